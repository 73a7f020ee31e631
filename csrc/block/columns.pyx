"""The columns of the working set, gathered from X.

Each column is dense or sparse, in float64. One that X already holds in that form is read in
place; any other is copied. The intercept is a column of ones like the rest.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs, hypot

from .loops cimport element, idx
from .memory cimport allocate, clear

# A sparse column that is fuller than this is faster, and hardly larger, as a dense one.
cdef double DENSE_SHARE = 0.25
# A column is centred if its mean passes this share of its spread, and so leans on the intercept.
cdef double CENTER_SHARE = 0.5


cdef class Columns:
    def __init__(self, idx m, bint intercept, bint centering):
        self.m, self.centering, self.lenders = m, centering and intercept, []
        self.reserve(1, False)
        cdef double* ones
        cdef idx i
        if intercept:
            ones = self.push_dense(0, 1)
            for i in range(m):
                ones[i] = 1

    def __dealloc__(self):
        cdef idx j
        for j in range(self.size):
            self.release(j)
        PyMem_RawFree(self.columns)

    cdef void release(self, idx j) noexcept:
        if self.columns[j].owned:
            PyMem_RawFree(<void*> self.columns[j].values)

    cdef int reserve(self, idx size, bint _sparse) except -1:
        cdef idx j, capacity = max(size, 2 * self.capacity, 64)
        if size <= self.capacity:
            return 0
        cdef Column* columns = <Column*> allocate(capacity * sizeof(Column))
        for j in range(self.size):
            columns[j] = self.columns[j]
        PyMem_RawFree(self.columns)
        self.columns, self.capacity = columns, capacity

    cdef void push(self, const double* values, const int* rows, idx count, bint owned,
                   double center, double norm) noexcept:
        self.columns[self.size] = Column(values, rows, count, owned, center, norm)
        self.size += 1
        self.n_sparse += rows != NULL

    cdef double* push_dense(self, double center, double norm) except NULL:
        cdef double* values = <double*> allocate(self.m * sizeof(double))
        self.push(values, NULL, self.m, True, center, norm)
        return values

    cdef void subtract_center(self, idx j, double mean, double spread) noexcept nogil:
        """Centre a copied column, unless that would round its small entries away."""
        cdef double* values = <double*> self.columns[j].values
        cdef double center = self.columns[j].center, small = 1e-7 * fabs(center), n_small = 0
        cdef idx i
        if center == 0:
            return
        for i in range(self.m):
            if fabs(values[i]) < small:
                n_small += values[i] != 0
        if n_small:
            self.columns[j].center, self.columns[j].norm = 0, hypot(spread, mean)
            return
        for i in range(self.m):
            values[i] -= center

    cdef double center_for(self, double mean, double spread) noexcept:
        return mean if self.centering and fabs(mean) > CENTER_SHARE * spread else 0

    def keep(self, const idx[::1] slots):
        """Drop every column but those at the ascending `slots`."""
        cdef idx j, kept = 0
        for j in range(self.size):
            if kept < slots.shape[0] and slots[kept] == j:
                self.columns[kept] = self.columns[j]
                kept += 1
            else:
                self.n_sparse -= self.columns[j].rows != NULL
                self.release(j)
        self.size = kept

    def append_dense(self, const element[:, :] X, const idx[::1] positions,
                     const double[::1] means, const double[::1] spreads, bint borrow):
        """Add X[:, positions]. With `borrow`, X may be kept and read in place."""
        cdef idx j, i, top = 0, bottom, first = self.size, n = positions.shape[0]
        cdef bint by_columns = X.strides[0] == sizeof(element)
        cdef double center, norm
        cdef double* out
        cdef const element* source
        self.reserve(first + n, False)
        if borrow and not self.lenders:
            self.lenders.append(X)
        for j in range(n):
            center = self.center_for(means[j], spreads[j])
            norm = hypot(spreads[j], means[j] - center)
            if element is double and borrow and by_columns and center == 0:
                self.push(<const double*> &X[0, positions[j]], NULL, self.m, False, 0, norm)
            else:
                self.push_dense(center, norm)
        with nogil:
            while top < self.m:  # a few rows at a time, where X is stored by rows
                bottom = self.m if by_columns else min(top + 32, self.m)
                for j in range(n):
                    if not self.columns[first + j].owned:
                        continue
                    out = <double*> self.columns[first + j].values
                    source = &X[0, positions[j]]
                    if by_columns:
                        for i in range(self.m):
                            out[i] = source[i]
                    else:
                        for i in range(top, bottom):
                            out[i] = X[i, positions[j]]
                top = bottom
            for j in range(n):
                self.subtract_center(first + j, means[j], spreads[j])

    def append_sparse(self, const element[::1] values, const int[::1] rows, const idx[::1] starts,
                      const idx[::1] positions, const double[::1] means,
                      const double[::1] spreads, bint borrow):
        """`append_dense` for a CSC matrix with no repeated entries."""
        cdef idx j, i, start, count
        cdef double center, norm
        cdef double* out
        self.reserve(self.size + positions.shape[0], True)
        if borrow and not self.lenders:
            self.lenders += [values, rows]
        for j in range(positions.shape[0]):
            start = starts[positions[j]]
            count = starts[positions[j] + 1] - start
            # Only a column that is dense anyway is centred; a sparser one is not far from centred.
            center = self.center_for(means[j], spreads[j]) if count > DENSE_SHARE * self.m else 0
            norm = hypot(spreads[j], means[j] - center)
            if count > DENSE_SHARE * self.m:
                out = self.push_dense(center, norm)
                clear(self.m, out)
                for i in range(start, start + count):
                    out[rows[i]] = values[i]
                self.subtract_center(self.size - 1, means[j], spreads[j])
            elif element is double and borrow and count:
                self.push(<const double*> &values[start], &rows[start], count, False, 0, norm)
            else:
                out = <double*> allocate(count * (sizeof(double) + sizeof(int)))
                self.push(out, <int*> (out + count), count, True, 0, norm)
                for i in range(count):
                    out[i] = values[start + i]
                    (<int*> (out + count))[i] = rows[start + i]

    def centers(self, double[::1] out):
        """What was subtracted from each column."""
        cdef idx j
        for j in range(self.size):
            out[j] = self.columns[j].center
