"""What a caller wants of a Newton system: the data of one step, and how well to solve it."""

cimport cython
from libc.math cimport pow, sqrt

from .active_set cimport ActiveSet
from .loops cimport idx, simd
from .memory cimport copy
from .tiles cimport shared_blend


cdef void change_in_margins(Step* step, ActiveSet active, const double* change,
                            double* out) noexcept nogil:
    """What z gains if x_J gains the change."""
    if not step.anew:
        active.multiply(change, out)
        return
    copy(active.K * active.n_columns, step.x, active.spread)
    active.add_to(active.spread, 1, change)
    if step.offset == NULL:
        shared_blend(active.block.team, active.K * active.m, -1, step.z, 0, step.z, out)
    else:
        shared_blend(active.block.team, active.K * active.m, -1, step.z, 1, step.offset, out)
    active.add_margins(active.spread, out)


cdef double forcing(double gained, Step* step) noexcept nogil:
    """The share of the gain so far that is not worth another iteration.

    Far from the optimum, Newton's own error is larger. Near it, float32 sets the limit.
    """
    if gained * gained > 8 * step.accuracy * step.objective:
        return min(0.01, 0.3 * gained / step.objective)
    return 1e-11


cdef class Goal:
    """A small error in the norm of the matrix, from a new factor or from CG."""

    def __init__(self):
        self.sets_pace, self.effort = True, 1

    cdef void begin(self, ActiveSet active, Step* step, double* spare) noexcept nogil:
        """Look at the step before CG does. `spare` is over the active set, and d is free."""

    cdef bint allows_stop(self, ActiveSet _active, const double* _residual, double _decrement,
                          double* _spare, double* _spare_margins) noexcept nogil:
        """Whether CG, whose error is small in the norm of the matrix, may stop."""
        return True


@cython.final
cdef class QuickStep(Goal):
    """The tuned method's first try."""

    def __init__(self):
        self.is_quick = self.minds_width = self.sets_pace = True
        self.effort = 1


cdef class Descent(Goal):
    """A direction along which psi is sure to fall."""

    def __init__(self):
        self.minds_width, self.effort = True, 3

    cdef bint allows_stop(self, ActiveSet active, const double* residual, double decrement,
                          double* spare, double* _spare_margins) noexcept nogil:
        # A residual e costs psi's model at most e' R^-1 e, out of the decrement.
        active.solve_ridge(residual, spare)
        return simd.dot(active.size, residual, spare) <= 0.01 * decrement


@cython.final
cdef class PaperStep(Descent):
    """Algorithm 2's own rule: |H d + grad psi| <= min(0.005, |grad psi|^1.1)."""

    cdef double limit

    def __init__(self):
        self.sets_pace, self.effort = True, 3

    cdef void begin(self, ActiveSet active, Step* step, double* spare) noexcept nogil:
        cdef idx size = active.K * active.m, j
        for j in range(active.size):
            spare[j] = step.image[active.variables[j]] - step.x[active.variables[j]]
        active.multiply(spare, step.d)
        for j in range(size):
            step.d[j] += step.z[j] - step.y[j]
        self.limit = min(0.005, pow(sqrt(simd.dot(size, step.d, step.d)), 1.1))

    cdef bint allows_stop(self, ActiveSet active, const double* residual, double decrement,
                          double* spare, double* spare_margins) noexcept nogil:
        if not Descent.allows_stop(self, active, residual, decrement, spare, spare_margins):
            return False
        active.multiply(spare, spare_margins)  # H d + grad psi = A_J R^-1 e
        return sqrt(simd.dot(active.K * active.m, spare_margins, spare_margins)) <= self.limit
