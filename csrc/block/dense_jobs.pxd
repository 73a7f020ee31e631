from .columns cimport Column
from .loops cimport idx

cdef enum:
    BAND = 512       # rows at a time in a Gram matrix
    GRAM_PANEL = 12  # and scaled columns at a time

cdef struct Job:
    idx m
    const Column** columns
    idx n
    const double* vectors  # or coefficients, or weights
    idx n_vectors
    const Column** others  # the right side of a cross product, which has n_vectors columns
    double* out
    idx stride
    double* partial_sums   # m numbers for each part after the first


cdef bint splits_rows(const Job* job, idx n_results) noexcept nogil


cdef void dense_dots(void* argument, idx part, idx n_parts) noexcept nogil


cdef void dense_combine(void* argument, idx part, idx n_parts) noexcept nogil


cdef void dense_combine_many(void* argument, idx part, idx n_parts) noexcept nogil


cdef void dense_cross(void* argument, idx part, idx n_parts) noexcept nogil
