cimport cython
from libc.stdint cimport uint8_t

from .block cimport Block
from .loops cimport idx
from .memory cimport Arena
from .tuning cimport FACTOR_SPEED


cdef inline double factor_cost(double n) noexcept nogil:
    return n * n * (n / 6 / FACTOR_SPEED + 20)


@cython.final
cdef class ActiveSet:
    cdef Block block
    cdef Arena arena
    cdef idx m, K, n_columns, size
    cdef idx largest_gram  # the order of the largest matrix that may be factored
    cdef idx* variables
    cdef double* ridge
    cdef uint8_t* has_kink  # over all variables: whether the system holds only on a piece
    # From `Penalty.describe_box`: each variable's interval, and the residual that it may keep.
    cdef double* lower
    cdef double* upper
    cdef double* tolerance
    # A penalty may tie variables into sets. `label`, `share` and `rank_one` are over all variables.
    cdef idx n_sets
    cdef idx* label        # the set of each active variable, or -1
    cdef bint is_merged     # Either a set has one unknown, of which each variable is a `share`,
    cdef double* share
    cdef bint has_rank_one  # or its block of R is diag(ridge) - rank_one rank_one'.
    cdef double* rank_one
    cdef double* level     # of each set: rank_one . x where the penalty was linearized
    cdef double* slack     # and 1 - rank_one' diag(ridge)^-1 rank_one
    cdef double* set_sums
    cdef idx* slots        # the column of each active variable
    cdef idx* class_start  # class k owns the entries from class_start[k] to class_start[k + 1]
    cdef idx* place        # of each variable in the active set, or -1
    cdef double work       # of reading A_J
    # Where most columns are active in most classes, one reading of the block serves them all.
    cdef bint together
    cdef double product_work
    cdef double* scattered    # a vector over all variables

    cdef int load(self, Block block, idx K) except -1
    cdef int make_room_for_sets(self) except -1 nogil
    cdef void index(self) noexcept nogil
    cdef idx count(self, idx k) noexcept nogil
    cdef void multiply(self, const double* x, double* out) noexcept nogil
    cdef void correlate(self, const double* v, double* out) noexcept nogil
    cdef void add_to(self, double* x, double step, const double* change) noexcept nogil
    cdef void move(self, const double* change, double* x, double* z) noexcept nogil
    cdef void add_ridge_product(self, const double* x, double* out) noexcept nogil
    cdef void ridge_gradient(self, const double* x, const double* w_plus,
                             double* out) noexcept nogil
    cdef void solve_ridge(self, const double* right, double* out) noexcept nogil
    cdef void apply_jacobian(self, const double* direction, double* out) noexcept nogil
    cdef double cg_step_cost(self) noexcept nogil
    cdef double gram_cost(self) noexcept nogil
