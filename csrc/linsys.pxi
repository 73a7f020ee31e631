# The Newton system (2.15): (D^-1 + A_J R^-1 A_J') d = -(y - z), where z = A w+ and R is the ridge.
#
# Its solution is d = D (A x - y), where x, the value that w+ takes after the step, solves
#
#     (R + A_J' D A_J) x_J = A_J' D y + R w+_J      (with the other variables fixed at w+).
#
# That is the Woodbury form. Solving for x from the current primal point keeps sigma out of the
# right side. Three methods serve, and `choose` picks the cheapest:
#
# - WOODBURY factors the r x r matrix. An older factor preconditions CG, until that has cost as much
#   as a new one.
# - CHOLESKY factors the m x m matrix, for two classes and more active columns than rows.
# - CG needs no matrix, and is preconditioned by the diagonal.

cpdef enum Method:
    AUTO, WOODBURY, CHOLESKY, CG

cdef enum:
    MOST_CG_STEPS = 500
    # A block with so few entries gets exact steps, which cost next to nothing there. Its iterates
    # are then the same whether rows are repeated or weighted.
    TINY_BLOCK = 1800


cdef inline double target_energy(double energy, double accuracy, double objective,
                                 bint factored) noexcept nogil:
    """The error at which CG may stop, as a squared norm in the objective's units."""
    if factored:  # no more than Newton's quadratic convergence can use
        return min(energy / 4, max(accuracy, energy * min(0.01, 10 * energy / objective)))
    # Loosely while the active set may change. At the end only the residual widens the gap.
    return energy * (0.01 if energy > 10 * accuracy else 3e-4)


