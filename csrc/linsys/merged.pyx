"""The Newton system where the penalty has merged sets of variables, each into one unknown.

A set's column is the sum of its members' columns, times their shares. Those columns form a block of
their own. A set that lasts keeps its column, and so its place in the factor.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from .block cimport Block
from .columns cimport Column
from .goal cimport Goal, Step
from .loops cimport ELEMENT_FLOAT64, idx
from .memory cimport Arena, allocate, clear, copy
from .system cimport NewtonSystem


cdef inline uint64_t scrambled(uint64_t x) noexcept nogil:
    """A set's key is the sum of these. Two sets share one by a chance of 2^-64."""
    x = (x + 1) * 0x9e3779b97f4a7c15ULL
    x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL
    return x ^ (x >> 32)


@cython.final
cdef class MergedSystem:
    def __init__(self, NewtonSystem outer):
        self.outer, self.active = outer, outer.active

    cdef double solve(self, Step* step, Goal goal) except? -1 nogil:
        """As `NewtonSystem.solve`."""
        cdef idx at, j
        cdef Step reduced = step[0]
        self.active.index()
        with gil:
            self.follow_sets()
        self.reduce(step)
        reduced.x, reduced.image = self.x, self.image
        self.inner.factor_uses = min(self.outer.factor_uses, 5)
        # The outer system is the one that hears how its steps have fared.
        self.inner.rows.doubt = self.outer.rows.doubt
        self.inner.rows.faint_row = self.outer.rows.faint_row
        cdef double decrement = self.inner.solve(&reduced, goal)
        self.outer.last_method, step.anew = self.inner.last_method, reduced.anew
        for at in range(self.active.size):
            j = self.active.variables[at]
            step.x[j] = self.active.share[j] * self.x[self.unknown[self.active.label[j]]]
        return decrement

    cdef int follow_sets(self) except -1:
        """Drop the columns of sets that are gone, and form those of the new ones."""
        cdef idx n_sets = self.active.n_sets, n_kept = 0, slot, number
        if self.inner is None:
            self.inner = NewtonSystem(self.outer.loss, self.outer.method, self.outer.largest_gram)
            self.columns, self.slot_of = Block(self.active.m, False, False), {}
            self.columns.is_shared = self.active.block.is_shared
        self.list_members()
        cdef idx* new_slot = self.arena.indices(self.columns.size)
        cdef idx* kept = self.arena.indices(self.columns.size)
        memset(new_slot, 255, self.columns.size * sizeof(idx))
        for number in range(n_sets):
            self.unknown[number] = slot = self.slot_of.get(self.keys[number], -1)
            if slot >= 0:
                new_slot[slot] = 0
        for slot in range(self.columns.size):
            if new_slot[slot] == 0:
                new_slot[slot], kept[n_kept], n_kept = n_kept, slot, n_kept + 1
        self.columns.keep_slots(kept, n_kept)
        self.columns.reserve(n_kept + n_sets, self.active.block.n_sparse > 0)
        self.slot_of = {}
        for number in range(n_sets):
            slot = self.unknown[number]
            slot = self.slot_of.setdefault(
                self.keys[number], self.columns.size if slot < 0 else new_slot[slot])
            if slot == self.columns.size:
                self.append_column(number)
            self.unknown[number] = slot
        for number in range(n_sets):
            self.unknown[number] += self.columns.size * (
                self.members[self.starts[number]] // self.active.n_columns)
        self.inner.load(self.columns, new_slot)
        self.x = self.arena.zeros(self.active.K * self.columns.size)
        self.image = self.arena.zeros(self.active.K * self.columns.size)

    cdef int list_members(self) except -1:
        cdef idx n_sets = self.active.n_sets, at, j, number
        self.arena = Arena()
        self.starts = <idx*> self.arena.zeros(n_sets + 2)
        self.keys = <uint64_t*> self.arena.zeros(n_sets)
        self.members = self.arena.indices(self.active.size)
        self.unknown = self.arena.indices(n_sets)
        for at in range(self.active.size):
            self.starts[self.active.label[self.active.variables[at]] + 2] += 1
        for number in range(n_sets):
            self.starts[number + 2] += self.starts[number + 1]
        for at in range(self.active.size):
            j = self.active.variables[at]
            number = self.active.label[j]
            self.members[self.starts[number + 1]] = j
            self.starts[number + 1] += 1
            self.keys[number] += scrambled(self.active.slots[at])

    cdef int append_column(self, idx number) except -1:
        cdef Block source = self.active.block
        cdef const idx* members = self.members + self.starts[number]
        cdef idx size = self.starts[number + 1] - self.starts[number], m = source.m, i, count = 0
        cdef Arena arena = Arena()
        cdef idx* slots = arena.indices(size)
        cdef double* shares = arena.doubles(size)
        cdef double square = 0
        for i in range(size):
            slots[i], shares[i] = members[i] % source.size, self.active.share[members[i]]
            square += (shares[i] * source.columns[slots[i]].norm) ** 2
        cdef Column column = source.columns[slots[0]]
        column.norm, column.owned = sqrt(square) if square else 1, size > 1
        if size == 1:  # whose share is 1
            self.columns.push(column)
            return 0
        cdef double* total = arena.zeros(m)
        source.combine(slots, shares, size, total)
        for i in range(m if source.n_sparse else 0):
            count += total[i] != 0
        if not source.n_sparse or 4 * count > m:
            copy(m, total, <double*> self.columns.push_copy(ELEMENT_FLOAT64, 8, 0, column.norm))
            return 0
        cdef double* values = <double*> allocate(count * (sizeof(double) + sizeof(int)))
        cdef int* rows = <int*> (values + count)
        self.columns.push(Column(values, rows, count, ELEMENT_FLOAT64, True, 0, column.norm))
        for i in range(m):
            if total[i] != 0:
                values[0], rows[0] = total[i], <int> i
                values, rows = values + 1, rows + 1

    cdef void reduce(self, Step* step) noexcept nogil:
        """Project x and w+ onto the sets in the metric R, and describe the inner active set."""
        cdef idx n = self.active.K * self.columns.size, size = 0, at, j, unknown
        cdef double* ridge = self.inner.active.spread
        cdef double weight, change
        clear(n, ridge)
        for at in range(self.active.size):
            j = self.active.variables[at]
            ridge[self.unknown[self.active.label[j]]] += (
                self.active.share[j] * self.active.ridge[at] * self.active.share[j])
        for at in range(self.active.size):
            j = self.active.variables[at]
            unknown = self.unknown[self.active.label[j]]
            weight = self.active.share[j] * self.active.ridge[at] / ridge[unknown]
            self.x[unknown] += weight * step.x[j]
            self.image[unknown] += weight * step.image[j]
        for unknown in range(n):
            self.inner.active.has_edges[unknown] = True
            if ridge[unknown] != 0:
                self.inner.active.variables[size] = unknown
                self.inner.active.ridge[size], size = ridge[unknown], size + 1
        self.inner.active.size = size
        clear(self.active.K * self.active.n_columns, self.active.spread)
        for at in range(self.active.size):
            j = self.active.variables[at]
            change = self.active.share[j] * self.x[self.unknown[self.active.label[j]]] - step.x[j]
            if fabs(change) > 1e-14 * fabs(step.x[j]):
                self.active.spread[j] = change
        self.active.add_margins(self.active.spread, step.z)
