"""One read of some rows for many points at once: the loss, its gradient u, and weights W.

The points come in groups, and a group has one W. On a row it is the least curvature of the row's
loss at those points, so for a single point it is the Hessian. With K >= 3 classes and their least
probabilities p, it is diag(p) - p p' / sum(p).
"""

from .loops cimport TILE_ROWS, simd
from .memory cimport clear, copy
from .row_tile cimport aligned

import numpy as np

# A row whose wrong labels are less probable than this has W = 0, and stays out of the peaks. So an
# outlier that is well fitted does not hold back the proof.
cdef double SATURATED = 1e-30


cdef class RowLosses:
    """A subclass takes u and W, tile by tile."""

    def __init__(self, RowTile tile, idx K, const idx[::1] groups):
        """A point is K of the tile's vectors, and `groups` has the group of each."""
        cdef Arena arena = Arena()
        cdef idx n_groups = np.max(groups) + 1, i
        self.tile, self.K, self.groups, self.n_groups, self.arena = tile, K, groups, n_groups, arena
        self.losses = np.zeros(groups.shape[0])
        self.label, self.weight = aligned(arena, TILE_ROWS), aligned(arena, TILE_ROWS)
        self.offset, self.z = aligned(arena, K * TILE_ROWS), aligned(arena, POINTS * K * TILE_ROWS)
        self.least = aligned(arena, n_groups * K * TILE_ROWS)
        self.mask, self.ones = aligned(arena, n_groups * TILE_ROWS), aligned(arena, TILE_ROWS)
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
                    self.evaluate(has_offset)
                    self.take_weights(rows, count)

    cdef void evaluate(self, bint has_offset) noexcept nogil:
        cdef idx K = self.K, first = 0, count, b
        cdef double* z
        cdef double* least
        cdef double* most
        clear(self.n_groups * TILE_ROWS, self.mask)
        for b in range(self.n_groups * K):
            copy(TILE_ROWS, self.ones, self.least + b * TILE_ROWS)
        while first < self.groups.shape[0]:
            count = min(<idx> POINTS, self.groups.shape[0] - first)
            self.tile.margins(first * K, count * K, self.z)
            for b in range(first, first + count):
                z = self.z + (b - first) * K * TILE_ROWS
                least = self.least + self.groups[b] * K * TILE_ROWS
                most = self.mask + self.groups[b] * TILE_ROWS
                if has_offset:
                    simd.blend(K * TILE_ROWS, 1, z, 1, self.offset, z)
                if K == 1:
                    self.losses[b] += simd.tile_logistic(z, self.label, self.weight, least, most)
                else:
                    self.losses[b] += simd.tile_softmax(K, z, self.label, self.weight, least, most)
            self.take_gradients(first * K, count * K)
            first += count
        most = self.mask
        for b in range(self.n_groups * TILE_ROWS):
            most[b] = 1.0 if most[b] > SATURATED else 0.0

    cdef void take_gradients(self, idx first, idx count) noexcept nogil:
        """Those of so many of the tile's vectors are in z."""

    cdef void take_weights(self, const idx* rows, idx count) noexcept nogil:
        """Those of the tile's rows follow from `weight`, `mask` and `least`."""
