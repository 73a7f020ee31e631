"""The one place that picks among the methods for the Newton system."""

cimport cython
from libc.math cimport INFINITY, isfinite

from .loops cimport simd
from .solver cimport EXACT, LinearSolver, form_direction


@cython.final
cdef class NewtonSystem:
    """The caller writes the active set, and calls `choose` and then `solve`."""

    def __init__(self, Loss loss, ActiveSet active, list solvers):
        """The most exact solver comes first. The last is used if none has a finite cost."""
        self.loss, self.active, self.solvers, self.n_solvers = loss, active, solvers, len(solvers)
        for position, solver in enumerate(solvers):
            self.listed[position] = <void*> solver

    @property
    def method(self):
        return self.solvers[self.chosen].name

    cdef int load(self, Block block, const idx* new_slot) except -1:
        cdef LinearSolver solver
        for solver in self.solvers:
            solver.load(new_slot, block.size)
        self.active.load(block, self.loss.K)

    cdef bint choose(self, Step* step) noexcept nogil:
        """Pick the cheapest solver, or the most exact. Returns whether it needs the box."""
        cdef double cost, least = INFINITY
        cdef idx k
        self.active.index()
        self.chosen = self.n_solvers - 1
        for k in range(self.n_solvers if self.active.size else 0):
            cost = (<LinearSolver> self.listed[k]).cost(step)
            if cost < least:
                self.chosen, least = k, 0 if step.accuracy == EXACT else cost
        return least < INFINITY and (<LinearSolver> self.listed[self.chosen]).needs_box

    cdef bint solve(self, Step* step) except -1 nogil:
        """False if the result is not finite."""
        cdef void* solver = self.listed[self.chosen]
        cdef idx n = self.loss.K * self.active.n_columns
        if self.active.size == 0:
            return isfinite(form_direction(self.loss, step))
        if (<LinearSolver> solver).workspace is None:
            with gil:
                (<LinearSolver> solver).prepare(n)
        return (<LinearSolver> solver).solve(step) and isfinite(simd.sum(n, step.x))

    cdef void review(self, bint accepted, bint converged) noexcept nogil:
        (<LinearSolver> self.listed[self.chosen]).review(accepted, converged)
