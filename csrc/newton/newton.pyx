"""Algorithm 2: semismooth Newton on the dual of one proximal subproblem,

    psi(u) = h*(u) - u.offset - min_w (penalty(w) + A'u.w + |w - center|_M^2 / (2 sigma)).

The minimizer is w+ = prox(center - sigma A'u), and grad psi = grad h*(u) - (A w+ + offset).
"""

from libc.math cimport INFINITY

from .block cimport Block
from .goal cimport Goal, Step
from .iterates cimport Iterates, Primal
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport copy
from .merged cimport MergedSystem
from .penalty cimport Penalty
from .system cimport NewtonSystem
from .tiles cimport Tile, TileTask, shared_copy


cdef class Newton(Iterates):
    """As the paper has it."""

    def __init__(self, Loss loss, const double[::1] offset, bint intercept, NewtonSystem system,
                 Goal goal, bint stop_on_kkt, double armijo, double backtrack):
        Iterates.__init__(self, loss, offset, intercept, system)
        self.goal, self.stop_on_kkt = goal, stop_on_kkt
        self.armijo, self.backtrack = armijo, backtrack

    def load(self, Block block, Penalty penalty, kept, bint with_past):
        Iterates.load(self, block, penalty, kept, with_past)
        self.piece, self.merged = self.sized.doubles(penalty.size), MergedSystem(self.system)

    @property
    def n_active(self):
        return self.system.active.size

    @property
    def method(self):
        return self.system.method_name()

    def solve_subproblem(self, double sigma, double epsilon, double delta, double tol,
                         idx most_steps):
        """Minimize psi around the current primal point until A' and B' hold, or `tol` is met."""
        cdef Outcome outcome
        self.proximal.sigma, self.criteria = sigma, Criteria(epsilon, delta, tol, most_steps)
        self.error, self.primal.value = INFINITY, self.primal.objective
        with nogil:
            copy(self.penalty.size, self.primal.w, self.proximal.center)
            outcome = self.minimize()
        return <int> outcome

    cdef Outcome minimize(self) except? NO_PROGRESS nogil:
        cdef double decrement
        cdef idx _step
        self.evaluate_psi(&self.dual)
        for _step in range(self.criteria.most_steps):
            decrement = self.find_direction()                                    # step 1
            if not (0 <= decrement < INFINITY and self.line_search(decrement)):  # steps 2 and 3
                return NO_PROGRESS
            self.update_primal()
            if self.meets_tolerance():
                return CONVERGED
            if self.meets_criteria():
                return SOLVED
        return OUT_OF_STEPS

    cdef double find_direction(self) except? -1 nogil:
        self.linearize(NULL)
        return self.solve_system(&self.primal, self.goal, False)

    cdef int linearize(self, const double* anchor) except -1 nogil:
        """Choose the element of the generalized Hessian: the active set, and its ridge."""
        self.form_hessian()
        self.proximal.curvature = self.trace / self.loss.K
        copy(self.penalty.size, self.dual.image, self.piece)
        self.penalty.linearize(self.proximal, self.dual.g, anchor, self.piece, self.system.active)
        self.system.active.is_enclosed = False

    cdef double solve_system(self, Primal* base, Goal goal, bint anew) except? -1 nogil:
        """Solve the Newton system for `direction` and `candidate`. Returns the decrement."""
        cdef idx n = self.penalty.size, j
        self.n_steps += 1
        self.block.spend(<double> n * self.loss.m)
        # Start from the base on the active set, and hold the rest at w+.
        simd.blend(n, 1, self.piece, -1, base.w, self.spare)
        for j in range(self.system.active.size):
            self.spare[self.system.active.variables[j]] = 0
        for j in range(n):
            self.candidate.w[j] = base.w[j] if self.spare[j] == 0 else self.piece[j]
        if base != &self.candidate:
            shared_copy(self.loss.team, self.loss.size, base.z, self.candidate.z)
        self.system.active.add_margins(self.spare, self.candidate.z)
        self.form_hessian()
        cdef Step step = Step(
            self.dual.y, self.piece, self.candidate.w, self.candidate.z, self.direction,
            self.spare_samples, self.hessian, self.trace, self.offset, anew,
            0.04 * self.criteria.tol * self.primal.objective, self.primal.objective)
        cdef double decrement = (self.merged.solve(&step, goal) if self.system.active.is_merged
                                 else self.system.solve(&step, goal))
        self.margins_are_new = step.anew
        return decrement

    cdef bint line_search(self, double decrement) except -1 nogil:
        """Move the dual point by an Armijo step. False if the search should end."""
        cdef double step = 1
        cdef idx _attempt
        for _attempt in range(MOST_BACKTRACKS):
            if self.move_trial(step) == 0 and self.accept_trial(step, decrement):
                return True
            step *= self.backtrack
        return False

    cdef idx move_trial(self, double step) noexcept nogil:
        """To u + step d. Returns how many probabilities had to bend, to stay positive."""
        return <idx> self.loss.visit(<TileTask> Newton.add_moved, <void*> self, NULL, step).of[0]

    cdef void add_moved(self, Tile tile) noexcept nogil:
        tile.sums[0] += self.loss.move(tile, self.dual.prob, tile.step, self.direction,
                                       self.trial.prob)

    cdef bint accept_trial(self, double step, double decrement) except -1 nogil:
        """Move to the trial point if it meets Armijo's condition."""
        self.evaluate_conjugate(&self.trial)
        self.correlate(&self.trial)
        self.evaluate_psi(&self.trial)
        self.block.spend(<double> self.penalty.size * self.loss.m)
        if not self.trial.psi <= self.dual.psi - self.armijo * step * decrement + self.rounding():
            return False
        self.dual, self.trial = self.trial, self.dual
        return True

    cdef void update_primal(self) noexcept nogil:
        copy(self.penalty.size, self.dual.image, self.primal.w)
        self.evaluate_primal(&self.primal)

    cdef bint meets_tolerance(self) noexcept nogil:
        self.error = (max(self.stationarity(), self.margin_residual()) if self.stop_on_kkt
                      else self.estimate_gap())
        return self.error <= self.criteria.tol

    cdef bint meets_criteria(self) noexcept nogil:
        """A' and B', which bound f_k(w) + psi(u), and hold for any primal point w."""
        cdef double epsilon = self.criteria.epsilon, delta = self.criteria.delta
        cdef double moved = self.penalty.squared_distance(self.primal.w, self.proximal.center)
        return self.primal.value + self.dual.psi <= self.rounding() + (
            min(epsilon * epsilon, delta * delta * moved) / (2 * self.proximal.sigma))
