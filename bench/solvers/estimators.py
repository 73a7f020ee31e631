"""scikit-learn's estimators, and ppdna's of the same names."""

from dataclasses import replace
from functools import partial

import numpy as np
import sklearn.linear_model
from scipy import sparse

import ppdna.linear_model
from bench.measure.search import Peer, decades
from bench.problems.tasks import Task

OURS, THEIRS = ppdna.linear_model, sklearn.linear_model
# From 1.10, scikit-learn calls the strength alpha, and has solvers of its own for L1.
HAS_ALPHA = "alpha" in THEIRS.LogisticRegression().get_params()
# What a user would give it for an L1 penalty.
L1_SOLVERS = ("auto", "liblinear") if HAS_ALPHA else ("liblinear", "saga")


def fit(library, task, **settings):
    """`LogisticRegression` of OURS or THEIRS, at the task's one alpha."""
    # Rounding gives back the C that the alpha was made from.
    C = float(f"{1 / (task.alphas[0] * len(task.y)):.14g}") if task.alphas[0] else np.inf
    settings |= {"alpha": 1 / C} if HAS_ALPHA else {"C": C}
    model = library.LogisticRegression(l1_ratio=task.l1_ratio, random_state=0, **settings)
    model.fit(task.X, task.y)
    return lambda _: (model.coef_.squeeze(), model.intercept_.squeeze())


def _fit_until(task, tolerance, **settings):
    return fit(THEIRS, task, tol=tolerance, max_iter=10**7, **settings)


def _fit_in_float64(task, tolerance):
    return _fit_until(replace(task, X=task.X.astype(np.float64)), tolerance)


def _peer(name, fit, tolerances, prepare=Task.in_row_order):
    return Peer(name, "scikit-learn", fit, tolerances, prepare)


def _in_newton_cd_order(task):
    """On wide X, "auto" picks the solver that reads columns."""
    X = task.X
    if X.shape[0] >= X.shape[1]:
        return task.in_row_order()
    return replace(task, X=X.tocsc() if sparse.issparse(X) else np.asfortranarray(X))


LBFGS = _peer("lbfgs", _fit_until, decades(2, 12))
# In float32, rounding can keep lbfgs from the target.
LBFGS_FLOAT64 = _peer("lbfgs-float64", _fit_in_float64, decades(2, 12))
SAGA = _peer("sklearn-saga", partial(_fit_until, solver="saga"), decades(2, 10))
# It penalizes the intercept. This scaling shrinks that penalty until the target is in reach.
LIBLINEAR = _peer(
    "sklearn-liblinear",
    partial(_fit_until, solver="liblinear", intercept_scaling=1000.0),
    decades(1, 12),
)
NEWTON_CD = _peer("sklearn-newton-cd", _fit_until, decades(1, 12), _in_newton_cd_order)
LASSO_PEERS = [NEWTON_CD, LIBLINEAR, SAGA] if HAS_ALPHA else [LIBLINEAR, SAGA]
