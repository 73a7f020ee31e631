cimport cython

from .active_set cimport ActiveSet
from .anderson cimport Anderson
from .goal cimport Step
from .loops cimport Coordinate, Sweep, idx
from .loss cimport Loss
from .memory cimport Arena
from .tiles cimport Tile
from .valley cimport Valley


@cython.final
cdef class Sweeps:
    cdef Loss loss
    cdef ActiveSet active
    cdef Anderson anderson
    cdef Valley valley
    cdef Arena arena, sized, packed
    cdef idx capacity, packed_capacity
    cdef bint meant_to_finish
    cdef double finished_gain  # of the latest solve, over the objective; 0 if it was cut short
    cdef double too_long       # such a gain has lately left the step short of the tolerance
    cdef double expected       # sweeps in a solve
    cdef double strictness     # a factor on the tolerances, which falls while they prove too loose
    cdef float* root           # (D_kk / trace D)^(1/2)
    cdef float* coupling       # the roots of the loss's odds
    cdef Coordinate* coordinates
    cdef idx* order            # the place of each in the active set
    cdef double* metric
    cdef float* values

    cdef double cost(self) noexcept nogil
    cdef void review(self, bint helped, bint sufficed) noexcept nogil
    cdef int solve(self, Step* step, double affordable) except -1 nogil
    cdef bint may_stop(self, Step* step, idx count, Sweep result, double previous,
                       double gained) noexcept nogil
    cdef int begin(self, Step* step) except -1 nogil
    cdef int reserve(self, idx n, idx entries) except -1
    cdef void scale_samples(self, Tile tile) noexcept nogil
    cdef void sort_by_count(self) noexcept nogil
    cdef void pack_columns(self, Step* step, idx part, idx n_parts) noexcept nogil
    cdef Sweep sweep(self, double travel) noexcept nogil
    cdef void sweep_class(self, idx k, float* e, Sweep* state) noexcept nogil
    cdef bint cross_valley(self, double energy, double affordable) noexcept nogil
    cdef void finish(self, Step* step) noexcept nogil
