"""Algorithm 1: the proximal point iterations. Each subproblem is one call of Algorithm 2."""

import math

import numpy as np

from . import _kernels
from ._inner import Report
from ._options import Options
from ._problem import Problem
from ._reporting import Table
from ._types import Floats, Indices, Mask, Status
from ._working_set import WorkingSet

SOLVED, CONVERGED = int(_kernels.Outcome.SOLVED), int(_kernels.Outcome.CONVERGED)

# An objective this small means separated classes, if nothing is penalized or bounded.
SEPARATED = 1e-11
# And below this the dual point's probabilities cannot be held, so that no gap can be proven.
UNDERFLOWING = 1e-60
# Outer iterations in a row that may pass with no gain in objective or error.
PATIENCE = 12
# Alphas count as neighbours on a path while each is at least this share of the one before.
NEIGHBOURS = 0.7

COLD, WARM, LARGEST, UP, UP2, DOWN, AGAIN = 30.0, 1e6, 1e13, 10, 1, 1, 30.0


CUTS = 3
REMEASURE = 8
FAINT = 1e-6
TIGHT, PATIENT, GAIN, ROUGH, CUT = 1e3, 100, 0.05, 1e-3, 100


class TunedSigma:
    """sigma = c / mean(p q), so that c compares the loss's curvature with the proximal term's."""

    def __init__(self, newton: _kernels.Newton) -> None:
        self.newton, self.c = newton, COLD

    @property
    def patient(self) -> bool:
        return self.c <= PATIENT or self.n_cuts >= CUTS

    def begin(self, alpha: float, near: bool, rough: bool) -> float:
        self.n_cuts = 0
        self.c = WARM if near else COLD if rough else TIGHT
        return self._sigma()

    def update(self, solved: bool, damped: bool, gain: float) -> float:
        if not solved:
            self.c, self.n_cuts = max(self.c / CUT, 1e-2), self.n_cuts + 1
        elif not damped and self.newton.proximal_term > FAINT * gain:
            self.c = min(self.c * UP, LARGEST)
        return self._sigma()

    def _sigma(self) -> float:
        # The floor serves where samples are saturated on the wrong side, and have no curvature.
        return self.c / max(self.newton.curvature(), 1e-4 * min(self.newton.objective, 1), 1e-100)


class PaperSigma:
    """sigma = gamma = 40 / lambda, and 1% more after R_kkt1 has fallen a hundredfold."""

    def __init__(self, newton: _kernels.Newton) -> None:
        self.newton, self.patient = newton, True

    def begin(self, alpha: float, near: bool, rough: bool) -> float:
        self.sigma, self.kkt1 = 40 / alpha, 0.0
        return self.sigma

    def update(self, solved: bool, damped: bool, gain: float) -> float:
        kkt1 = self.newton.kkt1()
        growth = 1.01 if kkt1 < 0.01 * self.kkt1 else 1
        self.sigma, self.kkt1 = min(5e4, growth * self.sigma), kkt1
        return self.sigma


def _paper_dual(problem: Problem) -> Floats:
    """Where the paper begins every problem: at w = 0, with p = 2e-7 for each wrong label."""
    if problem.K == 1:
        return 2e-7 * (1 - 2.0 * problem.codes) * problem.weights
    is_label = problem.codes == np.arange(problem.K)[:, None]
    return (2e-7 * np.where(is_label, 1 - problem.K, 1) * problem.weights).ravel()


