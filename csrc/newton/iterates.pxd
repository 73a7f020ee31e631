from .block cimport Block
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .penalty cimport Penalty, Proximal
from .system cimport NewtonSystem
from .tiles cimport Sums, Tile

cdef struct Dual:
    double* prob
    double* u
    double* y         # grad h*(u)
    double* g         # A'u
    double* image     # w+
    double conjugate  # h*(u) - u.offset
    double slope      # u.(y - offset)
    double psi

cdef struct Primal:
    double* w
    double* z         # A w + offset
    bint estimated    # whether the next three are only estimates
    double loss       # h(z)
    double objective  # f(w)
    double value      # f_k(w), which adds the proximal term


cdef class Iterates:
    cdef Loss loss
    cdef Block block
    cdef Penalty penalty
    cdef readonly NewtonSystem system
    cdef Arena arena, sized
    cdef const double[::1] offsets
    cdef const double* offset  # into those, or NULL
    cdef bint intercept
    cdef idx n_columns

    cdef Dual dual, trial
    cdef Primal primal, candidate
    cdef Proximal proximal
    cdef double weight_norm  # sum_j norm_j |w_j| at the latest estimate of the gap
    cdef double* direction  # over the samples
    cdef double* spare      # over the variables
    cdef double* spare_samples
    cdef double* hessian
    cdef double trace       # of that
    cdef bint hessian_is_current
    cdef double misfit      # of a predicted point: the share of its gap that comes from z != y
    cdef bint exact_products  # False while g is only extrapolated
    # The solution before the current one on a path.
    cdef double* past_w
    cdef double* past_z
    cdef double* past_u
    cdef double* past_g

    cdef double* carry(self, const double* old, const idx* new_slot) except NULL
    cdef void correlate_from(self, idx first, const double* u, double* g) noexcept nogil
    cdef void predict(self, Tile tile) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef double rounding(self) noexcept nogil
    cdef void form_hessian(self) noexcept nogil
    cdef void add_hessian(self, Tile tile) noexcept nogil
    cdef void form_margins(self, Primal* point) noexcept nogil
    cdef void evaluate_primal(self, Primal* point) noexcept nogil
    cdef void evaluate_margins(self, Primal* point) noexcept nogil
    cdef double proximal_value(self, const double* w) noexcept nogil
    cdef void evaluate_conjugate(self, Dual* point) noexcept nogil
    cdef void add_conjugate(self, Tile tile) noexcept nogil
    cdef void take_conjugate(self, Dual* point, Sums sums) noexcept nogil
    cdef double on_offset(self, Tile tile, const double* v) noexcept nogil
    cdef void correlate(self, Dual* point) noexcept nogil
    cdef void evaluate_psi(self, Dual* point) noexcept nogil
    cdef double estimate_gap(self) noexcept nogil
    cdef double stationarity(self) noexcept nogil
    cdef double margin_residual(self) noexcept nogil
    cdef void add_margin_residual(self, Tile tile) noexcept nogil
