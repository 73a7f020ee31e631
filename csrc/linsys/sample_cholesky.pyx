"""The m x m form (2.17), for two classes and more active columns than samples:

    (I + S A_J R^-1 A_J' S) S^-1 d = S (A w+ + offset - y),   with S = D^(1/2).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt

from .blas cimport add_outer, cholesky, cholesky_solve
from .block cimport OUTER_PANEL
from .active_set cimport factor_cost
from .loops cimport idx, simd
from .memory cimport clear
from .solver cimport LinearSolver, Step
from .tuning cimport GRAM_SPEED


@cython.final
cdef class SampleCholesky(LinearSolver):
    name = "cholesky"
    cdef idx stride
    cdef double* matrix
    cdef double* panel  # of columns on their way into the matrix
    cdef double* change
    cdef double* product

    cdef int prepare(self, idx n) except -1:
        LinearSolver.prepare(self, n)
        self.stride = self.loss.m | 8  # never a large power of two: those thrash the cache
        self.matrix = self.workspace.doubles(self.loss.m * self.stride)
        self.panel = self.workspace.doubles(self.loss.m * OUTER_PANEL)
        self.change, self.product = self.workspace.doubles(n), self.workspace.doubles(n)

    cdef double cost(self, Step* _step) noexcept nogil:
        cdef double m = self.loss.m, r = self.active.size, work = self.active.work
        if self.loss.K > 1 or m >= r or m > self.active.largest_gram:
            return INFINITY
        return factor_cost(m) + work / 2 * min(m / GRAM_SPEED, work / r)

    cdef bint solve(self, Step* step) except -1 nogil:
        cdef idx m = self.loss.m, r = self.active.size, i
        cdef double* root = step.spare
        cdef double* column
        self.active.block.outer(self.active.slots, r, self.active.ridge, self.matrix, self.stride,
                                self.panel)
        if self.active.has_rank_one:
            self.add_rank_one_terms()
        for i in range(m):
            root[i] = sqrt(step.hessian[i])
        for i in range(m):
            column = self.matrix + i * self.stride + i
            simd.multiply(m - i, column, root + i, column)
            simd.blend(m - i, root[i], column, 0, column, column)
            column[0] += 1 + 4 * DBL_EPSILON * column[0]
        self.active.block.spend(factor_cost(m))
        if not cholesky(m, self.matrix, self.stride, self.loss.team.serial_blas):
            return False

        self.active.ridge_gradient(step.x, step.w_plus, self.change)
        self.active.solve_ridge(self.change, self.change)  # x - w+
        self.active.multiply(self.change, step.d)
        for i in range(m):
            step.d[i] = root[i] * (step.z[i] - step.d[i] - step.y[i])
        cholesky_solve(m, self.matrix, self.stride, step.d)
        simd.multiply(m, root, step.d, step.d)

        self.active.correlate(step.d, self.product)  # x = w+ - R^-1 A_J' d
        self.active.solve_ridge(self.product, self.product)
        simd.blend(r, -1, self.change, -1, self.product, self.change)
        self.active.move(self.change, step.x, step.z)
        return True

    cdef void add_rank_one_terms(self) noexcept nogil:
        """R^-1 has one for each group, and so A_J R^-1 A_J' has one more column."""
        cdef idx m = self.loss.m, first = 0, width, at, j, column
        cdef double coef
        while first < self.active.n_sets:
            width = min(<idx> OUTER_PANEL, self.active.n_sets - first)
            clear(m * width, self.panel)
            for at in range(self.active.size):
                j = self.active.variables[at]
                column = self.active.label[j] - first
                if 0 <= column < width:
                    coef = self.active.rank_one[j] / self.active.ridge[at] / sqrt(
                        self.active.slack[first + column])
                    self.active.block.combine(&j, &coef, 1, self.panel + column * m)
            add_outer(m, width, self.panel, self.matrix, self.stride, self.loss.team.serial_blas)
            first += width
