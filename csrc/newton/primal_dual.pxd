from .newton cimport Newton
from .tiles cimport Tile

cdef enum:
    TO_GRADIENT = -1  # in place of a length


cdef class PrimalDual(Newton):
    cdef double* change  # of w, along which a line search goes

    cdef double take_step(self) except -1 nogil
    cdef bint is_above_rounding(self) noexcept nogil
    cdef bint project_candidate(self) noexcept nogil
    cdef bint accept_candidate(self, double roundings) noexcept nogil
    cdef double backtrack_primal(self) noexcept nogil
    cdef bint lengthen_step(self) noexcept nogil
    cdef void move_candidate(self, double length) noexcept nogil
    cdef void move_dual(self, double length) noexcept nogil
    cdef void add_moved_dual(self, Tile tile) noexcept nogil
