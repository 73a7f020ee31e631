"""The sparse-group lasso: P(c) = l1_share |c|_1 + sum over groups of weight_G |c_G|_2.

A group holds its columns' variables for all classes. Where it is not 0 its norm is smooth, with the
Hessian (I - u u') weight / |c_G| for u = c_G / |c_G|: a diagonal, less a term of rank one.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from .active_set cimport ActiveSet
from .block cimport Block
from .group_norm cimport group_dual_norm
from .loops cimport idx
from .memory cimport copy
from .penalty cimport Proximal, soft_threshold
from .structured cimport Structured


@cython.final
cdef class GroupPenalty(Structured):
    cdef double l1_share
    cdef idx n_groups
    cdef idx* starts        # group G has the variables members[starts[G]:starts[G + 1]]
    cdef idx* members
    cdef double* weights
    # In the order of `members`:
    cdef double* factors
    cdef double* heading    # u on the latest piece
    cdef double* side       # the sign on it, or 0 where there is no kink
    cdef double* pulls
    cdef double* springs

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] factors,
                 const double[::1] l2, double l1_share, const idx[::1] slots,
                 const idx[::1] starts, const double[::1] weights):
        """Group G has the columns at slots[starts[G]:starts[G + 1]]."""
        cdef idx G, i, k, at = 0
        Structured.__init__(self, block, K, columns, factors, l2)
        self.l1_share, self.n_groups = l1_share, weights.shape[0]
        self.starts = self.arena.indices(self.n_groups + 1)
        self.weights = self.arena.doubles(self.n_groups)
        self.members, self.factors = self.arena.indices(self.size), self.arena.doubles(self.size)
        self.heading, self.side = self.arena.zeros(self.size), self.arena.zeros(self.size)
        self.pulls, self.springs = self.arena.doubles(self.size), self.arena.doubles(self.size)
        for G in range(self.n_groups):
            self.starts[G], self.weights[G] = at, weights[G]
            for k in range(K):
                for i in range(starts[G], starts[G + 1]):
                    self.members[at] = k * block.size + slots[i]
                    self.factors[at], at = self.factor[slots[i]], at + 1
        self.starts[self.n_groups] = at

    cdef double length(self, idx G, const double* w) noexcept nogil:
        """|c_G|"""
        cdef double square = 0
        cdef idx i
        for i in range(self.starts[G], self.starts[G + 1]):
            square += (self.factors[i] * w[self.members[i]]) ** 2
        return sqrt(square)

    cdef double norm_of(self, const double* w) noexcept nogil:
        cdef double result = 0
        cdef idx G, i
        for G in range(self.n_groups):
            result += self.weights[G] * self.length(G, w)
        for i in range(self.starts[self.n_groups] if self.l1_share else 0):
            result += self.l1_share * self.factors[i] * fabs(w[self.members[i]])
        return result

    cdef double dual_norm_of(self, const double* g) noexcept nogil:
        cdef double result = 0
        cdef idx G, i
        for i in range(self.starts[self.n_groups]):
            self.pulls[i] = g[self.members[i]] / self.factors[i]
        for G in range(self.n_groups):
            result = max(result, group_dual_norm(
                self.starts[G + 1] - self.starts[G], self.pulls + self.starts[G], self.l1_share,
                self.weights[G]))
        return result

    cdef double measure_pulls(self, Proximal term, idx G, const double* g,
                              const double* w) noexcept nogil:
        """At w, or else 0: minus the slopes beyond the L1 share, over alpha. Returns the norm."""
        cdef double square = 0
        cdef idx i, j
        for i in range(self.starts[G], self.starts[G + 1]):
            j = self.members[i]
            self.pulls[i] = soft_threshold(
                -self.slope(term, j, 0 if w == NULL else w[j], g[j])
                / (self.alpha * self.factors[i]), self.l1_share)
            square += self.pulls[i] * self.pulls[i]
        return sqrt(square)

    cdef void prox_of_norm(self, Proximal term, const double* g, double* out) noexcept nogil:
        """c_j = pull_j t / (spring_j t + weight), where t = |c_G| is found by Newton's method."""
        cdef idx G, i, _iteration
        cdef double weight, t, square, slope, ratio, step
        for G in range(self.n_groups):
            weight, t = self.weights[G], 0
            if self.measure_pulls(term, G, g, NULL) <= weight:
                for i in range(self.starts[G], self.starts[G + 1]):
                    out[self.members[i]] = 0
                continue
            for i in range(self.starts[G], self.starts[G + 1]):
                self.springs[i] = (self.stiffness(term, self.members[i]) / self.factors[i]
                                   / (self.alpha * self.factors[i]))
            for _iteration in range(100 if weight else 0):  # t / |c(t)| is concave, nearly a line
                square = slope = 0
                for i in range(self.starts[G], self.starts[G + 1]):
                    ratio = 1 / (self.springs[i] * t + weight)
                    square += (self.pulls[i] * ratio) ** 2
                    slope += (self.pulls[i] * ratio) ** 2 * self.springs[i] * ratio
                step = square * (sqrt(square) - 1) / slope
                t += max(step, 0)
                if not step > 1e-9 * t:
                    break
            for i in range(self.starts[G], self.starts[G + 1]):
                out[self.members[i]] = self.pulls[i] / self.factors[i] * (
                    t / (self.springs[i] * t + weight) if weight else 1 / self.springs[i])

    cdef int linearize(self, Proximal term, const double* g, const double* iterate, double* w_plus,
                       ActiveSet active) except -1 nogil:
        cdef idx G, j
        active.make_room_for_sets()
        active.has_rank_one, active.n_sets = True, 0
        self.prox_of_others(term, g, w_plus)
        for j in range(self.size):
            active.label[j], active.has_kink[j] = -1, self.l1_share > 0
        for G in range(self.n_groups):
            self.linearize_group(term, G, g, iterate, w_plus, active)
        self.list_active(active)

    cdef void linearize_group(self, Proximal term, idx G, const double* g, const double* iterate,
                              double* w_plus, ActiveSet active) noexcept nogil:
        cdef const double* at = w_plus
        if iterate != NULL:
            at = iterate
        cdef double weight = self.weights[G], t = self.length(G, at), pull = 0, reach = t
        cdef double w, factor, curve, spring, slack = 0
        cdef idx first = self.starts[G], stop = self.starts[G + 1], i, j
        cdef bint may_enter = iterate != NULL
        if may_enter:
            pull = self.measure_pulls(term, G, g, iterate)
            for i in range(first, stop if t == 0 else 0):
                may_enter &= not self.clipped[self.members[i]]
        if t == 0 and not (may_enter and pull > weight):
            for i in range(first, stop):
                w_plus[self.members[i]] = self.heading[i] = self.side[i] = 0
            return
        if iterate != NULL:
            # An entering group has no length yet to set its curvature, so one is guessed.
            spring = self.loss_curvature(term, G) / self.alpha
            reach = 2 * (pull - weight) / spring if t == 0 else max(t, 1e-9 * weight / spring)
        curve = self.alpha * weight / reach
        cdef bint follows_dual = iterate != NULL and t and self.is_in_line(G, iterate, t * pull)
        for i in range(first, stop):
            j, factor = self.members[i], self.factors[i]
            w = t * self.pulls[i] / (pull * factor) if follows_dual else at[j]
            self.heading[i] = factor * w / t if t else self.pulls[i] / pull
            self.side[i] = copysign(self.l1_share > 0, w if w else self.pulls[i])
            if w == 0 and self.l1_share and not (
                    may_enter and self.pulls[i] and not self.clipped[j]):
                w_plus[j] = 0
                continue
            spring = self.stiffness(term, j)
            self.ridge[j] = spring + curve * factor * factor
            active.label[j] = active.n_sets
            active.rank_one[j] = sqrt(curve) * factor * self.heading[i]
            slack += self.heading[i] * self.heading[i] * spring / self.ridge[j]
            if iterate != NULL:
                w_plus[j] = w - (self.slope(term, j, w, g[j]) + self.alpha * factor * (
                    self.l1_share * self.side[i] + weight * self.heading[i])) / self.ridge[j]
        active.level[active.n_sets], active.slack[active.n_sets] = sqrt(curve) * t, slack
        active.n_sets += 1

    cdef bint is_in_line(self, idx G, const double* w, double lengths) noexcept nogil:
        """Whether c_G nearly has the direction of the pulls, as it does at the optimum.

        Then theirs is the better guess, since it changes smoothly even as the group enters.
        """
        cdef double along = 0
        cdef idx i
        for i in range(self.starts[G], self.starts[G + 1] if self.l1_share == 0 else 0):
            along += self.pulls[i] * self.factors[i] * w[self.members[i]]
        return along > 0.98 * lengths

    cdef double loss_curvature(self, Proximal term, idx G) noexcept nogil:
        """In c_G, on average."""
        cdef double total = 0
        cdef idx i, j
        for i in range(self.starts[G], self.starts[G + 1]):
            j = self.members[i]
            total += (term.curvature * (self.norm[j % self.n_columns] / self.factors[i]) ** 2
                      + self.stiffness(term, j) / self.factors[i] / self.factors[i])
        return total / (self.starts[G + 1] - self.starts[G])

    cdef bint project(self, ActiveSet _active, double* w) noexcept nogil:
        """A group stops at 0 once it has turned by a right angle."""
        cdef bint any_clipped = False, turned, stops
        cdef double along
        cdef idx G, i, j
        for G in range(self.n_groups):
            along = 0
            for i in range(self.starts[G], self.starts[G + 1]):
                if w[self.members[i]] * self.side[i] >= 0:
                    along += self.heading[i] * self.factors[i] * w[self.members[i]]
            turned = along < 0 and self.weights[G] > 0
            for i in range(self.starts[G], self.starts[G + 1]):
                j = self.members[i]
                stops = w[j] != 0 and (turned or w[j] * self.side[i] < 0)
                if stops:
                    w[j], self.clipped[j], any_clipped = 0, True, True
        return any_clipped

    cdef void project_direction(self, ActiveSet _active, const double* w,
                                double* change) noexcept nogil:
        cdef double along
        cdef idx G, i, j
        for G in range(self.n_groups):
            along = 0
            for i in range(self.starts[G], self.starts[G + 1]):
                j = self.members[i]
                if w[j] == 0 and change[j] * self.side[i] < 0:
                    change[j] = 0
                along += self.heading[i] * self.factors[i] * change[j]
            if along < 0 and self.weights[G] and self.length(G, w) == 0:
                for i in range(self.starts[G], self.starts[G + 1]):
                    change[self.members[i]] = 0

    cdef void move(self, const double* w, double step, const double* change,
                   double* out) noexcept nogil:
        cdef double along
        cdef idx G, i, j
        for j in range(self.size):
            out[j] = w[j] + step * change[j]
        for G in range(self.n_groups):
            along = 0
            for i in range(self.starts[G], self.starts[G + 1]):
                j = self.members[i]
                if self.l1_share and out[j] * w[j] < 0:
                    out[j] = 0
                along += (self.factors[i] * w[j]) * (self.factors[i] * out[j])
            for i in range(self.starts[G], self.starts[G + 1] if along < 0 else 0):
                out[self.members[i]] = 0

    cdef void extend(self, double* w, double* change) noexcept nogil:
        cdef double* moved = self.vector
        cdef bint is_zero
        cdef idx G, i, j
        self.move(w, 1, change, moved)
        for G in range(self.n_groups):
            is_zero = self.length(G, w) == 0
            for i in range(self.starts[G], self.starts[G + 1]):
                if is_zero or (self.l1_share and w[self.members[i]] == 0):
                    moved[self.members[i]] = 0
        for j in range(self.size):
            change[j] = 0 if moved[j] == w[j] + change[j] else moved[j] - w[j] - change[j]
        copy(self.size, moved, w)
