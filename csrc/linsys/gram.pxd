cimport cython
from libc.stdint cimport uint8_t

from .active_set cimport ActiveSet
from .factor cimport Factor
from .goal cimport Step
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .tiles cimport Tile

cdef struct Turnover:
    idx leaving, arriving
    double ridge_ratio  # the most that a ridge has grown or shrunk since it was factored


@cython.final
cdef class Gram:
    cdef Loss loss
    cdef ActiveSet active
    cdef Factor factor
    cdef Arena arena, sized, roomy
    cdef idx limit          # the most rows that the factor may have
    cdef idx n_gathered
    cdef double* hessian    # the D behind the factor
    cdef double trace       # of that
    cdef double scale       # which brings that nearest to the current D
    cdef double staleness   # and their relative distance then
    cdef bint has_the_ridge  # False if the bends of R have moved since, which leaves a residual
    cdef double wasted      # the cost of CG steps since the factor was new
    cdef double* gathered
    cdef double* spare
    cdef idx* arrivals
    cdef uint8_t* is_member

    cdef int load(self, idx n_columns, const idx* new_slot, idx limit) except -1
    cdef int reserve(self, idx size) except -1 nogil
    cdef bint update(self, Step* step) except -1 nogil
    cdef void add_staleness(self, Tile tile) noexcept nogil
    cdef Turnover compare(self) noexcept nogil
    cdef int append_arrivals(self, idx count, bint by_rotations) except -1 nogil
    cdef int cross(self, idx k, idx own, const idx* slots, idx width, double* out,
                   idx stride) except -1 nogil
    cdef void take_ridge(self) noexcept nogil
    cdef bint refactor(self) noexcept nogil
    cdef bint renew(self, Step* step) except -1 nogil
