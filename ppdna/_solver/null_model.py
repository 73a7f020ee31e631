"""The solution for every large alpha: the intercept and the unpenalized features alone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._options import Options
from .._problem import Problem
from .._reporting import Table
from .._types import Floats
from .inner import Report
from .proximal import SEPARATED, UNDERFLOWING, ProximalPoint, all_on_their_side
from .requests import Asking, Products
from .separation import Separation, find_separation
from .working_set import WorkingSet


class NullModel(NamedTuple):
    working: WorkingSet
    variables: Floats
    dual: Floats
    report: Report
    separation: Separation | None

    def gradient(self) -> Asking[Floats]:
        """X'u, with a row for each output."""
        problem = self.working.problem
        if problem.K == 1 and self.dual is problem.constant_dual:
            return problem.constant_gradient[None]
        return (yield Products(self.dual.reshape(problem.K, problem.m)))


def fit_null_model(
    problem: Problem,
    options: Options,
    tol: float = 1e-14,  # alpha_max is only as accurate as this fit
    max_iter: int = 500,
    table: Table | None = None,
    start: tuple[Floats, Floats] | None = None,
) -> NullModel:
    working = WorkingSet(problem, options)
    every_slot = np.arange(working.size)
    working.change(every_slot, problem.free)
    variables = working.from_model(np.zeros((problem.K, len(problem.free))), problem.constant)
    if not len(problem.free) and (problem.offset is None or not problem.intercept):
        report = Report(problem.constant_objective, "converged", 0, 0, 0)
        return NullModel(working, variables, problem.constant_dual, report, None)

    if start is not None:
        variables = working.better_start(1, variables, *start)
    solver = ProximalPoint(problem, replace(options, variant="tuned", stop="gap"), table)
    solver.load(working, every_slot)
    solver.restart(math.inf, variables, None)
    dual = np.empty(problem.K * problem.m)
    report = solver.solve(1, tol, max_iter, variables, dual)  # alpha has nothing to act on
    if problem.lower is None and SEPARATED <= report.objective < all_on_their_side(problem):
        report = report._replace(objective=_stretch(working, variables, dual))
    separation = None
    if len(problem.free) and report.objective < UNDERFLOWING:
        separation = Separation(np.zeros((problem.K, problem.m), bool), problem.free)
    elif len(problem.free):
        separation = find_separation(working, variables, dual, report.objective)
    if separation:
        working.set_separated(separation.pairs)
    working.repair(variables, dual, report.objective)
    return NullModel(working, variables, dual, report, separation)


def _stretch(working: WorkingSet, variables: Floats, dual: Floats) -> float:
    """Lengthen a model that separates all samples until its loss vanishes, and return that."""
    z, loss = working.margins(variables), math.inf
    while loss >= SEPARATED:
        z *= 1.25
        variables *= 1.25
        loss = working.problem.loss.evaluate(z, dual)
    return loss
