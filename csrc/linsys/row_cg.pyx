"""CG on the Woodbury form with float32 products by rows, for a block that is nearly all active.

One weighted Gram matrix, from a sample of the rows, preconditions every class. It is renewed once
the products since have cost more than it does. Variables are scaled by their columns' norms, and
the system by the trace of D.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from .active_set cimport ActiveSet
from .blas cimport cholesky, cholesky_solve_many
from .goal cimport Step, forcing
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena, clear, copy
from .row_hessian cimport RowHessian

cdef enum:
    MOST_STEPS = 300

# Rows are skipped whose curvature is below one of these shares of the mean.
cdef double FAINT_ROW = 0.03, FLAT_ROW = 1e-6
# The rows in a Gram matrix, for each column.
cdef double FEWEST_ROWS = 6, MOST_ROWS = 300


@cython.final
cdef class RowCG:
    def __init__(self, Loss loss, ActiveSet active, idx largest_gram):
        self.loss, self.active, self.largest_gram = loss, active, largest_gram
        self.faint_row, self.expected = FAINT_ROW, 20

    cdef void review(self, bint helped, bint sufficed) noexcept nogil:
        """A step that is too long may have thrown skipped rows to the wrong side."""
        if not helped:
            self.faint_row = max(self.faint_row / 100, 1e-12)
        self.doubt = 0 if sufficed else self.doubt + 0.012 + 0.03 * (not helped)

    cdef void unload(self) noexcept:
        self.hessian, self.arena, self.factor, self.spent = None, None, NULL, 0

    cdef int load(self) except -1:
        cdef idx n = self.loss.K * self.active.n_columns
        self.hessian, self.arena = RowHessian(self.loss, self.active.block), Arena()
        self.mask, self.ridge = self.arena.doubles(n), self.arena.doubles(n)
        self.solution, self.residual = self.arena.doubles(n), self.arena.doubles(n)
        self.preconditioned, self.search = self.arena.doubles(n), self.arena.doubles(n)
        self.product = self.arena.doubles(n)
        memset(self.hessian.vector, 0, self.loss.K * self.hessian.stride * sizeof(float))

    cdef int solve(self, Step* step, const double* right, double* change) except -1 nogil:
        """Both vectors are over the active set."""
        cdef idx n = self.loss.K * self.active.n_columns, at, j
        cdef double norm, energy, first_energy, previous, curvature, gained = 0, kinked_size = 0
        if self.hessian is None:
            with gil:
                self.load()
        clear(n, self.mask)
        clear(n, self.ridge)
        clear(n, self.residual)
        clear(n, self.solution)
        for at in range(self.active.size):
            j = self.active.variables[at]
            norm = self.active.block.columns[self.active.slots[at]].norm
            self.mask[j], self.ridge[j] = 1, self.active.ridge[at] / (step.trace * norm * norm)
            self.residual[j] = right[at] / (step.trace * norm)
            kinked_size += norm * fabs(step.x[j]) * self.active.has_edges[j]
        self.hessian.select_rows(step, self.faint_row)
        if 0.75 * self.loss.m < self.hessian.n_rows < self.loss.m:  # too little saved for the error
            self.hessian.select_rows(step, min(FLAT_ROW, self.faint_row))
        self.renew_preconditioner(step)
        energy = first_energy = self.precondition()
        copy(n, self.preconditioned, self.search)
        self.n_steps = 0
        while energy > 0 and self.n_steps < MOST_STEPS:
            self.multiply(simd.largest(n, self.search))
            if self.active.is_bent:
                self.take_off_bends(step.trace)
            curvature = simd.dot(n, self.search, self.product)
            if not curvature > 0:
                break
            simd.blend(n, 1, self.solution, energy / curvature, self.search, self.solution)
            simd.blend(n, 1, self.residual, -energy / curvature, self.product, self.residual)
            gained += energy * energy / curvature * step.trace
            previous, energy, self.n_steps = energy, self.precondition(), self.n_steps + 1
            if (energy < first_energy * max(3 * forcing(gained, step), 1e-6)
                    or not self.active.is_bent
                    and self.price_of_residual(kinked_size) * step.trace < 10 * step.accuracy):
                break
            simd.blend(n, 1, self.preconditioned, energy / previous, self.search, self.search)
        self.expected += (self.n_steps - self.expected) / 4
        self.spent += self.n_steps * self.hessian.cost()
        self.doubt += 0.1 * (self.n_steps == MOST_STEPS)
        for at in range(self.active.size):
            change[at] = self.solution[self.active.variables[at]] / (
                self.active.block.columns[self.active.slots[at]].norm)

    cdef int renew_preconditioner(self, Step* step) except -1 nogil:
        cdef idx n = self.active.n_columns, K = self.loss.K, j, k
        cdef double budget = max(self.spent / 2, 2 * self.hessian.cost())
        cdef double n_rows = (budget - n * (n / 2.) * n) / (n * (n / 2. + 20))
        cdef double ridge, jitter = 1e-6
        if n > self.largest_gram or n_rows < min(<double> self.hessian.n_rows, FEWEST_ROWS * n):
            return 0
        if self.factor == NULL:
            with gil:
                self.factor = self.arena.doubles(n * n)
        self.spent = 0
        while True:
            self.hessian.form_gram(<idx> min(n_rows, MOST_ROWS * n), self.factor)
            for j in range(n):
                ridge = 0
                for k in range(K):
                    ridge = max(ridge, self.ridge[k * n + j])
                simd.blend(n - j, 1. / K, self.factor + j * n + j, 0, self.factor + j * n + j,
                           self.factor + j * n + j)
                self.factor[j * n + j] = self.factor[j * n + j] * (1 + jitter) + ridge + 1e-30
            if cholesky(n, self.factor, n, self.active.block.is_shared):
                return 0
            jitter *= 1000
            if jitter > 10:
                self.factor = NULL
                return 0

    cdef double precondition(self) noexcept nogil:
        """Returns residual . preconditioned."""
        cdef idx n = self.active.n_columns, K = self.loss.K, j
        # A wide matrix is R plus a low rank, which suits CG, and a diagonal would spoil.
        cdef double diagonal = (1. if 2 * n <= self.loss.m else 1e-3) / K
        if self.factor != NULL:
            copy(K * n, self.residual, self.preconditioned)
            cholesky_solve_many(n, self.factor, K, self.preconditioned, self.active.block.is_shared)
            simd.multiply(K * n, self.mask, self.preconditioned, self.preconditioned)
        else:
            for j in range(K * n):
                self.preconditioned[j] = self.residual[j] / (self.ridge[j] + diagonal)
            for j in range(K if self.active.block.intercept else 0):
                self.preconditioned[j * n] = self.residual[j * n] / (self.ridge[j * n] + 1. / K)
        return simd.dot(K * n, self.residual, self.preconditioned)

    cdef int multiply(self, double size) except -1 nogil:
        """`product` = the matrix times `search`, whose largest entry has this size."""
        cdef idx n = self.active.n_columns, stride = self.hessian.stride, j, k, at
        for k in range(self.loss.K):
            simd.narrow32(n, self.search + k * n, 1 / size, False, 1e-12,
                          self.hessian.vector + k * stride)
        self.hessian.multiply()
        for k in range(self.loss.K):
            for j in range(n):
                at = k * n + j
                self.product[at] = (self.mask[at] * size * self.hessian.product[k * stride + j]
                                    + self.ridge[at] * self.search[at])

    cdef void take_off_bends(self, double trace) noexcept nogil:
        cdef double* sums = self.active.set_sums
        cdef double bend
        cdef idx at, j, visit
        clear(self.active.n_sets, sums)
        for visit in range(2):
            for at in range(self.active.size):
                j = self.active.variables[at]
                if self.active.label[j] < 0:
                    continue
                bend = self.active.bend[j] / self.active.block.columns[self.active.slots[at]].norm
                if visit == 0:
                    sums[self.active.label[j]] += bend * self.search[j] / trace
                else:
                    self.product[j] -= bend * sums[self.active.label[j]]

    cdef double price_of_residual(self, double kinked_size) noexcept nogil:
        """Twice what it adds to the gap through the conjugate of the ridge.

        The intercept's also counts at first order, times the size of the variables with edges.
        """
        cdef idx n = self.active.n_columns, j, k
        cdef bint intercept = self.active.block.intercept
        cdef double result = 0, imbalance
        for k in range(self.loss.K):
            # Balancing u for the intercept moves every other gradient too.
            imbalance = self.residual[k * n] ** 2 / 4 if intercept else 0
            result += imbalance * self.loss.K * self.loss.K  # and the classes' probabilities
            result += 2 * intercept * fabs(self.residual[k * n]) * kinked_size / self.loss.K
            for j in range(k * n + intercept, (k + 1) * n):
                if self.mask[j]:
                    result += (self.residual[j] ** 2 + imbalance) / self.ridge[j]
        return result
