"""The fused lasso's norm: l1 |c|_1 + fusion sum |c_i - c_(i-1)| over the linked neighbours.

An entry whose neighbour is outside the working set is pinned: it is fused with a 0.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t

from .fusing_norm cimport FusingNorm, Piece
from .loops cimport idx
from .memory cimport Arena
from .penalty cimport soft_threshold

cdef struct Knot:  # where a piecewise linear function changes its slope and its intercept
    double x, slope, intercept


@cython.final
cdef class ChainNorm(FusingNorm):
    cdef uint8_t* linked       # to the entry before; false past the end
    cdef uint8_t* pinned_left
    cdef uint8_t* pinned_right
    cdef Knot* knots
    cdef double* lows
    cdef double* highs

    def __init__(self, double l1, double fusion, const uint8_t[::1] linked,
                 const uint8_t[::1] pinned_left, const uint8_t[::1] pinned_right):
        cdef idx n = linked.shape[0], i
        self.n, self.l1, self.fusion, self.arena = n, l1, fusion, Arena()
        self.linked, self.pinned_left = self.arena.flags(n + 1), self.arena.flags(n)
        self.pinned_right = self.arena.flags(n)
        self.knots = <Knot*> self.arena.take((2 * n + 3) * sizeof(Knot))
        self.lows, self.highs = self.arena.doubles(n), self.arena.doubles(n)
        for i in range(n):
            self.linked[i] = linked[i] and i > 0
            self.pinned_left[i], self.pinned_right[i] = pinned_left[i], pinned_right[i]

    cdef inline double own_weight(self, idx i) noexcept nogil:
        return self.l1 + self.fusion * (self.pinned_left[i] + self.pinned_right[i])

    cdef double value(self, const double* c) noexcept nogil:
        cdef double result = 0
        cdef idx i
        for i in range(self.n):
            result += self.own_weight(i) * fabs(c[i])
            if self.linked[i]:
                result += self.fusion * fabs(c[i] - c[i - 1])
        return result

    cdef double dual_norm(self, const double* v) noexcept nogil:
        """The largest |sum of v| / P(indicator) over the intervals, by Dinkelbach's iteration."""
        cdef double result = 0, sign, better
        cdef idx side, _iteration
        for side in range(2):
            sign = 1 - 2 * side
            for _iteration in range(200):
                better = self.best_ratio(v, sign, result)
                if not better > result * (1 + 1e-15):
                    break
                result = better
        return result

    cdef double best_ratio(self, const double* v, double sign, double bar) noexcept nogil:
        """The largest ratio among the intervals that, for their right end, pass the bar by most."""
        cdef double total = 0, cost = 0, opening, best = bar
        cdef idx i
        for i in range(self.n):
            opening = self.fusion * self.linked[i]
            if not self.linked[i] or total < bar * (cost - opening):
                total, cost = 0, opening
            total, cost = total + sign * v[i], cost + self.own_weight(i)
            if total > best * (cost + self.fusion * self.linked[i + 1]):
                best = total / (cost + self.fusion * self.linked[i + 1])
        return best

    cdef void prox(self, const double* z, double t, double* out) noexcept nogil:
        cdef idx first = 0, stop
        for stop in range(1, self.n + 1):
            if not self.linked[stop]:
                self.flatten(first, stop, True, t, z, out)
                first = stop

    cdef void flatten(self, idx first, idx stop, bint with_zero, double t, const double* z,
                      double* out) noexcept nogil:
        """The prox on linked entries, by Johnson's dynamic programme, in linear time.

        The least cost of the entries so far has a piecewise linear derivative in the latest one.
        Fusion clips it to [-limit, limit], at two points that then bound that entry by the next.
        `with_zero` adds the terms that pull towards 0: the pins, and then a soft threshold.
        """
        cdef Knot* knots = self.knots
        cdef idx left = stop - first + 1, right = left - 1, i
        cdef double limit = t * self.fusion, outer = 0, low = 0, high, a, b, c, d
        if with_zero and self.pinned_left[first]:
            right, outer = left, limit
            knots[left] = Knot(0, 0, 2 * limit)
        for i in range(first, stop):
            if i == stop - 1 and not (with_zero and self.pinned_right[i]):
                limit = 0
            a, b, low = 1, -z[i] - outer, -INFINITY
            while left <= right and a * knots[left].x + b < -limit:
                a, b, low = a + knots[left].slope, b + knots[left].intercept, knots[left].x
                left += 1
            c, d, high = 1, -z[i] + outer, INFINITY
            while left <= right and c * knots[right].x + d > limit:
                c, d, high = c - knots[right].slope, d - knots[right].intercept, knots[right].x
                right -= 1
            low = max(low, (-limit - b) / a)
            if left <= right:
                low = min(low, knots[left].x)
            elif low > high:  # both ends lie in one jump
                low = high
            high = max(min(high, (limit - d) / c), low)
            self.lows[i], self.highs[i], outer = low, high, limit
            left, right = left - 1, right + 1
            knots[left], knots[right] = Knot(low, a, b + limit), Knot(high, -c, limit - d)
        a = low if limit == 0 else 0  # the last entry is free, or pinned
        for i in range(stop - 1, first - 1, -1):
            a = min(max(a, self.lows[i]), self.highs[i])
            out[i] = soft_threshold(a, t * self.l1) if with_zero else a

    cdef bint is_linked(self, idx position) noexcept nogil:
        return self.linked[position]

    cdef void slopes(self, Piece piece, double* out) noexcept nogil:
        cdef idx i
        for i in range(self.n):
            out[i] = self.own_weight(i) * piece.sign[i] + self.fusion * (
                piece.rise[i] - (piece.rise[i + 1] if i + 1 < self.n else 0))

    cdef void split(self, idx first, idx stop, bint at_zero, const double* z,
                    double* out) noexcept nogil:
        self.flatten(first, stop, at_zero, 1, z, out)
