"""What a run of proximal point iterations remembers: its gains, and its best point."""

import math

import numpy as np

from .._kernels import Newton, Outcome
from .._types import Floats

SOLVED, CONVERGED = int(Outcome.SOLVED), int(Outcome.CONVERGED)
OUT_OF_STEPS = int(Outcome.OUT_OF_STEPS)

# Outer iterations in a row that may pass with no gain in objective or error.
PATIENCE = 12


class Progress:
    """How the latest iteration compares with those before it."""

    least_error, n_idle = math.inf, 0

    def __init__(self, newton: Newton) -> None:
        self.newton, self.n_damped = newton, newton.n_damped
        self.first_objective = self.least_objective = newton.objective

    def record(self, outcome: int) -> None:
        newton = self.newton
        self.outcome, self.solved = outcome, outcome == SOLVED
        self.damped, self.n_damped = newton.n_damped > self.n_damped, newton.n_damped
        self.gain = self.least_objective - newton.objective
        self.is_closest = newton.error < self.least_error
        moved = self.gain > 1e-14 * newton.objective or newton.error < 0.9 * self.least_error
        self.n_idle = 0 if moved else self.n_idle + 1
        self.least_objective = min(self.least_objective, newton.objective)
        self.least_error = min(self.least_error, newton.error)

    @property
    def has_stalled(self) -> bool:
        return self.n_idle == PATIENCE


class BestPoint:
    """A copy of a point, to go back to if later iterations do worse."""

    def __init__(self, newton: Newton, variables: Floats, dual: Floats) -> None:
        self.newton = newton
        self.point = np.empty_like(variables), np.empty_like(dual)
        newton.read(*self.point)

    def restore(self, alpha: float) -> None:
        self.newton.restart(*self.point)
        self.newton.set_alpha(alpha)
