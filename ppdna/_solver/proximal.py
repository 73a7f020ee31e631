"""Algorithm 1: the proximal point iterations. Each subproblem is one call of Algorithm 2."""

import math

import numpy as np

from .. import _kernels
from .._options import Options
from .._problem import Problem
from .._reporting import Table
from .._types import Floats, Indices, Mask, Status
from .inner import NEIGHBOURS, Report
from .variants import PaperSigma, TunedSigma
from .working_set import WorkingSet

SOLVED, CONVERGED = int(_kernels.Outcome.SOLVED), int(_kernels.Outcome.CONVERGED)
OUT_OF_STEPS = int(_kernels.Outcome.OUT_OF_STEPS)

# An objective this small means separated classes, if nothing is penalized or bounded.
SEPARATED = 1e-11
# And below this the dual point's probabilities cannot be held, so that no gap can be proven.
UNDERFLOWING = 1e-60
# Outer iterations in a row that may pass with no gain in objective or error.
PATIENCE = 12
# A solve to this tolerance or more only guides the sieve. It may end once an iteration adds less
# than this share to its gain, as the gap would overstate what is left.
ROUGH, DIMINISHED = 1e-3, 0.05
# The iterations in which a solve that is taking long measures its columns anew.
REMEASURING = range(8, 150, 2)
# Dealing apart with the softmax's flat directions halves the steps of most solves, but can make a
# hard one crawl. So it ends after so many iterations.
FLAT_ITERATIONS = 15
# The Newton steps that one factor is expected to serve, on a path and off it.
FACTOR_USES_ON_PATH, FACTOR_USES = 20, 2.5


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
            _kernels.NewtonSystem(problem.loss, method, self.tuned, options._largest_gram),
            self.tuned,
            options.stop == "kkt",
            options.armijo,
            options.backtrack,
        )
        self.rule = TunedSigma(self.newton) if self.tuned else PaperSigma(self.newton)
        # The alphas of the current point, of the one before it, and of the latest restart.
        self.alpha = self.past_alpha = self.restart_alpha = math.nan

    def solve(
        self, alpha: float, tol: float, max_iter: int, variables: Floats, dual: Floats
    ) -> Report:
        newton, options, rule = self.newton, self.options, self.rule
        rough = self.tuned and tol >= ROUGH
        sigma = rule.begin(alpha, self._move_to(alpha, len(variables)), rough)
        first_step, first_objective = newton.n_steps, newton.objective
        least_objective, least_error, idle = first_objective, math.inf, 0
        best = None if self.tuned else self._copy_point(variables, dual)
        status: Status = "max_iter"

        for k in range(1, max_iter + 1):
            # Steps 1 and 2: minimize psi_k to criteria A' and B', and update w and v.
            epsilon = delta = options.criterion_scale / k**1.01
            n_damped = newton.n_damped
            newton.minds_flat = self.problem.K > 1 and k <= FLAT_ITERATIONS
            outcome = newton.solve_subproblem(
                sigma, epsilon, delta, tol, options.max_newton_steps, rule.patient
            )
            if self.table:
                self.table.iteration(k, newton, newton.n_steps - first_step, sigma)

            objective, solved = newton.objective, outcome == SOLVED
            gain, damped = least_objective - objective, newton.n_damped > n_damped
            if outcome == CONVERGED or (
                rough
                and solved
                and not damped
                and gain < DIMINISHED * (first_objective - objective)
            ):
                status = "converged"
                break
            progress = gain > 1e-14 * objective or newton.error < 0.9 * least_error
            if self.tuned and k >= REMEASURING.start and outcome == OUT_OF_STEPS:
                # A column that only well fitted samples have may be left with no proximal term.
                newton.remeasure(1)
            elif self.tuned and k in REMEASURING:
                progress |= newton.remeasure(1e-30) > 2
            # The paper's iterates may get worse. The tuned ones do only in u, and only by rounding.
            is_closest = k >= REMEASURING.start and newton.error < min(least_error, ROUGH)
            if is_closest if self.tuned else gain >= 0:
                best = self._copy_point(variables, dual)
            least_objective, least_error = (
                min(least_objective, objective),
                min(least_error, newton.error),
            )
            idle = 0 if progress else idle + 1
            if idle == PATIENCE or objective < self.vanished:
                status = "stalled"
                break

            # Step 3.
            if self.tuned and not solved:  # begin again from the gradient of the loss
                self._go_to(None, None, alpha)
            sigma = rule.update(solved, damped, max(gain, 1e-15 * objective))

        if best and (status == "stalled" or (status == "max_iter" and not self.tuned)):
            self._go_to(*best, alpha)
        newton.read(variables, dual)
        return Report(newton.objective, status, k, newton.n_steps - first_step, newton.kkt2())

    def load(self, working: WorkingSet, kept: Indices) -> None:
        unpenalized = working.penalty.n_free + working.first == working.size
        self.vanished = SEPARATED if unpenalized and self.problem.lower is None else UNDERFLOWING
        self.newton.load(working.block, working.penalty, kept, self.past_alpha > 0)

    def restart(self, alpha: float, variables: Floats, dual: Floats | None) -> None:
        self.newton.advance(0)
        self.past_alpha = self.alpha if alpha < self.alpha else math.nan
        self.alpha = self.restart_alpha = alpha
        self.newton.restart(variables, dual)
        self.at_guess = dual is None

    def mark_in_use(self, needed: Mask) -> None:
        self.newton.mark_in_use(needed.view(np.uint8))

    def _move_to(self, alpha: float, n_variables: int) -> bool:
        """Take the starting point for alpha. True if that is near the solution, as on a path."""
        if not self.tuned and not self.at_guess:
            self.newton.restart(np.zeros(n_variables), _paper_dual(self.problem))
        if alpha != self.alpha:
            ratio = 0.0  # of this step in alpha to the one before, for a linear extrapolation
            if self.tuned and alpha >= NEIGHBOURS * self.alpha and self.past_alpha > self.alpha:
                ratio = (self.alpha - alpha) / (self.past_alpha - self.alpha)
            self.newton.advance(ratio if 0 < ratio < 3 else 0)
            self.past_alpha, self.alpha = self.alpha, alpha
        self.newton.set_alpha(alpha)
        self.at_guess = False
        near = alpha >= NEIGHBOURS * self.past_alpha or alpha >= NEIGHBOURS * self.restart_alpha
        if self.tuned:
            self.newton.system.factor_uses = FACTOR_USES_ON_PATH if near else FACTOR_USES
        return near

    def _go_to(self, variables: Floats | None, dual: Floats | None, alpha: float) -> None:
        self.newton.restart(variables, dual)
        self.newton.set_alpha(alpha)

    def _copy_point(self, variables: Floats, dual: Floats) -> tuple[Floats, Floats]:
        point = np.empty_like(variables), np.empty_like(dual)
        self.newton.read(*point)
        return point


def _paper_dual(problem: Problem) -> Floats:
    """Where the paper begins every problem: at w = 0, with p = 2e-7 for each wrong label."""
    if problem.K == 1:
        return 2e-7 * (1 - 2.0 * problem.codes) * problem.weights
    is_label = problem.codes == np.arange(problem.K)[:, None]
    return (2e-7 * np.where(is_label, 1 - problem.K, 1) * problem.weights).ravel()
