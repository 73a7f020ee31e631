"""The columns of the working set, gathered from X.

A sparse column is in float64. A dense one is too, unless the block is large and X has a narrower
type. One that X already holds in its form is read in place; any other is copied. The intercept is a
column of ones like the rest.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs, hypot
from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memcpy, memset

from .loops cimport (
    ELEMENT_CALLS, ELEMENT_FLOAT64, ELEMENT_INT8, Calls, dense_element, element, idx, kind_of,
    value_of,
)
from .memory cimport allocate

import numpy as np

# A sparse column that is fuller than this is faster, and hardly larger, as a dense one.
cdef double DENSE_SHARE = 0.25
# A column is centred if its mean passes this share of its std, and so leans on the intercept.
cdef double CENTER_SHARE = 0.5
# A narrow column is centred in its products, which cancel if the mean is more stds than this.
cdef double NARROW_CENTER = 16
# Up to so many entries, a block stays in cache in float64, which needs no conversion.
cdef double CACHED_ENTRIES = 5e5


cdef class Columns:
    def __init__(self, idx m, bint intercept, bint centering):
        self.m, self.intercept, self.lenders = m, intercept, {}
        self.centering = centering and intercept
        self.reserve(1, False)
        cdef double* ones
        cdef idx i
        if intercept and self.stays_narrow(1, 0, 1):
            memset(self.push_copy(ELEMENT_INT8, 1, 0, 1), 1, m)
        elif intercept:
            ones = <double*> self.push_copy(ELEMENT_FLOAT64, sizeof(double), 0, 1)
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

    cdef void push(self, Column column) noexcept:
        self.columns[self.size] = column
        self.size += 1
        self.n_sparse += column.rows != NULL

    cdef void* push_copy(self, int kind, idx item_size, double center, double norm) except NULL:
        """Add a dense column, and return the room for its values."""
        cdef void* values = allocate(self.m * item_size)
        self.push(Column(values, NULL, self.m, kind, True, center, norm))
        return values

    cdef void subtract_center(self, idx j, double mean, double std) noexcept nogil:
        """Centre a copied column, unless that would round its small entries away."""
        cdef double* values = <double*> self.columns[j].values
        cdef double center = self.columns[j].center, small = 1e-7 * fabs(center), n_small = 0
        cdef idx i
        if center == 0 or self.columns[j].kind != ELEMENT_FLOAT64:
            return
        for i in range(self.m):
            if fabs(values[i]) < small:
                n_small += values[i] != 0
        if n_small:
            self.columns[j].center, self.columns[j].norm = 0, hypot(std, mean)
            return
        for i in range(self.m):
            values[i] -= center

    cdef double center_for(self, double mean, double std) noexcept:
        return mean if self.centering and fabs(mean) > CENTER_SHARE * std else 0

    cdef bint stays_narrow(self, idx size, double center, double std) noexcept:
        size = self.expected_size or size
        return size * self.m > CACHED_ENTRIES and fabs(center) <= NARROW_CENTER * std

    def keep(self, const idx[::1] slots):
        """Drop every column but those at the ascending `slots`."""
        self.keep_slots(&slots[0] if slots.shape[0] else NULL, slots.shape[0])

    cdef void keep_slots(self, const idx* slots, idx count) noexcept:
        cdef idx j, kept = 0
        for j in range(self.size):
            if kept < count and slots[kept] == j:
                self.columns[kept] = self.columns[j]
                kept += 1
            else:
                self.n_sparse -= self.columns[j].rows != NULL
                self.release(j)
        self.size = kept

    def append_dense(self, const dense_element[:, :] X, const idx[::1] positions,
                     const double[::1] means, const double[::1] stds, bint borrow):
        """Add X[:, positions]. With `borrow`, X may be kept and read in place."""
        cdef idx j, top = 0, bottom, first = self.size, n = positions.shape[0]
        cdef bint by_columns = X.strides[0] == sizeof(dense_element), as_stored
        cdef idx step = X.strides[0] // <idx> sizeof(dense_element)
        cdef double center, norm
        cdef int kind = kind_of(&X[0, 0])
        self.reserve(first + n, False)
        if borrow and <size_t> &X[0, 0] not in self.lenders:
            self.lenders[<size_t> &X[0, 0]] = X
        for j in range(n):
            center = self.center_for(means[j], stds[j])
            norm = hypot(stds[j], means[j] - center)
            as_stored = (center == 0 if dense_element is double
                         else self.stays_narrow(first + n, center, stds[j]))
            if as_stored and borrow and by_columns:
                self.push(Column(&X[0, positions[j]], NULL, self.m, kind, False, center, norm))
            elif as_stored:
                self.push_copy(kind, sizeof(dense_element), center, norm)
            else:
                self.push_copy(ELEMENT_FLOAT64, sizeof(double), center, norm)
        with nogil:
            while top < self.m:  # a few rows at a time, where X is stored by rows
                bottom = self.m if by_columns else min(top + 32, self.m)
                for j in range(n):
                    if self.columns[first + j].owned:
                        copy_rows(&X[0, positions[j]], step, top, bottom, &self.columns[first + j])
                top = bottom
            for j in range(n):
                self.subtract_center(first + j, means[j], stds[j])

    def append_sparse(self, const element[::1] values, const int[::1] rows, const idx[::1] starts,
                      const idx[::1] positions, const double[::1] means,
                      const double[::1] stds, bint borrow):
        """`append_dense` for a CSC matrix with no repeated entries."""
        cdef idx j, i, start, count, size = self.size + positions.shape[0]
        cdef double center, norm
        cdef double* out
        cdef int8_t* small
        self.reserve(size, True)
        if borrow and <size_t> &values[0] not in self.lenders:
            self.lenders[<size_t> &values[0]] = values, rows
        for j in range(positions.shape[0]):
            start = starts[positions[j]]
            count = starts[positions[j] + 1] - start
            # Only a column that is dense anyway is centred; a sparser one is not far from centred.
            center = self.center_for(means[j], stds[j]) if count > DENSE_SHARE * self.m else 0
            norm = hypot(stds[j], means[j] - center)
            if count <= DENSE_SHARE * self.m and element is double and borrow and count:
                self.push(Column(&values[start], &rows[start], count, ELEMENT_FLOAT64, False, 0,
                                 norm))
            elif count <= DENSE_SHARE * self.m:
                out = <double*> allocate(count * (sizeof(double) + sizeof(int)))
                self.push(Column(out, <int*> (out + count), count, ELEMENT_FLOAT64, True, 0, norm))
                for i in range(count):
                    out[i] = values[start + i]
                    (<int*> (out + count))[i] = rows[start + i]
            elif self.stays_narrow(size, center, stds[j]) and fit_bytes(&values[start], count):
                small = <int8_t*> memset(self.push_copy(ELEMENT_INT8, 1, center, norm), 0, self.m)
                for i in range(start, start + count):
                    small[rows[i]] = <int8_t> values[i]
            else:
                out = <double*> self.push_copy(ELEMENT_FLOAT64, sizeof(double), center, norm)
                memset(out, 0, self.m * sizeof(double))
                for i in range(start, start + count):
                    out[rows[i]] = values[i]
                self.subtract_center(self.size - 1, means[j], stds[j])

    def append_genotypes(self, const uint8_t[:, ::1] packed, const double[::1] fills,
                         const idx[::1] positions, const double[::1] means,
                         const double[::1] stds):
        """`append_dense` for variants, which are copied as they are packed."""
        cdef Calls* calls
        cdef double center
        cdef idx j
        self.reserve(self.size + positions.shape[0], False)
        for j in range(positions.shape[0]):
            calls = <Calls*> allocate(sizeof(Calls) + packed.shape[1])
            memcpy(calls + 1, &packed[positions[j], 0], packed.shape[1])
            calls[0] = Calls(<uint8_t*> (calls + 1), fills[positions[j]])
            center = self.center_for(means[j], stds[j])
            self.push(Column(calls, NULL, self.m, ELEMENT_CALLS, True, center,
                             hypot(stds[j], means[j] - center)))

    def append_borrowed(self, Columns lender, const idx[::1] slots, const double[::1] means,
                        const double[::1] stds):
        """Read columns of another block in place, with its centres. It must not drop them."""
        cdef Column column
        cdef idx j
        self.reserve(self.size + slots.shape[0], lender.n_sparse > 0)
        self.lenders[id(lender)] = lender
        for j in range(slots.shape[0]):
            column = lender.columns[slots[j]]
            column.owned, column.norm = False, hypot(stds[j], means[j] - column.center)
            self.push(column)

    @property
    def entries(self):
        cdef idx j, result = 0
        for j in range(self.size):
            result += self.columns[j].count
        return result

    def centers(self):
        """What was subtracted from each column."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef idx j
        for j in range(self.size):
            out[j] = self.columns[j].center
        return result


cdef void copy_rows(const dense_element* source, idx step, idx top, idx bottom,
                    Column* column) noexcept nogil:
    cdef double* wide = <double*> column.values
    cdef dense_element* narrow = <dense_element*> column.values
    cdef idx i
    if column.kind != ELEMENT_FLOAT64:
        for i in range(top, bottom):
            narrow[i] = source[i * step]
    elif step == 1:
        for i in range(top, bottom):
            wide[i] = value_of(source[i])
    else:
        for i in range(top, bottom):
            wide[i] = value_of(source[i * step])


cdef bint fit_bytes(const element* values, idx count) noexcept nogil:
    """Whether int8 holds them exactly, as it does indicators and counts."""
    cdef idx i
    for i in range(count):
        if not (fabs(values[i]) <= 127 and <int> values[i] == values[i]):
            return False
    return True
