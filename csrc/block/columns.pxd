from .loops cimport ELEMENT_FLOAT64, idx, simd

cdef struct Column:
    const void* values
    const int* rows  # NULL in a dense column
    idx count
    int kind         # of element. Any but float64 is narrow, and is centred as it is read.
    bint owned
    double center    # what is subtracted from it
    double norm      # its weighted root mean square after that


cdef inline const double* read_rows(const Column* column, idx top, idx height,
                                    double* spare) noexcept nogil:
    """Some rows of a dense column, in float64."""
    if column.kind == ELEMENT_FLOAT64:
        return <const double*> column.values + top
    simd.matrix[column.kind].widen(top, height, column.values, column.center, spare)
    return spare


cdef class Columns:
    cdef readonly idx m, size
    cdef public idx expected_size  # if set, the size that decides whether columns stay narrow
    cdef idx capacity, n_sparse
    cdef bint intercept, centering
    cdef Column* columns
    cdef dict lenders  # the arrays that columns point into, by address

    cdef void release(self, idx j) noexcept
    cdef int reserve(self, idx size, bint _sparse) except -1
    cdef void push(self, Column column) noexcept
    cdef void* push_copy(self, int kind, idx item_size, double center, double norm) except NULL
    cdef void subtract_center(self, idx j, double mean, double std) noexcept nogil
    cdef double center_for(self, double mean, double std) noexcept
    cdef bint stays_narrow(self, idx size, double center, double std) noexcept
    cdef void keep_slots(self, const idx* slots, idx count) noexcept
