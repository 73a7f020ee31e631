"""What Newton, the certificate and the sieve ask of a penalty.

A variable is a class and a column of the block, numbered class * n_columns + column. A variable
with no penalty is free, like the intercept. g stands for A'u throughout.
"""

from libc.math cimport sqrt

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx, simd
from .memory cimport Arena


cdef class Penalty:
    """alpha times a penalty, on the columns of a block. It owns the metric M of the prox."""

    def __init__(self, Block block, idx K):
        self.K, self.n_columns, self.size, self.arena = K, block.size, K * block.size, Arena()
        self.block = block

    def evaluate(self, const double[::1] w):
        """The penalty at w, which must be in its domain."""
        return self.value(&w[0]) if self.size else 0.0

    def evaluate_prox(self, double[::1] center, double sigma, const double[::1] g, double[::1] out):
        return self.prox(Proximal(&center[0], sigma, 1), &g[0], &out[0])

    def apply_jacobian(self, double[::1] center, double sigma, const double[::1] g,
                       const double[::1] direction, double[::1] out):
        """out = minus the derivative of the prox in g, along the direction. For the tests."""
        cdef ActiveSet active = ActiveSet()
        cdef Proximal term = Proximal(&center[0], sigma, 1)
        active.load(self.block, self.K)
        self.prox(term, &g[0], &out[0])
        self.linearize(term, &g[0], NULL, &out[0], active)
        active.apply_jacobian(&direction[0], &out[0])

    # The prox.

    cdef double value(self, const double* w) noexcept nogil:
        """The penalty at w, which must be feasible."""

    cdef bint is_feasible(self, const double* _w) noexcept nogil:
        """Whether w is within the bounds."""
        return True

    cdef double prox(self, Proximal term, const double* g, double* out) noexcept nogil:
        """out = w+ = prox(center - sigma g). Returns this part of psi, which is

            -min_w (penalty(w) + g.w + |w - center|_M^2 / (2 sigma)).

        It equals the paper's form, without the cancellation between terms of the size of sigma.
        """

    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil:
        """|a - b|_M^2"""

    cdef double rescale_metric(self, const double* norms) noexcept nogil:
        """Base M on these norms of the columns. Returns the largest factor by which one changed."""

    # Newton's columns. The penalty is smooth on pieces, and a Newton system holds on one of them.

    cdef int linearize(self, Proximal term, const double* g, const double* iterate, double* w_plus,
                       ActiveSet active) except -1 nogil:
        """Write the Jacobian of the prox in g into `active`, as -R^-1 on the active set.

        `w_plus` comes in as the prox, unless there is an iterate and the pieces are no boxes.
        Given an `iterate`, the piece is the iterate's as far as that can move, what `project` has
        clipped stays clipped, and `w_plus` follows.
        """

    cdef void describe_box(self, Proximal term, const double* g, const double* iterate,
                           double* w_plus, ActiveSet active, double allowance) noexcept nogil:
        """Describe the latest piece as a box, for a solver that can stay inside one.

        Variables that are near entering join the set, which must have been indexed. Residuals
        within the tolerances cost the gap about `allowance`. Only if it `has_boxes`.
        """

    cdef bint project(self, ActiveSet active, double* w) noexcept nogil:
        """Stop w at the edges of the latest piece, and say if that moved it."""

    cdef void forget_clipped(self) noexcept nogil:
        """Forget what `project` has clipped."""

    cdef void project_direction(self, ActiveSet active, const double* w,
                                double* change) noexcept nogil:
        """Drop the part of a change of w that would leave the latest piece at once."""

    cdef void move(self, const double* w, double step, const double* change,
                   double* out) noexcept nogil:
        """out = w + step change, stopping at the first edges that it meets."""

    cdef void extend(self, double* w, double* change) noexcept nogil:
        """Add the change, keeping w on its own piece. What that cut off is left in `change`."""

    # The softmax is blind to a constant that is added to every class of a column.

    cdef bint is_unconstrained(self, idx column) noexcept nogil:
        """Whether the column has no penalty and no bound, so that nothing fixes its constant."""

    cdef void center_classes(self, double* w) noexcept nogil:
        """Make the coefficients of each such column sum to 0."""
        cdef idx n = self.n_columns, j, k
        cdef double mean
        for j in range(n if self.K > 1 else 0):
            if self.is_unconstrained(j):
                mean = 0
                for k in range(self.K):
                    mean += w[k * n + j] / self.K
                for k in range(self.K):
                    w[k * n + j] -= mean

    # Dual feasibility.

    cdef DualTerms dual_terms(self, const double* w, const double* g, double objective,
                              double scale) noexcept nogil:
        """What the penalty adds to the dual objective, at a factor on u of at most `scale`."""

    cdef bint any_negligible(self, idx first, double objective) noexcept nogil:
        """Whether a column from `first` on has no penalty, or one that rounding would drown."""

    cdef idx list_equalities(self, const double* w, const double* g, double objective,
                             idx* out) noexcept nogil:
        """The variables whose g must be 0, as the penalty is too negligible to pay for it."""

    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil:
        """|w - prox(w - g)|^2 over the columns from `first` on, for R_kkt."""


cdef class Limits:
    """The values of g = X'u at which the penalty lets features stay at 0, over all of X."""

    cdef double threshold(self, const double* gradient) noexcept nogil:
        """The least alpha at which no penalized feature would enter, for g of shape (K, n)."""

    cdef idx list_uncertain(self, const double* bound, idx* out) noexcept nogil:
        """The features that must be read, given that |g_j| / alpha <= bound[j] in every class."""

    cdef idx list_violators(self, Batch* batch, idx* out) noexcept nogil:
        """The features not taken that break their limits. Updates `scales` and `violations`."""

    cdef idx list_candidates(self, const double* gradient, const double* slope, double step,
                             double alpha, double reach, const double* norms, idx* out,
                             double* nearness) noexcept nogil:
        """The features that would enter at reach alpha, were g = gradient + step slope.

        Each gets its nearness to entering at alpha: its excess over the limit as a share of that,
        or as a distance of dual points if the columns' `norms` is given.
        """


cdef double relative_kkt(Penalty penalty, bint intercept, const double* w, const double* g,
                         double residual, double gradient) noexcept nogil:
    """The paper's R_kkt1, given the squared norms of residual and gradient off the block."""
    cdef idx n = penalty.n_columns, k, first
    cdef double weights = 0, balance = 0
    residual += penalty.squared_residual(intercept, w, g)
    for k in range(penalty.K if n else 0):
        first = k * n + intercept
        balance += intercept * g[k * n] * g[k * n]
        weights += simd.dot(n - intercept, w + first, w + first)
        gradient += simd.dot(n - intercept, g + first, g + first)
    return max(sqrt(residual) / (1 + sqrt(weights) + sqrt(max(gradient, 0))),
               sqrt(balance) / (1 + sqrt(balance)))
