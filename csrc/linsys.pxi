# The Newton system (2.15): (D^-1 + A_J R^-1 A_J') d = -(y - z), where z = A w+ and R is the ridge.
#
# Its solution is d = D (A x - y), where x, the value that w+ takes after the step, solves
#
#     (R + A_J' D A_J) x_J = A_J' D y + R w+_J      (with the other variables fixed at w+).
#
# That is the Woodbury form. Solving for x from the current primal point keeps sigma out of the
# right side. Three methods serve, and `choose` picks the cheapest:
#
# - WOODBURY factors the r x r matrix. An older factor, kept up to date as variables come and go,
#   preconditions CG until that has cost as much as a new one.
# - CHOLESKY factors the m x m matrix, for two classes and more active columns than rows.
# - CG needs no matrix, and is preconditioned by the diagonal.

cpdef enum Method:
    AUTO, WOODBURY, CHOLESKY, CG

cdef struct Turnover:
    idx leaving, arriving
    double ridge_ratio  # the most that a ridge has grown or shrunk since it was factored

cdef enum:
    APPEND_PANEL = 24
    MOST_CG_STEPS = 500

# Costs are in entries of a block read once. A product of matrices does this many multiply-adds,
# and a factorization this many, in that time.
cdef double GRAM_SPEED = 3.5
cdef double FACTOR_SPEED = 2
# Between two looks for Ctrl-C, about 0.1 s.
cdef double WORK_BETWEEN_SIGNAL_CHECKS = 4e8


cdef double knob[32]
knob[:19] = [4, 0.01, 10, 1e-3, 1, 1, 3, 0.7, 4, 1, 0.1, 1, 0.25, 0.1, 1, 0, 3, 2, 0.4]


def get_knob(i):
    return knob[i]


def set_knob(i, v):
    knob[i] = v


