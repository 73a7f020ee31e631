cimport cython

from .active_set cimport ActiveSet
from .block cimport Block
from .cg cimport ConjugateGradients
from .goal cimport Goal, Step
from .gram cimport Gram
from .loops cimport idx
from .loss cimport Loss
from .row_cg cimport RowCG
from .sweeps cimport Sweeps
from .tiles cimport Tile

cpdef enum Method:
    AUTO, WOODBURY, CHOLESKY, CG, SWEEPS, ROWS


@cython.final
cdef class NewtonSystem:
    cdef Loss loss
    cdef ActiveSet active
    cdef Gram gram
    cdef ConjugateGradients cg
    cdef Sweeps sweeps
    cdef RowCG rows
    cdef Method method, last_method
    cdef bint tiny
    cdef idx largest_gram
    cdef double cg_steps_expected, factor_steps_expected
    cdef double least_cost  # that of the method last chosen
    cdef public double factor_uses  # how many steps a new factor is expected to serve

    cdef int load(self, Block block, const idx* new_slot) except -1
    cdef double solve(self, Step* step, Goal goal) except? -1 nogil
    cdef Method choose(self, Goal goal) noexcept nogil
    cdef bint prefers_sweeps(self, Goal goal) noexcept nogil
    cdef int solve_by_sweeps(self, Step* step) except -1 nogil
    cdef bint prefers_rows(self, Method otherwise) noexcept nogil
    cdef int solve_by_rows(self, Step* step) except -1 nogil
    cdef void take_change(self, Step* step, const double* change) noexcept nogil
    cdef void review(self, bint helped, bint sufficed) noexcept nogil
    cdef void take_margins(self, Tile tile) noexcept nogil
    cdef void add_decrement(self, Tile tile) noexcept nogil
    cdef bint solve_in_samples(self, Step* step) except -1 nogil
    cdef void add_bends(self, double* matrix, idx stride) noexcept nogil
