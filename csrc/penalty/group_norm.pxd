from .loops cimport idx


cdef double excess_norm(idx n, const double* v, double threshold) noexcept nogil


cdef double group_dual_norm(idx n, const double* v, double l1, double weight) noexcept nogil
