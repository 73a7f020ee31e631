"""Proven optima. ppdna only proposes a primal and a dual point; the judge proves that they meet."""

from dataclasses import replace

from bench import judge
from bench.measure import timing
from bench.problems.tasks import TARGET
from bench.solvers import ours

# A looser proof would use up a visible part of the target.
LOOSEST_PROOF = TARGET / 100


def with_optima(task, cache):
    """The same task with its optima. Raises ChildFailed if the judge cannot confirm them."""
    if (optima := cache.get("optima")) is None:
        optima = timing.in_child(lambda: _prove(task))
        cache.put("optima", optima)
    return replace(task, optima=dict(optima))


def _prove(task):
    X, y, l1_ratio = task.X, task.y, task.l1_ratio
    path = ours.solve_path(task, task.alphas[task.judged], tol=1e-10)
    optima = []
    for index, solution in zip(task.judged, path, strict=True):
        alpha = task.alphas[index]
        bound = judge.lower_bound(X, y, alpha, solution.dual, l1_ratio, task.group_size)
        gap = 1 - bound / task.objective(index, solution.coef, solution.intercept)
        if not gap <= LOOSEST_PROOF:
            raise ArithmeticError(f"the optimum at alpha {alpha:g} is only proven to {gap:.1e}")
        optima.append((index, bound))
    return optima
