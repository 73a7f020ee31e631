"""A Cholesky factor of R + A_J' D A_J, kept from one Newton step to the next.

It stays exact for the Hessian D with which it was formed, as variables come and go. While D has
changed little it preconditions CG, at a small share of the cost of a new one.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .active_set cimport factor_cost
from .cg cimport ConjugateGradients, NewtonMatrix, Operator
from .factor cimport Factor
from .loops cimport idx
from .memory cimport Arena
from .solver cimport INEXACT, Step
from .tiles cimport (
    Sums, Tile, TileTask, blend_in, distance_in, dot_in, multiply_in, scratch, shared_copy,
)
from .tuning cimport (
    CG_STEPS_PER_DRIFT, FACTOR_FORCING_SLOPE, GRAM_SPEED, LARGEST_DRIFT, LARGEST_RIDGE_RATIO,
    LEAST_DRIFT, LOOSEST_FORCING, SMALL_RIDGE, SMALL_RIDGE_RATIO,
)

cdef enum:
    APPEND_PANEL = 24  # variables whose products with the others are formed together

cdef struct Turnover:
    idx leaving, arriving
    double ridge_ratio  # the most that an entry of R has grown or shrunk since it was factored


@cython.final
cdef class KeptFactor(Operator):
    cdef Factor factor
    cdef Arena arena
    cdef double* hessian  # the D behind the factor
    cdef double trace     # of that
    cdef double scale     # which brings that nearest to the current D
    cdef double drift     # and their relative distance then
    cdef double spent     # on CG steps since the factor was new
    cdef double* panel    # the Gram matrix's columns for some arrivals
    cdef idx* arrivals
    cdef uint8_t* is_member

    cdef int prepare(self, Arena workspace, idx n) except -1:
        if self.factor is None:
            self.factor, self.arena = Factor(self.loss.team.serial_blas), Arena()
            self.hessian = self.arena.doubles(self.loss.hessian_size)
        self.panel = workspace.doubles(n * APPEND_PANEL)
        self.arrivals, self.is_member = workspace.indices(n), workspace.flags(n)

    cdef void renumber(self, const idx* new_slot, idx n_columns) noexcept:
        cdef idx* members = self.factor.members
        cdef idx row, k, slot
        for row in range(self.factor.size):
            if members[row] >= 0:
                k = members[row] // self.active.n_columns
                slot = new_slot[members[row] % self.active.n_columns]
                members[row] = k * n_columns + slot if slot >= 0 else -1

    cdef int apply(self, Step* _step, const double* v, double* out) except -1 nogil:
        self.factor.solve(self.active.place, v, 1 / self.scale, out)

    cdef bint update(self, Step* step) except -1 nogil:
        """Bring the factor to the active set, or `renew` it where that costs less."""
        cdef double renewal = self.active.gram_cost(), r = self.active.size
        if self.active.size > self.factor.capacity:
            with gil:
                most = min(self.loss.K * self.active.n_columns, self.active.largest_gram)
                self.factor.reserve(max(self.active.size, min(2 * self.active.size + 64, most)))
        if step.accuracy != INEXACT or self.factor.size == 0 or self.spent > renewal:
            return self.renew(step)
        self.scale = step.trace / self.trace
        self.drift = self.loss.visit(
            <TileTask> KeptFactor.add_drift, <void*> self, step.hessian, 0).absolute / step.trace
        cdef Turnover change = self.compare()
        cdef double rotations = (change.leaving + change.arriving) * r * r / 2
        cdef bint by_rotations = (rotations < factor_cost(r) and not self.active.has_rank_one
                                  and change.ridge_ratio < LARGEST_RIDGE_RATIO)
        cdef double cost = (change.arriving * self.active.work / GRAM_SPEED
                            + (rotations if by_rotations else factor_cost(r)))
        if (not self.drift < LARGEST_DRIFT
                or cost + CG_STEPS_PER_DRIFT * self.drift * self.active.cg_step_cost() > renewal):
            return self.renew(step)
        self.drift = max(self.drift, LEAST_DRIFT)
        self.factor.drop_leavers(by_rotations)
        self.append_arrivals(step, change.arriving, by_rotations)
        self.active.block.spend(cost)
        if by_rotations:
            return True
        self.take_ridge()
        return self.factor.factorize(True)

    cdef void add_drift(self, Tile tile) noexcept nogil:
        tile.sums.absolute += distance_in(tile, <double*> tile.subject, self.scale, self.hessian)

    cdef Turnover compare(self) noexcept nogil:
        """Mark the factor's members that are no longer active, and list the arrivals."""
        cdef Turnover change = Turnover(leaving=0, arriving=0, ridge_ratio=1)
        cdef idx* members = self.factor.members
        cdef idx j, at
        cdef double ratio, ridge
        memset(self.is_member, 0, self.active.size)
        for j in range(self.factor.size):
            at = self.active.place[members[j]] if members[j] >= 0 else -1
            if at < 0:
                members[j] = -1
                change.leaving += 1
                continue
            self.is_member[at], ridge = True, self.active.ridge[at] / self.scale
            ratio = max(ridge / self.factor.ridge[j], self.factor.ridge[j] / ridge)
            if max(ridge, self.factor.ridge[j]) < SMALL_RIDGE * self.factor.diagonal[j]:
                ratio /= SMALL_RIDGE_RATIO
            change.ridge_ratio = max(change.ridge_ratio, ratio)
        for j in range(self.active.size):
            if not self.is_member[j]:
                self.arrivals[change.arriving] = j
                change.arriving += 1
        return change

    cdef int append_arrivals(self, Step* step, idx count, bint by_rotations) except -1 nogil:
        cdef idx r = self.active.size, first = 0, width, own, k, c, j, at
        cdef idx slots[APPEND_PANEL]
        cdef double* products
        while first < count:  # a panel of arrivals, all of one class, against the active set
            own, width = self.active.variables[self.arrivals[first]] // self.active.n_columns, 0
            while (width < APPEND_PANEL and first + width < count
                   and self.arrivals[first + width] < self.active.class_start[own + 1]):
                slots[width] = self.active.slots[self.arrivals[first + width]]
                width += 1
            for k in range(self.loss.K):
                self.cross(step, k, own, slots, width, self.panel, r)
            for c in range(width):
                at, products = self.arrivals[first + c], self.panel + c * r
                for j in range(self.factor.size):
                    self.factor.vector[j] = products[self.active.place[self.factor.members[j]]]
                self.factor.append(self.active.variables[at], products[at],
                                   self.active.ridge[at] / self.scale, by_rotations)
            first += width

    cdef int cross(self, Step* step, idx k, idx own, const idx* slots, idx width, double* out,
                   idx stride) except -1 nogil:
        """The rows of class k in the Gram columns of `slots`, which are of class `own`."""
        cdef idx first = self.active.class_start[k]
        if self.active.count(k) and width:
            self.active.block.cross(
                self.active.slots + first, self.active.count(k), slots, width,
                self.loss.coupling(self.hessian, k, own, step.spare), out + first, stride)

    cdef void take_ridge(self) noexcept nogil:
        cdef idx row, j
        self.factor.has_rank_one = self.active.has_rank_one
        for row in range(self.active.size):
            j = self.factor.members[row]
            self.factor.ridge[row] = self.active.ridge[self.active.place[j]] / self.scale
            if self.active.has_rank_one:
                self.factor.label[row] = self.active.label[j]
                self.factor.rank_one[row] = self.active.rank_one[j] / sqrt(self.scale)

    cdef bint renew(self, Step* step) except -1 nogil:
        """Form and factor the matrix at this Hessian. False if it is not finite."""
        cdef idx stride = self.factor.stride, j, k, other, first
        self.factor.size = 0
        shared_copy(self.loss.team, self.loss.hessian_size, step.hessian, self.hessian)
        self.trace, self.scale, self.drift, self.spent = step.trace, 1, 0, 0
        for k in range(self.loss.K):
            first = self.active.class_start[k]
            for other in range(k, self.loss.K):
                self.cross(step, other, k, self.active.slots + first, self.active.count(k),
                           self.factor.matrix + first * stride, stride)
        for j in range(self.active.size):
            self.factor.members[j] = self.active.variables[j]
        self.take_ridge()
        self.active.block.spend(factor_cost(self.active.size))
        return self.factor.adopt(self.active.size)


