cimport cython

from .loss cimport Loss


@cython.final
cdef class Interpolation:
    cdef Loss loss
    cdef readonly double scale   # sum_l |c_l|
    cdef readonly double radius  # the norm of e, with weights 1/s
    cdef readonly double height  # max_i |e_i / s_i|

    cdef void account_for(self, const double* u, double alpha, const double* left,
                          double left_alpha, const double* right, double right_alpha, double share,
                          double* spare) noexcept nogil
    cdef void divide_by_weights(self, const double* v, double* out) noexcept nogil
