cimport cython
from libc.stdint cimport uint64_t

from .active_set cimport ActiveSet
from .block cimport Block
from .goal cimport Goal, Step
from .loops cimport idx
from .memory cimport Arena
from .system cimport NewtonSystem


@cython.final
cdef class MergedSystem:
    cdef NewtonSystem outer, inner
    cdef ActiveSet active      # the outer one
    cdef Block columns
    cdef dict slot_of          # in `columns`, by key
    cdef Arena arena
    # For each set: its variables, the key of its column, and its variable in the inner system.
    cdef idx* starts
    cdef idx* members
    cdef uint64_t* keys
    cdef idx* unknown
    cdef double* x
    cdef double* image

    cdef double solve(self, Step* step, Goal goal) except? -1 nogil
    cdef int follow_sets(self) except -1
    cdef int list_members(self) except -1
    cdef int append_column(self, idx number) except -1
    cdef void reduce(self, Step* step) noexcept nogil
