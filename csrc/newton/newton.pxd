from .iterates cimport Iterates, Primal
from .loops cimport idx
from .solver cimport Accuracy, Step
from .tiles cimport Tile

cpdef enum Outcome:
    SOLVED, OUT_OF_STEPS, NO_PROGRESS


cdef class Newton(Iterates):
    cdef bint stop_on_kkt
    cdef double armijo, backtrack
    cdef double tol             # of the problem itself
    cdef readonly double error  # what that bounds: the estimated gap on the block, or R_kkt
    cdef readonly idx n_steps
    cdef double* w_plus         # on the piece of the penalty that the Newton system assumes
    cdef Step step

    cdef int linearize(self, const double* iterate, Accuracy accuracy) except -1 nogil
    cdef bint solve_system(self, Primal* guess) except -1 nogil
    cdef bint line_search(self, double decrement) except -1 nogil
    cdef bint move_trial(self, double length) noexcept nogil
    cdef void add_moved(self, Tile tile) noexcept nogil
    cdef void update_primal(self) noexcept nogil
    cdef bint meets_tolerance(self) noexcept nogil
    cdef bint meets_criteria(self, double epsilon, double delta) noexcept nogil
