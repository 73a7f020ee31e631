"""Checking dual points against all of X, with no product that a bound makes needless."""

import numpy as np

from .._kernels import Interpolation
from .._problem import Problem
from .._types import Floats, Indices
from .requests import Asking, Products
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
        self.screen = problem.screen(problem.l1_ratio, gradient)
        self.alpha_max = self.screen.threshold()
        # The latest dual point, at which the screen knows X'u.
        self.alpha, self.dual = self.alpha_max, dual
        row_entries = problem.entries / problem.m
        is_arithmetic = self.design.packed or not self.design.remote
        self.interpolates = is_arithmetic and row_entries > INTERPOLATION_ROW_ENTRIES
        self.listed = np.empty(problem.n, dtype=np.intp)

    def inspect(
        self, alphas: Floats, variables: Floats, duals: Floats, working: WorkingSet
    ) -> Asking[Floats]:
        """The findings of `Screen.inspect` for the columns outside the working set."""
        columns, products = yield from self._read(alphas, variables, duals, working)
        findings = np.empty((len(alphas), 3))
        self.screen.inspect(working.taken, columns, products, alphas, duals, findings)
        self.alpha, self.dual = alphas[-1], duals[-1].copy()
        return findings

    def _read(
        self, alphas: Floats, variables: Floats, duals: Floats, working: WorkingSet
    ) -> Asking[tuple[Indices | None, Floats]]:
        """The columns that no bound rules out, or None for all, and their products."""
        problem, screen = self.problem, self.screen
        columns: Indices | None
        exact = working.options.stop == "kkt"  # R_kkt needs the norm of all of X'u
        bounded = not exact and self.alpha > 0
        if len(working.features) == problem.n_eligible:
            columns, products = self.listed[:0], np.empty((len(alphas) * problem.K, 0))
        elif bounded and len(alphas) > NODES + 1 and self.interpolates:
            columns, products = yield from self._through_nodes(alphas, duals, working)
        else:
            if bounded and len(alphas) == 1:
                columns = self._uncertain_near_latest(alphas[0], duals[0])
            else:
                columns = None if exact else self._able_to_enter(alphas[-1])
            products = yield self._products(duals, columns)
            screen.refresh(columns, products, alphas, max(len(alphas) - 5, 0))
        return columns, products

    def _products(self, duals: Floats, columns: Indices | None) -> Products:
        return Products(duals.reshape(-1, self.problem.m), columns)

    def _unless_most(self, count: int) -> Indices | None:
        """The columns just listed, or None where a pass over all costs no more."""
        few = count <= self.design.subset_share * self.problem.n
        return self.listed[:count].copy() if few else None

    def _uncertain_near_latest(self, alpha: float, dual: Floats) -> Indices | None:
        if (
            not self.design.subset_share
            or self.problem.entries < INTERPOLATION_ROW_ENTRIES * self.problem.m
        ):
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
    ) -> Asking[tuple[Indices | None, Floats]]:
        """Form X'u at a few of the dual points, and bound it at those between."""
        screen, size = self.screen, len(alphas)
        nodes = np.array([size * k // NODES - 1 for k in range(1, NODES + 1)], dtype=np.intp)
        fit = Interpolation(self.problem.loss)
        if self.alpha < alphas[0]:  # a batch that is being solved again
            nodes[0], nodes[1] = 0, size // 2
        fit.fit_between(duals, alphas, nodes, self.dual, self.alpha)
        screen.begin_batch(self.alpha)
        columns = self._able_to_enter(alphas[-1])
        products = yield self._products(duals[nodes], columns)
        screen.refresh(columns, products, alphas[nodes], NODES - 2)
        columns = self._unless_most(screen.uncertain(fit, alphas[-1], working.taken, self.listed))
        return columns, (yield self._products(duals, columns))

    def violators(self) -> Indices:
        return self.listed[: self.screen.list_violators(self.listed)].copy()


class WholeScreening(Screening):
    """For a penalty that couples the working set with the rest. It needs every product."""

    def _read(
        self, alphas: Floats, variables: Floats, duals: Floats, working: WorkingSet
    ) -> Asking[tuple[Indices | None, Floats]]:
        problem, features = self.problem, working.features
        if len(features) == problem.n_eligible:
            return (yield from super()._read(alphas, variables, duals, working))
        products = yield self._products(duals, None)
        held = np.empty((len(products), working.size))
        working.block.products(duals.reshape(-1, problem.m), held)  # centred, so they cancel less
        products[:, features] = held[:, working.first :]
        products[:, problem.mass == 0] = 0  # a constant column's is only rounding
        if problem.l2 is not None:  # the norm answers for what the ridge leaves
            coefs = (alphas[:, None] * variables).reshape(held.shape)[:, working.first :]
            products[:, features] += problem.l2[features] * coefs
        self.screen.refresh(None, products, alphas, max(len(alphas) - 5, 0))
        return None, products


def screening_for(problem: Problem, dual: Floats, gradient: Floats) -> Screening:
    kind = Screening if problem.structure.is_separable else WholeScreening
    return kind(problem, dual, gradient)
