"""The fused and the clustered lasso: a fusing norm of each class's coefficients.

On a piece of the norm, each run of equal c_j is one unknown. A quick step takes the iterate's runs,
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
    cdef double unit_metric   # of a typical c_j
    cdef Piece latest, first  # pieces of all classes, n entries each
    cdef Piece divided        # the prox's, of one class
    cdef uint8_t* is_settled  # by position in that
    cdef Run* runs
    cdef double* c
    cdef double* by_position
    cdef double* direction    # by entry
    cdef bint may_cross

    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] factors,
                 const double[::1] l2, FusingNorm fusing, const idx[::1] slots):
        """The norm's entries are the columns at these slots."""
        cdef idx n = fusing.n, i, count = 0
        cdef double logs = 0, firmness, most = -1
        Structured.__init__(self, block, K, columns, factors, l2)
        self.fusing, self.n, self.slots = fusing, n, self.arena.indices(n)
        self.latest, self.first = self.new_pieces(), self.new_pieces()
        self.divided, self.is_settled = self.new_pieces(), self.arena.flags(n)
        self.runs = <Run*> self.arena.take((n + 1) * sizeof(Run))
        self.c, self.by_position = self.arena.doubles(n), self.arena.doubles(n)
        self.direction = self.arena.doubles(n)
        for i in range(n):
            self.slots[i] = slots[i]
            if self.norm[slots[i]]:
                firmness = self.factor[slots[i]] / self.norm[slots[i]]
                logs, count = logs + log(firmness), count + 1
                if firmness > most:
                    self.firmest, most = slots[i], firmness
        self.unit_metric = exp(2 * logs / count) if count else 1
        for i in range(n):
            if not self.norm[slots[i]]:  # a constant column, which can still join a run
                self.metric[slots[i]] = self.unit_metric / self.factor[slots[i]] ** 2

    cdef Piece new_pieces(self) except *:
        cdef idx n = self.K * self.n
        return Piece(self.arena.indices(n), self.arena.flags(n), self.arena.doubles(n),
                     self.arena.doubles(n))

    cdef inline Piece of_class(self, Piece pieces, idx k) noexcept nogil:
        cdef idx at = k * self.n
        return Piece(pieces.order + at, pieces.begins + at, pieces.sign + at, pieces.rise + at)

    cdef inline idx variable(self, idx k, idx entry) noexcept nogil:
        return k * self.n_columns + self.slots[entry]

    cdef const double* scaled(self, idx k, const double* w) noexcept nogil:
        """The c of class k."""
        cdef idx i
        for i in range(self.n):
            self.c[i] = self.factor[self.slots[i]] * w[self.variable(k, i)]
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
                self.c[i] = g[self.variable(k, i)] / self.factor[self.slots[i]]
            result = max(result, self.fusing.dual_norm(self.c))
        return result

    cdef bint is_free(self, idx column, double objective) noexcept nogil:
        """The members pass their g on to each other, so that all are free or none is."""
        return self.is_negligible(column, objective) and (
            self.factor[column] == 0 or self.is_negligible(self.firmest, objective))

    cdef void prox_of_norm(self, Proximal term, const double* g, double* out) noexcept nogil:
        """In a diagonal metric there is no closed form, so divide and conquer.

        Hold a run at its best common value. The entries that steepest descent would raise from
        there end above it, and those that it would lower end below. So they are runs in turn.
        """
        cdef Piece piece = self.divided
        cdef idx k, i
        for k in range(self.K):
            for i in range(self.n):
                piece.order[i], piece.begins[i] = i, not self.fusing.is_linked(i)
                piece.sign[i] = piece.rise[i] = out[self.variable(k, i)] = 0
                self.is_settled[i] = False
            while self.divide_runs(term, k, g, out):
                pass

    cdef bint divide_runs(self, Proximal term, idx k, const double* g, double* w) noexcept nogil:
        """One round of that. False once all are settled."""
        cdef Piece piece = self.divided
        cdef idx first = 0, stop, i
        cdef bint at_zero, is_whole, any_left = False
        self.fusing.slopes(piece, self.by_position)
        while first < self.n:
            stop = self.end_of_run(piece, first)
            if not self.is_settled[first]:
                at_zero = piece.sign[first] == 0
                if not at_zero:
                    self.level_run(term, k, g, w, first, stop)
                self.find_descent(term, k, g, w, piece, first, stop)
                for i in range(first, stop):
                    self.direction[piece.order[i]] = sign_of(self.direction[piece.order[i]])
                self.cut_run(piece, first, stop)
                is_whole = self.end_of_run(piece, first) == stop and not at_zero
                for i in range(first, stop):
                    self.is_settled[i] = is_whole or self.direction[piece.order[i]] == 0
                    any_left |= not self.is_settled[i]
            first = stop
        return any_left

    cdef void level_run(self, Proximal term, idx k, const double* g, double* w, idx first,
                        idx stop) noexcept nogil:
        """Give a run of `divided` its best common value."""
        cdef const idx* order = self.divided.order
        cdef double slope = 0, stiffness = 0, factor
        cdef idx i, j
        for i in range(first, stop):
            j, factor = self.variable(k, order[i]), self.factor[self.slots[order[i]]]
            slope += self.slope(term, j, 0, g[j]) / factor + self.alpha * self.by_position[i]
            stiffness += self.stiffness(term, j) / factor / factor
        for i in range(first, stop):
            w[self.variable(k, order[i])] = -slope / stiffness / self.factor[self.slots[order[i]]]

    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil:
        """With the prox in the plain metric of c, in which it has a closed form."""
        cdef double result = 0
        cdef idx k, i, j
        for k in range(self.K):
            for j in range(first, self.n_columns):
                if self.factor[j] == 0:
                    i = k * self.n_columns + j
                    result += (g[i] + self.alpha * self.l2[j] * w[i]) ** 2
            self.scaled(k, w)
            for i in range(self.n):
                j = self.variable(k, i)
                self.direction[i] = self.c[i] - (
                    g[j] + self.alpha * self.l2[self.slots[i]] * w[j]) / self.factor[self.slots[i]]
            self.fusing.prox(self.direction, self.alpha, self.direction)
            for i in range(self.n):
                result += ((self.c[i] - self.direction[i]) * self.factor[self.slots[i]]) ** 2
        return result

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

    cdef inline idx end_of_run(self, Piece piece, idx first) noexcept nogil:
        cdef idx stop = first + 1
        while stop < self.n and not piece.begins[stop]:
            stop += 1
        return stop

    cdef void find_descent(self, Proximal term, idx k, const double* g, const double* w,
                           Piece piece, idx first, idx stop) noexcept nogil:
        """The `direction` of steepest descent in a run, from its slopes in `by_position`."""
        cdef double* z = self.by_position
        cdef idx i, j
        for i in range(first, stop):
            j = self.variable(k, piece.order[i])
            z[i] = -z[i] - self.slope(term, j, w[j], g[j]) / (
                self.alpha * self.factor[self.slots[piece.order[i]]])
        self.fusing.split(first, stop, piece.sign[first] == 0, z, z)
        for i in range(first, stop):
            self.direction[piece.order[i]] = z[i]

    cdef void cut_run(self, Piece piece, idx first, idx stop) noexcept nogil:
        """Into runs whose entries have the same `direction`."""
        cdef const double* direction = self.direction
        cdef bint at_zero = piece.sign[first] == 0
        cdef idx i
        self.fusing.arrange(stop - first, direction, piece.order + first)
        for i in range(first, stop):
            if at_zero:
                piece.sign[i] = sign_of(direction[piece.order[i]])
            if i > first:
                piece.rise[i] = sign_of(direction[piece.order[i]] - direction[piece.order[i - 1]])
                piece.begins[i] = piece.rise[i] != 0

    cdef void split_runs(self, Proximal term, idx k, const double* g, const double* w,
                         Piece piece) noexcept nogil:
        """As steepest descent would, but for those that `project` has just merged."""
        cdef idx first = 0, stop, i
        cdef bint may_split
        self.fusing.slopes(piece, self.by_position)
        while first < self.n:
            stop = self.end_of_run(piece, first)
            may_split = piece.sign[first] == 0 or stop - first > 1
            for i in range(first, stop):
                may_split &= not self.clipped[self.variable(k, piece.order[i])]
            if may_split:
                self.find_descent(term, k, g, w, piece, first, stop)
                self.cut_run(piece, first, stop)
            first = stop

    cdef int linearize(self, Proximal term, const double* g, const double* iterate, double* w_plus,
                       ActiveSet active) except -1 nogil:
        cdef idx j, k
        active.make_room_for_sets()
        active.is_merged, active.n_sets = True, 0
        self.prox_of_others(term, g, w_plus)
        for j in range(self.size):
            if self.ridge[j]:
                active.label[j], active.share[j] = active.n_sets, 1
                active.n_sets += 1
        for k in range(self.K):
            self.linearize_class(term, k, g, iterate, w_plus, active)
        self.list_active(active)

    cdef void linearize_class(self, Proximal term, idx k, const double* g, const double* iterate,
                              double* w_plus, ActiveSet active) noexcept nogil:
        cdef Piece piece = self.of_class(self.latest, k)
        cdef double factor
        cdef idx i, j
        if iterate == NULL:
            self.find_runs(k, w_plus, piece)
        else:
            self.find_runs(k, iterate, piece)
            self.split_runs(term, k, g, iterate, piece)
            self.fusing.slopes(piece, self.by_position)
        for i in range(self.n):
            j = self.variable(k, piece.order[i])
            factor = self.factor[self.slots[piece.order[i]]]
            if piece.sign[i] == 0:
                w_plus[j] = 0
                continue
            active.n_sets += piece.begins[i]
            active.label[j], active.share[j] = active.n_sets - 1, 1 / factor
            if piece.begins[i] and (i == self.n - 1 or piece.begins[i + 1]):
                active.share[j] = 1
            self.ridge[j] = self.stiffness(term, j)
            if iterate != NULL:
                w_plus[j] = iterate[j] - (self.slope(term, j, iterate[j], g[j]) + (
                    self.alpha * factor * self.by_position[i])) / self.ridge[j]

    cdef bint level_runs(self, Piece pieces, double* w, bint lets_cross, bint marks) noexcept nogil:
        """Level each run, hold at 0 those that have changed sign, and merge those that crossed."""
        cdef bint any_clipped = False
        cdef Piece piece
        cdef idx k, number, i, j, n_runs
        for k in range(self.K):
            piece = self.of_class(pieces, k)
            n_runs = self.merge_runs(piece, self.scaled(k, w), lets_cross)
            for number in range(n_runs):
                any_clipped |= self.runs[number].is_merged
                for i in range(self.runs[number].first, self.runs[number + 1].first):
                    j = self.slots[piece.order[i]]
                    w[k * self.n_columns + j] = self.runs[number].value / self.factor[j]
                    self.clipped[k * self.n_columns + j] |= marks and self.runs[number].is_merged
        return any_clipped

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

    cdef bint project(self, ActiveSet _active, double* w) noexcept nogil:
        """Runs may cross a weak kink at every other step. Those that cross back belong together."""
        self.may_cross = self.fusing.has_weak_kinks and not self.may_cross
        return self.level_runs(self.latest, w, self.may_cross, True)

    cdef void project_direction(self, ActiveSet _active, const double* _w,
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
        self.level_runs(self.first, out, False, False)

    cdef void extend(self, double* w, double* change) noexcept nogil:
        cdef idx j, k
        self.may_cross = False
        for k in range(self.K):
            self.find_runs(k, w, self.of_class(self.latest, k))
        for j in range(self.size):
            change[j] = w[j] = w[j] + change[j]
        self.level_runs(self.latest, w, self.fusing.has_weak_kinks, False)
        for j in range(self.size):
            change[j] = w[j] - change[j] if fabs(w[j] - change[j]) > TIE * fabs(w[j]) else 0
