# The penalty on a block: alpha sum_j (l1_j |w_j| + l2_j w_j^2 / 2), with lower_j <= w_j <= upper_j.
#
# A variable is a class and a column, numbered class * n_columns + column. A variable with neither
# weight is free, like the intercept. g stands for A'u throughout.

# A penalty below this share of the objective, for each unit of margin, is treated as none in the
# dual point. The bound stays true, and loses about that share.
cdef double FAINT = 1e-11

cdef struct Term:
    double l1, l2, lower, upper
    double norm    # of the variable's column
    double metric  # the variable's sigma over the common one

cdef struct DualTerms:
    double scale          # u times this is feasible for every variable that is not free
    double conjugate      # the penalty's conjugate at -scale g, over those variables
    double free_residual  # the largest |g_j| / norm_j among free variables that need g_j = 0
    double free_product   # g . w over those
    double weight_norm    # sum_j norm_j |w_j|


cdef inline double soft_threshold(double x, double threshold) noexcept nogil:
    return copysign(max(fabs(x) - threshold, 0), x)


cdef inline double largest_gain(double excess, double l2, double room) noexcept nogil:
    """max of excess w - l2 w^2 / 2 over 0 <= w <= room, for excess > 0."""
    if l2 * room > excess:
        return excess / l2 * excess / 2
    return room * (excess - l2 * room / 2) if l2 > 0 else room * excess


cdef inline bint is_unbounded(const Term* term) noexcept nogil:
    return term.upper == INFINITY and term.lower == -INFINITY


cdef double cheapest_shift(idx K, const double* w, idx stride, double l1, double l2) noexcept nogil:
    """The c nearest 0 that minimizes sum_k l1 |w_k - c| + l2 (w_k - c)^2 / 2: kink after kink."""
    cdef double c = 0, total, signs, ties, above, below, pull, kink, x
    cdef idx k, _kinks
    for _kinks in range(K + 1):
        total = signs = ties = 0
        above, below = INFINITY, -INFINITY
        for k in range(K):
            x = w[k * stride]
            total, signs, ties = total + (x - c), signs + (x > c) - (x < c), ties + (x == c)
            above, below = min(above, x) if x > c else above, max(below, x) if x < c else below
        pull = soft_threshold(l2 * total + l1 * signs, l1 * ties)
        if pull == 0:
            break
        kink = above if pull > 0 else below
        if l2 > 0 and (l1 == 0 or fabs(pull) < l2 * K * fabs(kink - c)):
            return c + pull / (l2 * K)
        c = kink
    return c


