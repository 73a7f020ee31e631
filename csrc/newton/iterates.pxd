from .block cimport Block
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .penalty cimport Penalty, Proximal
from .system cimport NewtonSystem
from .tiles cimport Sums, Tile

cdef struct Dual:
    double* prob       # the class probabilities that u stands for
    double* u
    double* y          # grad h*(u)
    double* g          # A'u
    double* w_plus     # prox(center - sigma g)
    bint is_predicted  # whether g is only extrapolated
    double conjugate   # h*(u) - u.offset
    double slope       # u.(y - offset)
    double psi

cdef struct Primal:
    double* w
    double* z          # A w + offset
    bint is_predicted  # whether the next three are only estimates
    double loss        # h(z)
    double objective   # f(w)
    double value       # f_k(w), which adds the proximal term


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

    cdef double* carry(self, const double* old, idx n_old, const idx[::1] kept) except NULL
    cdef void multiply_from(self, idx first, const double* u, double* g) noexcept nogil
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
    cdef void multiply_dual(self, Dual* point) noexcept nogil
    cdef void evaluate_psi(self, Dual* point) noexcept nogil
    cdef double estimate_gap(self) noexcept nogil
    cdef double stationarity(self) noexcept nogil
    cdef double margin_residual(self) noexcept nogil
    cdef void add_margin_residual(self, Tile tile) noexcept nogil
