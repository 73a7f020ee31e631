"""The start for the next alpha of a path, predicted from the last two solutions."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from .block cimport Block
from .loops cimport idx, simd
from .memory cimport copy, swap
from .penalty cimport Penalty
from .primal_dual cimport TO_GRADIENT, PrimalDual
from .tiles cimport (
    Sums, Tile, TileTask, blend_in, dot_in, scratch, shared_blend, shared_copy, sum_in,
)
from .tuning cimport MOST_LENGTHENINGS, PREDICTION_MARGIN


@cython.final
cdef class Predictor(PrimalDual):
    cdef bint has_past  # whether the next four hold the solution before the current one
    cdef double* past_w
    cdef double* past_z
    cdef double* past_u
    cdef double* past_g
    cdef double loss_gap  # h(z) + h*(u) - u.z at a predicted point

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.past_z = self.arena.doubles(self.loss.size)
        self.past_u = self.arena.doubles(self.loss.size)

    def load(self, Block block, Penalty penalty, const idx[::1] kept):
        _former, n_columns = self.sized, self.n_columns  # it must outlive the copies
        super().load(block, penalty, kept)
        self.past_w = self.carry(self.past_w, n_columns, kept)
        self.past_g = self.carry(self.past_g, n_columns, kept)
        if self.has_past:
            with nogil:
                self.multiply_from(kept.shape[0], self.past_u, self.past_g)

    def mark_in_use(self, uint8_t[::1] out):
        """Mark the columns that the current or the past solution needs."""
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.n_columns):
                out[j] |= (self.primal.w[k * self.n_columns + j] != 0
                           or self.past_w[k * self.n_columns + j] != 0)

    def remember(self):
        """Make the current point the past one."""
        self.has_past = True
        copy(self.penalty.size, self.primal.w, self.past_w)
        copy(self.penalty.size, self.dual.g, self.past_g)
        shared_copy(self.loss.team, self.loss.size, self.primal.z, self.past_z)
        shared_copy(self.loss.team, self.loss.size, self.dual.u, self.past_u)

    def extrapolate(self, double ratio):
        """`remember`, and move by `ratio` times the last move. z and g follow with no product."""
        cdef idx n = self.penalty.size
        cdef Sums sums
        with nogil:
            simd.blend(n, ratio, self.primal.w, -ratio, self.past_w, self.spare)
            copy(n, self.primal.w, self.past_w)
            self.penalty.extend(self.primal.w, self.spare)
            simd.blend(n, -1 / ratio, self.spare, 0, self.spare, self.spare)
            self.block.combine_all(self.spare, self.loss.K, self.past_z)  # what a kink cut
            simd.blend(n, 1 + ratio, self.dual.g, -ratio, self.past_g, self.past_g)
            swap(&self.dual.g, &self.past_g)
            swap(&self.dual.u, &self.past_u)
            swap(&self.primal.z, &self.past_z)
            sums = self.loss.visit(<TileTask> Predictor.add_moves, <void*> self, &self.dual, ratio)
        self.take_conjugate(&self.dual, sums)
        self.trace, self.hessian_is_current = sums.trace, True
        # h(z) = h(y) + u.(z - y) + (z - y)' D (z - y) / 2, nearly, which costs no exponential.
        self.primal.loss = self.dual.slope - self.dual.conjugate + sums.linear + sums.quadratic / 2
        self.loss_gap = INFINITY if sums.n_truncated else sums.quadratic / 2  # then g is wrong
        self.primal.is_predicted = self.dual.is_predicted = True

    cdef void add_moves(self, Tile tile) noexcept nogil:
        """From the older point, which u and z now hold, through the past one."""
        cdef double* change = scratch(tile, self.direction)
        cdef double* weighted = scratch(tile, self.spare_samples)
        blend_in(tile, 1, self.past_u, -1, self.dual.u, change)
        tile.sums.n_truncated += self.loss.move(tile, self.dual.prob, tile.step, change,
                                                self.dual.prob)
        self.add_conjugate(tile)
        blend_in(tile, 1 + tile.step, self.past_z, -tile.step, self.primal.z, self.primal.z)
        self.loss.hessian(tile, self.dual.prob, self.hessian)
        tile.sums.trace += sum_in(tile, self.hessian)
        blend_in(tile, 1, self.primal.z, -1, self.dual.y, change)
        self.loss.hessian_product(tile, self.hessian, change, weighted)
        tile.sums.linear += dot_in(tile, change, self.dual.u)
        tile.sums.quadratic += dot_in(tile, change, weighted)

    def prediction_suffices(self):
        """Whether it meets the tolerance, as it can where no variable enters or leaves."""
        if (self.stop_on_kkt or not self.primal.is_predicted
                or not self.loss_gap < self.tol / 2 * self.primal.objective):
            return False
        return self.meets_tolerance() and self.error < PREDICTION_MARGIN * self.tol

    def search_along_path(self, double alpha):
        """`remember`, and for a far alpha minimize the objective along the last move."""
        cdef double length = 0.5
        cdef idx attempt = 0
        simd.blend(self.penalty.size, 1, self.primal.w, -1, self.past_w, self.change)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, -1, self.past_z,
                     self.spare_samples)
        self.remember()
        self.set_alpha(alpha)
        if self.primal.is_predicted or not self.is_above_rounding():
            return
        with nogil:
            while attempt < MOST_LENGTHENINGS:
                self.move_candidate(length)
                if not self.candidate.objective < self.primal.objective:
                    break
                self.primal, self.candidate = self.candidate, self.primal
                length, attempt = 2 * length if attempt else length, attempt + 1
            if attempt:
                self.move_dual(TO_GRADIENT)
