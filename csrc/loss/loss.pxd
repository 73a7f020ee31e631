from libc.stdint cimport uint8_t

from .loops cimport idx
from .memory cimport Arena


cdef class Loss:
    cdef readonly idx m, K
    cdef idx size              # K m
    cdef idx n_probabilities
    cdef idx hessian_size      # the first `size` numbers of a Hessian are its diagonal
    cdef bint any_weightless
    cdef double rounding       # of a sum over the samples, relative
    cdef Arena arena
    cdef double* label
    cdef double* weight        # s, which sums to 1
    cdef double* inverse_weight  # 0 without weight
    cdef double* u_to_p        # turns a change in u into one in probability

    cdef double value(self, const double* z) noexcept nogil
    cdef void probabilities(self, const double* z, double* prob) noexcept nogil
    cdef void from_dual(self, const double* u, double* prob) noexcept nogil
    cdef double gradient(self, const double* prob, double* y, double* u) noexcept nogil
    cdef double conjugate(self, const double* u, double scale) noexcept nogil
    cdef idx move(self, const double* prob, double step, const double* d,
                  double* out) noexcept nogil
    cdef void revive(self, double* prob, double share, const double* floor) noexcept nogil
    cdef void hessian(self, const double* prob, double* hessian) noexcept nogil
    cdef void hessian_product(self, const double* hessian, const double* e,
                              double* out) noexcept nogil
    cdef const double* coupling(self, const double* hessian, idx row, idx column,
                                double* _spare) noexcept nogil
    cdef void silence(self, double* u, const uint8_t* pairs) noexcept nogil
    cdef bint balance(self, double* u, double least, double* spare) noexcept nogil