@cython.final
cdef class NewtonSystem:
    cdef Loss loss
    cdef Block block
    cdef Factor factor
    cdef Method method
    cdef bint reuse
    cdef idx largest_gram
    cdef Arena arena, sized
    cdef readonly idx n_factorizations, n_cg_steps
    cdef readonly Method last_method

    # The active set, which the caller writes: r ascending variables and the ridge of each.
    cdef idx r
    cdef idx* active
    cdef double* ridge
    cdef idx n_columns
    cdef idx* slots        # the column of each active variable
    cdef idx* class_start  # class k owns entries class_start[k] up to class_start[k + 1]
    cdef idx* place        # of each variable in the active set, or -1
    cdef idx* arrivals
    cdef idx* arrival_slots
    cdef uint8_t* factored

    cdef double* hessian           # D
    cdef double* factored_hessian  # the D behind the factor, which `scale` brings nearest to D
    cdef double scale, staleness, wasted, cg_steps_expected, unchecked_work
    cdef double* image
    cdef double* weighted
    cdef double* mismatch
    cdef double* spare
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product
    cdef double* diagonal
    cdef double* gathered

    def __init__(self, Loss loss, Method method, bint reuse, idx largest_gram):
        self.loss, self.method, self.reuse, self.largest_gram = loss, method, reuse, largest_gram
        self.factor, self.arena, self.cg_steps_expected = Factor(), Arena(), 15
        self.hessian = self.arena.doubles(loss.hessian_size)
        self.factored_hessian = self.arena.doubles(loss.hessian_size)
        self.image, self.weighted = self.arena.doubles(loss.size), self.arena.doubles(loss.size)
        self.mismatch = self.arena.doubles(loss.size)
        self.spare, self.class_start = self.arena.doubles(loss.m), self.arena.indices(loss.K + 1)

    cdef int load(self, Block block, const idx* new_slot) except -1:
        """Make room for a block, in which the former column j is now new_slot[j], or gone."""
        cdef idx n = self.loss.K * block.size, m = self.loss.m, j, k, capacity
        cdef idx* members = self.factor.members
        for j in range(self.factor.size):
            if members[j] >= 0:
                k = members[j] // self.n_columns
                members[j] = new_slot[members[j] - k * self.n_columns]
                if members[j] >= 0:
                    members[j] += k * block.size
        self.block, self.n_columns, self.sized = block, block.size, Arena()
        self.active, self.slots = self.sized.indices(n), self.sized.indices(n)
        self.place, self.arrivals = self.sized.indices(n), self.sized.indices(n)
        self.arrival_slots = self.sized.indices(APPEND_PANEL)
        self.factored = <uint8_t*> self.sized.take(n)
        self.ridge, self.residual = self.sized.doubles(n), self.sized.doubles(n)
        self.preconditioned, self.search = self.sized.doubles(n), self.sized.doubles(n)
        self.product, self.diagonal = self.sized.doubles(n), self.sized.doubles(n)

        capacity = min(n, self.largest_gram, 2 * self.loss.size)
        if self.method != AUTO:
            capacity = n if self.method == WOODBURY else m if self.method == CHOLESKY else 0
        self.factor.reserve(capacity)
        capacity = self.factor.capacity
        self.gathered = self.sized.doubles(max(
            capacity * max(<idx> APPEND_PANEL, min(m, <idx> BAND)),
            m * min(n, <idx> OUTER_PANEL) if capacity >= m else 0))

    cdef int spend(self, double work) except -1 nogil:
        self.unchecked_work += work
        if self.unchecked_work > WORK_BETWEEN_SIGNAL_CHECKS:
            self.unchecked_work = 0
            with gil:
                PyErr_CheckSignals()

    cdef void index_active_set(self) noexcept nogil:
        cdef idx j, k, at = 0
        memset(self.place, 255, self.loss.K * self.n_columns * sizeof(idx))
        for k in range(self.loss.K):
            self.class_start[k] = at
            while at < self.r and self.active[at] < (k + 1) * self.n_columns:
                self.slots[at] = self.active[at] - k * self.n_columns
                at += 1
        self.class_start[self.loss.K] = at
        for j in range(self.r):
            self.place[self.active[j]] = j

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = A_J x"""
        cdef idx k, first
        clear(self.loss.size, out)
        for k in range(self.loss.K):
            first = self.class_start[k]
            self.block.combine(self.slots + first, x + first, self.class_start[k + 1] - first,
                               out + k * self.loss.m)

    cdef void correlate(self, const double* v, double* out) noexcept nogil:
        """out = A_J' v"""
        cdef idx k, first
        for k in range(self.loss.K):
            first = self.class_start[k]
            self.block.dots(self.slots + first, self.class_start[k + 1] - first,
                            v + k * self.loss.m, 1, out + first)

    cdef double solve(self, const double* y, const double* image, double* x, double* z, double* d,
                      double accuracy, double objective, bint careful) except? -1 nogil:
        """Find d, and move x and its margins z from the current primal point to the new one.

        `image` is w+, and `hessian` must be set. An error that costs less than `accuracy` in the
        objective is of no concern. A `careful` solution is a descent direction of psi. Returns the
        Newton decrement -grad psi . d, or -1 if the matrix is not finite.
        """
        cdef idx size = self.loss.size, j
        cdef double decrement = 0, change
        self.index_active_set()
        cdef double work = self.block.work(self.slots, self.r)
        self.last_method = self.choose(work, careful)
        if self.last_method == CHOLESKY:
            if not self.solve_in_samples(y, image, x, z, d, work):
                return -1
        elif self.last_method == WOODBURY and not self.prepare_factor(work, careful):
            return -1
        else:
            self.solve_in_variables(y, image, x, z, d, work, accuracy, objective, careful)
        for j in range(self.r):
            change = x[self.active[j]] - image[self.active[j]]
            decrement += change * self.ridge[j] * change
        simd.blend(size, 1, z, -1, y, self.image)
        return fabs(decrement + simd.dot(size, d, self.image))

    cdef inline double gram_cost(self, double work) noexcept nogil:
        return (work / 2 * self.r / GRAM_SPEED + self.factor_cost(self.r)
                + 2. * self.loss.size * (self.loss.K - 1))

    cdef inline double factor_cost(self, double n) noexcept nogil:
        return n * n * (n / 6 / FACTOR_SPEED + 20)

    cdef inline double product_cost(self, double work) noexcept nogil:
        return 2 * work + 12. * self.loss.size

    cdef Method choose(self, double work, bint careful) noexcept nogil:
        cdef double m = self.loss.m, woodbury = INFINITY, in_samples = INFINITY
        cdef double cg = self.cg_steps_expected * self.product_cost(work) * (3 if careful else 1)
        if self.r == 0:
            return CG
        if self.method != AUTO:
            return self.method
        if self.r <= self.factor.capacity:
            # A factor serves several steps, and each is exact, where CG would need more of them.
            woodbury = self.gram_cost(work) / (knob[0] if self.reuse else 1) + 2. * self.r * self.r
        if self.loss.K == 1 and m <= self.factor.capacity and m < self.r:
            in_samples = self.factor_cost(m) + work / 2 * min(m / GRAM_SPEED, work / self.r)
        if cg < min(woodbury, in_samples):
            return CG
        return CHOLESKY if in_samples < woodbury else WOODBURY

    cdef bint solve_in_samples(self, const double* y, const double* image, double* x, double* z,
                               double* d, double work) except -1 nogil:
        """(2.17): (I + S A_J R^-1 A_J' S) S^-1 d = S (z - y), with S = D^(1/2)."""
        cdef idx m = self.loss.m, stride = self.factor.stride, i, j
        cdef double* matrix = self.factor.matrix
        cdef double* root = self.spare
        cdef double* column
        self.factor.size = 0
        self.block.outer(self.slots, self.r, self.ridge, matrix, stride, self.gathered)
        for i in range(m):
            root[i] = sqrt(self.hessian[i])
        for i in range(m):
            column = matrix + i * stride + i
            simd.multiply(m - i, column, root + i, column)
            simd.blend(m - i, root[i], column, 0, column, column)
            column[0] += 1 + 4 * DBL_EPSILON * column[0]
        self.n_factorizations += 1
        self.spend(work * m + self.factor_cost(m))
        if not cholesky(m, matrix, stride):
            return False

        for j in range(self.r):
            self.search[j] = image[self.active[j]] - x[self.active[j]]
        self.multiply(self.search, d)
        for i in range(m):
            d[i] = root[i] * (d[i] + z[i] - y[i])
        cholesky_solve(m, matrix, stride, d)
        simd.multiply(m, root, d, d)

        self.correlate(d, self.product)  # x = w+ - R^-1 A_J' d
        for j in range(self.r):
            self.search[j] -= self.product[j] / self.ridge[j]
        self.advance(1, self.search, x, z)
        return True

    cdef void advance(self, double step, const double* change, double* x, double* z) noexcept nogil:
        """x_J += step change, and z with it. Leaves A_J change in `image`."""
        cdef idx j
        self.multiply(change, self.image)
        for j in range(self.r):
            x[self.active[j]] += step * change[j]
        simd.blend(self.loss.size, 1, z, step, self.image, z)

    cdef int solve_in_variables(self, const double* y, const double* image, double* x, double* z,
                                double* d, double work, double accuracy, double objective,
                                bint careful) except -1 nogil:
        """Preconditioned CG on the Woodbury form. With a new factor it takes no step."""
        cdef idx size = self.loss.size, r = self.r, j, steps = 0
        cdef bint factored = self.last_method == WOODBURY
        cdef double energy, previous = 0, target = 0, length, curvature, decrement = 0, change
        cdef double* residual = self.residual
        cdef double* search = self.search

        simd.blend(size, 1, z, -1, y, self.image)
        self.loss.hessian_product(self.hessian, self.image, d)
        self.correlate(d, residual)
        for j in range(r):
            change = x[self.active[j]] - image[self.active[j]]
            residual[j] = -residual[j] - self.ridge[j] * change
            decrement += change * self.ridge[j] * change
        if not factored:
            self.form_diagonal()
            decrement += simd.dot(size, d, self.image)

        while True:
            if factored:
                self.factor.solve(self.place, residual, 1 / self.scale, self.preconditioned)
            else:
                simd.multiply(r, residual, self.diagonal, self.preconditioned)
            energy = simd.dot(r, residual, self.preconditioned)
            if steps == 0 and factored:  # as much as Newton's quadratic convergence can use
                target = min(energy * knob[12], max(
                    accuracy, energy * min(knob[1], knob[2] * energy / objective)))
            elif steps == 0:
                target = energy * knob[3]
            if steps == MOST_CG_STEPS or not energy > 0 and not factored:
                break
            if factored and self.try_to_finish(energy, target, x, z, d):
                return self.account(steps, work)
            if not factored and energy <= target and (not careful or self.descends(decrement)):
                break

            if steps == 0:
                copy(r, self.preconditioned, search)
            else:
                simd.blend(r, 1, self.preconditioned, energy / previous, search, search)
            self.multiply(search, self.image)
            self.loss.hessian_product(self.hessian, self.image, self.weighted)
            self.correlate(self.weighted, self.product)
            for j in range(r):
                self.product[j] += self.ridge[j] * search[j]
            curvature = simd.dot(r, search, self.product)
            if not curvature > 0:
                break
            length = energy / curvature
            for j in range(r):
                x[self.active[j]] += length * search[j]
            simd.blend(size, 1, z, length, self.image, z)
            simd.blend(size, 1, d, length, self.weighted, d)
            simd.blend(r, 1, residual, -length, self.product, residual)
            decrement -= length * energy
            previous, steps = energy, steps + 1
            self.spend(self.product_cost(work))

        if not factored and not (careful and self.reuse):
            self.cg_steps_expected = (self.cg_steps_expected + steps) / 2
        return self.account(steps, work)

    cdef int account(self, idx steps, double work) except -1 nogil:
        self.n_cg_steps += steps
        if self.last_method == WOODBURY:
            self.wasted += steps * (self.product_cost(work) + <double> self.r * self.r)
        return self.spend(self.product_cost(work))

    cdef bint try_to_finish(self, double energy, double target, double* x, double* z,
                            double* d) noexcept nogil:
        """Apply the factor's last solve with the factor's own Hessian, if that is near enough.

        This leaves no residual in the variables, where sigma would magnify it, but only one in the
        samples, of `staleness` times the solve.
        """
        cdef idx size = self.loss.size, j
        cdef double curvature
        if energy * self.staleness * self.staleness > target:
            return False
        self.multiply(self.preconditioned, self.image)
        self.loss.hessian_product(self.factored_hessian, self.image, self.weighted)
        if self.staleness > 0 and energy > 0:
            # A few samples of high leverage can matter more than the mean change says.
            self.loss.hessian_product(self.hessian, self.image, self.mismatch)
            curvature = simd.dot(size, self.mismatch, self.image)
            simd.blend(size, 1, self.mismatch, -self.scale, self.weighted, self.mismatch)
            simd.multiply(size, self.mismatch, self.image, self.mismatch)
            self.staleness = max(self.staleness, min(knob[11] * simd.distance(
                size, self.mismatch, 0, self.mismatch) / max(curvature, 0.01 * energy), 100))
            if energy * self.staleness * self.staleness > target or self.staleness > 2:
                self.staleness = min(self.staleness, 2)
                return False
        for j in range(self.r):
            x[self.active[j]] += self.preconditioned[j]
        simd.blend(size, 1, z, 1, self.image, z)
        simd.blend(size, 1, d, self.scale, self.weighted, d)
        return True

    cdef bint descends(self, double decrement) noexcept nogil:
        """A residual e costs psi's model at most e' R^-1 e, out of the decrement."""
        cdef double cost = 0
        cdef idx j
        for j in range(self.r):
            cost += self.residual[j] / self.ridge[j] * self.residual[j]
        return cost <= 0.01 * decrement

    cdef void form_diagonal(self) noexcept nogil:
        """The inverse of the matrix's diagonal."""
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.class_start[k], self.class_start[k + 1]):
                self.diagonal[j] = 1 / (self.ridge[j] + self.block.weighted_square(
                    self.slots[j], self.hessian + k * self.loss.m, self.spare))

    cdef bint prepare_factor(self, double work, bint careful) except -1 nogil:
        """Bring the factor to the active set, by updates where that is cheaper than a new one."""
        cdef Turnover change
        cdef double renewal = self.gram_cost(work), r = self.r, rotations, total
        cdef bint update
        if not self.reuse or careful or self.factor.size == 0 or self.wasted > knob[4] * renewal:
            return self.renew_factor(work)
        total = simd.sum(self.loss.size, self.hessian)
        self.scale = total / simd.sum(self.loss.size, self.factored_hessian)
        self.staleness = knob[5] * simd.distance(self.loss.size, self.hessian, self.scale,
                                                 self.factored_hessian) / total
        change = self.compare_with_factor()
        rotations = (change.leaving + change.arriving) * r * r / 2
        update = rotations < self.factor_cost(r) and change.ridge_ratio < knob[6]
        if (not self.staleness < knob[7]
                or change.arriving * work / GRAM_SPEED + (self.factor_cost(r) if not update
                                                          else rotations)
                + knob[8] * self.staleness * self.product_cost(work) > renewal):
            return self.renew_factor(work)
        self.staleness = max(self.staleness, 1e-3)  # the ridge has moved a little too
        self.factor.drop_leavers(update)
        self.append_arrivals(change.arriving, update)
        self.spend(change.arriving * work + rotations)
        return update or self.refactor()

    cdef Turnover compare_with_factor(self) noexcept nogil:
        """Mark the factor's members that are no longer active, and list the arrivals."""
        cdef Turnover change = Turnover(0, 0, 1)
        cdef idx* members = self.factor.members
        cdef idx j, at
        cdef double ratio
        memset(self.factored, 0, self.r)
        for j in range(self.factor.size):
            at = self.place[members[j]] if members[j] >= 0 else -1
            if at < 0:
                members[j] = -1
                change.leaving += 1
            else:
                self.factored[at] = True
                ratio = self.scale * self.factor.ridge[j] / self.ridge[at]
                change.ridge_ratio = max(change.ridge_ratio, ratio, 1 / ratio)
        for j in range(self.r):
            if not self.factored[j]:
                self.arrivals[change.arriving] = j
                change.arriving += 1
        return change

    cdef void append_arrivals(self, idx count, bint update) noexcept nogil:
        cdef idx r = self.r, first = 0, width, own, k, c, j, at
        cdef double* products
        while first < count:
            own, width = self.active[self.arrivals[first]] // self.n_columns, 0
            while (width < APPEND_PANEL and first + width < count
                   and self.arrivals[first + width] < self.class_start[own + 1]):
                self.arrival_slots[width] = self.slots[self.arrivals[first + width]]
                width += 1
            for k in range(self.loss.K):
                at = self.class_start[k]
                if at < self.class_start[k + 1]:
                    self.block.cross(
                        self.slots + at, self.class_start[k + 1] - at, self.arrival_slots, width,
                        self.loss.coupling(self.factored_hessian, k, own, self.spare),
                        self.gathered + at, r)
            for c in range(width):
                at, products = self.arrivals[first + c], self.gathered + c * r
                for j in range(self.factor.size):
                    self.factor.vector[j] = products[self.place[self.factor.members[j]]]
                self.factor.append(self.active[at], products[at], self.ridge[at] / self.scale,
                                   update)
            first += width

    cdef bint refactor(self) noexcept nogil:
        cdef idx j
        for j in range(self.r):
            self.factor.ridge[j] = self.ridge[self.place[self.factor.members[j]]] / self.scale
        return self.factor.factorize(True)

    cdef bint renew_factor(self, double work) except -1 nogil:
        cdef idx stride = self.factor.stride, j, k, other, first, count, row
        cdef double* matrix = self.factor.matrix
        self.factor.size = 0
        copy(self.loss.hessian_size, self.hessian, self.factored_hessian)
        self.scale, self.staleness, self.wasted = 1, 0, 0
        for k in range(self.loss.K):
            first, count = self.class_start[k], self.class_start[k + 1] - self.class_start[k]
            if count == 0:
                continue
            self.block.gram(self.slots + first, count, self.hessian + k * self.loss.m,
                            matrix + first * stride + first, stride, self.gathered)
            for other in range(k + 1, self.loss.K):
                row = self.class_start[other]
                if row < self.class_start[other + 1]:
                    self.block.cross(
                        self.slots + row, self.class_start[other + 1] - row, self.slots + first,
                        count, self.loss.coupling(self.hessian, other, k, self.spare),
                        matrix + first * stride + row, stride)
            self.spend(work * count / GRAM_SPEED)
        for j in range(self.r):
            self.factor.members[j], self.factor.ridge[j] = self.active[j], self.ridge[j]
        self.n_factorizations += 1
        return self.factor.adopt(self.r)
