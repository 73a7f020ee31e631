"""The active set J, the products with A_J, and what they cost."""

cimport cython
from libc.string cimport memset

from .block cimport Block
from .loops cimport idx
from .memory cimport Arena, clear, copy
from .tiles cimport shared_copy
from .tuning cimport GRAM_SPEED, SHARED_SPEED


@cython.final
cdef class ActiveSet:
    """The caller writes `size` ascending `variables` and the `ridge` of each, and calls `index`."""

    def __init__(self, idx largest_gram=0):
        self.largest_gram = largest_gram

    cdef int load(self, Block block, idx K) except -1:
        cdef idx n = K * block.size
        self.block, self.arena = block, Arena()
        self.m, self.K, self.n_columns = block.m, K, block.size
        self.variables, self.ridge = self.arena.indices(n), self.arena.doubles(n)
        self.label, self.is_merged, self.has_rank_one = NULL, False, False
        self.has_kink, self.lower = self.arena.flags(n), self.arena.doubles(3 * n)
        self.upper, self.tolerance = self.lower + n, self.lower + 2 * n
        self.slots, self.place = self.arena.indices(n), self.arena.indices(n)
        self.class_start, self.scattered = self.arena.indices(K + 1), self.arena.doubles(n)

    cdef int make_room_for_sets(self) except -1 nogil:
        cdef idx n = self.K * self.n_columns
        if self.label == NULL:
            with gil:
                self.label, self.share = self.arena.indices(n), self.arena.doubles(5 * n)
            self.rank_one, self.level = self.share + n, self.share + 2 * n
            self.slack, self.set_sums = self.share + 3 * n, self.share + 4 * n

    cdef void index(self) noexcept nogil:
        cdef idx k, at = 0
        memset(self.place, 255, self.K * self.n_columns * sizeof(idx))
        for k in range(self.K):
            self.class_start[k] = at
            while at < self.size and self.variables[at] < (k + 1) * self.n_columns:
                self.slots[at] = self.variables[at] - k * self.n_columns
                self.place[self.variables[at]] = at
                at += 1
        self.class_start[self.K] = at
        self.work = self.block.work(self.slots, self.size)
        cdef double whole = self.m * self.n_columns * (0.6 + self.K / SHARED_SPEED)
        self.together = self.K > 1 and self.block.n_sparse == 0 and (
            whole < self.work or self.block.by_rows)
        self.product_work = whole if self.together else self.work

    cdef idx count(self, idx k) noexcept nogil:
        return self.class_start[k + 1] - self.class_start[k]

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = A_J x"""
        cdef idx k, first
        shared_copy(self.block.team, self.K * self.m, NULL, out)
        if self.together:
            clear(self.K * self.n_columns, self.scattered)
            self.add_to(self.scattered, 1, x)
            self.block.combine_all(self.scattered, self.K, out)
            return
        for k in range(self.K):
            first = self.class_start[k]
            self.block.combine(self.slots + first, x + first, self.count(k), out + k * self.m)

    cdef void correlate(self, const double* v, double* out) noexcept nogil:
        """out = A_J' v"""
        cdef idx k, first, j
        if self.together:
            self.block.dots(self.block.every, self.n_columns, v, self.K, self.scattered)
            for j in range(self.size):
                out[j] = self.scattered[self.variables[j]]
            return
        for k in range(self.K):
            first = self.class_start[k]
            self.block.dots(self.slots + first, self.count(k), v + k * self.m, 1, out + first)

    cdef void add_to(self, double* x, double step, const double* change) noexcept nogil:
        """x_J += step change"""
        cdef idx j
        for j in range(self.size):
            x[self.variables[j]] += step * change[j]

    cdef void move(self, const double* change, double* x, double* z) noexcept nogil:
        """x_J += change, and z += A_J change"""
        clear(self.K * self.n_columns, self.scattered)
        self.add_to(self.scattered, 1, change)
        self.block.combine_all(self.scattered, self.K, z)
        self.add_to(x, 1, change)

    cdef void add_ridge_product(self, const double* x, double* out) noexcept nogil:
        """out += R x"""
        cdef idx at, j, label = -1
        cdef double total = 0
        for at in range(self.size):
            out[at] += self.ridge[at] * x[at]
        if not self.has_rank_one:
            return
        clear(self.n_sets, self.set_sums)
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] != label:  # a set's variables mostly follow one another
                self.set_sums[max(label, 0)] += total
                label, total = self.label[j], 0
            if label >= 0:
                total += self.rank_one[j] * x[at]
        self.set_sums[max(label, 0)] += total
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] >= 0:
                out[at] -= self.rank_one[j] * self.set_sums[self.label[j]]

    cdef void ridge_gradient(self, const double* x, const double* w_plus,
                             double* out) noexcept nogil:
        """out = R (x - w+), for x and w_plus over all variables.

        The terms of rank one count from their levels, as w+ may be so far out as to cancel.
        """
        cdef idx at, j
        for at in range(self.size):
            out[at] = self.ridge[at] * (x[self.variables[at]] - w_plus[self.variables[at]])
        if not self.has_rank_one:
            return
        copy(self.n_sets, self.level, self.set_sums)
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] >= 0:
                self.set_sums[self.label[j]] -= self.rank_one[j] * x[j]
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] >= 0:
                out[at] += self.rank_one[j] * self.set_sums[self.label[j]]

    cdef void solve_ridge(self, const double* right, double* out) noexcept nogil:
        """out = R^-1 right, by Sherman and Morrison's formula. out may be right."""
        cdef idx at, j
        for at in range(self.size):
            out[at] = right[at] / self.ridge[at]
        if not self.has_rank_one:
            return
        clear(self.n_sets, self.set_sums)
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] >= 0:
                self.set_sums[self.label[j]] += (
                    self.rank_one[j] * out[at] / self.slack[self.label[j]])
        for at in range(self.size):
            j = self.variables[at]
            if self.label[j] >= 0:
                out[at] += self.rank_one[j] / self.ridge[at] * self.set_sums[self.label[j]]

    cdef void apply_jacobian(self, const double* direction, double* out) noexcept nogil:
        """The linear map that the set describes, on vectors over all variables."""
        cdef idx at, j
        clear(self.K * self.n_columns, out)
        if not self.is_merged:
            for at in range(self.size):
                self.scattered[at] = direction[self.variables[at]]
            self.solve_ridge(self.scattered, self.scattered)
            self.add_to(out, 1, self.scattered)
            return
        clear(self.n_sets, self.set_sums)
        clear(self.n_sets, self.slack)
        for at in range(self.size):
            j = self.variables[at]
            self.set_sums[self.label[j]] += self.share[j] * direction[j]
            self.slack[self.label[j]] += self.share[j] * self.ridge[at] * self.share[j]
        for at in range(self.size):
            j = self.variables[at]
            out[j] = self.share[j] * self.set_sums[self.label[j]] / self.slack[self.label[j]]

    cdef double cg_step_cost(self) noexcept nogil:
        return 2 * self.product_work + (12. if self.K == 1 else 16. * self.K) * self.m

    cdef double gram_cost(self) noexcept nogil:
        """Of forming A_J' D A_J and factoring it."""
        return (self.work / 2 * self.size / GRAM_SPEED + factor_cost(self.size)
                + 2. * self.m * self.K * (self.K - 1))
