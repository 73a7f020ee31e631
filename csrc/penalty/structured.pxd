from libc.stdint cimport uint8_t

from .active_set cimport ActiveSet
from .loops cimport idx
from .penalty cimport Penalty, Proximal


cdef class Structured(Penalty):
    # For each column:
    cdef double* factor    # c_j = factor_j w_j, and 0 for a column that is not part of the norm
    cdef double* l2
    cdef double* norm
    cdef double* metric    # 1 / M_jj, which is its sigma over the common one
    # For each variable:
    cdef uint8_t* clipped  # whether `project` has cut it off
    cdef double* ridge     # in the Newton system, and 0 off the active set
    cdef double* vector

    cdef double norm_of(self, const double* w) noexcept nogil
    cdef double dual_norm_of(self, const double* g) noexcept nogil
    cdef void prox_of_norm(self, Proximal term, const double* g, double* out) noexcept nogil
    cdef void prox_of_others(self, Proximal term, const double* g, double* out) noexcept nogil
    cdef void list_active(self, ActiveSet active) noexcept nogil
    cdef double slope(self, Proximal term, idx j, double w, double g) noexcept nogil
    cdef double stiffness(self, Proximal term, idx j) noexcept nogil
    cdef bint is_negligible(self, idx column, double objective) noexcept nogil
    cdef bint is_free(self, idx column, double objective) noexcept nogil
