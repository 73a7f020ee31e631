"""The primal and the dual point on a block, with their values and their errors."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from .loops cimport simd
from .memory cimport clear, copy
from .penalty cimport DualTerms, relative_kkt
from .tiles cimport TileTask, blend_in, dot_in, scratch, shared_copy, sum_in


cdef class Iterates:
    def __init__(self, Loss loss, const double[::1] offset, bint intercept, NewtonSystem system):
        self.loss, self.offsets, self.intercept, self.system = loss, offset, intercept, system
        if offset is not None:
            self.offset = &offset[0]
        cdef Arena arena = Arena()
        cdef idx size = loss.size
        self.arena = arena
        self.dual.prob = arena.doubles(loss.n_probabilities)
        self.trial.prob = arena.doubles(loss.n_probabilities)
        self.dual.u, self.trial.u = arena.zeros(size), arena.doubles(size)
        self.dual.y, self.trial.y = arena.doubles(size), arena.doubles(size)
        self.primal.z, self.candidate.z = arena.zeros(size), arena.doubles(size)
        self.direction, self.spare_samples = arena.doubles(size), arena.doubles(size)
        self.hessian = arena.doubles(loss.hessian_size)

    def load(self, Block block, Penalty penalty, const idx[::1] kept):
        """Move to a block that begins with the former columns `kept`. The others must be at 0."""
        cdef Arena _former = self.sized  # which must outlive the copies below
        cdef idx n = penalty.size, n_old = self.n_columns, j
        cdef bint has_point = self.block is not None
        self.block, self.penalty, self.sized, self.n_columns = block, penalty, Arena(), block.size
        cdef idx* new_slot = <idx*> memset(self.sized.indices(n_old), 255, n_old * sizeof(idx))
        for j in range(kept.shape[0] if n_old else 0):
            new_slot[kept[j]] = j
        self.system.load(block, new_slot)
        self.primal.w = self.carry(self.primal.w, n_old, kept)
        self.dual.g = self.carry(self.dual.g, n_old, kept)
        self.candidate.w, self.proximal.center = self.sized.doubles(n), self.sized.doubles(n)
        self.dual.w_plus, self.trial.w_plus = self.sized.doubles(n), self.sized.doubles(n)
        self.trial.g, self.spare = self.sized.doubles(n), self.sized.doubles(n)
        if has_point:
            with nogil:
                self.multiply_from(kept.shape[0], self.dual.u, self.dual.g)

    cdef double* carry(self, const double* old, idx n_old, const idx[::1] kept) except NULL:
        """A vector over the former block's n_old columns, as one over this block's."""
        cdef double* new = self.sized.zeros(self.penalty.size)
        cdef idx j, k
        for k in range(self.loss.K if n_old else 0):
            for j in range(kept.shape[0]):
                new[k * self.n_columns + j] = old[k * n_old + kept[j]]
        return new

    cdef void multiply_from(self, idx first, const double* u, double* g) noexcept nogil:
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
            self.penalty.center_classes(self.primal.w)
            self.form_margins(&self.primal)
            self.primal.loss, self.primal.is_predicted = self.loss.total(self.primal.z), False
            if u is None:
                self.loss.probabilities(self.loss.whole, self.primal.z, self.dual.prob)
            else:
                self.loss.from_dual(&u[0], self.dual.prob)
            self.evaluate_conjugate(&self.dual)
            self.multiply_dual(&self.dual)

    def read(self, double[::1] w, double[::1] u):
        """Copy out the current point."""
        if self.penalty.size:
            copy(self.penalty.size, self.primal.w, &w[0])
        shared_copy(self.loss.team, self.loss.size, self.dual.u, &u[0])

    def evaluate(self):
        """Form the margins and A'u anew, in place of those that were predicted or updated."""
        with nogil:
            self.evaluate_primal(&self.primal)
            if self.dual.is_predicted:
                self.multiply_dual(&self.dual)

    def set_alpha(self, double alpha):
        self.penalty.alpha = alpha
        self.primal.objective = self.primal.loss + self.penalty.value(self.primal.w)

    @property
    def n_active(self):
        return self.system.active.size

    @property
    def objective(self):
        return self.primal.objective

    @property
    def proximal_term(self):
        return self.proximal_value(self.primal.w)

    def curvature(self):
        """The mean of p q, against which sigma is measured."""
        self.form_hessian()
        return self.trace / self.loss.K

    def rescale_metric(self, double least_share):
        """Base M on the columns' norms under D, which ignore outliers that are well fitted.

        No norm falls below `least_share` of the column's plain one. Returns the largest factor by
        which a norm changed.
        """
        cdef idx m = self.loss.m, j, k
        cdef double total, norm
        self.form_hessian()
        cdef double* weights = self.candidate.z  # one metric serves all classes
        clear(m, weights)
        for k in range(self.loss.K):
            simd.blend(m, 1, weights, 1, self.hessian + k * m, weights)
        total = simd.sum(m, weights)
        for j in range(self.n_columns):
            norm = sqrt(self.block.weighted_square(j, weights) / total)
            self.spare[j] = max(norm, least_share * self.block.columns[j].norm, 1e-140)
        return self.penalty.rescale_metric(self.spare)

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
            self.trace = self.loss.visit(
                <TileTask> Iterates.add_hessian, <void*> self, NULL, 0).trace
        self.hessian_is_current = True

    cdef void add_hessian(self, Tile tile) noexcept nogil:
        self.loss.hessian(tile, self.dual.prob, self.hessian)
        tile.sums.trace += sum_in(tile, self.hessian)

    cdef void form_margins(self, Primal* point) noexcept nogil:
        shared_copy(self.loss.team, self.loss.size, self.offset, point.z)
        self.block.combine_all(point.w, self.loss.K, point.z)

    cdef void evaluate_primal(self, Primal* point) noexcept nogil:
        self.form_margins(point)
        self.evaluate_margins(point)

    cdef void evaluate_margins(self, Primal* point) noexcept nogil:
        point.loss, point.is_predicted = self.loss.total(point.z), False
        point.objective = point.loss + self.penalty.value(point.w)
        point.value = point.objective + self.proximal_value(point.w)

    cdef double proximal_value(self, const double* w) noexcept nogil:
        return self.penalty.squared_distance(w, self.proximal.center) / (2 * self.proximal.sigma)

    cdef void evaluate_conjugate(self, Dual* point) noexcept nogil:
        self.take_conjugate(
            point, self.loss.visit(<TileTask> Iterates.add_conjugate, <void*> self, point, 0))

    cdef void add_conjugate(self, Tile tile) noexcept nogil:
        """From the probabilities of the dual point that is the subject, to its u and y."""
        cdef Dual* point = <Dual*> tile.subject
        cdef double conjugate = self.loss.gradient(tile, point.prob, point.y, point.u)
        cdef double shift = 0 if self.offset == NULL else dot_in(tile, point.u, self.offset)
        tile.sums.conjugate += conjugate - shift
        tile.sums.slope += dot_in(tile, point.u, point.y) - shift

    cdef void take_conjugate(self, Dual* point, Sums sums) noexcept nogil:
        point.conjugate, point.slope, self.hessian_is_current = sums.conjugate, sums.slope, False

    cdef void multiply_dual(self, Dual* point) noexcept nogil:
        self.block.dots(self.block.every, self.n_columns, point.u, self.loss.K, point.g)
        point.is_predicted = False

    cdef void evaluate_psi(self, Dual* point) noexcept nogil:
        point.psi = point.conjugate + self.penalty.prox(self.proximal, point.g, point.w_plus)

    cdef double estimate_gap(self) noexcept nogil:
        """The relative gap that a certificate would find on the block, without its logarithms.

        It scales u by 1 - e, and h*((1 - e) u) is about h*(u) - e u.y, plus at most e^2 f.
        """
        cdef double objective = self.primal.objective
        cdef DualTerms terms = self.penalty.dual_terms(self.primal.w, self.dual.g, objective, 1)
        cdef double shrink = 1 - terms.scale
        self.weight_norm = terms.weight_norm
        # Bringing the free variables' g to 0 moves each other g_j by about `residual` norm_j. A
        # kink charges that at first order, and a ridge at second order, except near rounding.
        cdef double residual = terms.free_residual, repair = residual * terms.weight_norm
        if terms.quadratic_price:
            repair = min(repair, 1e-11 * objective + residual * terms.linear_price)
        repair += residual * residual * (1 / objective + terms.quadratic_price / self.loss.K)
        return shrink * shrink + (
            fabs(objective + self.dual.conjugate - shrink * self.dual.slope + terms.conjugate
                 - terms.scale * terms.free_product) + repair) / objective

    cdef double stationarity(self) noexcept nogil:
        return relative_kkt(self.penalty, self.intercept, self.primal.w, self.dual.g, 0, 0)

    cdef double margin_residual(self) noexcept nogil:
        """The paper's R_kkt2 = |y - z| / (1 + |y| + |z|), over the samples that have weight."""
        cdef Sums sums = self.loss.visit(
            <TileTask> Iterates.add_margin_residual, <void*> self, NULL, 0)
        return sqrt(sums.total) / (1 + sqrt(sums.y_square) + sqrt(sums.z_square))

    cdef void add_margin_residual(self, Tile tile) noexcept nogil:
        cdef idx m = tile.m, n = tile.height, K = tile.K, i, k
        cdef double* difference = scratch(tile, self.direction)
        cdef double* runs = difference + tile.top
        cdef double* shift = scratch(tile, self.spare_samples) + tile.top
        blend_in(tile, 1, self.dual.y, -1, self.primal.z, difference)
        if K > 1:  # the softmax is blind to a constant in each sample's margins
            clear(n, shift)
            for k in range(K):
                simd.blend(n, 1, shift, 1. / K, runs + k * m, shift)
            for k in range(K):
                simd.blend(n, 1, runs + k * m, -1, shift, runs + k * m)
        for k in range(K if self.loss.any_weightless else 0):
            for i in range(n):
                runs[k * m + i] *= self.loss.weight[tile.top + i] != 0
        tile.sums.total += dot_in(tile, difference, difference)
        tile.sums.y_square += dot_in(tile, self.dual.y, self.dual.y)
        tile.sums.z_square += dot_in(tile, self.primal.z, self.primal.z)
