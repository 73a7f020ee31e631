"""The Newton system (2.15): (D^-1 + A_J R^-1 A_J') d = -(y - z), where z = A w+ and R is the ridge.

Its solution is d = D (A x - y), where x, the value that w+ takes after the step, solves

    (R + A_J' D A_J) x_J = A_J' D y + R w+_J      (with the other variables fixed at w+).

That is the Woodbury form. Solving for x from the current primal point keeps sigma out of the
right side. Five methods serve, and `choose` picks the cheapest:

- WOODBURY factors the r x r matrix. An older factor preconditions CG, until that has cost as much
  as a new one.
- CHOLESKY factors the m x m matrix, for two classes and more active columns than rows.
- CG needs no matrix, and is preconditioned by the diagonal.
- SWEEPS runs Gauss-Seidel on a set that the penalty has enclosed, and keeps x on its piece.
- ROWS is CG in float32, for a dense block in which most variables are active.

The last two serve only quick steps, whose result the caller judges in float64.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from .active_set cimport GRAM_SPEED, ActiveSet, factor_cost
from .blas cimport add_outer, cholesky, cholesky_solve
from .block cimport OUTER_PANEL, Block
from .cg cimport ConjugateGradients
from .goal cimport Goal, Step, change_in_margins
from .gram cimport Gram
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport clear
from .row_cg cimport RowCG
from .sweeps cimport Sweeps
from .tiles cimport Tile, TileTask, blend_in, dot_in, scratch

cdef enum:
    # A block with so few entries gets exact steps, which cost next to nothing there. Its iterates
    # are then the same whether rows are repeated or weighted.
    TINY_BLOCK = 1800
    # Sweeps copy the active columns to float32, which more dense entries than this do not repay.
    LARGEST_DENSE_PACK = 8000000


@cython.final
cdef class NewtonSystem:
    """The caller writes the active set, and calls `solve`."""

    def __init__(self, Loss loss, Method method, idx largest_gram):
        self.loss, self.method, self.largest_gram = loss, method, largest_gram
        self.active, self.cg_steps_expected, self.factor_steps_expected = ActiveSet(), 15, 1
        self.gram, self.factor_uses = Gram(loss, self.active), 1
        self.cg = ConjugateGradients(loss, self.active, self.gram)
        self.sweeps, self.rows = Sweeps(loss, self.active), RowCG(loss, self.active, largest_gram)

    def method_name(self):
        return Method(self.last_method).name

    def distrust_float32(self):
        """For a solve that has stopped gaining."""
        self.rows.doubt, self.sweeps.expected = 1, 2 * self.sweeps.expected

    cdef int load(self, Block block, const idx* new_slot) except -1:
        """Make room for a block, in which the former column j is now new_slot[j], or gone."""
        cdef idx n = self.loss.K * block.size
        cdef idx capacity = min(n, self.largest_gram, max(2 * self.loss.size, 256))
        if self.method != AUTO:
            capacity = n if self.method == WOODBURY else self.loss.m * (self.method == CHOLESKY)
        self.gram.load(block.size, new_slot, capacity)
        self.tiny = self.loss.m * block.size <= TINY_BLOCK
        self.active.load(block, self.loss.K)
        self.cg.load(n)
        self.rows.unload()

    cdef double solve(self, Step* step, Goal goal) except? -1 nogil:
        """Returns the Newton decrement -grad psi . d, or -1 if the matrix is not finite."""
        cdef idx n_steps
        self.active.index()
        self.last_method = SWEEPS if self.active.is_enclosed else self.choose(goal)
        if goal.is_quick and self.prefers_rows(self.last_method):
            self.last_method = ROWS
        if self.last_method == SWEEPS:
            self.solve_by_sweeps(step)
        elif self.last_method == ROWS:
            self.solve_by_rows(step)
        elif self.last_method == CHOLESKY:
            self.gram.reserve(self.loss.m)
            if not self.solve_in_samples(step):
                return -1
        elif self.last_method == WOODBURY:
            self.gram.reserve(self.active.size)
            if not (self.gram.update(step) if goal.is_quick and not self.tiny
                    else self.gram.renew(step)):
                return -1
            self.cg.solve_with_factor(step)
            self.factor_steps_expected += (self.cg.n_steps - self.factor_steps_expected) / 4
        else:
            n_steps = self.cg.solve_with_diagonal(step, goal)
            if self.active.size and goal.sets_pace:
                self.cg_steps_expected = (self.cg_steps_expected + n_steps) / 2
        return fabs(self.cg.ridge_energy(step) + self.loss.visit(
            <TileTask> NewtonSystem.add_decrement, <void*> self, step, 0).of[0])

    cdef void add_decrement(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        cdef double* difference = scratch(tile, step.spare)
        blend_in(tile, 1, step.z, -1, step.y, difference)
        tile.sums[0] += dot_in(tile, step.d, difference)

    cdef Method choose(self, Goal goal) noexcept nogil:
        cdef double m = self.loss.m, r = self.active.size, work = self.active.work
        cdef double woodbury = INFINITY, in_samples = INFINITY
        cdef double cg = self.cg_steps_expected * self.active.cg_step_cost() * goal.effort
        if r == 0:
            return CG
        if self.method != AUTO:
            return self.method
        if r <= self.gram.limit:
            woodbury = self.active.gram_cost() / self.factor_uses + 2 * r * r
            if self.active.is_bent:  # it must be factored anew every few steps
                woodbury += factor_cost(r) / 3
        if self.loss.K == 1 and m <= self.gram.limit and m < r:
            in_samples = factor_cost(m) + work / 2 * min(m / GRAM_SPEED, work / r)
        self.least_cost = min(cg, in_samples, woodbury + self.factor_steps_expected * (
            self.active.cg_step_cost() + 2 * r * r))
        if cg < min(woodbury, in_samples) and not (self.tiny and woodbury < INFINITY):
            return CG
        return CHOLESKY if in_samples < woodbury else WOODBURY

    cdef bint prefers_sweeps(self, Goal goal) noexcept nogil:
        """Whether the penalty should enclose the active set."""
        if self.method != AUTO or self.tiny or self.active.block.by_rows or not self.active.size:
            return False
        if not (self.active.block.n_sparse or self.loss.m > 20 * self.active.size):
            return False
        self.active.index()
        if self.active.work > LARGEST_DENSE_PACK and not self.active.block.n_sparse:
            return False
        self.choose(goal)
        # Each variable that enters costs the others a column of the factor, and often a step.
        self.least_cost *= 1 + min(self.active.size / 100., 10) * (self.active.block.n_sparse > 0)
        return (1 + self.sweeps.expected) * self.sweeps.cost() < self.least_cost

    cdef int solve_by_sweeps(self, Step* step) except -1 nogil:
        self.sweeps.solve(step, max(3 * self.least_cost / self.sweeps.cost(), 8))
        clear(self.active.size, self.cg.search)
        self.take_change(step, self.cg.search)

    cdef bint prefers_rows(self, Method otherwise) noexcept nogil:
        if self.method != AUTO or self.tiny or self.rows.doubt >= 1 or otherwise == SWEEPS:
            return False
        if self.active.block.by_rows or not self.active.together:
            return self.active.block.by_rows
        # Its steps cost a third of CG's. A factor of a bent ridge is soon out of date.
        return otherwise == CG or (self.rows.expected * self.active.cg_step_cost() / 3
                                   < self.least_cost * (4 if self.active.is_bent else 1))

    cdef int solve_by_rows(self, Step* step) except -1 nogil:
        self.cg.begin(step)
        self.rows.solve(step, self.cg.residual, self.cg.search)
        self.take_change(step, self.cg.search)

    cdef void take_change(self, Step* step, const double* change) noexcept nogil:
        """Move x_J, and bring z and d along."""
        change_in_margins(step, self.active, change, self.cg.image)
        self.active.add_to(step.x, 1, change)
        self.loss.visit(<TileTask> NewtonSystem.take_margins, <void*> self, step, 0)

    cdef void review(self, bint helped, bint sufficed) noexcept nogil:
        """Learn whether the latest quick step could be taken whole, and met the tolerance."""
        if self.last_method == SWEEPS:
            self.sweeps.review(helped, sufficed)
        elif self.last_method == ROWS:
            self.rows.review(helped, sufficed)
        elif not helped:  # sweeps would have let the variables come and go
            self.sweeps.expected = max(self.sweeps.expected / 2, 2)

    cdef void take_margins(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        blend_in(tile, 1, step.z, 1, self.cg.image, step.z)
        blend_in(tile, 1, step.z, -1, step.y, step.d)
        self.loss.hessian_product(tile, step.hessian, step.d, step.d)

    cdef bint solve_in_samples(self, Step* step) except -1 nogil:
        """(2.17): (I + S A_J R^-1 A_J' S) S^-1 d = S (z - y), with S = D^(1/2)."""
        cdef idx m = self.loss.m, r = self.active.size, stride = self.gram.factor.stride, i
        cdef double* matrix = self.gram.factor.matrix
        cdef double* root = self.cg.weighted
        cdef double* change = self.cg.search
        cdef double* d = step.d
        cdef double* column
        self.gram.factor.size = 0
        self.active.block.outer(self.active.slots, r, self.active.ridge, matrix, stride,
                                self.gram.gathered)
        if self.active.is_bent:
            self.add_bends(matrix, stride)
        for i in range(m):
            root[i] = sqrt(step.hessian[i])
        for i in range(m):
            column = matrix + i * stride + i
            simd.multiply(m - i, column, root + i, column)
            simd.blend(m - i, root[i], column, 0, column, column)
            column[0] += 1 + 4 * DBL_EPSILON * column[0]
        self.active.block.spend(factor_cost(m))
        if not cholesky(m, matrix, stride, self.active.block.is_shared):
            return False

        self.active.ridge_gradient(step.x, step.image, change)
        self.active.solve_ridge(change, change)
        simd.blend(r, -1, change, 0, change, change)  # w+ - x
        self.active.multiply(change, d)
        for i in range(m):
            d[i] = root[i] * (d[i] + step.z[i] - step.y[i])
        cholesky_solve(m, matrix, stride, d)
        simd.multiply(m, root, d, d)

        self.active.correlate(d, self.cg.product)  # x = w+ - R^-1 A_J' d
        self.active.solve_ridge(self.cg.product, self.cg.product)
        simd.blend(r, 1, change, -1, self.cg.product, change)
        change_in_margins(step, self.active, change, self.cg.image)
        self.active.add_to(step.x, 1, change)
        simd.blend(m, 1, step.z, 1, self.cg.image, step.z)
        return True

    cdef void add_bends(self, double* matrix, idx stride) noexcept nogil:
        """R^-1 has a term of rank one for each set, and so A_J R^-1 A_J' has one more column."""
        cdef idx m = self.loss.m, first = 0, width, at, j, column
        cdef double coef
        while first < self.active.n_sets:
            width = min(<idx> OUTER_PANEL, self.active.n_sets - first)
            clear(m * width, self.gram.gathered)
            for at in range(self.active.size):
                j = self.active.variables[at]
                column = self.active.label[j] - first
                if 0 <= column < width:
                    coef = self.active.bend[j] / self.active.ridge[at] / sqrt(
                        self.active.slack[first + column])
                    self.active.block.combine(&j, &coef, 1, self.gram.gathered + column * m)
            add_outer(m, width, self.gram.gathered, matrix, stride, self.active.block.is_shared)
            first += width