@cython.final
cdef class NewtonSystem:
    """The caller writes the active set and the Hessian, and calls `solve`."""

    cdef Loss loss
    cdef ActiveSet active
    cdef Gram gram
    cdef Method method, last_method
    cdef bint reuse, tiny
    cdef idx largest_gram
    cdef double cg_steps_expected
    cdef public double factor_uses  # how many steps a new factor is expected to serve
    cdef Arena arena, sized

    cdef double* hessian
    # Vectors over the samples,
    cdef double* image
    cdef double* weighted
    cdef double* mismatch
    # and over the active set.
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product
    cdef double* inverse_diagonal

    def __init__(self, Loss loss, Method method, bint reuse, idx largest_gram):
        self.loss, self.method, self.reuse, self.largest_gram = loss, method, reuse, largest_gram
        self.active, self.arena, self.cg_steps_expected = ActiveSet(), Arena(), 15
        self.gram, self.factor_uses = Gram(loss, self.active), 1
        self.hessian = self.arena.doubles(loss.hessian_size)
        self.image, self.weighted = self.arena.doubles(loss.size), self.arena.doubles(loss.size)
        self.mismatch = self.arena.doubles(loss.size)

    cdef int load(self, Block block, const idx* new_slot) except -1:
        """Make room for a block, in which the former column j is now new_slot[j], or gone."""
        cdef idx n = self.loss.K * block.size
        cdef idx capacity = min(n, self.largest_gram, max(2 * self.loss.size, 256))
        if self.method != AUTO:
            capacity = n if self.method == WOODBURY else self.loss.m * (self.method == CHOLESKY)
        self.gram.load(block.size, new_slot, capacity)
        self.tiny = self.loss.m * block.size <= TINY_BLOCK
        self.active.load(block, self.loss.K)
        self.sized = Arena()
        self.residual, self.preconditioned = self.sized.doubles(n), self.sized.doubles(n)
        self.search, self.product = self.sized.doubles(n), self.sized.doubles(n)
        self.inverse_diagonal = self.sized.doubles(n)

    cdef double solve(self, const double* y, const double* image, double* x, double* z, double* d,
                      double accuracy, double objective, bint careful) except? -1 nogil:
        """Find d, and move x and its margins z from the current primal point to the new one.

        `image` is w+. An error that costs less than `accuracy` in the objective is of no concern.
        A `careful` solution is a descent direction of psi. Returns the Newton decrement
        -grad psi . d, or -1 if the matrix is not finite.
        """
        self.active.index()
        self.last_method = self.choose(careful)
        if self.last_method == CHOLESKY:
            if not self.solve_in_samples(y, image, x, z, d):
                return -1
        elif self.last_method == WOODBURY and not (
                self.gram.update(self.hessian) if self.reuse and not careful and not self.tiny
                else self.gram.renew(self.hessian)):
            return -1
        else:
            self.solve_in_variables(y, image, x, z, d, accuracy, objective, careful)
        simd.blend(self.loss.size, 1, z, -1, y, self.image)
        return fabs(self.ridge_energy(x, image) + simd.dot(self.loss.size, d, self.image))

    cdef double ridge_energy(self, const double* x, const double* image) noexcept nogil:
        """(x - w+)' R (x - w+). Leaves R (x - w+) in `product`."""
        cdef double result = 0, change
        cdef idx j
        for j in range(self.active.size):
            change = x[self.active.variables[j]] - image[self.active.variables[j]]
            self.product[j] = self.active.ridge[j] * change
            result += self.product[j] * change
        return result

    cdef Method choose(self, bint careful) noexcept nogil:
        cdef double m = self.loss.m, r = self.active.size, work = self.active.work
        cdef double woodbury = INFINITY, in_samples = INFINITY
        cdef double cg = self.cg_steps_expected * self.active.cg_step_cost() * (3 if careful else 1)
        if r == 0:
            return CG
        if self.method != AUTO:
            return self.method
        if r <= self.gram.factor.capacity:
            woodbury = self.active.gram_cost() / self.factor_uses + 2 * r * r
        if self.loss.K == 1 and m <= self.gram.factor.capacity and m < r:
            in_samples = factor_cost(m) + work / 2 * min(m / GRAM_SPEED, work / r)
        if cg < min(woodbury, in_samples) and not (self.tiny and woodbury < INFINITY):
            return CG
        return CHOLESKY if in_samples < woodbury else WOODBURY

    cdef bint solve_in_samples(self, const double* y, const double* image, double* x, double* z,
                               double* d) except -1 nogil:
        """(2.17): (I + S A_J R^-1 A_J' S) S^-1 d = S (z - y), with S = D^(1/2)."""
        cdef idx m = self.loss.m, r = self.active.size, stride = self.gram.factor.stride, i, j
        cdef double* matrix = self.gram.factor.matrix
        cdef double* root = self.weighted
        cdef double* column
        self.gram.factor.size = 0
        self.active.block.outer(self.active.slots, r, self.active.ridge, matrix, stride,
                                self.gram.gathered)
        for i in range(m):
            root[i] = sqrt(self.hessian[i])
        for i in range(m):
            column = matrix + i * stride + i
            simd.multiply(m - i, column, root + i, column)
            simd.blend(m - i, root[i], column, 0, column, column)
            column[0] += 1 + 4 * DBL_EPSILON * column[0]
        self.active.block.spend(factor_cost(m))
        if not cholesky(m, matrix, stride):
            return False

        for j in range(r):
            self.search[j] = image[self.active.variables[j]] - x[self.active.variables[j]]
        self.active.multiply(self.search, d)
        for i in range(m):
            d[i] = root[i] * (d[i] + z[i] - y[i])
        cholesky_solve(m, matrix, stride, d)
        simd.multiply(m, root, d, d)

        self.active.correlate(d, self.product)  # x = w+ - R^-1 A_J' d
        for j in range(r):
            self.search[j] -= self.product[j] / self.active.ridge[j]
        self.active.multiply(self.search, self.image)
        self.active.add_to(x, 1, self.search)
        simd.blend(m, 1, z, 1, self.image, z)
        return True

    cdef int solve_in_variables(self, const double* y, const double* image, double* x, double* z,
                                double* d, double accuracy, double objective,
                                bint careful) except -1 nogil:
        """Preconditioned CG on the Woodbury form. With a new factor it takes no step."""
        cdef idx size = self.loss.size, r = self.active.size, j, steps = 0
        cdef bint factored = self.last_method == WOODBURY
        cdef double energy, previous = 0, target = 0, length, curvature, decrement, gradient = 0
        cdef double* residual = self.residual
        cdef double* search = self.search

        simd.blend(size, 1, z, -1, y, self.image)
        if careful and not factored and not self.reuse:  # |grad psi|, for the paper's stop
            for j in range(r):
                search[j] = image[self.active.variables[j]] - x[self.active.variables[j]]
            self.active.multiply(search, d)
            simd.blend(size, 1, d, 1, self.image, d)
            gradient = sqrt(simd.dot(size, d, d))
        self.loss.hessian_product(self.hessian, self.image, d)
        self.active.correlate(d, residual)
        decrement = self.ridge_energy(x, image)
        simd.blend(r, -1, residual, -1, self.product, residual)
        if not factored:
            self.form_diagonal()
            decrement += simd.dot(size, d, self.image)

        while steps < MOST_CG_STEPS:
            self.active.block.spend(self.active.cg_step_cost())
            if factored:
                self.gram.factor.solve(self.active.place, residual, 1 / self.gram.scale,
                                       self.preconditioned)
            else:
                simd.multiply(r, residual, self.inverse_diagonal, self.preconditioned)
                if not self.is_wide():
                    self.active.add_flat_solution(residual, self.preconditioned)
            energy = simd.dot(r, residual, self.preconditioned)
            if steps == 0:
                target = target_energy(energy, accuracy, objective, factored)
            if factored and self.try_to_finish(energy, target, x, z, d):
                break
            if not factored and energy <= target and (not careful or (
                    self.descends(decrement)
                    and (self.reuse or self.sample_residual() <= min(0.005, pow(gradient, 1.1))))):
                break

            if steps == 0:
                copy(r, self.preconditioned, search)
            else:
                simd.blend(r, 1, self.preconditioned, energy / previous, search, search)
            self.active.multiply(search, self.image)
            self.loss.hessian_product(self.hessian, self.image, self.weighted)
            self.active.correlate(self.weighted, self.product)
            for j in range(r):
                self.product[j] += self.active.ridge[j] * search[j]
            curvature = simd.dot(r, search, self.product)
            if not (curvature > 0 and energy > 0):
                break
            length = energy / curvature
            self.active.add_to(x, length, search)
            simd.blend(size, 1, z, length, self.image, z)
            simd.blend(size, 1, d, length, self.weighted, d)
            simd.blend(r, 1, residual, -length, self.product, residual)
            decrement -= length * energy
            previous, steps = energy, steps + 1

        if factored:
            self.gram.wasted += steps * (self.active.cg_step_cost() + <double> r * r)
        elif r and not (careful and self.reuse):
            self.cg_steps_expected = (self.cg_steps_expected + steps) / 2

    cdef bint try_to_finish(self, double energy, double target, double* x, double* z,
                            double* d) noexcept nogil:
        """Apply the factor's last solve with the factor's own Hessian, if that is near enough.

        This leaves no residual in the variables, where the gap would feel it at first order, but
        only one in the samples, of `staleness` times the solve.
        """
        cdef idx size = self.loss.size
        cdef double curvature, staleness = self.gram.staleness
        if energy * staleness * staleness > target:
            return False
        self.active.multiply(self.preconditioned, self.image)
        self.loss.hessian_product(self.gram.hessian, self.image, self.weighted)
        if staleness > 0 and energy > 0:
            # A few samples of high leverage can matter more than the mean change says.
            self.loss.hessian_product(self.hessian, self.image, self.mismatch)
            curvature = max(simd.dot(size, self.mismatch, self.image), 0.01 * energy)
            simd.blend(size, 1, self.mismatch, -self.gram.scale, self.weighted, self.mismatch)
            simd.multiply(size, self.mismatch, self.image, self.mismatch)
            staleness = max(staleness, absolute_sum(size, self.mismatch) / curvature)
            self.gram.staleness = min(staleness, 2)
            if energy * staleness * staleness > target or staleness > 2:
                return False
        self.active.add_to(x, 1, self.preconditioned)
        simd.blend(size, 1, z, 1, self.image, z)
        simd.blend(size, 1, d, self.gram.scale, self.weighted, d)
        return True

    cdef bint descends(self, double decrement) noexcept nogil:
        """A residual e costs psi's model at most e' R^-1 e, out of the decrement."""
        cdef double cost = 0
        cdef idx j
        for j in range(self.active.size):
            cost += self.residual[j] / self.active.ridge[j] * self.residual[j]
        return cost <= 0.01 * decrement

    cdef double sample_residual(self) noexcept nogil:
        """|H d + grad psi| = |A_J R^-1 e|, for the residual e."""
        cdef idx j
        for j in range(self.active.size):
            self.product[j] = self.residual[j] / self.active.ridge[j]
        self.active.multiply(self.product, self.image)
        return sqrt(simd.dot(self.loss.size, self.image, self.image))

    cdef inline bint is_wide(self) noexcept nogil:
        """Then the matrix is R plus a low rank, which suits CG, and a diagonal would spoil."""
        return self.reuse and self.active.size > self.loss.size

    cdef void form_diagonal(self) noexcept nogil:
        """The inverse of the matrix's diagonal, or of R alone if the system is wide."""
        cdef bint wide = self.is_wide()
        cdef idx j, k
        cdef double diagonal
        for k in range(self.loss.K):
            for j in range(self.active.class_start[k], self.active.class_start[k + 1]):
                diagonal = self.active.ridge[j]
                if not wide:
                    diagonal += self.active.block.weighted_square(
                        self.active.slots[j], self.hessian + k * self.loss.m, self.weighted)
                self.inverse_diagonal[j] = 1 / diagonal
