"""The Newton system where the penalty has merged sets of variables, each into one unknown.

A set's column is the sum of its members' columns, times their shares. Those columns form a block of
their own. A set that lasts keeps its column, and so its place in the factor.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from .block cimport Block
from .columns cimport Column
from .loops cimport ELEMENT_FLOAT64, idx
from .memory cimport Arena, allocate, clear, copy
from .solver cimport LinearSolver, Step
from .system cimport NewtonSystem
from .tuning cimport MERGED_FACTOR_USES


cdef inline uint64_t scrambled(uint64_t x) noexcept nogil:
    """A set's key is the sum of these. Two sets share one by a chance of 2^-64."""
    x = (x + 1) * 0x9e3779b97f4a7c15ULL
    x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL
    return x ^ (x >> 32)


@cython.final
cdef class Merged(LinearSolver):
    cdef object make_system
    cdef NewtonSystem inner
    cdef Block columns
    cdef dict slot_of  # in `columns`, by key
    cdef Arena arena
    # For each set: its variables, the key of its column, and its variable in the inner system.
    cdef idx* starts
    cdef idx* members
    cdef uint64_t* keys
    cdef idx* unknown
    cdef double* x
    cdef double* w_plus

    def __init__(self, loss, active, make_system):
        super().__init__(loss, active)
        self.make_system = make_system

    @property
    def name(self):
        return self.inner.method

    cdef int prepare(self, idx n) except -1:
        LinearSolver.prepare(self, n)
        self.inner, self.slot_of = self.make_system(), {}
        self.columns = Block(self.loss.m, False, False, self.loss.team)

    cdef double cost(self, Step* _step) noexcept nogil:
        return 0 if self.active.is_merged else INFINITY

    cdef void review(self, bint accepted, bint converged) noexcept nogil:
        self.inner.review(accepted, converged)

    cdef bint solve(self, Step* step) except -1 nogil:
        cdef idx at, j
        cdef Step reduced = step[0]
        with gil:
            self.follow_sets()
        self.reduce(step)
        reduced.x, reduced.w_plus = self.x, self.w_plus
        reduced.factor_uses = min(step.factor_uses, MERGED_FACTOR_USES)
        self.inner.choose(&reduced)
        if not self.inner.solve(&reduced):
            return False
        for at in range(self.active.size):
            j = self.active.variables[at]
            step.x[j] = self.active.share[j] * self.x[self.unknown[self.active.label[j]]]
        return True

    cdef int follow_sets(self) except -1:
        """Drop the columns of sets that are gone, and form those of the new ones."""
        cdef idx n_sets = self.active.n_sets, n_kept = 0, slot, number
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
        self.w_plus = self.arena.zeros(self.active.K * self.columns.size)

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
        cdef double* ridge = self.inner.active.scattered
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
            self.w_plus[unknown] += weight * step.w_plus[j]
        for unknown in range(n):
            self.inner.active.has_kink[unknown] = True
            if ridge[unknown] != 0:
                self.inner.active.variables[size] = unknown
                self.inner.active.ridge[size], size = ridge[unknown], size + 1
        self.inner.active.size = size
        clear(self.active.K * self.active.n_columns, self.active.scattered)
        for at in range(self.active.size):
            j = self.active.variables[at]
            change = self.active.share[j] * self.x[self.unknown[self.active.label[j]]] - step.x[j]
            if fabs(change) > 1e-14 * fabs(step.x[j]):
                self.active.scattered[j] = change
        self.active.block.combine_all(self.active.scattered, self.loss.K, step.z)
