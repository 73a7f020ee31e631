"""Checking dual points against all of X, with no product that a bound makes needless."""

import numpy as np

from .._kernels import Interpolation
from .._problem import Problem
from .._types import Floats, Indices
from .working_set import WorkingSet

# Of a batch of dual points only this many meet every column. Three cost no more than one.
NODES = 3
# Fitting the others by those costs as much as their products with so many columns.
INTERPOLATION_ROW_ENTRIES = 60
# A path also looks at the columns that may enter down to this share of its alpha.
LOOKAHEAD = 0.4


class Screening:
    def __init__(self, problem: Problem, dual: Floats, gradient: Floats) -> None:
        self.problem, self.design = problem, problem.design
        self.screen = problem.screen(problem.l1, gradient)
        self.alpha_max = self.screen.threshold()
        # The latest dual point, at which the screen knows X'u.
        self.alpha, self.dual = self.alpha_max, dual
        row_entries = problem.entries / problem.m
        self.interpolates = not self.design.remote and row_entries > INTERPOLATION_ROW_ENTRIES
        self.listed = np.empty(problem.n, dtype=np.intp)

    def inspect(self, alphas: Floats, duals: Floats, working: WorkingSet, exact: bool) -> Floats:
        """The findings of `Screen.inspect` for the columns outside the working set.

        With `exact` every product is formed, as R_kkt needs the norm of X'u.
        """
        problem, screen = self.problem, self.screen
        columns: Indices | None
        bounded = not exact and self.alpha > 0
        if len(working.features) == problem.n_eligible:
            columns, products = self.listed[:0], np.empty((len(alphas) * problem.K, 0))
        elif bounded and len(alphas) > NODES + 1 and self.interpolates:
            columns, products = self._through_nodes(alphas, duals, working)
        else:
            if bounded and len(alphas) == 1:
                columns = self._uncertain_near_latest(alphas[0], duals[0])
            else:
                columns = None if exact else self._able_to_enter(alphas[-1])
            products = self._products(duals, columns)
            screen.refresh(columns, products, alphas, max(len(alphas) - 5, 0))
        findings = np.empty((len(alphas), 3))
        screen.inspect(working.taken, columns, products, alphas, duals, findings)
        self.alpha, self.dual = alphas[-1], duals[-1].copy()
        return findings

    def _products(self, duals: Floats, columns: Indices | None) -> Floats:
        return self.design.products(duals.reshape(-1, self.problem.m), columns)

    def _unless_most(self, count: int) -> Indices | None:
        """The columns just listed, or None where a pass over all costs no more."""
        few = count <= self.design.subset_share * self.problem.n
        return self.listed[:count].copy() if few else None

    def _uncertain_near_latest(self, alpha: float, dual: Floats) -> Indices | None:
        if not (self.design.subset_share and self.interpolates):
            return None
        fit = Interpolation(self.problem.loss)
        fit.fit(dual, alpha, self.dual, self.alpha)
        self.screen.begin_batch(self.alpha)
        columns = self._unless_most(self.screen.uncertain(fit, alpha, None, self.listed))
        if columns is not None:
            self.screen.drift(fit, alpha, self.alpha)
        return columns

    def _able_to_enter(self, alpha: float) -> Indices | None:
        if not self.design.sparse:
            return None
        fit = Interpolation(self.problem.loss)
        fit.assume_nothing(LOOKAHEAD * alpha)
        count = self.screen.uncertain(fit, LOOKAHEAD * alpha, None, self.listed)
        self.screen.drift(fit, LOOKAHEAD * alpha, 1)
        return self._unless_most(count)

    def _through_nodes(
        self, alphas: Floats, duals: Floats, working: WorkingSet
    ) -> tuple[Indices | None, Floats]:
        """Form X'u at a few of the dual points, and bound it at those between."""
        screen, size = self.screen, len(alphas)
        nodes = np.array([size * k // NODES - 1 for k in range(1, NODES + 1)], dtype=np.intp)
        fit = Interpolation(self.problem.loss)
        if self.alpha < alphas[0]:  # a batch that is being solved again
            nodes[0], nodes[1] = 0, size // 2
        fit.fit_between(duals, alphas, nodes, self.dual, self.alpha)
        screen.begin_batch(self.alpha)
        columns = self._able_to_enter(alphas[-1])
        screen.refresh(columns, self._products(duals[nodes], columns), alphas[nodes], NODES - 2)
        columns = self._unless_most(screen.uncertain(fit, alphas[-1], working.taken, self.listed))
        return columns, self._products(duals, columns)

    def violators(self) -> Indices:
        return self.listed[: self.screen.list_violators(self.listed)].copy()
