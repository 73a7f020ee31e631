"""From the arguments of scikit-learn's classes to those of our solver."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._solver.settings import Settings, check_settings
from .._types import Floats

EXACT_NEWTON = ("newton-cholesky", "newton-cd", "newton-cd-gram")
SOLVERS = ("auto", "lbfgs", "liblinear", "newton-cg", *EXACT_NEWTON, "sag", "saga")
LOOSEST_GAP, TIGHTEST_GAP = 1e-6, 1e-13
LEAST_MAX_ITER = 500
# From so much work on, the default tol gets the loosest gap, since a last Newton step takes time.
DEFAULT_TOL, WORTH_SAVING = 1e-4, 100_000


def settings_of(estimator: Any, work: float) -> Settings:
    """Settings under which the model is no worse than the other solver's would have been.

    `work` is the number of entries of X times that of the outputs.
    """
    if estimator.solver not in SOLVERS:
        raise ValueError(f"solver must be one of {SOLVERS}, not {estimator.solver!r}")
    # Their tol bounds a gradient or a step, and the objective's error goes as its square.
    tol = min(check.check_number("tol", estimator.tol), 1)
    # An exact Newton step from there squares it again.
    power = 4 if estimator.solver in EXACT_NEWTON else 2
    gap = min(max(tol**power, TIGHTEST_GAP), LOOSEST_GAP)
    if tol >= DEFAULT_TOL and power == 2 and work >= WORTH_SAVING:
        gap = LOOSEST_GAP
    max_iter = max(check.check_count("max_iter", estimator.max_iter, least=0), LEAST_MAX_ITER)
    return check_settings(gap, max_iter, estimator.verbose)


def l1_ratio_of(penalty: str | None, l1_ratio: float | None, name: str) -> float:
    """`penalty`, where it is given, overrules the ratio. `name` is the ratio's argument."""
    if penalty not in ("deprecated", "l1", "l2", "elasticnet", None):
        raise ValueError(f"penalty must be 'l1', 'l2', 'elasticnet' or None, not {penalty!r}")
    if l1_ratio is None and penalty == "elasticnet":
        raise ValueError(f"{name} must be given when penalty is 'elasticnet'")
    ratio = 0.0 if l1_ratio is None else check.check_number(name, l1_ratio, 0, 1)
    return ratio if penalty in ("deprecated", "elasticnet") else float(penalty == "l1")


def warn_if_overruled(penalty: str | None, C: float, l1_ratio: float | None) -> None:
    """Of an argument that is not at its default, and that `penalty` leaves with no effect."""
    if penalty is None and C not in (1, math.inf):
        warnings.warn(f"Setting penalty=None will ignore the C of {C}.", stacklevel=3)
    if penalty in ("l1", "l2") and l1_ratio not in (None, 0, float(penalty == "l1")):
        warnings.warn(
            f"Inconsistent values: penalty={penalty} with l1_ratio={l1_ratio}. The ratio is "
            "ignored; leave penalty out to use it.",
            stacklevel=3,
        )


def check_cost(C: float) -> float:
    return C if np.ndim(C) == 0 and math.inf == C else check.check_positive("C", C)


def check_costs(Cs: Any) -> Floats:
    if np.ndim(Cs) == 0:
        return np.logspace(-4, 4, check.check_count("Cs", Cs))
    costs = check.as_floats("Cs", Cs, allow_inf=True)
    if costs.ndim != 1 or not len(costs) or costs.min() <= 0:
        raise ValueError(f"Cs must be a count, or a list of positive numbers, not {Cs!r}")
    return costs


def alphas_of(Cs: ArrayLike, total_weight: float) -> Floats:
    """C multiplies the sum of the losses, where alpha stands beside their mean."""
    return 1 / np.asarray(Cs, dtype=np.float64) / total_weight


def cost_of(alpha: float, total_weight: float) -> float:
    return 1 / alpha / total_weight if alpha else math.inf
