cimport cython

from .cg cimport Operator
from .loops cimport idx
from .solver cimport Step


@cython.final
cdef class RowHessian(Operator):
    cdef idx stride        # of a row in float32, and of a class in the vectors
    cdef idx height        # of a tile
    cdef idx n_rows
    cdef idx* rows         # those that have curvature
    cdef float* curvature  # of each, over all classes, as a share of the trace
    cdef float* weight     # with several classes, s / trace
    cdef float* prob       # and the probabilities, tile by tile
    cdef float* tiles      # one for each thread
    cdef float* margins
    cdef float* vector     # (K, stride)
    cdef float* product    # the same, for each thread
    cdef double* norms     # of the active variables' columns
    cdef idx* places       # and their places in `vector`
    cdef double* change    # of the solution

    cdef void update(self, Step* step, double least_share) noexcept nogil
    cdef double cost(self) noexcept nogil
    cdef void multiply_part(self, idx part, idx n_parts) noexcept nogil
    cdef int form_gram(self, idx most_rows, float* out) except -1 nogil
