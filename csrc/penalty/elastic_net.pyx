"""The lasso and its kin: alpha sum_j (l1_j |w_j| + l2_j w_j^2 / 2), with lower <= w <= upper."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx
from .penalty cimport (
    CURVED, FAINT, FLAT, LINEAR, OTHER, DualTerms, Penalty, Proximal, Shape, soft_threshold,
)

# An enclosed set takes the variables whose |g| is this share of its limit.
cdef double NEAR = 0.8

cdef struct Term:
    double l1, l2, lower, upper
    double norm    # of the variable's column
    double metric  # the variable's sigma over the common one


cdef inline double largest_gain(double excess, double l2, double room) noexcept nogil:
    """max of excess w - l2 w^2 / 2 over 0 <= w <= room, for excess > 0."""
    if l2 * room > excess:
        return excess / l2 * excess / 2
    return room * (excess - l2 * room / 2) if l2 > 0 else room * excess


cdef inline bint is_unbounded(const Term* term) noexcept nogil:
    return term.upper == INFINITY and term.lower == -INFINITY


cdef double least_penalty_at(idx K, const double* w, idx stride, double l1,
                             double l2) noexcept nogil:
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
cdef class ElasticNet(Penalty):
    cdef Term* terms
    cdef double* side      # the sign of each active variable's piece, or 0 if it has no kink
    cdef uint8_t* stopped  # the variables that `confine` cut off

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] l1,
                 const double[::1] l2, const double[::1] lower, const double[::1] upper,
                 bint precondition):
        """`columns` says which feature each of the block's columns is, with -1 the intercept.

        The arrays are those of all features; None stands for no L2 term, or for no bound.
        """
        cdef idx j, k, column
        cdef Term term
        Penalty.__init__(self, block, K)
        self.terms = <Term*> self.arena.take(self.size * sizeof(Term))
        self.side, self.stopped = self.arena.doubles(self.size), self.arena.flags(self.size)
        self.is_smooth = self.has_boxes = True
        for j in range(block.size):
            column = columns[j]
            term = Term(0, 0, -INFINITY, INFINITY, block.columns[j].norm, 1)
            if column >= 0:
                term.l1, term.l2 = l1[column], 0 if l2 is None else l2[column]
                if lower is not None:
                    term.lower, term.upper = lower[column], upper[column]
                self.n_free += term.l1 == 0 and term.l2 == 0
                self.is_smooth &= term.l1 == 0
            if precondition:
                term.metric = 1 / (term.norm * term.norm)
            for k in range(K):
                self.terms[k * block.size + j] = term

    cdef double value(self, const double* w) noexcept nogil:
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            result += fabs(w[j]) * (self.terms[j].l1 + self.terms[j].l2 * fabs(w[j]) / 2)
        return self.alpha * result

    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil:
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            if a[j] != b[j]:
                result += (a[j] - b[j]) / self.terms[j].metric * (a[j] - b[j])
        return result

    cdef double remeasure(self, const double* norms) noexcept nogil:
        cdef double norm, change = 1
        cdef idx j
        for j in range(self.size):
            norm = norms[j % self.n_columns]
            change = max(change, norm / self.terms[j].norm, self.terms[j].norm / norm)
            self.terms[j].norm, self.terms[j].metric = norm, 1 / (norm * norm)
        return change

    cdef inline double branch(self, idx j, double sigma, double center, double g,
                              double sign) noexcept nogil:
        """The linear piece of the prox for results of this sign."""
        cdef double result = center - sigma * (g + sign * self.alpha * self.terms[j].l1)
        if self.terms[j].l2 > 0:
            result /= 1 + sigma * self.alpha * self.terms[j].l2
        return result

    cdef double prox(self, Proximal proximal, const double* g, double* out) noexcept nogil:
        cdef const double* center = proximal.center
        cdef double value = 0, step, w
        cdef Term* term
        cdef idx j
        for j in range(self.size):
            term = &self.terms[j]
            if center[j] == 0 and fabs(g[j]) <= self.alpha * term.l1:
                out[j] = 0
                continue
            step = proximal.sigma * term.metric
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

    cdef int linearize(self, Proximal proximal, const double* g, const double* anchor,
                       double* image, ActiveSet active) except -1 nogil:
        cdef const double* center = proximal.center
        cdef idx j, count = 0
        cdef double step, sign
        for j in range(self.size):
            step = proximal.sigma * self.terms[j].metric
            if anchor != NULL and self.is_smooth_at(j, anchor[j]):
                sign = copysign(1, anchor[j])
                image[j] = self.branch(j, step, center[j], g[j], sign)
            elif anchor != NULL and self.stopped[j]:
                image[j] = anchor[j]
                continue
            elif self.is_smooth_at(j, image[j]):
                sign = copysign(1, image[j])
            elif anchor != NULL and image[j] != anchor[j]:  # it would leap a whole piece
                sign = copysign(1, anchor[j] if anchor[j] != 0 else image[j])
                image[j] = self.branch(j, step, center[j], g[j], sign)
            else:
                continue
            active.variables[count] = j
            active.ridge[count] = 1 / step + self.alpha * self.terms[j].l2
            active.has_edges[j] = self.terms[j].l1 > 0
            self.side[j] = sign if self.terms[j].l1 > 0 else 0
            count += 1
        active.size = count

    cdef void enclose(self, Proximal proximal, const double* g, const double* anchor,
                      double* image, ActiveSet active, double allowance) noexcept nogil:
        cdef idx j, at = 0
        cdef double step, l1_part = 0, weight_norm = 1, share = 2 * allowance / active.size
        cdef Term* term
        for j in range(self.size):
            l1_part += self.terms[j].l1 * fabs(anchor[j])
            weight_norm += self.terms[j].norm * fabs(anchor[j])
        for j in range(self.size):
            term, step = &self.terms[j], proximal.sigma * self.terms[j].metric
            if active.place[j] < 0:
                if (anchor[j] != 0 or self.stopped[j] or fabs(g[j]) <= NEAR * self.alpha * term.l1
                        or (term.upper if g[j] < 0 else term.lower) == 0):
                    continue
                self.side[j] = -copysign(1, g[j])
                image[j] = self.branch(j, step, proximal.center[j], g[j], self.side[j])
            active.variables[at], active.ridge[at] = j, 1 / step + self.alpha * term.l2
            active.lower[at] = 0 if self.side[j] > 0 else term.lower
            active.upper[at] = 0 if self.side[j] < 0 else term.upper
            # A residual is paid for by scaling u, or in the conjugate of the L2 term.
            active.tolerance[at] = max(
                term.l1 * min(allowance / (l1_part + 1e-300), 0.01 * self.alpha),
                sqrt(share * self.alpha * term.l2), 0.3 * allowance * term.norm / weight_norm)
            at += 1
        active.size = at

    cdef inline double nearest(self, idx j, double w, double side) noexcept nogil:
        """The nearest point to w on the given side of the kink, and inside the bounds."""
        if w * side < 0:
            return 0
        return min(max(w, self.terms[j].lower), self.terms[j].upper)

    cdef bint confine(self, ActiveSet active, double* w) noexcept nogil:
        cdef bint any_stopped = False
        cdef double confined
        cdef idx at, j
        for at in range(active.size):
            j = active.variables[at]
            confined = self.nearest(j, w[j], self.side[j])
            self.stopped[j], w[j] = confined != w[j], confined
            any_stopped |= self.stopped[j]
        return any_stopped

    cdef void release(self) noexcept nogil:
        memset(self.stopped, 0, self.size)

    cdef void keep_feasible_part(self, ActiveSet active, const double* w,
                                 double* change) noexcept nogil:
        cdef idx at, j
        for at in range(active.size):
            j = active.variables[at]
            if w[j] == 0 and change[j] * self.side[j] < 0:
                change[j] = 0

    cdef void move(self, const double* w, double step, const double* change,
                   double* out) noexcept nogil:
        cdef idx j
        for j in range(self.size):
            out[j] = self.nearest(j, w[j] + step * change[j], w[j] if self.terms[j].l1 > 0 else 0)

    cdef void extend(self, double* w, double* change) noexcept nogil:
        cdef double before
        cdef idx j
        for j in range(self.size):
            before = w[j]
            if self.is_smooth_at(j, before):
                w[j] = self.nearest(j, before + change[j],
                                    copysign(1, before) if self.terms[j].l1 > 0 else 0)
            change[j] = 0 if w[j] == before + change[j] else w[j] - before - change[j]

    cdef Shape shape(self, idx column) noexcept nogil:
        cdef Term* term = &self.terms[column]
        if not is_unbounded(term):
            return OTHER
        return CURVED if term.l2 > 0 else LINEAR if term.l1 > 0 else FLAT

    cdef double cheapest_shift(self, const double* w, idx column) noexcept nogil:
        cdef Term* term = &self.terms[column]
        if term.l1 == 0 and term.l2 == 0:  # any shift serves, and the mean is the tidiest
            return least_penalty_at(self.K, w + column, self.n_columns, 0, 1)
        return least_penalty_at(self.K, w + column, self.n_columns, term.l1, term.l2)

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
        cdef DualTerms result = DualTerms(scale, 0, 0, 0, 0, 0, 0)
        cdef Term* term
        cdef double size, limit, room, slack
        cdef bint any_finite = False
        cdef idx j
        for j in range(self.size):
            term = &self.terms[j]
            size, limit = fabs(g[j]), self.alpha * term.l1
            result.weight_norm += term.norm * fabs(w[j])
            if term.l1 == 0 and not self.is_faint(j, objective):
                result.quadratic_price += term.norm * term.norm / (8 * self.alpha * term.l2)
            elif w[j] != 0 and term.l1 + term.l2 > 0:
                result.linear_price += term.norm * fabs(w[j])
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

    cdef bint any_faint(self, idx first, double objective) noexcept nogil:
        cdef idx j
        for j in range(first, self.n_columns):
            if self.is_faint(j, objective):
                return True
        return False

    cdef idx list_unpaid(self, const double* w, const double* g, double objective,
                         idx* out) noexcept nogil:
        cdef idx j, count = 0
        for j in range(self.size):
            if self.needs_zero_gradient(j, w[j], g[j], objective):
                out[count] = j
                count += 1
        return count

    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil:
        cdef double image, result = 0
        cdef Term* term
        cdef idx j, k
        for k in range(self.K):
            for j in range(k * self.n_columns + first, (k + 1) * self.n_columns):
                term = &self.terms[j]
                image = soft_threshold(w[j] - g[j], self.alpha * term.l1)
                image = min(max(image / (1 + self.alpha * term.l2), term.lower), term.upper)
                result += (w[j] - image) * (w[j] - image)
        return result
