cimport cython

from .active_set cimport ActiveSet
from .goal cimport Step
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .row_hessian cimport RowHessian


@cython.final
cdef class RowCG:
    cdef Loss loss
    cdef ActiveSet active
    cdef RowHessian hessian
    cdef Arena arena
    cdef idx largest_gram
    cdef double doubt        # in float32, which grows while its steps fall short
    cdef double faint_row    # the share of the mean curvature below which a row is skipped
    cdef idx n_steps         # of the latest solve
    cdef double expected     # steps in a solve
    cdef double spent        # on products since the preconditioner was formed
    cdef double* factor      # the preconditioner of every class, or NULL
    # Vectors over all variables, which are 0 off the active set.
    cdef double* mask
    cdef double* ridge
    cdef double* solution
    cdef double* residual
    cdef double* preconditioned
    cdef double* search
    cdef double* product

    cdef void review(self, bint helped, bint sufficed) noexcept nogil
    cdef void unload(self) noexcept
    cdef int load(self) except -1
    cdef int solve(self, Step* step, const double* right, double* change) except -1 nogil
    cdef int renew_preconditioner(self, Step* step) except -1 nogil
    cdef double precondition(self) noexcept nogil
    cdef int multiply(self, double size) except -1 nogil
    cdef void take_off_bends(self, double trace) noexcept nogil
    cdef double price_of_residual(self, double kinked_size) noexcept nogil
