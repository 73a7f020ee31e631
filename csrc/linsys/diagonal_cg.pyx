"""CG with the diagonal as its preconditioner. It needs no matrix."""

cimport cython
from libc.math cimport pow, sqrt

from .cg cimport ConjugateGradients, NewtonMatrix, Operator
from .loops cimport idx, simd
from .memory cimport Arena
from .solver cimport PAPER, Step, newton_decrement
from .tuning cimport CG_STEPS, FINAL_CG_FORCING, LOOSEST_FORCING


@cython.final
cdef class Diagonal(Operator):
    cdef double* inverse

    cdef int prepare(self, Arena workspace, idx n) except -1:
        self.inverse = workspace.doubles(n)

    cdef void update(self, Step* step) noexcept nogil:
        # A wide matrix is R plus a low rank, which suits CG, and its diagonal would spoil that.
        cdef bint is_wide = self.active.size > self.loss.size and not self.active.has_rank_one
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.active.class_start[k], self.active.class_start[k + 1]):
                self.inverse[j] = 1 / (self.active.ridge[j] + (
                    0 if is_wide else self.active.block.weighted_square(
                        self.active.slots[j], step.hessian + k * self.loss.m)))

    cdef int apply(self, Step* _step, const double* v, double* out) except -1 nogil:
        simd.multiply(self.active.size, self.inverse, v, out)


@cython.final
cdef class DiagonalCG(ConjugateGradients):
    name = "cg"
    cdef double expected_steps
    cdef double limit  # on |H d + grad psi|

    def __init__(self, loss, active):
        super().__init__(loss, active)
        self.matrix, self.preconditioner = NewtonMatrix(loss, active), Diagonal(loss, active)
        self.expected_steps = CG_STEPS

    cdef double cost(self, Step* _step) noexcept nogil:
        return self.expected_steps * self.active.cg_step_cost()

    cdef bint solve(self, Step* step) except -1 nogil:
        if step.accuracy == PAPER:  # step 1 of Algorithm 2
            self.limit = min(0.005, pow(self.gradient_norm(step), 1.1))
        (<Diagonal> self.preconditioner).update(step)
        cdef bint is_finite = self.iterate(step, self.matrix, self.preconditioner)
        self.expected_steps = (self.expected_steps + self.n_steps) / 2
        return is_finite

    cdef double gradient_norm(self, Step* step) noexcept nogil:
        """|grad psi| = |z - y + A_J (w+ - x)|"""
        cdef idx at, j
        for at in range(self.active.size):
            j = self.active.variables[at]
            self.product[at] = step.w_plus[j] - step.x[j]
        self.active.multiply(self.product, step.d)
        for j in range(self.loss.size):
            step.d[j] += step.z[j] - step.y[j]
        return sqrt(simd.dot(self.loss.size, step.d, step.d))

    cdef bint try_to_finish(self, Step* step) noexcept nogil:
        cdef bint is_last = self.first_rho < 10 * step.allowance
        if self.rho > self.first_rho * (FINAL_CG_FORCING if is_last else LOOSEST_FORCING):
            return False
        return step.accuracy != PAPER or self.meets_limit(step)

    cdef bint meets_limit(self, Step* step) noexcept nogil:
        """A residual e leaves H d + grad psi = A_J R^-1 e, and costs the descent e' R^-1 e."""
        cdef double decrement = newton_decrement(self.loss, self.active, step, self.product)
        self.active.solve_ridge(self.residual, self.product)
        if simd.dot(self.active.size, self.residual, self.product) > LOOSEST_FORCING * decrement:
            return False
        self.active.multiply(self.product, step.spare)
        return sqrt(simd.dot(self.loss.size, step.spare, step.spare)) <= self.limit
