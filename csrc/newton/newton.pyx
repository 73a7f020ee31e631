"""Algorithm 2: semismooth Newton on the dual of one proximal subproblem,

    psi(u) = h*(u) - u.offset - min_w (penalty(w) + A'u.w + |w - center|_M^2 / (2 sigma)).

The minimizer is w+ = prox(center - sigma A'u), and grad psi = grad h*(u) - (A w+ + offset).
"""

from libc.math cimport INFINITY

from .block cimport Block
from .loops cimport simd
from .memory cimport copy
from .penalty cimport Penalty
from .solver cimport PAPER, newton_decrement
from .tiles cimport TileTask, shared_copy
from .tuning cimport MOST_BACKTRACKS, SYSTEM_ALLOWANCE


cdef class Newton(Iterates):
    def __init__(self, loss, offset, intercept, system, stop_on_kkt, armijo, backtrack):
        super().__init__(loss, offset, intercept, system)
        self.stop_on_kkt, self.armijo, self.backtrack = stop_on_kkt, armijo, backtrack

    def load(self, Block block, Penalty penalty, kept):
        super().load(block, penalty, kept)
        self.w_plus = self.sized.doubles(penalty.size)

    def begin_subproblem(self, double sigma, double tol, double factor_uses=1):
        """Centre the proximal term at the current primal point."""
        self.proximal.sigma, self.tol, self.step.factor_uses = sigma, tol, factor_uses
        self.error, self.primal.value = INFINITY, self.primal.objective
        copy(self.penalty.size, self.primal.w, self.proximal.center)

    def minimize_psi(self, double epsilon, double delta, idx most_steps):
        """Until A' and B' hold, or the problem itself meets its tolerance."""
        cdef idx _step
        with nogil:
            self.evaluate_psi(&self.dual)
            for _step in range(most_steps):
                self.linearize(NULL, PAPER)  # step 1
                self.system.choose(&self.step)
                if not (self.solve_system(&self.primal) and self.line_search(  # steps 2 and 3
                        newton_decrement(self.loss, self.system.active, &self.step, self.spare))):
                    with gil:
                        return Outcome.NO_PROGRESS
                self.update_primal()
                if self.meets_tolerance() or self.meets_criteria(epsilon, delta):
                    with gil:
                        return Outcome.SOLVED
        return Outcome.OUT_OF_STEPS

    cdef int linearize(self, const double* iterate, Accuracy accuracy) except -1 nogil:
        """Choose an element of the generalized Hessian, and describe the Newton system."""
        self.form_hessian()
        self.proximal.curvature = self.trace / self.loss.K
        copy(self.penalty.size, self.dual.w_plus, self.w_plus)
        self.penalty.linearize(self.proximal, self.dual.g, iterate, self.w_plus, self.system.active)
        self.step = Step(
            y=self.dual.y, w_plus=self.w_plus, hessian=self.hessian, trace=self.trace,
            x=self.candidate.w, z=self.candidate.z, d=self.direction, spare=self.spare_samples,
            accuracy=accuracy, objective=self.primal.objective,
            allowance=SYSTEM_ALLOWANCE * self.tol * self.primal.objective,
            factor_uses=self.step.factor_uses, offers_box=False)

    cdef bint solve_system(self, Primal* guess) except -1 nogil:
        """For `direction`, and for x as the candidate. False if they are not finite."""
        cdef idx n = self.penalty.size, j
        self.n_steps += 1
        self.block.spend(<double> n * self.loss.m)
        # Start from the guess on the active set, and hold the rest at w+.
        simd.blend(n, 1, self.w_plus, -1, guess.w, self.spare)
        for j in range(self.system.active.size):
            self.spare[self.system.active.variables[j]] = 0
        for j in range(n):
            self.candidate.w[j] = guess.w[j] if self.spare[j] == 0 else self.w_plus[j]
        if guess != &self.candidate:
            shared_copy(self.loss.team, self.loss.size, guess.z, self.candidate.z)
        self.block.combine_all(self.spare, self.loss.K, self.candidate.z)
        return self.system.solve(&self.step)

    cdef bint line_search(self, double decrement) except -1 nogil:
        """Move the dual point by the longest step that meets Armijo's condition, if any does."""
        cdef double length = 1
        cdef idx _attempt
        for _attempt in range(MOST_BACKTRACKS if decrement < INFINITY else 0):
            if self.move_trial(length):
                self.evaluate_conjugate(&self.trial)
                self.multiply_dual(&self.trial)
                self.evaluate_psi(&self.trial)
                self.block.spend(<double> self.penalty.size * self.loss.m)
                if (self.trial.psi
                        <= self.dual.psi - self.armijo * length * decrement + self.rounding()):
                    self.dual, self.trial = self.trial, self.dual
                    return True
            length *= self.backtrack
        return False

    cdef bint move_trial(self, double length) noexcept nogil:
        """To u + length d. Returns whether that is well inside the domain of h*."""
        return self.loss.visit(
            <TileTask> Newton.add_moved, <void*> self, NULL, length).n_truncated == 0

    cdef void add_moved(self, Tile tile) noexcept nogil:
        tile.sums.n_truncated += self.loss.move(tile, self.dual.prob, tile.step, self.direction,
                                                self.trial.prob)

    cdef void update_primal(self) noexcept nogil:
        copy(self.penalty.size, self.dual.w_plus, self.primal.w)
        self.evaluate_primal(&self.primal)

    cdef bint meets_tolerance(self) noexcept nogil:
        self.error = (max(self.stationarity(), self.margin_residual()) if self.stop_on_kkt
                      else self.estimate_gap())
        return self.error <= self.tol

    cdef bint meets_criteria(self, double epsilon, double delta) noexcept nogil:
        """A' and B', which bound f_k(w) + psi(u), and hold for any primal point w."""
        cdef double moved = self.penalty.squared_distance(self.primal.w, self.proximal.center)
        return self.primal.value + self.dual.psi <= self.rounding() + (
            min(epsilon * epsilon, delta * delta * moved) / (2 * self.proximal.sigma))
