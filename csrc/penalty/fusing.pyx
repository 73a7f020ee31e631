"""The fused and the clustered lasso: a fusing norm of each class's coefficients.

On a piece of the norm, each run of equal c_j is one unknown. A quick step takes the anchor's runs,
and splits them as steepest descent would. Runs merge again where the step makes them cross.
"""

cimport cython
from libc.math cimport exp, fabs, log
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from .active_set cimport ActiveSet
from .block cimport Block
from .fusing_norm cimport FusingNorm, Piece
from .loops cimport idx
from .memory cimport copy
from .penalty cimport Proximal
from .structured cimport Structured

# c_j = factor_j w_j is rounded, so entries count as equal within this share.
cdef double TIE = 2e-15

cdef struct Run:
    idx first
    double value, weight
    bint is_held, is_merged  # at 0, and with others


cdef inline double sign_of(double x) noexcept nogil:
    return (x > 0) - (x < 0)


@cython.final
cdef class FusingPenalty(Structured):
    cdef FusingNorm fusing
    cdef idx n                # the columns that are part of the norm
    cdef idx* slots           # of those
    cdef idx firmest          # and the one whose penalty is largest beside its norm
    cdef double unit_metric   # the one metric of all c_j
    cdef double top_l2        # and their largest ridge
    cdef Piece latest, first  # pieces of all classes, n entries each
    cdef Run* runs
    cdef double* c
    cdef double* by_position
    cdef double* direction
    cdef bint may_cross

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] factors,
                 const double[::1] l2, FusingNorm fusing, const idx[::1] slots):
        """The norm's entries are the columns at these slots."""
        cdef idx n = fusing.n, i, count = 0
        cdef double logs = 0, firmness, most = -1
        Structured.__init__(self, block, K, columns, factors, l2)
        self.fusing, self.n, self.slots = fusing, n, self.arena.indices(n)
        self.latest, self.first = self.new_pieces(), self.new_pieces()
        self.runs = <Run*> self.arena.take((n + 1) * sizeof(Run))
        self.c, self.by_position = self.arena.doubles(n), self.arena.doubles(n)
        self.direction = self.arena.doubles(n)
        for i in range(n):
            self.slots[i] = slots[i]
            self.top_l2 = max(self.top_l2, self.l2[slots[i]] / self.factor[slots[i]] ** 2)
            if self.norm[slots[i]]:
                firmness = self.factor[slots[i]] / self.norm[slots[i]]
                logs, count = logs + log(firmness), count + 1
                if firmness > most:
                    self.firmest, most = slots[i], firmness
        self.unit_metric = exp(2 * logs / count) if count else 1
        for i in range(n):
            self.metric[slots[i]] = self.unit_metric / self.factor[slots[i]] ** 2

    cdef Piece new_pieces(self) except *:
        cdef idx n = self.K * self.n
        return Piece(self.arena.indices(n), self.arena.flags(n), self.arena.doubles(n),
                     self.arena.doubles(n))

    cdef inline Piece of_class(self, Piece pieces, idx k) noexcept nogil:
        cdef idx at = k * self.n
        return Piece(pieces.order + at, pieces.begins + at, pieces.sign + at, pieces.rise + at)

    cdef const double* scaled(self, idx k, const double* w) noexcept nogil:
        """The c of class k."""
        cdef idx i
        for i in range(self.n):
            self.c[i] = self.factor[self.slots[i]] * w[k * self.n_columns + self.slots[i]]
        return self.c

    cdef double norm_of(self, const double* w) noexcept nogil:
        cdef double result = 0
        cdef idx k
        for k in range(self.K):
            result += self.fusing.value(self.scaled(k, w))
        return result

    cdef double dual_norm_of(self, const double* g) noexcept nogil:
        cdef double result = 0
        cdef idx k, i
        for k in range(self.K):
            for i in range(self.n):
                self.c[i] = g[k * self.n_columns + self.slots[i]] / self.factor[self.slots[i]]
            result = max(result, self.fusing.dual_norm(self.c))
        return result

    cdef bint is_free(self, idx column, double objective) noexcept nogil:
        """The members pass their g on to each other, so that all are free or none is."""
        return self.is_faint(column, objective) and (
            self.factor[column] == 0 or self.is_faint(self.firmest, objective))

    cdef inline double common_stiffness(self, Proximal term) noexcept nogil:
        return 1 / (term.sigma * self.unit_metric) + self.alpha * self.top_l2

    cdef void prox_of_norm(self, Proximal term, const double* g, double* out) noexcept nogil:
        """The closed form needs one ridge for all c_j. A smaller one gains a proximal term."""
        cdef double stiffness = self.common_stiffness(term), factor
        cdef idx k, i, j
        for k in range(self.K):
            for i in range(self.n):
                j, factor = k * self.n_columns + self.slots[i], self.factor[self.slots[i]]
                self.c[i] = (factor * term.center[j]
                             - self.slope(term, j, term.center[j], g[j]) / factor / stiffness)
            self.fusing.prox(self.c, self.alpha / stiffness, self.c)
            for i in range(self.n):
                out[k * self.n_columns + self.slots[i]] = self.c[i] / self.factor[self.slots[i]]

    cdef double prox(self, Proximal term, const double* g, double* out) noexcept nogil:
        cdef double result = Structured.prox(self, term, g, out)
        cdef idx k, i, j
        for k in range(self.K if self.top_l2 else 0):
            for i in range(self.n):
                j = k * self.n_columns + self.slots[i]
                result -= self.alpha / 2 * (out[j] - term.center[j]) ** 2 * (
                    self.top_l2 * self.factor[self.slots[i]] ** 2 - self.l2[self.slots[i]])
        return result

    cdef double remeasure(self, const double* _norms) noexcept nogil:
        return 1

    cdef void find_runs(self, idx k, const double* w, Piece piece) noexcept nogil:
        cdef const double* c = self.scaled(k, w)
        cdef idx i
        cdef double step
        for i in range(self.n):
            piece.order[i] = i
        self.fusing.arrange(self.n, c, piece.order)
        for i in range(self.n):
            piece.sign[i], piece.rise[i], piece.begins[i] = sign_of(c[piece.order[i]]), 0, True
            if self.fusing.is_linked(i):
                step = c[piece.order[i]] - c[piece.order[i - 1]]
                piece.begins[i] = fabs(step) > TIE * fabs(c[piece.order[i]])
                piece.rise[i] = sign_of(step) * piece.begins[i]

    cdef void split_runs(self, Proximal term, idx k, const double* g, const double* w,
                         Piece piece) noexcept nogil:
        """By the direction of steepest descent, which is a prox within each run."""
        cdef double* z = self.by_position
        cdef double* direction = self.direction  # by entry
        cdef idx first = 0, stop, i, j
        cdef bint is_stopped = False, at_zero
        self.fusing.slopes(piece, z)
        for stop in range(1, self.n + 1):
            j = k * self.n_columns + self.slots[piece.order[stop - 1]]
            z[stop - 1] = -z[stop - 1] - self.slope(term, j, w[j], g[j]) / (
                self.alpha * self.factor[self.slots[piece.order[stop - 1]]])
            is_stopped |= self.stopped[j]
            if stop < self.n and not piece.begins[stop]:
                continue
            at_zero = piece.sign[first] == 0
            if not is_stopped and (at_zero or stop - first > 1):
                self.fusing.split(first, stop, at_zero, z, z)
                for i in range(first, stop):
                    direction[piece.order[i]] = z[i]
                self.fusing.arrange(stop - first, direction, piece.order + first)
                for i in range(first, stop):
                    if at_zero:
                        piece.sign[i] = sign_of(direction[piece.order[i]])
                    if i > first:
                        piece.rise[i] = sign_of(
                            direction[piece.order[i]] - direction[piece.order[i - 1]])
                        piece.begins[i] = piece.rise[i] != 0
            first, is_stopped = stop, False

    cdef int linearize(self, Proximal term, const double* g, const double* anchor, double* image,
                       ActiveSet active) except -1 nogil:
        cdef idx j, k
        active.make_room_for_sets()
        active.is_merged, active.n_sets = True, 0
        self.prox_of_others(term, g, image)
        for j in range(self.size):
            if self.ridge[j]:
                active.label[j], active.share[j] = active.n_sets, 1
                active.n_sets += 1
        for k in range(self.K):
            self.linearize_class(term, k, g, anchor, image, active)
        self.list_active(active)

    cdef void linearize_class(self, Proximal term, idx k, const double* g, const double* anchor,
                              double* image, ActiveSet active) noexcept nogil:
        cdef Piece piece = self.of_class(self.latest, k)
        cdef double factor
        cdef idx i, j
        if anchor == NULL:
            self.find_runs(k, image, piece)
        else:
            self.find_runs(k, anchor, piece)
            self.split_runs(term, k, g, anchor, piece)
            self.fusing.slopes(piece, self.by_position)
        for i in range(self.n):
            j = k * self.n_columns + self.slots[piece.order[i]]
            factor = self.factor[self.slots[piece.order[i]]]
            if piece.sign[i] == 0:
                image[j] = 0
                continue
            active.n_sets += piece.begins[i]
            active.label[j], active.share[j] = active.n_sets - 1, 1 / factor
            if piece.begins[i] and (i == self.n - 1 or piece.begins[i + 1]):
                active.share[j] = 1
            if anchor == NULL:
                self.ridge[j] = self.common_stiffness(term) * factor * factor
            else:
                self.ridge[j] = self.stiffness(term, j)
                image[j] = anchor[j] - (self.slope(term, j, anchor[j], g[j])
                                        + self.alpha * factor * self.by_position[i]) / self.ridge[j]

    cdef bint project(self, Piece pieces, double* w, bint lets_cross, bint marks) noexcept nogil:
        """Level each run, hold at 0 those that have changed sign, and merge those that crossed."""
        cdef bint any_stopped = False
        cdef Piece piece
        cdef idx k, number, i, j, n_runs
        for k in range(self.K):
            piece = self.of_class(pieces, k)
            n_runs = self.merge_runs(piece, self.scaled(k, w), lets_cross)
            for number in range(n_runs):
                any_stopped |= self.runs[number].is_merged
                for i in range(self.runs[number].first, self.runs[number + 1].first):
                    j = self.slots[piece.order[i]]
                    w[k * self.n_columns + j] = self.runs[number].value / self.factor[j]
                    self.stopped[k * self.n_columns + j] |= marks and self.runs[number].is_merged
        return any_stopped

    cdef idx merge_runs(self, Piece piece, const double* c, bint lets_cross) noexcept nogil:
        cdef idx n_runs = 0, stop, slot
        cdef Run run = Run(0, 0, 0, False, False)
        cdef Run* before
        for stop in range(1, self.n + 1):
            slot = self.slots[piece.order[stop - 1]]
            run.value += (c[piece.order[stop - 1]] - run.value) / (stop - run.first)
            run.weight += (self.norm[slot] / self.factor[slot]) ** 2 + 1e-12 / self.unit_metric
            if stop < self.n and not piece.begins[stop]:
                continue
            run.is_merged = run.value * piece.sign[run.first] < 0
            run.is_held = run.is_merged or piece.sign[run.first] == 0
            run.value *= not run.is_held
            while n_runs and not lets_cross:
                before = &self.runs[n_runs - 1]
                if not piece.rise[run.first] * (run.value - before.value) < 0:
                    break
                run.first, run.weight = before.first, run.weight + before.weight
                run.value += (before.value - run.value) * (before.weight / run.weight)
                run.is_held, run.is_merged = run.is_held or before.is_held, True
                run.value, n_runs = run.value * (not run.is_held), n_runs - 1
            self.runs[n_runs], n_runs = run, n_runs + 1
            run = Run(stop, 0, 0, False, False)
        self.runs[n_runs].first = self.n
        return n_runs

    cdef bint confine(self, ActiveSet _active, double* w) noexcept nogil:
        """Runs may cross a weak kink at every other step. Those that cross back belong together."""
        self.may_cross = self.fusing.has_weak_kinks and not self.may_cross
        return self.project(self.latest, w, self.may_cross, True)

    cdef void keep_feasible_part(self, ActiveSet _active, const double* _w,
                                 double* _change) noexcept nogil:
        """Remember the piece, on which `move` will stay."""
        cdef idx n = self.K * self.n
        memcpy(self.first.order, self.latest.order, n * sizeof(idx))
        memcpy(self.first.begins, self.latest.begins, n * sizeof(uint8_t))
        copy(n, self.latest.sign, self.first.sign)
        copy(n, self.latest.rise, self.first.rise)

    cdef void move(self, const double* w, double step, const double* change,
                   double* out) noexcept nogil:
        cdef idx j
        for j in range(self.size):
            out[j] = w[j] + step * change[j]
        self.project(self.first, out, False, False)

    cdef void extend(self, double* w, double* change) noexcept nogil:
        cdef idx j, k
        self.may_cross = False
        for k in range(self.K):
            self.find_runs(k, w, self.of_class(self.latest, k))
        for j in range(self.size):
            change[j] = w[j] = w[j] + change[j]
        self.project(self.latest, w, self.fusing.has_weak_kinks, False)
        for j in range(self.size):
            change[j] = w[j] - change[j] if fabs(w[j] - change[j]) > TIE * fabs(w[j]) else 0
