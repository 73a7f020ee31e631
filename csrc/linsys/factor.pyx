"""The Cholesky factor of G + diag(ridge), where variables come and go.

One square array holds the factor L in its lower triangle and the Gram matrix G above the
diagonal, so that a new ridge costs a factorization but no new products.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

from .blas cimport cholesky, cholesky_solve, solve_lower
from .loops cimport simd
from .memory cimport copy


@cython.final
cdef class Factor:
    def __init__(self, bint serial):
        self.serial = serial

    cdef int reserve(self, idx capacity) except -1:
        cdef Arena arena = Arena()
        cdef idx j, stride = (capacity + 7) // 16 * 16 + 8  # never a power of two: those thrash
        cdef double* matrix = arena.doubles(capacity * stride)
        cdef double* vectors = arena.doubles(4 * capacity)
        cdef idx* members = arena.indices(capacity)
        for j in range(self.size):
            copy(self.size, self.matrix + j * self.stride, matrix + j * stride)
            vectors[j], vectors[capacity + j] = self.diagonal[j], self.ridge[j]
            members[j] = self.members[j]
        self.arena, self.capacity, self.stride = arena, capacity, stride
        self.matrix, self.members = matrix, members
        self.rank_one, self.label = vectors + 3 * capacity, arena.indices(capacity)
        self.diagonal, self.ridge, self.vector = vectors, vectors + capacity, vectors + 2 * capacity

    cdef void mirror(self, idx row_step, idx column_step) noexcept nogil:
        """Copy one triangle to the other, in tiles that stay in cache."""
        cdef idx n = self.size, i, j, first = 0
        while first < n:
            for i in range(first + 1, n):
                for j in range(first, min(first + 16, i)):
                    self.matrix[j * row_step + i * column_step] = (
                        self.matrix[i * row_step + j * column_step])
            first += 16

    cdef bint adopt(self, idx size) noexcept nogil:
        """Factor the G that was written into the lower triangle."""
        cdef idx j
        self.size = size
        for j in range(size):
            self.diagonal[j] = self.matrix[j * self.stride + j]
        self.mirror(1, self.stride)
        return self.factorize(False)

    cdef bint factorize(self, bint restore) noexcept nogil:
        """Where rounding defeats the ridge, a larger one leaves a good preconditioner."""
        cdef double jitter = 0
        cdef idx j, i
        while jitter < 1:
            if restore:
                self.mirror(self.stride, 1)
            for j in range(self.size):
                self.matrix[j * self.stride + j] = self.diagonal[j] * (1 + jitter) + self.ridge[j]
                for i in range(j, self.size if self.has_rank_one and self.label[j] >= 0 else 0):
                    if self.label[i] == self.label[j]:
                        self.matrix[j * self.stride + i] -= (
                            (1 - jitter) * self.rank_one[i] * self.rank_one[j])
            if cholesky(self.size, self.matrix, self.stride, self.serial):
                return True
            jitter, restore = max(100 * jitter, 1e-14), True
        self.size = 0
        return False

    cdef void drop_leavers(self, bint update) noexcept nogil:
        """Remove the rows marked -1. Without `update`, the caller must factorize next."""
        cdef idx j, i, kept, count, n = self.size, first = 0
        cdef double* column
        while first < n and self.members[first] >= 0:
            first += 1
        if update:
            for j in range(n - 1, first - 1, -1):
                if self.members[j] < 0:
                    self.drop_from_factor(j)
        kept = first
        for j in range(first, n):
            if self.members[j] < 0:
                continue
            column, count = self.matrix + kept * self.stride, first
            copy(first, self.matrix + j * self.stride, column)
            for i in range(first, j):
                if self.members[i] >= 0:
                    column[count] = self.matrix[j * self.stride + i]
                    count += 1
            self.diagonal[kept], self.ridge[kept] = self.diagonal[j], self.ridge[j]
            kept += 1
        self.size = first
        for j in range(first, n):
            if self.members[j] >= 0:
                self.members[self.size] = self.members[j]
                self.size += 1

    cdef void drop_from_factor(self, idx row) noexcept nogil:
        """Rotate the row's column into the columns after it, which move up and left."""
        cdef idx n = self.size, stride = self.stride, j
        cdef double* spike = self.vector
        cdef double* column
        cdef double length
        copy(n - row - 1, self.matrix + row * stride + row + 1, spike + row + 1)
        for j in range(row):
            column = self.matrix + j * stride + row
            memmove(column, column + 1, (n - row - 1) * sizeof(double))
        for j in range(row + 1, n):
            column = self.matrix + j * stride + j
            length = sqrt(column[0] * column[0] + spike[j] * spike[j])
            simd.rotate(n - j, column[0] / length, spike[j] / length, column, spike + j,
                        column - stride - 1)
        self.size -= 1

    cdef void append(self, idx member, double diagonal, double ridge, bint update) noexcept nogil:
        """Add a variable whose products with the members are in `vector`."""
        cdef idx n = self.size, j
        copy(n, self.vector, self.matrix + n * self.stride)
        self.members[n], self.diagonal[n], self.ridge[n] = member, diagonal, ridge
        self.size += 1
        if update:
            solve_lower(n, self.matrix, self.stride, self.vector)
            for j in range(n):
                self.matrix[j * self.stride + n] = self.vector[j]
            self.matrix[n * self.stride + n] = sqrt(
                ridge + max(diagonal - simd.dot(n, self.vector, self.vector), 1e-14 * diagonal))

    cdef void solve(self, const idx* place, const double* right, double scale,
                    double* out) noexcept nogil:
        """out = scale (L L')^-1 right, where variable j is entry place[j] of both."""
        cdef idx j
        for j in range(self.size):
            self.vector[j] = scale * right[place[self.members[j]]]
        cholesky_solve(self.size, self.matrix, self.stride, self.vector)
        for j in range(self.size):
            out[place[self.members[j]]] = self.vector[j]
