from libc.math cimport copysign, fabs
from libc.stdint cimport uint8_t

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx
from .memory cimport Arena

# A penalty below this share of the objective, for each unit of margin, is treated as none in the
# dual point. The bound stays true, and loses about that share.
cdef extern from *:
    const double NEGLIGIBLE "1e-11"

cdef struct DualTerms:
    double scale          # u times this is feasible for every variable that is not free
    double conjugate      # the penalty's conjugate at -scale g, over those variables
    double free_residual  # the largest |g_j| / norm_j among free variables that need g_j = 0
    double free_product   # g . w over those
    double weight_norm    # sum_j norm_j |w_j|
    # Moving each g_j by r norm_j costs the gap about r times the first, and r^2 times the second.
    double linear_price, quadratic_price

cdef struct Proximal:     # the term |w - center|_M^2 / (2 sigma)
    double* center
    double sigma
    double curvature      # of the loss along a column of norm 1, as a guide to lengths

cdef struct Batch:        # dual points for several alphas, and their products with some of X
    idx size, n
    const double* alphas
    const idx* columns       # the n columns that were read, or NULL for all
    const double* products   # (size, K, n)
    const double* peak       # the largest |product| / alpha of each
    const double* noise      # the rounding of that
    const uint8_t* taken     # over all features: those of the working set
    double* scales           # for each dual point: see `Screen.inspect`
    double* violations


cdef inline DualTerms no_dual_terms(double scale) noexcept nogil:
    return DualTerms(scale=scale, conjugate=0, free_residual=0, free_product=0, weight_norm=0,
                     linear_price=0, quadratic_price=0)


cdef inline double soft_threshold(double x, double threshold) noexcept nogil:
    return copysign(max(fabs(x) - threshold, 0), x)


cdef class Penalty:
    cdef readonly idx size
    cdef readonly idx n_free
    cdef bint has_boxes  # whether each of its pieces is a box
    cdef bint is_smooth  # whether no variable has a kink, so that any g can be paid for
    cdef idx K, n_columns
    cdef public double alpha
    cdef Arena arena
    cdef Block block

    cdef double value(self, const double* w) noexcept nogil
    cdef bint is_feasible(self, const double* w) noexcept nogil
    cdef double prox(self, Proximal term, const double* g, double* out) noexcept nogil
    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil
    cdef double rescale_metric(self, const double* norms) noexcept nogil
    cdef int linearize(self, Proximal term, const double* g, const double* iterate, double* w_plus,
                       ActiveSet active) except -1 nogil
    cdef void describe_box(self, Proximal term, const double* g, const double* iterate,
                           double* w_plus, ActiveSet active, double allowance) noexcept nogil
    cdef bint project(self, ActiveSet active, double* w) noexcept nogil
    cdef void forget_clipped(self) noexcept nogil
    cdef void project_direction(self, ActiveSet active, const double* w,
                                double* change) noexcept nogil
    cdef void move(self, const double* w, double step, const double* change,
                   double* out) noexcept nogil
    cdef void extend(self, double* w, double* change) noexcept nogil
    cdef bint is_unconstrained(self, idx column) noexcept nogil
    cdef void center_classes(self, double* w) noexcept nogil
    cdef DualTerms dual_terms(self, const double* w, const double* g, double objective,
                              double scale) noexcept nogil
    cdef bint any_negligible(self, idx first, double objective) noexcept nogil
    cdef idx list_equalities(self, const double* w, const double* g, double objective,
                             idx* out) noexcept nogil
    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil


cdef class Limits:
    cdef idx n, K

    cdef double threshold(self, const double* gradient) noexcept nogil
    cdef idx list_uncertain(self, const double* bound, idx* out) noexcept nogil
    cdef idx list_violators(self, Batch* batch, idx* out) noexcept nogil
    cdef idx list_candidates(self, const double* gradient, const double* slope, double step,
                             double alpha, double reach, const double* norms, idx* out,
                             double* nearness) noexcept nogil


cdef double relative_kkt(Penalty penalty, bint intercept, const double* w, const double* g,
                         double residual, double gradient) noexcept nogil
