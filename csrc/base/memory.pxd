cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from .loops cimport idx, simd


cdef void* allocate(idx n_bytes) except NULL


@cython.final
cdef class Arena:
    cdef void** newest  # each allocation begins with the address of the one before

    cdef void* take(self, idx n_bytes) except NULL
    cdef double* doubles(self, idx n) except NULL
    cdef double* zeros(self, idx n) except NULL
    cdef float* floats(self, idx n) except NULL
    cdef uint8_t* flags(self, idx n) except NULL
    cdef idx* indices(self, idx n) except NULL


cdef inline void copy(idx n, const double* source, double* out) noexcept nogil:
    memcpy(out, source, n * sizeof(double))


cdef inline void clear(idx n, double* out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void swap(double** a, double** b) noexcept nogil:
    a[0], b[0] = b[0], a[0]


cdef inline double absolute_sum(idx n, const double* a) noexcept nogil:
    return simd.distance(n, a, 0, a)
