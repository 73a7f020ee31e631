"""CG with float32 products by rows, for a dense block in which most variables are active."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .blas cimport cholesky
from .cg cimport ConjugateGradients, Operator
from .loops cimport SOLVE_WIDTH, idx, simd
from .memory cimport Arena, clear
from .row_hessian cimport RowHessian
from .solver cimport INEXACT, Step, forcing_term, form_direction
from .tuning cimport (
    FEWEST_SAMPLED_ROWS, MOST_FLOAT32_STEPS, MOST_SAMPLED_ROWS, ROW_CG_COST, ROW_CG_FORCING,
    ROW_CG_STEPS, SKIPPED_CURVATURE,
)


@cython.final
cdef class SampledGram(Operator):
    """One weighted Gram matrix, from a sample of the rows, which preconditions every class.

    It is renewed once the products since have cost more than it does. Until then R serves.
    """

    cdef RowHessian hessian
    cdef double spent
    cdef bint is_factored
    cdef idx order            # the columns, up to a multiple of 4
    cdef float* gram          # and then its factor, as `cholesky_solve32` takes it
    cdef double* factor       # for columns of norm 1, and a trace of 1
    cdef float* vectors       # panels of classes, interleaved

    cdef int prepare(self, Arena workspace, idx _n) except -1:
        self.order = (self.active.n_columns + 3) // 4 * 4
        cdef idx size = self.order**2 * (self.active.n_columns <= self.active.largest_gram)
        self.gram, self.factor = workspace.floats(size), workspace.doubles(size + self.order)
        self.vectors = workspace.floats((self.loss.K + SOLVE_WIDTH) * self.order)
        self.is_factored, self.spent = False, 0

    cdef int update(self, Step* step) except -1 nogil:
        cdef idx n = self.active.n_columns, j, k, at
        cdef double budget = max(self.spent / 2, 2 * self.hessian.cost()), jitter = 1e-6
        cdef double n_rows = (budget - n * (n / 2.) * n) / (n * (n / 2. + 20))
        cdef double* ridge = self.factor + n * n
        if (n > self.active.largest_gram
                or n_rows < min(<double> self.hessian.n_rows, FEWEST_SAMPLED_ROWS * n)):
            return 0
        self.hessian.form_gram(<idx> min(n_rows, MOST_SAMPLED_ROWS * n), self.gram)
        clear(n, ridge)
        for at in range(self.active.size):
            j = self.active.slots[at]
            ridge[j] = max(ridge[j],
                           self.active.ridge[at] / (step.trace * self.hessian.norms[at] ** 2))
        self.spent, self.is_factored = 0, False
        while jitter < 10 and not self.is_factored:
            for j in range(n):
                for k in range(j, n):
                    self.factor[j * n + k] = self.gram[j * n + k] / <double> self.loss.K
                self.factor[j * n + j] = self.factor[j * n + j] * (1 + jitter) + ridge[j] + 1e-30
            self.is_factored = cholesky(n, self.factor, n, self.loss.team.serial_blas)
            jitter *= 1000
        memset(self.gram, 0, self.order * self.order * sizeof(float))
        for j in range(n):
            for k in range(j + 1, n):
                self.gram[j * self.order + k] = self.gram[k * self.order + j] = <float> (
                    self.factor[j * n + k] if fabs(self.factor[j * n + k]) > 1e-18 else 0)
            self.gram[j * (self.order + 1)] = <float> (1 / self.factor[j * (n + 1)])

    cdef int apply(self, Step* step, const double* v, double* out) except -1 nogil:
        cdef idx n = self.active.n_columns, K = self.loss.K, k, at
        cdef const double* norms = self.hessian.norms
        # A wide matrix is R plus a low rank, which suits CG, and its diagonal would spoil that.
        cdef double share = 1 if 2 * n <= self.loss.m else 1e-3, unit
        cdef const idx* slots = self.active.slots
        if not self.is_factored:
            for at in range(self.active.size):
                out[at] = v[at] / (self.active.ridge[at] + step.trace / K * norms[at] * norms[at]
                                   * (1 if slots[at] < self.active.block.intercept else share))
            return 0
        memset(self.vectors, 0, (K + SOLVE_WIDTH) * self.order * sizeof(float))
        for at in range(self.active.size):
            out[at] = v[at] / norms[at]
        unit = simd.largest(self.active.size, out) + 1e-300
        for k in range(K):  # what is far smaller would become a slow subnormal number
            for at in range(self.active.class_start[k], self.active.class_start[k + 1]):
                self.entry(k, slots[at])[0] = <float> (
                    out[at] / unit if fabs(out[at]) > 1e-12 * unit else 0)
        for k in range(1 + (K - 1) // SOLVE_WIDTH):
            simd.cholesky_solve32(self.order, self.gram, self.entry(k * SOLVE_WIDTH, 0))
        for k in range(K):
            for at in range(self.active.class_start[k], self.active.class_start[k + 1]):
                out[at] = unit * self.entry(k, slots[at])[0] / (step.trace * norms[at])

    cdef inline float* entry(self, idx k, idx slot) noexcept nogil:
        return self.vectors + (k // SOLVE_WIDTH * self.order + slot) * SOLVE_WIDTH + k % SOLVE_WIDTH


@cython.final
cdef class RowCG(ConjugateGradients):
    name = "rows"
    cdef RowHessian hessian
    cdef SampledGram gram
    cdef double expected_steps
    cdef idx n_unconverged  # its Newton steps since the tolerance was last met
    cdef double skipped     # the share of the mean curvature below which a row is skipped

    def __init__(self, loss, active):
        super().__init__(loss, active)
        self.matrix = self.hessian = RowHessian(loss, active)
        self.preconditioner = self.gram = SampledGram(loss, active)
        self.gram.hessian, self.skipped = self.hessian, SKIPPED_CURVATURE
        self.expected_steps = ROW_CG_STEPS

    cdef double cost(self, Step* step) noexcept nogil:
        if step.accuracy != INEXACT or self.n_unconverged >= MOST_FLOAT32_STEPS:
            return INFINITY
        if self.active.block.by_rows:  # from which any other method would read single columns
            return 0
        # The preconditioner leaves out the groups' terms of rank one, which can cost many steps.
        cdef double n_steps = self.expected_steps if self.active.has_rank_one else ROW_CG_STEPS
        return (n_steps * ROW_CG_COST * self.active.cg_step_cost() if self.active.together
                else INFINITY)

    cdef bint solve(self, Step* step) except -1 nogil:
        self.hessian.update(step, self.skipped)
        if 0.75 * self.loss.m < self.hessian.n_rows < self.loss.m:  # too little saved for the error
            self.hessian.update(step, min(1e-6, self.skipped))
        self.gram.update(step)
        cdef bint is_finite = self.iterate(step, self.matrix, self.preconditioner)
        self.expected_steps = (self.expected_steps + self.n_steps) / 2
        self.gram.spent += self.n_steps * self.hessian.cost()
        self.active.move(self.hessian.change, step.x, step.z)
        form_direction(self.loss, step)
        return is_finite

    cdef void review(self, bint accepted, bint converged) noexcept nogil:
        self.n_unconverged = 0 if converged else self.n_unconverged + 1
        if not accepted:  # the step may have thrown skipped rows to the wrong side
            self.skipped = max(self.skipped / 100, 1e-12)

    cdef bint try_to_finish(self, Step* step) noexcept nogil:
        cdef double forcing = max(3 * forcing_term(self.decrease, step), ROW_CG_FORCING)
        return self.n_steps > 0 and (self.rho < forcing * self.first_rho or (
            not self.active.has_rank_one and self.gap_of_residual(step) < 5 * step.allowance))

    cdef double gap_of_residual(self, Step* step) noexcept nogil:
        """What it adds to the duality gap, through the conjugate of the ridge.

        Balancing u for the intercept's residual moves every other gradient and the classes'
        probabilities too. That counts at first order for the variables that have a kink.
        """
        cdef idx K = self.loss.K, k, at, j
        cdef bint intercept = self.active.block.intercept
        cdef const double* norms = self.hessian.norms
        cdef double result = 0, with_kinks = 0, imbalances = 0, shift
        for k in range(K):
            shift = fabs(self.residual[self.active.class_start[k]]) / 2 if intercept else 0
            result, imbalances = result + (shift * K) ** 2 / step.trace, imbalances + 2 * shift
            for at in range(self.active.class_start[k] + intercept, self.active.class_start[k + 1]):
                j = self.active.variables[at]
                result += (self.residual[at] ** 2
                           + (shift * norms[at]) ** 2) / self.active.ridge[at]
                with_kinks += norms[at] * fabs(step.x[j]) * self.active.has_kink[j]
        return result / 2 + imbalances * with_kinks / K
