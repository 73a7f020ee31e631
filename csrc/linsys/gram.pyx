"""The factor of R + A_J' D A_J, kept from one Newton step to the next.

It stays exact for the Hessian D with which it was formed, as variables come and go. While D has
changed little it is a fine preconditioner, at a small share of the cost of a new one.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .active_set cimport GRAM_SPEED, ActiveSet, factor_cost
from .block cimport OUTER_PANEL
from .factor cimport Factor
from .goal cimport Step
from .loops cimport idx
from .loss cimport Loss
from .memory cimport Arena
from .tiles cimport Tile, TileTask, distance_in, shared_copy

cdef enum:
    APPEND_PANEL = 24

# A factor is renewed once the Hessian has moved by this share.
cdef double STALEST = 0.7


@cython.final
cdef class Gram:
    def __init__(self, Loss loss, ActiveSet active):
        self.loss, self.active, self.factor, self.arena = loss, active, Factor(), Arena()
        self.hessian, self.spare = self.arena.doubles(loss.hessian_size), self.arena.doubles(loss.m)

    cdef int load(self, idx n_columns, const idx* new_slot, idx limit) except -1:
        """Follow the active set's block, whose column j is about to be new_slot[j], or gone."""
        cdef idx n = self.loss.K * n_columns, j, k
        cdef idx* members = self.factor.members
        for j in range(self.factor.size):
            if members[j] >= 0:
                k = members[j] // self.active.n_columns
                members[j] = new_slot[members[j] - k * self.active.n_columns]
                if members[j] >= 0:
                    members[j] += k * n_columns
        self.limit, self.sized = limit, Arena()
        self.arrivals, self.is_member = self.sized.indices(n), <uint8_t*> self.sized.take(n)

    cdef int reserve(self, idx size) except -1 nogil:
        """Room for a factor of so many rows, and for some growth."""
        cdef idx m = self.loss.m
        cdef idx needed = max(size * APPEND_PANEL, m * OUTER_PANEL if size == m else 0)
        if size > self.factor.capacity or needed > self.n_gathered:
            with gil:
                if size > self.factor.capacity:
                    self.factor.reserve(max(size, min(2 * size + 64, self.limit)))
                self.n_gathered = max(needed, self.factor.capacity * APPEND_PANEL)
                self.roomy = Arena()
                self.gathered = self.roomy.doubles(self.n_gathered)

    cdef bint update(self, Step* step) except -1 nogil:
        """Bring the factor to the active set, or `renew` it where that is the better buy."""
        cdef double renewal = self.active.gram_cost(), r = self.active.size
        if self.factor.size == 0 or self.wasted > renewal:
            return self.renew(step)
        self.scale = step.trace / self.trace
        self.staleness = self.loss.visit(
            <TileTask> Gram.add_staleness, <void*> self, step.hessian, 0).of[0] / step.trace
        cdef Turnover change = self.compare()
        cdef double rotations = (change.leaving + change.arriving) * r * r / 2
        cdef bint by_rotations = rotations < factor_cost(r) and change.ridge_ratio < 3
        if self.active.is_bent:  # an old ridge costs a few CG steps
            by_rotations &= factor_cost(r) > 3 * (self.active.cg_step_cost() + r * r)
        self.has_the_ridge = not self.active.is_bent
        cdef double cost = (change.arriving * self.active.work / GRAM_SPEED
                            + (rotations if by_rotations else factor_cost(r)))
        # A stale factor costs about four CG steps for each unit of staleness.
        if (not self.staleness < STALEST
                or cost + 4 * self.staleness * self.active.cg_step_cost() > renewal):
            return self.renew(step)
        self.staleness = max(self.staleness, 1e-3)  # the ridge has moved a little too
        self.factor.drop_leavers(by_rotations)
        self.append_arrivals(change.arriving, by_rotations)
        self.active.block.spend(cost)
        return by_rotations or self.refactor()

    cdef void add_staleness(self, Tile tile) noexcept nogil:
        tile.sums[0] += distance_in(tile, <const double*> tile.subject, self.scale, self.hessian)

    cdef Turnover compare(self) noexcept nogil:
        """Mark the factor's members that are no longer active, and list the arrivals."""
        cdef Turnover change = Turnover(0, 0, 1)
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
            if max(ridge, self.factor.ridge[j]) < 1e-3 * self.factor.diagonal[j]:
                ratio /= 100  # a ridge this faint hardly shows in the factor
            change.ridge_ratio = max(change.ridge_ratio, ratio)
        for j in range(self.active.size):
            if not self.is_member[j]:
                self.arrivals[change.arriving] = j
                change.arriving += 1
        return change

    cdef int append_arrivals(self, idx count, bint by_rotations) except -1 nogil:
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
                self.cross(k, own, slots, width, self.gathered, r)
            for c in range(width):
                at, products = self.arrivals[first + c], self.gathered + c * r
                for j in range(self.factor.size):
                    self.factor.vector[j] = products[self.active.place[self.factor.members[j]]]
                self.factor.append(self.active.variables[at], products[at],
                                   self.active.ridge[at] / self.scale, by_rotations)
            first += width

    cdef int cross(self, idx k, idx own, const idx* slots, idx width, double* out,
                   idx stride) except -1 nogil:
        """The rows of class k in the Gram columns of `slots`, which are of class `own`."""
        cdef idx first = self.active.class_start[k]
        if self.active.count(k):
            self.active.block.cross(
                self.active.slots + first, self.active.count(k), slots, width,
                self.loss.coupling(self.hessian, k, own, self.spare), out + first, stride)

    cdef void take_ridge(self) noexcept nogil:
        cdef idx row, j
        self.factor.serial = self.active.block.is_shared
        self.factor.is_bent, self.has_the_ridge = self.active.is_bent, True
        for row in range(self.active.size):
            j = self.factor.members[row]
            self.factor.ridge[row] = self.active.ridge[self.active.place[j]] / self.scale
            if self.active.is_bent:
                self.factor.label[row] = self.active.label[j]
                self.factor.bend[row] = self.active.bend[j] / sqrt(self.scale)

    cdef bint refactor(self) noexcept nogil:
        self.take_ridge()
        return self.factor.factorize(True)

    cdef bint renew(self, Step* step) except -1 nogil:
        """Form and factor the matrix at this Hessian. False if it is not finite."""
        cdef idx stride = self.factor.stride, j, k, other, first, count
        cdef double* columns
        self.factor.size = 0
        shared_copy(self.loss.team, self.loss.hessian_size, step.hessian, self.hessian)
        self.trace, self.scale, self.staleness, self.wasted = step.trace, 1, 0, 0
        for k in range(self.loss.K):
            first, count = self.active.class_start[k], self.active.count(k)
            if count == 0:
                continue
            columns = self.factor.matrix + first * stride
            for other in range(k, self.loss.K):
                self.cross(other, k, self.active.slots + first, count, columns, stride)
        for j in range(self.active.size):
            self.factor.members[j] = self.active.variables[j]
        self.take_ridge()
        self.active.block.spend(factor_cost(self.active.size))
        return self.factor.adopt(self.active.size)
