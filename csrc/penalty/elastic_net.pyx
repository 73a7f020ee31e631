"""The lasso and its kin: alpha sum_j (l1_j |w_j| + l2_j w_j^2 / 2), with lower <= w <= upper."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx
from .penalty cimport NEGLIGIBLE, DualTerms, Penalty, Proximal, no_dual_terms, soft_threshold
from .tuning cimport NEAR_ENTERING

cdef struct Term:
    double l1, l2, lower, upper
    double norm    # of the variable's column
    double metric  # 1 / M_jj, which is the variable's sigma over the common one


cdef inline double largest_gain(double excess, double l2, double room) noexcept nogil:
    """max of excess w - l2 w^2 / 2 over 0 <= w <= room, for excess > 0."""
    if l2 * room > excess:
        return excess / l2 * excess / 2
    return room * (excess - l2 * room / 2) if l2 > 0 else room * excess


@cython.final
cdef class ElasticNet(Penalty):
    cdef Term* terms
    cdef double* side      # the sign of each active variable's piece, or 0 if it has no kink
    cdef uint8_t* clipped  # the variables that `project` cut off

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] l1,
                 const double[::1] l2, const double[::1] lower, const double[::1] upper,
                 bint scales_metric):
        """`columns` says which feature each of the block's columns is, with -1 the intercept.

        The arrays are those of all features; None stands for no L2 term, or for no bound.
        """
        cdef idx j, k, column
        cdef Term term
        Penalty.__init__(self, block, K)
        self.terms = <Term*> self.arena.take(self.size * sizeof(Term))
        self.side, self.clipped = self.arena.doubles(self.size), self.arena.flags(self.size)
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
            if scales_metric:
                term.metric = 1 / (term.norm * term.norm)
            for k in range(K):
                self.terms[k * block.size + j] = term

    cdef double value(self, const double* w) noexcept nogil:
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            result += fabs(w[j]) * (self.terms[j].l1 + self.terms[j].l2 * fabs(w[j]) / 2)
        return self.alpha * result

    cdef bint is_feasible(self, const double* w) noexcept nogil:
        cdef idx j
        for j in range(self.size):
            if not self.terms[j].lower <= w[j] <= self.terms[j].upper:
                return False
        return True

    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil:
        cdef double result = 0
        cdef idx j
        for j in range(self.size):
            if a[j] != b[j]:
                result += (a[j] - b[j]) / self.terms[j].metric * (a[j] - b[j])
        return result

    cdef double rescale_metric(self, const double* norms) noexcept nogil:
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

    cdef int linearize(self, Proximal proximal, const double* g, const double* iterate,
                       double* w_plus, ActiveSet active) except -1 nogil:
        cdef const double* center = proximal.center
        cdef idx j, count = 0
        cdef double step, sign
        for j in range(self.size):
            step = proximal.sigma * self.terms[j].metric
            if iterate != NULL and self.is_smooth_at(j, iterate[j]):
                sign = copysign(1, iterate[j])
                w_plus[j] = self.branch(j, step, center[j], g[j], sign)
            elif iterate != NULL and self.clipped[j]:
                w_plus[j] = iterate[j]
                continue
            elif self.is_smooth_at(j, w_plus[j]):
                sign = copysign(1, w_plus[j])
            elif iterate != NULL and w_plus[j] != iterate[j]:  # it would cross a whole piece
                sign = copysign(1, iterate[j] if iterate[j] != 0 else w_plus[j])
                w_plus[j] = self.branch(j, step, center[j], g[j], sign)
            else:
                continue
            active.variables[count] = j
            active.ridge[count] = 1 / step + self.alpha * self.terms[j].l2
            active.has_kink[j] = self.terms[j].l1 > 0
            self.side[j] = sign if self.terms[j].l1 > 0 else 0
            count += 1
        active.size = count

    cdef void describe_box(self, Proximal proximal, const double* g, const double* iterate,
                           double* w_plus, ActiveSet active, double allowance) noexcept nogil:
        cdef idx j, at = 0
        cdef double step, l1_part = 0, weight_norm = 1, share = 2 * allowance / active.size
        cdef Term* term
        for j in range(self.size):
            l1_part += self.terms[j].l1 * fabs(iterate[j])
            weight_norm += self.terms[j].norm * fabs(iterate[j])
        for j in range(self.size):
            term, step = &self.terms[j], proximal.sigma * self.terms[j].metric
            if active.place[j] < 0:
                if (iterate[j] != 0 or self.clipped[j]
                        or fabs(g[j]) <= NEAR_ENTERING * self.alpha * term.l1
                        or (term.upper if g[j] < 0 else term.lower) == 0):
                    continue
                self.side[j] = -copysign(1, g[j])
                w_plus[j] = self.branch(j, step, proximal.center[j], g[j], self.side[j])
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

    cdef bint project(self, ActiveSet active, double* w) noexcept nogil:
        cdef bint any_clipped = False
        cdef double confined
        cdef idx at, j
        for at in range(active.size):
            j = active.variables[at]
            confined = self.nearest(j, w[j], self.side[j])
            self.clipped[j], w[j] = confined != w[j], confined
            any_clipped |= self.clipped[j]
        return any_clipped

    cdef void forget_clipped(self) noexcept nogil:
        memset(self.clipped, 0, self.size)

    cdef void project_direction(self, ActiveSet active, const double* w,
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

    cdef bint is_unconstrained(self, idx column) noexcept nogil:
        cdef Term* term = &self.terms[column]
        return term.l1 == term.l2 == 0 and term.upper == -term.lower == INFINITY

    cdef inline bint is_negligible(self, idx j, double objective) noexcept nogil:
        """Whether variable j is free, or has a penalty that the rounding of g would drown."""
        cdef Term* term = &self.terms[j]
        return (self.alpha * term.l1 <= NEGLIGIBLE * objective * term.norm
                and self.alpha * term.l2 <= NEGLIGIBLE * objective * term.norm * term.norm)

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
        """Whether the penalty is negligible, and ignoring it widens the gap less than g does."""
        cdef Term* term = &self.terms[j]
        cdef double ignored = self.alpha * fabs(w) * (term.l1 + term.l2 * fabs(w) / 2)
        return (self.is_negligible(j, objective) and fabs(g) >= self.alpha * term.l1
                and not self.slack(j, w, g) <= max(ignored, NEGLIGIBLE * objective))

    cdef DualTerms dual_terms(self, const double* w, const double* g, double objective,
                              double scale) noexcept nogil:
        cdef DualTerms result = no_dual_terms(scale)
        cdef Term* term
        cdef double size, limit, room, slack
        cdef bint any_finite = False
        cdef idx j
        for j in range(self.size):
            term = &self.terms[j]
            size, limit = fabs(g[j]), self.alpha * term.l1
            result.weight_norm += term.norm * fabs(w[j])
            if term.l1 == 0 and not self.is_negligible(j, objective):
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

    cdef bint any_negligible(self, idx first, double objective) noexcept nogil:
        cdef idx j
        for j in range(first, self.n_columns):
            if self.is_negligible(j, objective):
                return True
        return False

    cdef idx list_equalities(self, const double* w, const double* g, double objective,
                             idx* out) noexcept nogil:
        cdef idx j, count = 0
        for j in range(self.size):
            if self.needs_zero_gradient(j, w[j], g[j], objective):
                out[count] = j
                count += 1
        return count

    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil:
        cdef double w_plus, result = 0
        cdef Term* term
        cdef idx j, k
        for k in range(self.K):
            for j in range(k * self.n_columns + first, (k + 1) * self.n_columns):
                term = &self.terms[j]
                w_plus = soft_threshold(w[j] - g[j], self.alpha * term.l1)
                w_plus = min(max(w_plus / (1 + self.alpha * term.l2), term.lower), term.upper)
                result += (w[j] - w_plus) * (w[j] - w_plus)
        return result
