"""Algorithm 1: the proximal point iterations. Each subproblem is one call of Algorithm 2."""

import math

import numpy as np

from .._options import Options
from .._problem import Problem
from .._reporting import Table
from .._types import Floats, Indices, Mask, Status
from .inner import Report
from .progress import CONVERGED, BestPoint, Progress
from .variants import VARIANTS
from .working_set import WorkingSet

# An objective this small means separated classes, if nothing is penalized or bounded.
SEPARATED = 1e-11
# And below this the dual point's probabilities cannot be held, so that no gap can be proven.
UNDERFLOWING = 1e-60


def all_on_their_side(problem: Problem) -> float:
    """A loss below which every sample's own class is the most probable, whatever w's length."""
    if problem.offset is not None:
        return 0.0
    return math.log(2) / 2 * problem.weights.min(where=problem.weights > 0, initial=1)


class ProximalPoint:
    """PPDNA on a working set: the sieve's default inner solver."""

    def __init__(self, problem: Problem, options: Options, table: Table | None = None) -> None:
        if options.linear_solver == "cholesky" and problem.K > 1:
            raise ValueError("options.linear_solver='cholesky' is only for two classes")
        self.problem, self.options, self.table = problem, options, table
        self.variant = VARIANTS[options.variant](problem, options)
        self.newton = self.variant.newton

    def solve(
        self, alpha: float, tol: float, max_iter: int, variables: Floats, dual: Floats
    ) -> Report:
        newton, variant, options = self.newton, self.variant, self.options
        sigma = variant.begin(alpha, tol)
        progress, first_step = Progress(newton), newton.n_steps
        best = BestPoint(newton, variables, dual) if variant.may_worsen else None
        status: Status = "max_iter"

        for k in range(1, max_iter + 1):
            # Steps 1 and 2: minimize psi_k to criteria A' and B', and update w and v.
            epsilon = delta = options.criterion_scale / k**1.01
            outcome = newton.solve_subproblem(sigma, epsilon, delta, tol, options.max_newton_steps)
            if self.table:
                self.table.iteration(k, newton, newton.n_steps - first_step, sigma)
            if outcome == CONVERGED:
                status = "converged"
                break

            progress.record(outcome)
            if variant.is_good_enough(progress):
                status = "converged"
                break
            variant.adapt_metric(k, progress)
            if variant.is_worth_keeping(k, progress):
                best = BestPoint(newton, variables, dual)
            if progress.has_stalled or newton.objective < self.vanished:
                status = "stalled"
                break

            # Step 3: update sigma.
            sigma = variant.next_sigma(k, progress)

        if best and (status == "stalled" or (status == "max_iter" and variant.may_worsen)):
            best.restore(alpha)
        newton.read(variables, dual)
        return Report(newton.objective, status, k, newton.n_steps - first_step, newton.kkt2())

    def load(self, working: WorkingSet, kept: Indices) -> None:
        unpenalized = working.penalty.n_free + working.first == working.size
        self.vanished = UNDERFLOWING
        if unpenalized and self.problem.lower is None:
            self.vanished = max(SEPARATED, all_on_their_side(self.problem))
        self.variant.load(working, kept)

    def restart(self, alpha: float, variables: Floats, dual: Floats | None) -> None:
        self.variant.restart(alpha, variables, dual)

    def mark_in_use(self, needed: Mask) -> None:
        self.newton.mark_in_use(needed.view(np.uint8))
