cimport cython

from .loops cimport MIXED_SWEEPS, idx
from .memory cimport Arena


@cython.final
cdef class Anderson:
    cdef Arena arena
    cdef idx n, length   # of a point, and of its image
    cdef idx newest, count
    cdef double* points[MIXED_SWEEPS]
    cdef float* images[MIXED_SWEEPS]
    cdef double* moves[MIXED_SWEEPS]
    cdef double products[MIXED_SWEEPS][MIXED_SWEEPS]  # of the moves

    cdef void begin(self, idx n) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void mix(self, const double* metric) noexcept nogil
    cdef bint find_shares(self, double* shares) noexcept nogil
