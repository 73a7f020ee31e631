"""The duality gap at a point w, from sums alone. docs/method.md derives it.

Let u be the loss's gradient in the margins, and W the rows' weights in the Gram matrix G = A'W A,
which are at most their curvatures. For any step d, the dual point u' = u + W A d has
A'u' = g + G d. If no margin moves by more than r <= 1, then u' is in the domain of h*, and

    -h*(u') + u'.offset = loss - (A'u').w - KL(u', u),   where KL(u', u) <= (1 + r) d'G d / 2.

The step to the minimum of the quadratic model makes u' feasible. But nothing is assumed of it.
"""

import math

import numpy as np

from .._types import Floats
from .objective import Objective, Point

EPSILON = float(np.finfo(np.float64).eps)
# Below this r every probability of u' is clearly positive, which rules out separation as well.
LARGEST_MOVE = 0.5


def rounding(objective: Objective) -> float:
    """Of a sum over the rows, relative."""
    return EPSILON * (16 + math.sqrt(objective.problem.m))


def prove_gap(objective: Objective, alpha: float, point: Point, x: Floats) -> float:
    """A bound on the relative distance of point.w from the optimum, by the step to x."""
    value, step = point.loss + objective.penalty_at(alpha, point.w), x - point.w
    move = _largest_move(objective, point, step)
    if not (move <= LARGEST_MOVE and 0 < value < math.inf):
        return 1.0
    change = np.einsum("ij,j", point.gram, step)
    products, equalities = point.gradient + change, np.empty(len(x), dtype=np.intp)
    scale, conjugate, free_product, count = objective.solver.dual_terms(
        x, products, value, equalities
    )
    # A product that must be 0 may be as large as the worst rounding of its terms. The sum of their
    # sizes is at least G_jj over the column's peak.
    free = equalities[:count]
    allowed = EPSILON * (64 + objective.problem.m / 2) * point.gram[free, free]
    if not (np.abs(products[free]) * point.peaks.take(free, mode="wrap") <= allowed).all():
        return 1.0
    if (products[free] != 0)[allowed == 0].any():
        return 1.0
    product = float(products @ point.w)
    dual = point.loss - product - (1 + move) / 2 * abs(float(step @ change))
    # As h* is convex and h*(0) = 0, a dual point that is scaled keeps that share of its value.
    bound = (
        scale * (dual - abs(free_product))
        - conjugate
        - rounding(objective) * (value + abs(product))
    )
    if not bound > 0:
        return 1.0
    return _widened(objective, point, max(1 - bound / value, rounding(objective)))


def _largest_move(objective: Objective, point: Point, step: Floats) -> float:
    """A bound on how far the step moves a margin, or moves two of a row's margins apart."""
    by_class = step.reshape(objective.shape)
    moves = point.peaks * (np.abs(step) if len(by_class) == 1 else np.ptp(by_class, axis=0))
    return float(np.sort(moves)[-point.longest :].sum())


def _widened(objective: Objective, point: Point, gap: float) -> float:
    """For the rounding of the margins, and of the intercept when the centres go back into it."""
    sizes = EPSILON * np.abs(point.w).reshape(objective.shape).sum(axis=0)
    shift = 2 * sizes[objective.first :] @ np.abs(objective.centers[objective.features])
    return min((math.sqrt(gap + sizes @ point.peaks) + float(shift)) ** 2, 1.0)
