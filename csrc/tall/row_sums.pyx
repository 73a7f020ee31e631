"""One read of some rows, for many points at once: losses, gradients and a few Gram matrices.

The points come in groups, and a group has one Gram matrix. Its weight on a row is the least
curvature of the row's loss at those points, so for a single point it is the Hessian. With K >= 3
classes and their least probabilities p, the weight is diag(p) - p p' / sum(p). That is the
Laplacian of a graph on the classes, so it takes one Gram matrix for each pair of them.
"""

cimport cython

from .loops cimport PANEL_WIDTH, TILE_ROWS, idx, simd
from .memory cimport Arena, clear, copy
from .row_tile cimport RowTile, aligned

import numpy as np

# A row whose wrong labels are less probable than this stays out of the Gram matrices and the
# peaks. So an outlier that is well fitted does not hold back the proof.
cdef double SATURATED = 1e-30

cdef enum:
    POINTS = 8  # whose margins are formed at once: a multiple of PANEL_WIDTH


@cython.final
cdef class RowSums:
    cdef RowTile tile
    cdef Arena arena
    cdef idx K, n_groups
    cdef const idx[::1] groups
    cdef readonly double[::1] losses
    cdef readonly double[:, ::1] peaks
    cdef double* tile_peaks
    # Over the rows of the tile:
    cdef double* label
    cdef double* weight
    cdef double* offset
    cdef double* z
    cdef double* least  # for each group: the curvature, or the probability of each class
    cdef double* most   # and the probability of a wrong label
    cdef double* gram_weights
    cdef double* ones

    def __init__(self, RowTile tile, idx K, const idx[::1] groups):
        """A point is K of the tile's vectors, and `groups` has the group of each."""
        cdef Arena arena = Arena()
        cdef idx n_groups = np.max(groups) + 1, i
        self.tile, self.K, self.groups, self.n_groups, self.arena = tile, K, groups, n_groups, arena
        self.losses, self.peaks = np.zeros(groups.shape[0]), np.zeros((n_groups, tile.n))
        self.label, self.weight = aligned(arena, TILE_ROWS), aligned(arena, TILE_ROWS)
        self.offset, self.z = aligned(arena, K * TILE_ROWS), aligned(arena, POINTS * K * TILE_ROWS)
        self.least = aligned(arena, n_groups * K * TILE_ROWS)
        self.most, self.ones = aligned(arena, n_groups * TILE_ROWS), aligned(arena, TILE_ROWS)
        self.gram_weights = aligned(arena, (tile.n_grams + PANEL_WIDTH) * TILE_ROWS)
        self.tile_peaks = arena.doubles(tile.n)
        for i in range(TILE_ROWS):
            self.ones[i] = 1

    def add(self, const idx[::1] codes, const double[::1] weights, const double[:, :] offset):
        """Rows with no weight are not read."""
        cdef idx rows[TILE_ROWS]
        cdef idx row = 0, count, k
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
                if count:
                    self.tile.load(rows, count)
                    self.add_gradients(has_offset)
                    self.add_grams()

    cdef void add_gradients(self, bint has_offset) noexcept nogil:
        cdef idx K = self.K, first = 0, count, b
        cdef double* z
        cdef double* least
        cdef double* most
        clear(self.n_groups * TILE_ROWS, self.most)
        for b in range(self.n_groups * K):
            copy(TILE_ROWS, self.ones, self.least + b * TILE_ROWS)
        while first < self.groups.shape[0]:
            count = min(<idx> POINTS, self.groups.shape[0] - first)
            self.tile.margins(first * K, count * K, self.z)
            for b in range(first, first + count):
                z = self.z + (b - first) * K * TILE_ROWS
                least = self.least + self.groups[b] * K * TILE_ROWS
                most = self.most + self.groups[b] * TILE_ROWS
                if has_offset:
                    simd.blend(K * TILE_ROWS, 1, z, 1, self.offset, z)
                if K == 1:
                    self.losses[b] += simd.tile_logistic(z, self.label, self.weight, least, most)
                else:
                    self.losses[b] += simd.tile_softmax(K, z, self.label, self.weight, least, most)
            self.tile.add_products(first * K, count * K, self.z)
            first += count

    cdef void add_grams(self) noexcept nogil:
        cdef idx n = self.tile.n, n_pairs = self.tile.n_grams // self.n_groups, group, i
        cdef double* mask
        clear(n, self.tile_peaks)
        self.tile.raise_peaks(self.ones, self.tile_peaks)
        for group in range(self.n_groups):
            mask = self.most + group * TILE_ROWS
            for i in range(TILE_ROWS):
                mask[i] = 1.0 if mask[i] > SATURATED else 0.0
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
