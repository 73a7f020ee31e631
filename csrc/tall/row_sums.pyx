"""One read of some rows, for many points at once: losses, gradients and a few Gram matrices.

The points come in groups, and a group has one Gram matrix. Its weight on a row is the least
curvature of the row's loss at those points, so for a single point it is the Hessian. With K >= 3
classes and their least probabilities p, the weight is diag(p) - p p' / sum(p). That is the
Laplacian of a graph on the classes, so it takes one Gram matrix for each pair of them.
"""

cimport cython

from .loops cimport PANEL_WIDTH, TILE_ROWS, idx, simd
from .memory cimport Arena, clear
from .row_tile cimport RowTile, aligned

import numpy as np

# A row whose wrong labels are less probable than this stays out of the Gram matrices and the
# peaks. So an outlier that is well fitted does not hold back the proof.
cdef double SATURATED = 1e-30


@cython.final
cdef class RowSums:
    cdef RowTile tile
    cdef Arena arena
    cdef idx K
    cdef const idx[::1] ends
    cdef readonly double[::1] losses
    cdef readonly double[:, :, :, ::1] grams
    cdef readonly double[:, ::1] peaks
    # Over the rows of the tile:
    cdef double* label
    cdef double* weight
    cdef double* offset
    cdef double* z
    cdef double* least
    cdef double* most
    cdef double* spare

    def __init__(self, RowTile tile, idx K, const idx[::1] ends):
        """Group G ends before the point ends[G]. A point is K of the tile's vectors."""
        cdef idx n_groups = ends.shape[0], largest = np.diff(ends, prepend=0).max()
        cdef Arena arena = Arena()
        self.tile, self.K, self.ends, self.arena = tile, K, ends, arena
        self.losses, self.peaks = np.zeros(ends[n_groups - 1]), np.zeros((n_groups, tile.n))
        self.grams = np.zeros((n_groups, max(K * (K - 1) // 2, 1), tile.n, tile.n))
        self.label, self.weight = aligned(arena, TILE_ROWS), aligned(arena, TILE_ROWS)
        self.offset, self.least = aligned(arena, K * TILE_ROWS), aligned(arena, K * TILE_ROWS)
        self.most, self.spare = aligned(arena, TILE_ROWS), aligned(arena, 2 * TILE_ROWS)
        self.z = aligned(arena, (largest * K + PANEL_WIDTH) * TILE_ROWS)

    def add(self, const idx[::1] codes, const double[::1] weights, const double[:, :] offset):
        """Rows with no weight are not read."""
        cdef idx rows[TILE_ROWS]
        cdef idx row = 0, count, k, group
        cdef bint has_offset = offset is not None
        with nogil:
            while row < codes.shape[0]:
                count = 0
                clear(TILE_ROWS, self.weight)
                while count < TILE_ROWS and row < codes.shape[0]:
                    rows[count], self.weight[count] = row, weights[row]
                    self.label[count] = codes[row] if self.K > 1 else 2 * codes[row] - 1
                    for k in range(self.K if has_offset else 0):
                        self.offset[k * TILE_ROWS + count] = offset[row, k]
                    count, row = count + (weights[row] > 0), row + 1
                self.tile.load(rows, count)
                for group in range(self.ends.shape[0] if count else 0):
                    self.add_gradients(self.ends[group - 1] if group else 0, self.ends[group],
                                       has_offset)
                    self.add_grams(group)

    cdef void add_gradients(self, idx first, idx stop, bint has_offset) noexcept nogil:
        cdef idx K = self.K, i, b
        cdef double* z
        clear(TILE_ROWS, self.most)
        for i in range(K * TILE_ROWS):
            self.least[i] = 1
        self.tile.margins(first * K, (stop - first) * K, self.z)
        for b in range(first, stop):
            z = self.z + (b - first) * K * TILE_ROWS
            if has_offset:
                simd.blend(K * TILE_ROWS, 1, z, 1, self.offset, z)
            if K == 1:
                self.losses[b] += simd.tile_logistic(z, self.label, self.weight, self.least,
                                                     self.most)
            else:
                self.losses[b] += simd.tile_softmax(K, z, self.label, self.weight, self.least,
                                                    self.most)
        self.tile.add_products(first * K, (stop - first) * K, self.z)

    cdef void add_grams(self, idx group) noexcept nogil:
        cdef double* mask = self.most
        cdef double* common = self.spare
        cdef double* weights = self.spare + TILE_ROWS
        cdef idx i, k, other, pair = 0
        for i in range(TILE_ROWS):
            mask[i] = 1.0 if mask[i] > SATURATED else 0.0
        self.tile.raise_peaks(mask, &self.peaks[group, 0])
        simd.multiply(TILE_ROWS, mask, self.weight, mask)
        if self.K == 1:
            simd.multiply(TILE_ROWS, mask, self.least, weights)
            self.tile.add_gram(weights, &self.grams[group, 0, 0, 0])
            return
        clear(TILE_ROWS, common)
        for k in range(self.K):
            simd.blend(TILE_ROWS, 1, common, 1, self.least + k * TILE_ROWS, common)
        for i in range(TILE_ROWS):
            common[i] = mask[i] / common[i]
        for k in range(self.K):
            for other in range(k):
                simd.multiply(TILE_ROWS, common, self.least + k * TILE_ROWS, weights)
                simd.multiply(TILE_ROWS, weights, self.least + other * TILE_ROWS, weights)
                self.tile.add_gram(weights, &self.grams[group, pair, 0, 0])
                pair += 1
