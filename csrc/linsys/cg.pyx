"""Preconditioned conjugate gradients on the Woodbury form of the Newton system."""

cimport cython

from .active_set cimport ActiveSet
from .goal cimport Goal, Step, change_in_margins, forcing
from .gram cimport Gram
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena, clear, copy
from .tiles cimport Sums, Tile, TileTask, blend_in, distance_in, dot_in, multiply_in, scratch

cdef enum:
    MOST_STEPS = 500


@cython.final
cdef class ConjugateGradients:
    def __init__(self, Loss loss, ActiveSet active, Gram gram):
        self.loss, self.active, self.gram, self.arena = loss, active, gram, Arena()
        self.image, self.weighted = self.arena.doubles(loss.size), self.arena.doubles(loss.size)

    cdef int load(self, idx n) except -1:
        self.sized = Arena()
        self.residual, self.preconditioned = self.sized.doubles(n), self.sized.doubles(n)
        self.search, self.product = self.sized.doubles(n), self.sized.doubles(n)
        self.inverse_diagonal = self.sized.doubles(n)

    cdef int solve_with_factor(self, Step* step) except -1 nogil:
        """With a new factor this takes no step."""
        cdef double r = self.active.size, target = 0
        self.begin(step)
        while self.n_steps < MOST_STEPS:
            self.gram.factor.solve(self.active.place, self.residual, 1 / self.gram.scale,
                                   self.preconditioned)
            self.measure()
            if self.n_steps == 0:  # no more than Newton's quadratic convergence can use
                target = min(self.energy / 4, max(
                    step.accuracy, self.energy * min(0.01, 10 * self.energy / step.objective)))
                if not self.gram.has_the_ridge:  # the residual will stay in the variables
                    target = self.energy * max(forcing(self.energy, step), 1e-5)
            if self.gram.has_the_ridge and self.try_to_finish(step, target):
                break
            if (not self.gram.has_the_ridge and self.energy <= target
                    or not self.advance(step) or self.n_steps == MOST_STEPS):
                step.anew = False
                break
        self.gram.wasted += self.n_steps * (self.active.cg_step_cost() + r * r)

    cdef idx solve_with_diagonal(self, Step* step, Goal goal) except -1 nogil:
        """Returns the number of steps."""
        # A wide matrix is R plus a low rank, which suits CG, and a diagonal would spoil. A bent R
        # is itself far from its diagonal.
        cdef bint wide = (goal.minds_width and self.active.size > self.loss.size
                          and not self.active.is_bent)
        cdef double target = 0
        goal.begin(self.active, step, self.search)
        self.begin(step)
        step.anew = False
        self.form_diagonal(step.hessian, wide)
        while self.n_steps < MOST_STEPS:
            simd.multiply(self.active.size, self.residual, self.inverse_diagonal,
                          self.preconditioned)
            if not wide:
                self.active.add_flat_solution(self.residual, self.preconditioned)
            self.measure()
            # Loosely while the active set may change. At the end only the residual widens the gap.
            if self.n_steps == 0:
                target = self.energy * (0.01 if self.energy > 10 * step.accuracy else 3e-4)
                if self.active.is_bent:  # each step also turns the groups, so fewer are better
                    target = self.energy * max(forcing(self.energy, step), 1e-5)
            if self.energy <= target and goal.allows_stop(
                    self.active, self.residual, self.decrement, self.product, self.image):
                break
            if not self.advance(step):
                break
        return self.n_steps

    cdef void begin(self, Step* step) noexcept nogil:
        """d = D (z - y), and the residual -A_J' d - R (x - w+)."""
        self.decrement = self.loss.visit(
            <TileTask> ConjugateGradients.form_direction, <void*> self, step, 0).of[0]
        if self.decrement < 1e-24 * step.objective:  # u is the gradient at z
            clear(self.active.size, self.residual)
        else:
            self.active.correlate(step.d, self.residual)
        self.n_steps, self.decrement = 0, self.decrement + self.ridge_energy(step)
        simd.blend(self.active.size, -1, self.residual, -1, self.product, self.residual)

    cdef void form_direction(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        cdef double* difference = scratch(tile, step.spare)
        blend_in(tile, 1, step.z, -1, step.y, difference)
        self.loss.hessian_product(tile, step.hessian, difference, step.d)
        tile.sums[0] += dot_in(tile, difference, step.d)

    cdef int measure(self) except -1 nogil:
        self.active.block.spend(self.active.cg_step_cost())
        self.previous_energy = self.energy
        self.energy = simd.dot(self.active.size, self.residual, self.preconditioned)

    cdef bint advance(self, Step* step) noexcept nogil:
        """One step. False if there is nothing left to gain."""
        cdef idx r = self.active.size
        cdef double* search = self.search
        cdef double curvature, length
        if self.n_steps == 0:
            copy(r, self.preconditioned, search)
        else:
            simd.blend(r, 1, self.preconditioned, self.energy / self.previous_energy, search,
                       search)
        self.active.multiply(search, self.image)
        self.loss.visit(<TileTask> ConjugateGradients.weigh_image, <void*> self, step, 0)
        self.active.correlate(self.weighted, self.product)
        self.active.add_ridge_product(search, self.product)
        curvature = simd.dot(r, search, self.product)
        if not (curvature > 0 and self.energy > 0):
            return False
        length = self.energy / curvature
        self.active.add_to(step.x, length, search)
        self.loss.visit(<TileTask> ConjugateGradients.move_margins, <void*> self, step, length)
        simd.blend(r, 1, self.residual, -length, self.product, self.residual)
        self.decrement -= length * self.energy
        self.n_steps += 1
        return True

    cdef void weigh_image(self, Tile tile) noexcept nogil:
        self.loss.hessian_product(tile, (<Step*> tile.subject).hessian, self.image, self.weighted)

    cdef void move_margins(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        blend_in(tile, 1, step.z, tile.step, self.image, step.z)
        blend_in(tile, 1, step.d, tile.step, self.weighted, step.d)

    cdef bint try_to_finish(self, Step* step, double target) noexcept nogil:
        """Apply the factor's last solve with the factor's own Hessian, if that is near enough.

        This leaves no residual in the variables, where the gap would feel it at first order, but
        only one in the samples, of `staleness` times the solve.
        """
        cdef double staleness = self.gram.staleness, energy = self.energy
        cdef Sums sums
        if energy * staleness * staleness > target:
            return False
        change_in_margins(step, self.active, self.preconditioned, self.image)
        if staleness > 0 and energy > 0:
            # A few samples of high leverage can matter more than the mean change says.
            sums = self.loss.visit(
                <TileTask> ConjugateGradients.add_mismatch, <void*> self, step, 0)
            staleness = max(staleness, sums.of[1] / max(sums.of[0], 0.01 * energy))
            self.gram.staleness = min(staleness, 2)
            if energy * staleness * staleness > target or staleness > 2:
                return False
        self.active.add_to(step.x, 1, self.preconditioned)
        self.loss.visit(<TileTask> ConjugateGradients.move_by_old_hessian, <void*> self, step, 0)
        return True

    cdef void add_mismatch(self, Tile tile) noexcept nogil:
        """The curvature along the image, and how far the factor's Hessian is from it."""
        cdef Step* step = <Step*> tile.subject
        cdef double* new = scratch(tile, step.spare)
        cdef double* old = scratch(tile, self.weighted)
        self.loss.hessian_product(tile, step.hessian, self.image, new)
        self.loss.hessian_product(tile, self.gram.hessian, self.image, old)
        tile.sums[0] += dot_in(tile, new, self.image)
        blend_in(tile, 1, new, -self.gram.scale, old, new)
        multiply_in(tile, new, self.image, new)
        tile.sums[1] += distance_in(tile, new, 0, new)

    cdef void move_by_old_hessian(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        cdef double* weighted = scratch(tile, self.weighted)
        self.loss.hessian_product(tile, self.gram.hessian, self.image, weighted)
        blend_in(tile, 1, step.z, 1, self.image, step.z)
        blend_in(tile, 1, step.d, self.gram.scale, weighted, step.d)

    cdef double ridge_energy(self, Step* step) noexcept nogil:
        """(x - w+)' R (x - w+). Leaves R (x - w+) in `product`."""
        cdef double result = 0
        cdef idx at, j
        self.active.ridge_gradient(step.x, step.image, self.product)
        for at in range(self.active.size):
            j = self.active.variables[at]
            result += self.product[at] * (step.x[j] - step.image[j])
        return result

    cdef void form_diagonal(self, const double* hessian, bint wide) noexcept nogil:
        """The inverse of the matrix's diagonal, or of R alone if the system is wide."""
        cdef idx j, k
        cdef double diagonal
        for k in range(self.loss.K):
            for j in range(self.active.class_start[k], self.active.class_start[k + 1]):
                diagonal = self.active.ridge[j]
                if not wide:
                    diagonal += self.active.block.weighted_square(
                        self.active.slots[j], hessian + k * self.loss.m)
                self.inverse_diagonal[j] = 1 / diagonal
