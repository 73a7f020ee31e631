from libc.stdint cimport uint8_t

from .loops cimport idx
from .memory cimport Arena

cdef struct Piece:   # of a norm, with the entries in an order in which equal ones are adjacent
    idx* order
    uint8_t* begins  # whether a run of equal entries begins at this position
    double* sign
    double* rise     # the sign of the step from the position before, if the two can fuse


cdef class FusingNorm:
    cdef readonly idx n
    cdef double l1, fusion   # the weights of |c_i| and of |c_i - c_j|
    cdef bint has_weak_kinks
    cdef Arena arena

    cdef double value(self, const double* c) noexcept nogil
    cdef double dual_norm(self, const double* v) noexcept nogil
    cdef void prox(self, const double* z, double t, double* out) noexcept nogil
    cdef void arrange(self, idx count, const double* keys, idx* order) noexcept nogil
    cdef bint is_linked(self, idx position) noexcept nogil
    cdef void slopes(self, Piece piece, double* out) noexcept nogil
    cdef void split(self, idx first, idx stop, bint at_zero, const double* z,
                    double* out) noexcept nogil
