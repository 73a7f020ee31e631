"""The columns outside the working set: which violate optimality, and which are about to."""

import numpy as np

from ._kernels import Screen
from ._problem import Problem
from ._types import Floats, Indices

# The rounding error of a_j.u, as a share of |mean_j| |u|_1.
PRODUCT_ROUNDING = 2e-15


class Screening:
    """Checks dual points against all of X, reading no column that a bound rules out."""

    def __init__(self, problem: Problem, dual: Floats, gradient: Floats) -> None:
        self.problem = problem
        rise, fall = problem.entry_limits(problem.l1)
        self.screen = Screen(rise, fall, problem.spread, problem.mean, problem.mass, gradient)
        self.alpha_max = self.screen.threshold()
        self.alpha, self.dual = self.alpha_max, dual  # of the latest dual point
        self.violated = np.zeros(problem.n, dtype=np.uint8)
        self._listed = np.empty(problem.n, dtype=np.intp)
        self._scores = np.empty(problem.n)

    def inspect(self, alphas: Floats, duals: Floats, taken: np.ndarray) -> Floats:
        """One pass over X for all the dual points. Returns the findings of `Screen.inspect`."""
        problem = self.problem
        columns, scale, radius = self._uncertain_columns(alphas, duals, taken)
        products = problem.design.products(duals.reshape(-1, problem.m), columns)
        self._pending = columns, products.reshape(len(alphas), problem.K, -1), scale, radius
        findings = np.empty((len(alphas), 3))
        self.violated[:] = False
        self.screen.inspect(
            taken, columns, self._pending[1], alphas, duals, PRODUCT_ROUNDING, findings,
            self.violated,
        )  # fmt: skip
        return findings

    def adopt(self, alphas: Floats, duals: Floats, last: int) -> None:
        """Make one of the dual points just inspected the latest."""
        columns, products, scale, radius = self._pending
        del self._pending
        if columns is not None:
            self.screen.drift(scale, radius)
        self.screen.refresh(columns, products, last, alphas[last] - alphas[max(last - 1, 0)])
        self.alpha, self.dual = alphas[last], duals[last].copy()

    def _uncertain_columns(
        self, alphas: Floats, duals: Floats, taken: np.ndarray
    ) -> tuple[Indices | None, float, float]:
        problem, alpha = self.problem, alphas[-1]
        if not problem.design.skips_columns:
            return None, 0, 0
        # u = scale u_latest + e, where |a_j.e| <= spread_j radius. With scale 0, radius 1 holds
        # for every dual point. A path also looks at the columns that its next alphas may want.
        scale, radius, lookahead = 0.0, 1.0, 0.4
        if len(alphas) == 1 and not len(problem.free):
            scale, radius = problem.loss.decompose(duals[0], self.dual)
            lookahead = 1
        count = self.screen.uncertain(
            taken, scale / alpha, radius / alpha, lookahead * alpha, self._listed
        )
        return (None if count > 0.9 * problem.n else self._listed[:count].copy()), scale, radius

    def candidates(self, alpha: float, reach: float, most: int, barred: np.ndarray, by_ratio: bool) -> Indices:
        """The features expected nearest to entering at alpha, but for those `barred`."""
        count = self.screen.rank(
            barred, alpha, alpha - self.alpha, reach, by_ratio, self._listed, self._scores
        )
        listed, scores = self._listed[:count], self._scores[:count]
        if count <= most:
            return listed.copy()
        cutoff = np.partition(scores, count - most)[count - most]
        return listed[scores >= cutoff - 1e-9 * abs(cutoff)]  # copies of a column go together
