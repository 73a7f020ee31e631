"""The three solvers that the paper compares with: newGLMNET, IRPN and PNT.

All are proximal Newton methods with coordinate descent inside. They treat the intercept as a last
coordinate without a penalty, and share this signature:

    solver(X, y, alpha, *, coef=None, intercept=0.0, tol=1e-6, max_outer=500)

X is dense float64 in Fortran order and y holds -1 and +1. `alpha` is a number or one for each
column. `coef` and `intercept` are the start, and `tol` bounds the paper's R_kkt.

IRPN's constants are those of its authors' code, except the rule for its ridge. That rule and all
of PNT's constants are recalled from the papers, and were not checked against them.
"""

from functools import wraps
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bench.solvers import baselines_kernels as kernels

MAX_PASSES = 100
MAX_BACKTRACKS = 40
# The power of the residual in IRPN's and PNT's ridge and inner tolerance.
RHO = 0.5


class Result(NamedTuple):
    """`n_inner` counts the passes of coordinate descent. `status` says why the solver stopped."""

    coef: np.ndarray
    intercept: float
    objective: float
    n_outer: int
    n_inner: int
    status: str


class Model(NamedTuple):
    """The quadratic model of the loss at x, as the compiled loops take it."""

    x: np.ndarray
    gradient: np.ndarray
    diagonal: np.ndarray
    curvatures: np.ndarray
    penalties: np.ndarray


class Iterate:
    """A point x = (coef, intercept), with its objective, its model and its residuals."""

    def __init__(self, X, y, penalties, x, predictor):
        self.X, self.y, self.predictor = X, y, predictor
        errors = expit(-y * predictor)
        curvatures = errors * (1 - errors) / len(y)
        gradient, diagonal = kernels.gradient_and_diagonal(X, -y * errors / len(y), curvatures)
        self.model = Model(x, gradient, diagonal, curvatures, penalties)
        self.objective = self._objective(x, predictor)
        self.residual = self._residual(x, gradient)
        self.kkt = self.residual / (1 + np.linalg.norm(x) + np.linalg.norm(gradient))

    def moved_to(self, x, predictor):
        return Iterate(self.X, self.y, self.model.penalties, x, predictor)

    def linear_decrease(self, z):
        """How far the objective falls from x to z when the loss is taken as linear."""
        x, gradient, _, _, penalties = self.model
        return gradient @ (x - z) + penalties @ (np.abs(x) - np.abs(z))

    def backtrack(self, z, factor, required_decrease):
        """Step towards z, shortening by `factor` until `required_decrease(step, point)` is met."""
        direction = z - self.model.x
        change = kernels.product(self.X, direction)
        # Near the optimum the true decrease is below the objective's rounding error.
        rounding = 4 * np.finfo(float).eps * self.objective
        for step in factor ** np.arange(MAX_BACKTRACKS):
            x, predictor = self.model.x + step * direction, self.predictor + step * change
            if (
                self.objective - self._objective(x, predictor)
                >= required_decrease(step, x) - rounding
            ):
                return self.moved_to(x, predictor)
        return self

    def _objective(self, x, predictor):
        return np.logaddexp(0, -self.y * predictor).mean() + self.model.penalties @ np.abs(x)

    def _residual(self, x, gradient):
        penalties = self.model.penalties
        return np.linalg.norm(gradient + np.clip(x - gradient, -penalties, penalties))


def _solver(steps):
    """Make a solver from a generator of (next iterate, passes), by adding the stopping rules."""

    @wraps(steps, assigned=("__name__", "__doc__"))
    def solve(X, y, alpha, *, coef=None, intercept=0.0, tol=1e-6, max_outer=500):
        kernels.seed(0)
        x = np.append(np.zeros(X.shape[1]) if coef is None else coef, intercept)
        penalties = np.append(np.broadcast_to(alpha, X.shape[1]), 0.0)
        point = Iterate(X, y, penalties, x, kernels.product(X, x))
        iterates = steps(point)
        n_outer = n_inner = 0
        while point.kkt > tol and n_outer < max_outer:
            point, passes = next(iterates)
            n_outer, n_inner = n_outer + 1, n_inner + passes

        status = "converged" if point.kkt <= tol else "max_iter"
        x = point.model.x
        return Result(x[:-1], x[-1], point.objective, n_outer, n_inner, status)

    return solve


@_solver
def new_glmnet(point):
    """newGLMNET (Yuan, Ho and Lin, 2012), with shrinking in both of its loops."""
    margin = np.inf
    inner_tolerance = kernels.violations(point.model).sum()
    while True:
        model = point.model
        is_settled = (model.x == 0) & (np.abs(model.gradient) < model.penalties - margin)
        margin = kernels.violations(model).max() / len(point.y)
        z, passes = kernels.descend_with_shrinking(
            point.X, model, 1e-12, np.flatnonzero(~is_settled), inner_tolerance, MAX_PASSES
        )
        if passes == 1:
            inner_tolerance /= 4
        slope = 0.01 * point.linear_decrease(z)
        point = point.backtrack(z, 0.5, lambda step, _, slope=slope: step * slope)
        yield point, passes


@_solver
def irpn(point):
    """The inexact regularized proximal Newton method (Yue, Zhou and So, 2019)."""
    while True:
        residual = point.residual
        ridge = 1e-6 * residual**RHO
        inner_tolerance = 0.5 * min(residual, residual ** (1 + RHO))
        z, passes = kernels.descend_to_residual(
            point.X, point.model, ridge, inner_tolerance, MAX_PASSES
        )
        point = point.backtrack(z, 0.25, lambda _, x, at=point: 0.25 * at.linear_decrease(x))
        yield point, passes


@_solver
def pnt(point):
    """The proximal Newton-type method (Mordukhovich, Yuan, Zeng and Zhang, 2022)."""
    ceiling, last_full_residual = 2 * point.objective, point.residual
    while True:
        residual = point.residual
        ridge = min(1e-4, 1e-8 * residual**RHO)
        inner_tolerance = 0.9 * min(1, residual**RHO) * residual
        z, passes = kernels.descend_to_residual(
            point.X, point.model, ridge, inner_tolerance, MAX_PASSES
        )
        full = point.moved_to(z, kernels.product(point.X, z))
        slope = 0.1 * ridge * np.sum((z - point.model.x) ** 2)
        if full.residual <= last_full_residual / 2 and full.objective <= ceiling:
            point, last_full_residual = full, full.residual
        elif point.objective - full.objective >= slope:
            # The line search would accept this step too, and its gradient is already at hand.
            point = full
        else:
            point = point.backtrack(z, 0.5, lambda step, _, slope=slope: step * slope)
        yield point, passes


BASELINES = {"newGLMNET": new_glmnet, "IRPN": irpn, "PNT": pnt}
