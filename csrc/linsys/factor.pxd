cimport cython

from .loops cimport idx
from .memory cimport Arena


@cython.final
cdef class Factor:
    cdef idx size, capacity, stride
    cdef Arena arena
    cdef double* matrix
    cdef double* diagonal  # of G
    cdef double* ridge
    cdef double* vector
    cdef bint has_rank_one  # whether to take off rank_one rank_one' among the rows of each label
    cdef bint serial        # whether to leave BLAS's threads asleep
    cdef double* rank_one
    cdef idx* label
    cdef idx* members      # the variable of each row, or -1 for one that is to leave

    cdef int reserve(self, idx capacity) except -1
    cdef void mirror(self, idx row_step, idx column_step) noexcept nogil
    cdef bint adopt(self, idx size) noexcept nogil
    cdef bint factorize(self, bint restore) noexcept nogil
    cdef void drop_leavers(self, bint update) noexcept nogil
    cdef void drop_from_factor(self, idx row) noexcept nogil
    cdef void append(self, idx member, double diagonal, double ridge, bint update) noexcept nogil
    cdef void solve(self, const idx* place, const double* right, double scale,
                    double* out) noexcept nogil
