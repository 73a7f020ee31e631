cimport cython

from .active_set cimport ActiveSet

cdef struct Step:
    const double* y      # grad h*(u)
    const double* image  # w+
    double* x            # the primal point, which is moved to the new one
    double* z            # its margins, likewise
    double* d            # the result: the direction of u
    double* spare        # over the samples
    const double* hessian
    double trace         # of that
    const double* offset
    # Whether z may be formed anew from x, which costs no more than moving it but rounds more. The
    # solver clears this if it has only moved z.
    bint anew
    double accuracy      # an error that costs less than this in the objective is of no concern
    double objective


cdef void change_in_margins(Step* step, ActiveSet active, const double* change,
                            double* out) noexcept nogil


cdef double forcing(double gained, Step* step) noexcept nogil


cdef class Goal:
    cdef bint is_quick       # whether an older factor, or float32, may serve
    cdef bint minds_width    # whether CG does without the diagonal on a wide system
    cdef bint sets_pace      # whether its CG steps predict those of later solves
    cdef double effort       # its CG steps over the predicted ones

    cdef void begin(self, ActiveSet active, Step* step, double* spare) noexcept nogil
    cdef bint allows_stop(self, ActiveSet _active, const double* _residual, double _decrement,
                          double* _spare, double* _spare_margins) noexcept nogil


@cython.final
cdef class QuickStep(Goal):
    pass
