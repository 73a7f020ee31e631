"""The dual points scale (u + W A d) that prove the gaps of a tall X. See ppdna/_tall/proof.py."""

cimport cython

from .loops cimport TILE_ROWS, idx, simd
from .memory cimport clear, copy
from .row_losses cimport POINTS, RowLosses
from .row_tile cimport RowTile, aligned


@cython.final
cdef class RowDuals(RowLosses):
    cdef RowTile steps
    cdef const idx[::1] chosen
    cdef const double[::1] scales
    cdef double[:, :, :] out
    cdef double* u

    def __init__(self, RowTile tile, K, groups, steps, chosen, scales, out):
        """out[b] is (K, rows), for the point chosen[b], the step b of `steps`, and scales[b]."""
        super().__init__(tile, K, groups)
        self.steps, self.chosen, self.scales, self.out = steps, chosen, scales, out
        self.u = aligned(self.arena, tile.n_vectors * TILE_ROWS)

    cdef void take_gradients(self, idx first, idx count) noexcept nogil:
        copy(count * TILE_ROWS, self.z, self.u + first * TILE_ROWS)

    cdef void take_weights(self, const idx* rows, idx count) noexcept nogil:
        cdef idx K = self.K, size = K * TILE_ROWS, n_steps = self.chosen.shape[0], b, k, i
        cdef double* e
        self.steps.load(rows, count)
        for b in range(n_steps):
            if b % POINTS == 0:
                self.steps.margins(b * K, min(<idx> POINTS, n_steps - b) * K, self.z)
            if self.scales[b] == 0:  # there is no proof, and u may not be finite
                continue
            e = self.z + b % POINTS * size
            self.weigh(self.groups[self.chosen[b]], e)
            simd.blend(size, self.scales[b], e, self.scales[b], self.u + self.chosen[b] * size, e)
            if K > 1:
                self.complete_labels(e)
            for k in range(K):
                for i in range(count):
                    self.out[b, k, rows[i]] = e[k * TILE_ROWS + i]

    cdef void weigh(self, idx group, double* e) noexcept nogil:
        """e = W e"""
        cdef const double* least = self.least + group * self.K * TILE_ROWS
        cdef const double* mask = self.mask + group * TILE_ROWS
        cdef double total[TILE_ROWS]
        cdef double mean[TILE_ROWS]
        cdef idx i, k, at
        clear(TILE_ROWS, total)
        clear(TILE_ROWS, mean)
        for k in range(self.K if self.K > 1 else 0):
            for i in range(TILE_ROWS):
                total[i] += least[k * TILE_ROWS + i]
                mean[i] += least[k * TILE_ROWS + i] * e[k * TILE_ROWS + i]
        for i in range(TILE_ROWS if self.K > 1 else 0):
            mean[i] /= total[i]
        for k in range(self.K):
            for i in range(TILE_ROWS):
                at = k * TILE_ROWS + i
                e[at] = mask[i] * self.weight[i] * least[at] * (e[at] - mean[i])

    cdef void complete_labels(self, double* u) noexcept nogil:
        """A row's entries must sum to 0, so its label takes what the other classes leave."""
        cdef double others[TILE_ROWS]
        cdef idx i, k
        for i in range(TILE_ROWS):
            u[<idx> self.label[i] * TILE_ROWS + i] = others[i] = 0
        for k in range(self.K):
            simd.blend(TILE_ROWS, 1, others, 1, u + k * TILE_ROWS, others)
        for i in range(TILE_ROWS):
            u[<idx> self.label[i] * TILE_ROWS + i] = -others[i]