class ProximalPoint:
    """PPDNA on a working set: the sieve's default inner solver."""

    def __init__(self, problem: Problem, options: Options, table: Table | None = None) -> None:
        if options.linear_solver == "cholesky" and problem.K > 1:
            raise ValueError("options.linear_solver='cholesky' is only for two classes")
        self.problem, self.options, self.table = problem, options, table
        self.tuned = options.variant == "tuned"
        method = _kernels.Method[options.linear_solver.upper()]
        self.newton = _kernels.Newton(
            problem.loss,
            problem.offset,
            problem.intercept,
            _kernels.NewtonSystem(
                problem.loss, method, self.tuned, min(options.max_gram_size, 2**30)
            ),
            self.tuned,
            options.stop == "kkt",
            options.armijo,
            options.backtrack,
        )
        self.rule = TunedSigma(self.newton) if self.tuned else PaperSigma(self.newton)
        # The alphas of the current point and of the one before it; NaN if it solves none.
        self.alpha = self.past_alpha = math.nan
        self.last_solved = math.nan

    def load(self, working: WorkingSet, kept: Indices) -> None:
        unpenalized = working.penalty.n_free + working.first == working.size
        self.vanished = SEPARATED if unpenalized and self.problem.lower is None else UNDERFLOWING
        self.newton.load(working.block, working.penalty, kept, self.past_alpha > 0)

    def restart(self, alpha: float, variables: Floats, dual: Floats | None) -> None:
        self.newton.advance(0)
        self.past_alpha, self.alpha = self.alpha if alpha < self.alpha else math.nan, alpha
        self.newton.restart(variables, dual)
        self.guessed = dual is None
        self.last_solved = alpha

    def mark_in_use(self, needed: Mask) -> None:
        self.newton.mark_in_use(needed.view(np.uint8))

    def _predict(self, alpha: float) -> bool:
        """Extrapolate from the last two solutions of a path. True if that is near the next."""
        if alpha != self.alpha:
            ratio = 0.0
            if self.tuned and alpha >= NEIGHBOURS * self.alpha and self.past_alpha > self.alpha:
                ratio = (self.alpha - alpha) / (self.past_alpha - self.alpha)
            self.newton.advance(ratio if 0 < ratio < 3 else 0)
            self.past_alpha, self.alpha = self.alpha, alpha
        self.newton.set_alpha(alpha)
        return alpha >= NEIGHBOURS * self.past_alpha or alpha >= NEIGHBOURS * self.last_solved

    def solve(
        self, alpha: float, tol: float, max_iter: int, variables: Floats, dual: Floats
    ) -> Report:
        newton, options = self.newton, self.options
        if not self.tuned and not self.guessed:
            newton.restart(np.zeros_like(variables), _paper_dual(self.problem))
        sigma = self.rule.begin(alpha, self._predict(alpha), tol >= ROUGH)
        self.guessed = False
        first_step = newton.n_steps
        status: Status = "max_iter"
        least_objective, least_error, idle, k = newton.objective, math.inf, 0, 0
        first_objective = least_objective
        best = None if self.tuned else self._copy_point(variables, dual)

        while k < max_iter:
            k += 1
            # Steps 1 and 2: minimize psi_k to criteria A' and B', and update w and v.
            accuracy, n_damped = options.criterion_scale / k**1.01, newton.n_damped
            outcome = newton.solve_subproblem(
                sigma, accuracy, accuracy, tol, options.max_newton_steps, self.rule.patient
            )
            if self.table:
                self.table.iteration(k, newton, newton.n_steps - first_step, sigma)
            if outcome == CONVERGED:
                status = "converged"
                break

            objective = newton.objective
            if (
                tol >= ROUGH
                and self.tuned
                and outcome == SOLVED
                and n_damped == newton.n_damped
                and least_objective - objective < GAIN * (first_objective - objective)
            ):
                status = "converged"
                break
            gain = max(least_objective - objective, 1e-15 * objective)
            gained = objective < least_objective * (1 - 1e-14) or newton.error < 0.9 * least_error
            if self.tuned and k >= REMEASURE and k % 2 == 0:
                gained |= newton.remeasure() > 2 and k < 150
            idle = 0 if gained else idle + 1
            if best and objective <= least_objective:
                best = self._copy_point(variables, dual)
            least_objective = min(least_objective, objective)
            least_error = min(least_error, newton.error)
            if idle == PATIENCE or objective < self.vanished:
                status = "stalled"
                break
            if outcome != SOLVED and self.tuned:  # begin again from the gradient of the loss
                newton.restart(None, None)
                newton.set_alpha(alpha)
            # Step 3.
            sigma = self.rule.update(outcome == SOLVED, newton.n_damped > n_damped, gain)

        if best and status != "converged":  # the tuned iterates never get worse; the paper's may
            newton.restart(*best)
            newton.set_alpha(alpha)
        newton.read(variables, dual)
        return Report(newton.objective, status, k, newton.n_steps - first_step, newton.kkt2())

    def _copy_point(self, variables: Floats, dual: Floats) -> tuple[Floats, Floats]:
        point = np.empty_like(variables), np.empty_like(dual)
        self.newton.read(*point)
        return point
