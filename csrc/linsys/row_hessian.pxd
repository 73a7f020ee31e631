cimport cython

from .block cimport Block
from .goal cimport Step
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena


@cython.final
cdef class RowHessian:
    cdef Loss loss
    cdef Block block
    cdef Arena arena
    cdef idx stride          # of a row in float32, and of a class in the vectors
    cdef idx height          # of a tile
    cdef idx n_rows
    cdef idx* rows           # those that have curvature
    cdef float* curvature    # of each, over all classes, as a share of the trace
    cdef float* weight       # with several classes, s / trace
    cdef float* prob         # and the probabilities, tile by tile
    cdef float* tiles        # one for each thread
    cdef float* margins
    cdef float* vector       # (K, stride), which the caller writes
    cdef float* product      # the same, for each thread
    cdef float* gram32

    cdef void select_rows(self, Step* step, double least_share) noexcept nogil
    cdef double cost(self) noexcept nogil
    cdef int multiply(self) except -1 nogil
    cdef void multiply_part(self, idx part, idx n_parts) noexcept nogil
    cdef int form_gram(self, idx most_rows, double* out) except -1 nogil
