"""The primal and the dual point on a block: their values, their errors, and their prediction."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .block cimport Block
from .flat cimport center_classes
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena, clear, copy, swap
from .penalty cimport DualTerms, Penalty, relative_kkt
from .system cimport NewtonSystem
from .tiles cimport (
    Sums, Tile, TileTask, blend_in, dot_in, scratch, shared_copy, sum_in,
)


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
        self.past_z, self.past_u = arena.doubles(size), arena.doubles(size)

    def load(self, Block block, Penalty penalty, const idx[::1] kept, bint with_past):
        """Move to a block that begins with the former columns `kept`. The others must be at 0."""
        cdef Arena _former = self.sized  # which must outlive the copies below
        cdef idx n = penalty.size, n_kept = kept.shape[0] if self.n_columns else 0, j
        cdef bint was_loaded = self.block is not None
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
        if not was_loaded:  # there is no point yet
            return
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
            self.primal.loss, self.primal.estimated = self.loss.total(self.primal.z), False
            if u is None:
                self.loss.probabilities(self.loss.whole, self.primal.z, self.dual.prob)
            else:
                self.loss.from_dual(&u[0], self.dual.prob)
            self.evaluate_conjugate(&self.dual)
            self.correlate(&self.dual)
            self.exact_products = True

    def read(self, double[::1] w, double[::1] u):
        """Copy out the current point."""
        if self.penalty.size:
            copy(self.penalty.size, self.primal.w, &w[0])
        shared_copy(self.loss.team, self.loss.size, self.dual.u, &u[0])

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
        cdef Sums sums
        with nogil:
            if ratio == 0:
                copy(n, w, self.past_w)
                copy(n, self.dual.g, self.past_g)
                shared_copy(self.loss.team, size, self.primal.z, self.past_z)
                shared_copy(self.loss.team, size, self.dual.u, self.past_u)
            else:
                for j in range(n):
                    self.spare[j] = ratio * (w[j] - self.past_w[j])
                copy(n, w, self.past_w)
                self.penalty.extend(w, self.spare)
                simd.blend(n, -1 / ratio, self.spare, 0, self.spare, self.spare)
                self.system.active.add_margins(self.spare, self.past_z)  # what an edge cut off
                simd.blend(n, 1 + ratio, self.dual.g, -ratio, self.past_g, self.past_g)
                swap(&self.dual.g, &self.past_g)
                swap(&self.dual.u, &self.past_u)
                swap(&self.primal.z, &self.past_z)
                sums = self.loss.visit(<TileTask> Iterates.predict, <void*> self, &self.dual, ratio)
                self.take_conjugate(&self.dual, sums)
                self.trace, self.hessian_is_current = sums.of[2], True
                self.primal.loss = sums.of[3] + sums.of[4] + self.dual.slope - self.dual.conjugate
                self.misfit = INFINITY if sums.of[5] else sums.of[4]  # g is wrong after a bend
                self.primal.estimated, self.exact_products = True, False

    cdef void predict(self, Tile tile) noexcept nogil:
        """Extrapolate from the older point, which u and z hold, through the past one."""
        cdef double* change = scratch(tile, self.direction)
        cdef double* weighted = scratch(tile, self.spare_samples)
        blend_in(tile, 1, self.past_u, -1, self.dual.u, change)
        tile.sums[5] += self.loss.move(tile, self.dual.prob, tile.step, change, self.dual.prob)
        self.add_conjugate(tile)
        blend_in(tile, 1 + tile.step, self.past_z, -tile.step, self.primal.z, self.primal.z)
        self.loss.hessian(tile, self.dual.prob, self.hessian)
        tile.sums[2] += sum_in(tile, self.hessian)
        # h(z) - h(y) to second order, which is close for a predicted point and costs no exp.
        blend_in(tile, 1, self.primal.z, -1, self.dual.y, change)
        self.loss.hessian_product(tile, self.hessian, change, weighted)
        tile.sums[3] += dot_in(tile, change, self.dual.u)
        tile.sums[4] += dot_in(tile, change, weighted) / 2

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
        return self.trace / self.loss.K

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
            simd.blend(m, 1, weights, 1, self.hessian + k * m, weights)
        total = simd.sum(m, weights)
        for j in range(self.n_columns):
            norm = sqrt(self.block.weighted_square(j, weights) / total)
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
            self.trace = self.loss.visit(
                <TileTask> Iterates.add_hessian, <void*> self, NULL, 0).of[0]
        self.hessian_is_current = True

    cdef void add_hessian(self, Tile tile) noexcept nogil:
        self.loss.hessian(tile, self.dual.prob, self.hessian)
        tile.sums[0] += sum_in(tile, self.hessian)

    cdef void form_margins(self, Primal* point) noexcept nogil:
        shared_copy(self.loss.team, self.loss.size, self.offset, point.z)
        self.system.active.add_margins(point.w, point.z)

    cdef void evaluate_primal(self, Primal* point) noexcept nogil:
        self.form_margins(point)
        self.evaluate_margins(point)

    cdef void evaluate_margins(self, Primal* point) noexcept nogil:
        point.loss, point.estimated = self.loss.total(point.z), False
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
        tile.sums[0] += self.loss.gradient(tile, point.prob, point.y, point.u)
        cdef double shift = self.on_offset(tile, point.u)
        tile.sums[0] -= shift
        tile.sums[1] += dot_in(tile, point.u, point.y) - shift

    cdef void take_conjugate(self, Dual* point, Sums sums) noexcept nogil:
        point.conjugate, point.slope, self.hessian_is_current = sums.of[0], sums.of[1], False

    cdef double on_offset(self, Tile tile, const double* v) noexcept nogil:
        return 0 if self.offset == NULL else dot_in(tile, v, self.offset)

    cdef void correlate(self, Dual* point) noexcept nogil:
        self.block.dots(self.block.every, self.n_columns, point.u, self.loss.K, point.g)

    cdef void evaluate_psi(self, Dual* point) noexcept nogil:
        point.psi = point.conjugate + self.penalty.prox(self.proximal, point.g, point.image)

    cdef double estimate_gap(self) noexcept nogil:
        """The relative gap that a certificate would find on the block, to first order."""
        cdef double objective = self.primal.objective
        cdef DualTerms terms = self.penalty.dual_terms(self.primal.w, self.dual.g, objective, 1)
        cdef double shrink = 1 - terms.scale
        self.weight_norm = terms.weight_norm
        # What it will cost to bring the free variables' g to 0. With a ridge that is of second
        # order. Near rounding the first order counts even so, which buys digits of w.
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
        return sqrt(sums.of[0]) / (1 + sqrt(sums.of[1]) + sqrt(sums.of[2]))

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
        tile.sums[0] += dot_in(tile, difference, difference)
        tile.sums[1] += dot_in(tile, self.dual.y, self.dual.y)
        tile.sums[2] += dot_in(tile, self.primal.z, self.primal.z)