@cython.final
cdef class Woodbury(ConjugateGradients):
    name = "woodbury"
    cdef NewtonMatrix exact
    cdef KeptFactor kept

    def __init__(self, loss, active):
        super().__init__(loss, active)
        self.matrix = self.exact = NewtonMatrix(loss, active)
        self.preconditioner = self.kept = KeptFactor(loss, active)

    cdef int load(self, const idx* new_slot, idx n_columns) except -1:
        if self.kept.factor is not None:
            self.kept.renumber(new_slot, n_columns)
        self.workspace = None

    cdef double cost(self, Step* step) noexcept nogil:
        cdef double r = self.active.size
        if r > min(self.active.largest_gram, max(2 * self.loss.size, 256)):
            return INFINITY
        # The groups' terms of rank one change at each step, and must be factored anew.
        return (self.active.gram_cost() / step.factor_uses + self.active.cg_step_cost() + 4 * r * r
                + self.active.has_rank_one * factor_cost(r) / 3)

    cdef bint solve(self, Step* step) except -1 nogil:
        if not self.kept.update(step):
            return False
        cdef bint is_finite = self.iterate(step, self.matrix, self.preconditioner)
        self.kept.spent += self.n_steps * (self.active.cg_step_cost() + self.active.size ** 2)
        return is_finite

    cdef bint try_to_finish(self, Step* step) noexcept nogil:
        """End with a step of the factor's own system, which is all that a new factor takes.

        That leaves no residual in the variables, where the gap would feel it at first order, but
        only one in the samples, of `drift` times the step.
        """
        cdef double drift = self.kept.drift, first = self.first_rho
        cdef double forcing = min(LOOSEST_FORCING, FACTOR_FORCING_SLOPE * first / step.objective)
        cdef double target = min(first / 4, max(step.allowance, forcing * first))
        cdef Sums sums
        if self.rho * drift * drift > target:
            return False
        self.active.multiply(self.preconditioned, self.exact.margins)
        sums = self.loss.visit(<TileTask> Woodbury.weigh_by_old_hessian, <void*> self, step, 0)
        if drift > 0:  # a few samples of high leverage can matter more than the mean drift says
            drift = max(drift, sums.absolute / max(sums.quadratic, 0.01 * self.rho))
            self.kept.drift = min(drift, 2)
            if self.rho * drift * drift > target or drift > 2:
                return False
        self.exact.move(step, 1, self.preconditioned)
        return True

    cdef void weigh_by_old_hessian(self, Tile tile) noexcept nogil:
        """Also sums the curvature along the step, and how far the old Hessian is from it."""
        cdef Step* step = <Step*> tile.subject
        cdef const double* margins = self.exact.margins
        cdef double* old = self.exact.weighted
        cdef double* new = scratch(tile, step.spare)
        self.loss.hessian_product(tile, self.kept.hessian, margins, old)
        if self.kept.drift > 0:
            blend_in(tile, self.kept.scale, old, 0, old, old)
            self.loss.hessian_product(tile, step.hessian, margins, new)
            tile.sums.quadratic += dot_in(tile, new, margins)
            blend_in(tile, 1, new, -1, old, new)
            multiply_in(tile, new, margins, new)
            tile.sums.absolute += distance_in(tile, new, 0, new)
