"""The primal and the dual point on a block: their values, their errors, and their prediction."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .block cimport Block
from .flat cimport center_classes
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena, clear, copy, swap
from .penalty cimport DualTerms, Penalty, relative_kkt
from .system cimport NewtonSystem


cdef class Iterates:
    def __init__(self, Loss loss, const double[::1] offset, bint intercept, NewtonSystem system):
        self.loss, self.offset, self.intercept, self.system = loss, offset, intercept, system
        cdef Arena arena = Arena()
        cdef idx size = loss.size
        self.arena = arena
        self.dual.prob = arena.doubles(loss.n_probabilities)
        self.trial.prob = arena.doubles(loss.n_probabilities)
        self.dual.u, self.trial.u = arena.zeros(size), arena.doubles(size)
        self.dual.y, self.trial.y = arena.doubles(size), arena.doubles(size)
        self.primal.z, self.candidate.z = arena.zeros(size), arena.doubles(size)
        self.direction = arena.doubles(size)
        self.past_z, self.past_u = arena.zeros(size), arena.zeros(size)

    def load(self, Block block, Penalty penalty, const idx[::1] kept, bint with_past):
        """Move to a block that begins with the former columns `kept`. The others must be at 0."""
        cdef Arena _former = self.sized  # which must outlive the copies below
        cdef idx n = penalty.size, n_kept = kept.shape[0] if self.n_columns else 0, j
        self.block, self.penalty, self.sized = block, penalty, Arena()
        cdef idx* new_slot = self.sized.indices(self.n_columns)
        memset(new_slot, 255, self.n_columns * sizeof(idx))
        for j in range(n_kept):
            new_slot[kept[j]] = j
        self.primal.w = self.carry(self.primal.w, new_slot)
        self.past_w = self.carry(self.past_w, new_slot)
        self.dual.g = self.carry(self.dual.g, new_slot)
        self.past_g = self.carry(self.past_g, new_slot)
        self.system.load(block, new_slot)
        self.n_columns = block.size
        self.candidate.w, self.proximal.center = self.sized.doubles(n), self.sized.doubles(n)
        self.dual.image, self.trial.image = self.sized.doubles(n), self.sized.doubles(n)
        self.trial.g, self.spare = self.sized.doubles(n), self.sized.doubles(n)
        with nogil:
            self.correlate_from(n_kept, self.dual.u, self.dual.g)
            if with_past:
                self.correlate_from(n_kept, self.past_u, self.past_g)

    cdef double* carry(self, const double* old, const idx* new_slot) except NULL:
        cdef double* new = self.sized.zeros(self.penalty.size)
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.n_columns):
                if new_slot[j] >= 0:
                    new[k * self.block.size + new_slot[j]] = old[k * self.n_columns + j]
        return new

    cdef void correlate_from(self, idx first, const double* u, double* g) noexcept nogil:
        """g = A'u for the columns from `first` on."""
        cdef idx k, count = self.n_columns - first
        self.block.dots(self.block.every + first, count, u, self.loss.K, self.spare)
        for k in range(self.loss.K):
            copy(count, self.spare + k * count, g + k * self.n_columns + first)

    def restart(self, const double[::1] w, const double[::1] u):
        """Go to the point (w, u), or to (w, grad h) where u is None. None keeps the current w."""
        if self.penalty.size and w is not None:
            copy(self.penalty.size, &w[0], self.primal.w)
        with nogil:
            center_classes(self.penalty, self.primal.w, False)
            self.form_margins(&self.primal)
            self.primal.loss, self.primal.estimated = self.loss.value(self.primal.z), False
            if u is None:
                self.loss.probabilities(self.primal.z, self.dual.prob)
            else:
                self.loss.from_dual(&u[0], self.dual.prob)
            self.evaluate_conjugate(&self.dual)
            self.correlate(&self.dual)
            self.exact_products = True

    def read(self, double[::1] w, double[::1] u):
        """Copy out the current point."""
        if self.penalty.size:
            copy(self.penalty.size, self.primal.w, &w[0])
        copy(self.loss.size, self.dual.u, &u[0])

    def mark_in_use(self, uint8_t[::1] out):
        """Mark the columns that the current or the remembered point needs."""
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.n_columns):
                out[j] |= (self.primal.w[k * self.n_columns + j] != 0
                           or self.past_w[k * self.n_columns + j] != 0)

    def advance(self, double ratio):
        """Remember the current point, and predict the one for the next alpha.

        The move is `ratio` times the one from the point remembered before.
        """
        cdef idx n = self.penalty.size, size = self.loss.size, j
        cdef double* w = self.primal.w
        with nogil:
            if ratio == 0:
                copy(n, w, self.past_w)
                copy(n, self.dual.g, self.past_g)
                copy(size, self.primal.z, self.past_z)
                copy(size, self.dual.u, self.past_u)
            else:
                simd.blend(size, 1, self.dual.u, -1, self.past_u, self.direction)
                self.loss.move(self.dual.prob, ratio, self.direction, self.trial.prob)
                swap(&self.dual.prob, &self.trial.prob)
                swap(&self.dual.u, &self.past_u)
                self.evaluate_conjugate(&self.dual)
                simd.blend(n, 1 + ratio, self.dual.g, -ratio, self.past_g, self.past_g)
                swap(&self.dual.g, &self.past_g)
                self.exact_products = False

                simd.blend(size, 1 + ratio, self.primal.z, -ratio, self.past_z, self.past_z)
                swap(&self.primal.z, &self.past_z)
                for j in range(n):
                    self.spare[j] = ratio * (w[j] - self.past_w[j])
                copy(n, w, self.past_w)
                self.penalty.extend(w, self.spare)
                self.add_margins(self.spare, self.primal.z)
                self.estimate_loss()

    cdef void estimate_loss(self) noexcept nogil:
        """h(z) to second order around y, which is close for a predicted point and costs no exp."""
        cdef idx size = self.loss.size
        self.form_hessian()
        simd.blend(size, 1, self.primal.z, -1, self.dual.y, self.direction)
        self.loss.hessian_product(self.system.hessian, self.direction, self.candidate.z)
        self.primal.loss = (simd.dot(size, self.dual.u, self.primal.z) - self.dual.conjugate
                            + simd.dot(size, self.direction, self.candidate.z) / 2)
        self.primal.loss -= self.on_offset(self.dual.u)
        self.primal.estimated = True

    cdef void settle(self) noexcept nogil:
        """Replace the estimates that came with a predicted point."""
        if self.primal.estimated:
            self.evaluate_primal(&self.primal)
        if not self.exact_products:
            self.correlate(&self.dual)
            self.exact_products = True

    def set_alpha(self, double alpha):
        self.penalty.alpha = alpha
        self.primal.objective = self.primal.loss + self.penalty.value(self.primal.w)

    @property
    def objective(self):
        return self.primal.objective

    @property
    def proximal_term(self):
        return self.proximal_value(self.primal.w)

    def curvature(self):
        """The mean of p q, against which sigma is measured."""
        self.form_hessian()
        return simd.sum(self.loss.size, self.system.hessian) / self.loss.K

    def remeasure(self, double least_share):
        """Measure each column by the Hessian, which ignores the outliers that are well fitted.

        No norm falls below `least_share` of the column's plain one. Returns the largest factor by
        which a norm changed.
        """
        cdef idx m = self.loss.m, j, k
        cdef double total, norm
        self.form_hessian()
        cdef double* weights = self.candidate.z  # one metric for all classes, as they are centred
        clear(m, weights)
        for k in range(self.loss.K):
            simd.blend(m, 1, weights, 1, self.system.hessian + k * m, weights)
        total = simd.sum(m, weights)
        for j in range(self.n_columns):
            norm = sqrt(self.block.weighted_square(j, weights, self.direction) / total)
            self.spare[j] = max(norm, least_share * self.block.columns[j].norm, 1e-140)
        return self.penalty.remeasure(self.spare)

    def kkt1(self):
        return self.stationarity()

    def kkt2(self):
        return self.margin_residual()

    cdef double rounding(self) noexcept nogil:
        """Of f_k and psi: that of their sums, and of the margins where the terms of A w cancel."""
        cdef double objective = self.primal.objective
        return (self.loss.rounding * (fabs(self.dual.conjugate) + objective)
                + min(DBL_EPSILON / 4 * self.weight_norm * sqrt(objective), 1e-10 * objective))

    cdef void form_hessian(self) noexcept nogil:
        if not self.hessian_is_current:
            self.loss.hessian(self.dual.prob, self.system.hessian)
        self.hessian_is_current = True

    cdef void add_margins(self, const double* w, double* z) noexcept nogil:
        cdef idx k
        for k in range(self.loss.K):
            self.block.combine(self.block.every, w + k * self.n_columns, self.n_columns,
                               z + k * self.loss.m)

    cdef void form_margins(self, Primal* point) noexcept nogil:
        if self.offset is None:
            clear(self.loss.size, point.z)
        else:
            copy(self.loss.size, &self.offset[0], point.z)
        self.add_margins(point.w, point.z)

    cdef void evaluate_primal(self, Primal* point) noexcept nogil:
        self.form_margins(point)
        point.loss, point.estimated = self.loss.value(point.z), False
        point.objective = point.loss + self.penalty.value(point.w)
        point.value = point.objective + self.proximal_value(point.w)

    cdef double proximal_value(self, const double* w) noexcept nogil:
        return self.penalty.squared_distance(w, self.proximal.center) / (2 * self.proximal.sigma)

    cdef void evaluate_conjugate(self, Dual* point) noexcept nogil:
        self.hessian_is_current = False
        point.conjugate = self.loss.gradient(point.prob, point.y, point.u)
        point.conjugate -= self.on_offset(point.u)

    cdef double on_offset(self, const double* v) noexcept nogil:
        return 0 if self.offset is None else simd.dot(self.loss.size, v, &self.offset[0])

    cdef void correlate(self, Dual* point) noexcept nogil:
        self.block.dots(self.block.every, self.n_columns, point.u, self.loss.K, point.g)

    cdef void evaluate_psi(self, Dual* point) noexcept nogil:
        point.psi = point.conjugate + self.penalty.prox(self.proximal, point.g, point.image)

    cdef double estimate_gap(self) noexcept nogil:
        """The relative gap that a certificate would find on the block, to first order."""
        cdef double objective = self.primal.objective
        cdef DualTerms terms = self.penalty.dual_terms(self.primal.w, self.dual.g, objective, 1)
        cdef double shrink = 1 - terms.scale, slope
        self.weight_norm = terms.weight_norm
        slope = simd.dot(self.loss.size, self.dual.u, self.dual.y) - self.on_offset(self.dual.u)
        return shrink * shrink + (
            fabs(objective + self.dual.conjugate - shrink * slope + terms.conjugate
                 - terms.scale * terms.free_product)
            + terms.free_residual * (terms.weight_norm + terms.free_residual / objective)
        ) / objective

    cdef double stationarity(self) noexcept nogil:
        return relative_kkt(self.penalty, self.intercept, self.primal.w, self.dual.g, 0, 0)

    cdef double margin_residual(self) noexcept nogil:
        """The paper's R_kkt2 = |y - z| / (1 + |y| + |z|), over the samples that have weight."""
        cdef idx m = self.loss.m, size = self.loss.size, K = self.loss.K, i, k
        cdef double* difference = self.direction
        cdef double* shift = self.system.cg.weighted
        simd.blend(size, 1, self.dual.y, -1, self.primal.z, difference)
        if K > 1:  # the softmax is blind to a constant in each sample's margins
            clear(m, shift)
            for k in range(K):
                simd.blend(m, 1, shift, 1. / K, difference + k * m, shift)
            for k in range(K):
                simd.blend(m, 1, difference + k * m, -1, shift, difference + k * m)
        for i in range(m if self.loss.any_weightless else 0):
            for k in range(K if self.loss.weight[i] == 0 else 0):
                difference[k * m + i] = 0
        return sqrt(simd.dot(size, difference, difference)) / (
            1 + sqrt(simd.dot(size, self.dual.y, self.dual.y))
            + sqrt(simd.dot(size, self.primal.z, self.primal.z)))
