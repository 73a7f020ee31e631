"""The Newton system (2.15), and what each method of solving it must provide.

With D the Hessian of h, J the active set and -R^-1 the Jacobian of the prox there, it is

    (D^-1 + A_J R^-1 A_J') d = A w+ + offset - y.

Its solution is d = D (A x + offset - y), where x, the value that w+ takes after the step, solves

    (R + A_J' D A_J) x_J = A_J' D (y - offset - A_N w+_N) + R w+_J,   and x_N = w+_N off J.

That is the Woodbury form. Solving for the change from a guess keeps sigma out of the right side.
"""

from .tiles cimport Tile, blend_in, dot_in, scratch
from .tuning cimport FLOAT32_FORCING, FORCING_SLOPE, LOOSEST_FORCING


cdef class LinearSolver:
    def __init__(self, Loss loss, ActiveSet active):
        self.loss, self.active = loss, active

    cdef int load(self, const idx* _new_slot, idx _n_columns) except -1:
        """The block is about to change: its column j will be new_slot[j], or gone if that is -1."""
        self.workspace = None

    cdef int prepare(self, idx _n) except -1:
        """Make room for n variables."""
        self.workspace = Arena()

    cdef double cost(self, Step* step) noexcept nogil:
        """Of a solve, in entries of the block read once. Infinite if the method cannot serve."""

    cdef bint solve(self, Step* step) except -1 nogil:
        """Move x and z, and write d. False if the matrix is not finite."""

    cdef void review(self, bint accepted, bint converged) noexcept nogil:
        """Hear whether the latest step was taken at full length, and met the tolerance."""


cdef void add_direction(void* owner, Tile tile) noexcept nogil:
    cdef Step* step = <Step*> tile.subject
    cdef double* difference = scratch(tile, step.spare)
    blend_in(tile, 1, step.z, -1, step.y, difference)
    (<Loss> owner).hessian_product(tile, step.hessian, difference, step.d)
    tile.sums.quadratic += dot_in(tile, difference, step.d)


cdef double form_direction(Loss loss, Step* step) noexcept nogil:
    """d = D (z - y). Returns d.(z - y)."""
    return loss.visit(add_direction, <void*> loss, step, 0).quadratic


cdef double newton_decrement(Loss loss, ActiveSet active, Step* step, double* spare) noexcept nogil:
    """-grad psi . d at the solution, as d.(z - y) + |x - w+|_R^2, in which nothing cancels."""
    cdef double result = form_direction(loss, step)
    cdef idx at, j
    active.ridge_gradient(step.x, step.w_plus, spare)
    for at in range(active.size):
        j = active.variables[at]
        result += spare[at] * (step.x[j] - step.w_plus[j])
    return abs(result)


cdef double forcing_term(double decrease, Step* step) noexcept nogil:
    """The share of the model's decrease so far that is not worth another iteration."""
    if decrease * decrease > 8 * step.allowance * step.objective:  # another step must follow
        return min(LOOSEST_FORCING, FORCING_SLOPE * decrease / step.objective)
    return FLOAT32_FORCING
