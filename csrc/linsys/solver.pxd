from .active_set cimport ActiveSet
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena

cdef enum Accuracy:
    INEXACT  # as much as Newton's convergence can use. An older factor or float32 may serve.
    PAPER    # Algorithm 2's bound on the residual
    EXACT    # from a new factor, wherever one can be had

cdef struct Step:
    const double* y        # grad h*(u)
    const double* w_plus
    const double* hessian  # D
    double trace           # of D
    double* x              # comes in as a guess, and leaves as the solution
    double* z              # A x + offset, which follows x
    double* d              # the direction of u
    double* spare          # over the samples
    Accuracy accuracy
    double objective
    double allowance       # an error that costs the objective less than this is of no concern
    double factor_uses     # the steps that a new factor is expected to serve
    bint offers_box        # whether the caller would describe the penalty's piece as a box


cdef class LinearSolver:
    cdef Loss loss
    cdef ActiveSet active
    cdef Arena workspace  # None until a solve on this block needs it
    cdef bint needs_box

    cdef int load(self, const idx* _new_slot, idx _n_columns) except -1
    cdef int prepare(self, idx _n) except -1
    cdef double cost(self, Step* step) noexcept nogil
    cdef bint solve(self, Step* step) except -1 nogil
    cdef void review(self, bint accepted, bint converged) noexcept nogil


cdef double form_direction(Loss loss, Step* step) noexcept nogil


cdef double newton_decrement(Loss loss, ActiveSet active, Step* step, double* spare) noexcept nogil


cdef double forcing_term(double decrease, Step* step) noexcept nogil