@cython.final
cdef class Penalty:
    cdef readonly idx size
    cdef readonly idx n_free
    cdef idx K, n_columns
    cdef public double alpha
    cdef Arena arena
    cdef Term* terms
    cdef uint8_t* marks  # scratch, over the variables

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] l1,
                 const double[::1] l2, const double[::1] lower, const double[::1] upper,
                 bint precondition):
        """`columns` says which feature each of the block's columns is, with -1 the intercept.

        The arrays are those of all features; None stands for no L2 term, or for no bound.
        """
        cdef idx j, k, column
        cdef Term term
        self.K, self.n_columns, self.size, self.arena = K, block.size, K * block.size, Arena()
        self.terms = <Term*> self.arena.take(self.size * sizeof(Term))
        self.marks = <uint8_t*> self.arena.take(self.size)
        for j in range(block.size):
            column = columns[j]
            term = Term(0, 0, -INFINITY, INFINITY, block.columns[j].norm, 1)
            if column >= 0:
                term.l1, term.l2 = l1[column], 0 if l2 is None else l2[column]
                if lower is not None:
                    term.lower, term.upper = lower[column], upper[column]
                self.n_free += term.l1 == 0 and term.l2 == 0
            if precondition:
                term.metric = 1 / (term.norm * term.norm)
            for k in range(K):
                self.terms[k * block.size + j] = term

    cdef void center_classes(self, double* w, bint penalized) noexcept nogil:
        """The softmax is blind to a constant added to every class of a column: pick the best.

        That is the mean for a free column. Others are centred too if `penalized`.
        """
        cdef idx n = self.n_columns, j, k
        cdef double shift
        cdef Term* term
        for j in range(n if self.K > 1 else 0):
            term = &self.terms[j]
            if term.l1 == 0 and term.l2 == 0 and is_unbounded(term):
                shift = cheapest_shift(self.K, w + j, n, 0, 1)
            elif penalized and is_unbounded(term):
                shift = cheapest_shift(self.K, w + j, n, term.l1, term.l2)
            else:
                continue
            for k in range(self.K if shift != 0 else 0):
                w[k * n + j] -= shift

    cdef double value(self, const double* w) noexcept nogil:
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            result += fabs(w[j]) * (self.terms[j].l1 + self.terms[j].l2 * fabs(w[j]) / 2)
        return self.alpha * result

    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil:
        """|a - b|^2 in the metric M of the proximal term."""
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            if a[j] != b[j]:
                result += (a[j] - b[j]) / self.terms[j].metric * (a[j] - b[j])
        return result

    cdef inline double branch(self, idx j, double sigma, double center, double g,
                              double sign) noexcept nogil:
        """The linear piece of the prox for results of this sign."""
        cdef double result = center - sigma * (g + sign * self.alpha * self.terms[j].l1)
        if self.terms[j].l2 > 0:
            result /= 1 + sigma * self.alpha * self.terms[j].l2
        return result

    cdef double prox(self, const double* center, double sigma, const double* g,
                     double* out) noexcept nogil:
        """out = prox(center - sigma g). Returns this part of psi, which is

            -min_w (penalty(w) + g.w + |w - center|_M^2 / (2 sigma)).

        It equals the paper's form, without the cancellation between terms of the size of sigma.
        """
        cdef double value = 0, step, w
        cdef Term* term
        cdef idx j
        for j in range(self.size):
            term = &self.terms[j]
            if center[j] == 0 and fabs(g[j]) <= self.alpha * term.l1:
                out[j] = 0
                continue
            step = sigma * term.metric
            w = soft_threshold(center[j] - step * g[j], step * self.alpha * term.l1)
            if w != 0:
                w = self.branch(j, step, center[j], g[j], copysign(1, w))
            out[j] = w = min(max(w, term.lower), term.upper)
            value += (w * (g[j] + self.alpha * (copysign(term.l1, w) + term.l2 * w / 2))
                      + (w - center[j]) / step * (w - center[j]) / 2)
        return -value

    cdef inline bint is_smooth_at(self, idx j, double w) noexcept nogil:
        cdef Term* term = &self.terms[j]
        return (w != 0 or term.l1 == 0) and term.lower < w < term.upper

    cdef idx jacobian(self, const double* center, double sigma, const double* g,
                      const double* anchor, const uint8_t* stopped, double* image, double* side,
                      idx* active, double* ridge) noexcept nogil:
        """List the active set J, where the prox has a slope, and return its size.

        The Jacobian of the prox in g is -1 / ridge on J. `image` comes in as the prox. Given an
        `anchor`, a variable that is active in it stays on that linear piece, one that has just
        `stopped` at a kink stays there, and `image` follows.
        `side` gets the sign of each active piece, or 0 if there is no kink to mind.
        """
        cdef idx j, count = 0
        cdef double step, sign
        for j in range(self.size):
            if anchor != NULL and self.is_smooth_at(j, anchor[j]):
                sign = copysign(1, anchor[j])
                image[j] = self.branch(j, sigma * self.terms[j].metric, center[j], g[j], sign)
            elif anchor != NULL and stopped[j]:
                image[j] = anchor[j]
                continue
            elif self.is_smooth_at(j, image[j]):
                sign = copysign(1, image[j])
            elif anchor != NULL and image[j] != anchor[j]:  # it would leap a whole piece
                sign = copysign(1, anchor[j] if anchor[j] != 0 else image[j])
                image[j] = self.branch(j, sigma * self.terms[j].metric, center[j], g[j], sign)
            else:
                continue
            step = sigma * self.terms[j].metric
            active[count], ridge[count] = j, 1 / step + self.alpha * self.terms[j].l2
            side[count] = sign if self.terms[j].l1 > 0 else 0
            count += 1
        return count

    cdef idx hold_one_class(self, idx count, const double* anchor, double* image, double* side,
                            idx* active, double* ridge) noexcept nogil:
        """Where all classes of a lasso column are active, hold the one nearest 0 at its anchor.

        Moving them alike has no curvature, and would carry an exact Newton step past every kink.
        Takes the results of `jacobian`, and returns the size of what is left of J.
        """
        cdef idx n = self.n_columns, j, k, at, least, kept = 0
        memset(self.marks, 0, self.size)
        for at in range(count):
            self.marks[active[at]] = True
        for j in range(n):
            if self.terms[j].l1 == 0 or self.terms[j].l2 > 0 or not is_unbounded(&self.terms[j]):
                continue
            least = j
            for k in range(self.K):
                at = k * n + j
                if not self.marks[at]:
                    break
                if fabs(anchor[at]) < fabs(anchor[least]) or (
                        anchor[at] == anchor[least] and fabs(image[at]) < fabs(image[least])):
                    least = at
            else:
                self.marks[least], image[least] = False, anchor[least]
        for at in range(count):
            active[kept], ridge[kept], side[kept] = active[at], ridge[at], side[at]
            kept += self.marks[active[at]]
        return kept

    cdef inline double confine(self, idx j, double w, double side) noexcept nogil:
        """The nearest point to w on the given side of the kink, and inside the bounds."""
        if w * side < 0:
            return 0
        return min(max(w, self.terms[j].lower), self.terms[j].upper)

    cdef inline double extend(self, idx j, double w, double change) noexcept nogil:
        """w + change, stopping at the kink and at the bounds, and staying on them."""
        if not self.is_smooth_at(j, w):
            return w
        return self.confine(j, w + change, copysign(1, w) if self.terms[j].l1 > 0 else 0)

    cdef inline bint is_faint(self, idx j, double objective) noexcept nogil:
        """Whether variable j is free, or has a penalty that the rounding of g would drown."""
        cdef Term* term = &self.terms[j]
        return (self.alpha * term.l1 <= FAINT * objective * term.norm
                and self.alpha * term.l2 <= FAINT * objective * term.norm * term.norm)

    cdef inline double slack(self, idx j, double w, double g) noexcept nogil:
        """penalty(w) + penalty*(-g) + g w, the gap's term for a g that is past its limit."""
        cdef Term* term = &self.terms[j]
        cdef double limit = self.alpha * term.l1, l2 = self.alpha * term.l2
        cdef double room = term.upper if g < 0 else -term.lower
        if l2 == 0 and room == INFINITY:
            return INFINITY
        return (largest_gain(fabs(g) - limit, l2, room) + g * w
                + fabs(w) * (limit + l2 * fabs(w) / 2))

    cdef inline bint needs_zero_gradient(self, idx j, double w, double g,
                                         double objective) noexcept nogil:
        """Whether the penalty is faint, and ignoring it widens the gap less than g does."""
        cdef Term* term = &self.terms[j]
        cdef double ignored = self.alpha * fabs(w) * (term.l1 + term.l2 * fabs(w) / 2)
        return (self.is_faint(j, objective) and fabs(g) >= self.alpha * term.l1
                and not self.slack(j, w, g) <= max(ignored, FAINT * objective))

    cdef DualTerms dual_terms(self, const double* w, const double* g, double objective,
                              double scale) noexcept nogil:
        """What the penalty adds to the dual objective, at a factor on u of at most `scale`."""
        cdef DualTerms result = DualTerms(scale, 0, 0, 0, 0)
        cdef Term* term
        cdef double size, limit, room, slack
        cdef bint any_finite = False
        cdef idx j
        for j in range(self.size):
            term = &self.terms[j]
            size, limit = fabs(g[j]), self.alpha * term.l1
            result.weight_norm += term.norm * fabs(w[j])
            if size <= limit:
                continue
            if self.needs_zero_gradient(j, w[j], g[j], objective):
                result.free_residual = max(result.free_residual, size / term.norm)
                result.free_product += g[j] * w[j]
                continue
            # A gradient past its limit is paid for in the conjugate, or u is scaled to bring it
            # back, whichever widens the gap less. Plain L1 has only the second way.
            slack = self.slack(j, w[j], g[j])
            any_finite |= slack < INFINITY
            if slack * size > (size - limit) * objective and result.scale * size > limit:
                result.scale = limit / size * (1 - 2 * DBL_EPSILON)
        for j in range(self.size if any_finite else 0):
            term = &self.terms[j]
            size, limit = result.scale * fabs(g[j]), self.alpha * term.l1
            if size > limit and not self.needs_zero_gradient(j, w[j], g[j], objective):
                room = term.upper if g[j] < 0 else -term.lower
                result.conjugate += largest_gain(size - limit, self.alpha * term.l2, room)
        return result

    cdef double squared_residual(self, const double* w, const double* g,
                                 idx j) noexcept nogil:
        """The square of entry j of w - prox(w - g), for R_kkt."""
        cdef Term* term = &self.terms[j]
        cdef double image = soft_threshold(w[j] - g[j], self.alpha * term.l1)
        image = min(max(image / (1 + self.alpha * term.l2), term.lower), term.upper)
        return (w[j] - image) * (w[j] - image)

    cdef double kkt(self, bint intercept, const double* w, const double* g,
                    double residual, double gradient) noexcept nogil:
        """The paper's R_kkt1, given the squared norms of residual and gradient off the block."""
        cdef idx n = self.n_columns, j, k
        cdef double weights = 0, balance = 0
        for k in range(self.K):
            if intercept:
                balance += g[k * n] * g[k * n]
            for j in range(k * n + intercept, (k + 1) * n):
                residual += self.squared_residual(w, g, j)
                weights += w[j] * w[j]
                gradient += g[j] * g[j]
        return max(sqrt(residual) / (1 + sqrt(weights) + sqrt(max(gradient, 0))),
                   sqrt(balance) / (1 + sqrt(balance)))

    def evaluate(self, const double[::1] w):
        """The penalty at w, which must respect the bounds."""
        return self.value(&w[0]) if self.size else 0.0

    def evaluate_prox(self, const double[::1] center, double sigma, const double[::1] g,
                      double[::1] out):
        return self.prox(&center[0], sigma, &g[0], &out[0])
