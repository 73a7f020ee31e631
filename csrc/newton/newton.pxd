from .goal cimport Goal
from .iterates cimport Iterates, Primal
from .loops cimport idx
from .merged cimport MergedSystem
from .tiles cimport Tile

cpdef enum Outcome:
    SOLVED        # the subproblem is done with
    CONVERGED     # the problem itself meets its tolerance
    OUT_OF_STEPS
    NO_PROGRESS

cdef struct Criteria:
    double epsilon, delta  # of A' and B'
    double tol             # of the problem itself
    idx most_steps

cdef enum:
    MOST_BACKTRACKS = 60


cdef class Newton(Iterates):
    cdef MergedSystem merged
    cdef Goal goal
    cdef bint stop_on_kkt
    cdef double armijo, backtrack
    cdef Criteria criteria
    cdef bint margins_are_new   # whether the candidate's z was formed from its w
    cdef double* piece          # w+ on the piece of the penalty that the Newton system assumes
    cdef readonly double error  # the estimated relative gap on the block, or R_kkt
    cdef readonly idx n_steps, n_damped

    cdef Outcome minimize(self) except? NO_PROGRESS nogil
    cdef double find_direction(self) except? -1 nogil
    cdef int linearize(self, const double* anchor) except -1 nogil
    cdef double solve_system(self, Primal* base, Goal goal, bint anew) except? -1 nogil
    cdef bint line_search(self, double decrement) except -1 nogil
    cdef idx move_trial(self, double step) noexcept nogil
    cdef void add_moved(self, Tile tile) noexcept nogil
    cdef bint accept_trial(self, double step, double decrement) except -1 nogil
    cdef void update_primal(self) noexcept nogil
    cdef bint meets_tolerance(self) noexcept nogil
    cdef bint meets_criteria(self) noexcept nogil
