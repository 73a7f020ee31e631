"""Preconditioned conjugate gradients on the Woodbury form of the Newton system."""

from libc.math cimport isfinite

from .loops cimport simd
from .memory cimport copy
from .solver cimport form_direction
from .tiles cimport TileTask, blend_in
from .tuning cimport MOST_CG_STEPS


cdef class Operator:
    """A linear map of vectors over the active set."""

    def __init__(self, Loss loss, ActiveSet active):
        self.loss, self.active = loss, active

    cdef int prepare(self, Arena workspace, idx n) except -1:
        """Make room for n variables."""

    cdef int apply(self, Step* step, const double* v, double* out) except -1 nogil:
        """out = the map of v"""

    cdef void move(self, Step* step, double length, const double* v) noexcept nogil:
        """For a matrix that was just applied to v: add length v to the solution."""


cdef class NewtonMatrix(Operator):
    """R + A_J' D A_J in float64. Its products also bring z and d along with x."""

    cdef int prepare(self, Arena workspace, idx _n) except -1:
        self.margins = workspace.doubles(self.loss.size)
        self.weighted = workspace.doubles(self.loss.size)

    cdef int apply(self, Step* step, const double* v, double* out) except -1 nogil:
        self.active.multiply(v, self.margins)
        self.loss.visit(<TileTask> NewtonMatrix.weigh_margins, <void*> self, step, 0)
        self.active.correlate(self.weighted, out)
        self.active.add_ridge_product(v, out)
        self.active.block.spend(self.active.cg_step_cost())

    cdef void weigh_margins(self, Tile tile) noexcept nogil:
        self.loss.hessian_product(tile, (<Step*> tile.subject).hessian, self.margins, self.weighted)

    cdef void move(self, Step* step, double length, const double* v) noexcept nogil:
        self.active.add_to(step.x, length, v)
        self.loss.visit(<TileTask> NewtonMatrix.move_margins, <void*> self, step, length)

    cdef void move_margins(self, Tile tile) noexcept nogil:
        cdef Step* step = <Step*> tile.subject
        blend_in(tile, 1, step.z, tile.step, self.margins, step.z)
        blend_in(tile, 1, step.d, tile.step, self.weighted, step.d)


cdef class ConjugateGradients(LinearSolver):
    """A method that is built on this supplies a matrix, a preconditioner and `try_to_finish`."""

    cdef int prepare(self, idx n) except -1:
        LinearSolver.prepare(self, n)
        self.residual, self.preconditioned = self.workspace.doubles(n), self.workspace.doubles(n)
        self.search, self.product = self.workspace.doubles(n), self.workspace.doubles(n)
        self.matrix.prepare(self.workspace, n)
        self.preconditioner.prepare(self.workspace, n)

    cdef bint iterate(self, Step* step, Operator matrix, Operator preconditioner) except -1 nogil:
        """False if the residual is not finite."""
        cdef idx r = self.active.size
        cdef double previous, curvature, length
        # The residual is -A_J' d - R (x - w+).
        form_direction(self.loss, step)
        self.active.correlate(step.d, self.residual)
        self.active.ridge_gradient(step.x, step.w_plus, self.product)
        simd.blend(r, -1, self.residual, -1, self.product, self.residual)
        self.n_steps, self.decrease = 0, 0
        while self.n_steps < MOST_CG_STEPS:
            preconditioner.apply(step, self.residual, self.preconditioned)
            previous, self.rho = self.rho, simd.dot(r, self.residual, self.preconditioned)
            if self.n_steps == 0:
                self.first_rho = self.rho
                copy(r, self.preconditioned, self.search)
            else:
                simd.blend(r, 1, self.preconditioned, self.rho / previous, self.search, self.search)
            if not self.rho > 0 or self.try_to_finish(step):
                break
            matrix.apply(step, self.search, self.product)
            curvature = simd.dot(r, self.search, self.product)
            if not curvature > 0:
                break
            length = self.rho / curvature
            matrix.move(step, length, self.search)
            simd.blend(r, 1, self.residual, -length, self.product, self.residual)
            self.n_steps, self.decrease = self.n_steps + 1, self.decrease + length * self.rho
        return isfinite(self.rho)

    cdef bint try_to_finish(self, Step* step) noexcept nogil:
        """Whether to end. A method may take a last step of its own, and use `product`."""
