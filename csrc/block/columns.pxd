from .loops cimport idx

cdef struct Column:
    const double* values
    const int* rows  # NULL in a dense column
    idx count
    bint owned
    double center    # what was subtracted from it
    double norm      # its weighted root mean square after that


cdef class Columns:
    cdef readonly idx m, size
    cdef idx capacity, n_sparse
    cdef bint centering
    cdef Column* columns
    cdef list lenders  # the arrays that columns point into

    cdef void release(self, idx j) noexcept
    cdef int reserve(self, idx size, bint _sparse) except -1
    cdef void push(self, const double* values, const int* rows, idx count, bint owned,
                   double center, double norm) noexcept
    cdef double* push_dense(self, double center, double norm) except NULL
    cdef void subtract_center(self, idx j, double mean, double spread) noexcept nogil
    cdef double center_for(self, double mean, double spread) noexcept
