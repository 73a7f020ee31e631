cimport cython

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx
from .loss cimport Loss
from .solver cimport Step

cdef enum:
    MOST_SOLVERS = 8


@cython.final
cdef class NewtonSystem:
    cdef Loss loss
    cdef ActiveSet active
    cdef list solvers
    cdef void* listed[MOST_SOLVERS]  # the same, for use without the GIL
    cdef idx n_solvers, chosen

    cdef int load(self, Block block, const idx* new_slot) except -1
    cdef bint choose(self, Step* step) noexcept nogil
    cdef bint solve(self, Step* step) except -1 nogil
    cdef void review(self, bint accepted, bint converged) noexcept nogil
