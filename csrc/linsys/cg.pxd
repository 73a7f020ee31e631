from .active_set cimport ActiveSet
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .solver cimport LinearSolver, Step
from .tiles cimport Tile


cdef class Operator:
    cdef Loss loss
    cdef ActiveSet active

    cdef int prepare(self, Arena workspace, idx n) except -1
    cdef int apply(self, Step* step, const double* v, double* out) except -1 nogil
    cdef void move(self, Step* step, double length, const double* v) noexcept nogil


cdef class NewtonMatrix(Operator):
    cdef double* margins   # A_J v
    cdef double* weighted  # D A_J v

    cdef void weigh_margins(self, Tile tile) noexcept nogil
    cdef void move_margins(self, Tile tile) noexcept nogil


cdef class ConjugateGradients(LinearSolver):
    cdef Operator matrix, preconditioner
    cdef idx n_steps
    cdef double rho, first_rho  # residual . preconditioned
    cdef double decrease        # twice that of the quadratic model
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product

    cdef bint iterate(self, Step* step, Operator matrix, Operator preconditioner) except -1 nogil
    cdef bint try_to_finish(self, Step* step) noexcept nogil
