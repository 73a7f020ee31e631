"""The gradient A'u of each point, and the Gram matrix A'W A of each group.

With K >= 3 classes, W is the Laplacian of a graph on them, so it takes one matrix for each pair.
"""

cimport cython

from .loops cimport PANEL_WIDTH, TILE_ROWS, idx, simd
from .memory cimport clear
from .row_losses cimport RowLosses
from .row_tile cimport RowTile, aligned

import numpy as np


@cython.final
cdef class RowSums(RowLosses):
    cdef readonly double[:, ::1] peaks
    cdef double* tile_peaks
    cdef double* gram_weights

    def __init__(self, RowTile tile, K, groups):
        super().__init__(tile, K, groups)
        self.peaks, self.tile_peaks = np.zeros((self.n_groups, tile.n)), self.arena.doubles(tile.n)
        self.gram_weights = aligned(self.arena, (tile.n_grams + PANEL_WIDTH) * TILE_ROWS)

    cdef void take_gradients(self, idx first, idx count) noexcept nogil:
        self.tile.add_products(first, count, self.z)

    cdef void take_weights(self, const idx* _rows, idx _count) noexcept nogil:
        cdef idx n = self.tile.n, n_pairs = self.tile.n_grams // self.n_groups, group
        cdef double* mask
        clear(n, self.tile_peaks)
        self.tile.raise_peaks(self.ones, self.tile_peaks)
        for group in range(self.n_groups):
            mask = self.mask + group * TILE_ROWS
            if simd.sum(TILE_ROWS, mask) == TILE_ROWS:
                simd.raise_peaks(n, self.tile_peaks, 1, &self.peaks[group, 0])
            else:
                self.tile.raise_peaks(mask, &self.peaks[group, 0])
            simd.multiply(TILE_ROWS, mask, self.weight, mask)
            self.weigh_pairs(mask, self.least + group * self.K * TILE_ROWS,
                             self.gram_weights + group * n_pairs * TILE_ROWS)
        self.tile.add_grams(self.gram_weights)

    cdef void weigh_pairs(self, double* weights, const double* least, double* out) noexcept nogil:
        """A run of out for each pair of classes. It overwrites the rows' weights."""
        cdef idx i, k, other
        if self.K == 1:
            simd.multiply(TILE_ROWS, weights, least, out)
            return
        clear(TILE_ROWS, out)
        for k in range(self.K):
            simd.blend(TILE_ROWS, 1, out, 1, least + k * TILE_ROWS, out)
        for i in range(TILE_ROWS):
            weights[i] /= out[i]
        for k in range(self.K):
            for other in range(k):
                simd.multiply(TILE_ROWS, weights, least + k * TILE_ROWS, out)
                simd.multiply(TILE_ROWS, out, least + other * TILE_ROWS, out)
                out += TILE_ROWS
