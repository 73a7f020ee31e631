"""`predict_proba` of ppdna's LogisticRegression and of scikit-learn's, with equal coefficients.

They are "full" from a ridge fit, "few" from an L1 fit, or those few after `sparsify()`.
"""

import warnings
from copy import deepcopy
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from bench.measure import timing
from bench.problems import rows
from bench.problems.tasks import Task
from bench.solvers.estimators import OURS, THEIRS

N_TRAINING = 200
ENTRIES_IN_A_ROW = 50
ROUNDS_SECONDS = 0.1


def keys(options):
    return rows.PREDICT


def _measure(row):
    n, n_classes, coefficients, m = row.problem.split(":")
    models = _models(int(n), int(n_classes), coefficients)
    X = _dense_rows(int(m), int(n)) if row.kind == "dense" else _sparse_rows(int(m), int(n))
    expected = models["sklearn"].predict_proba(X)

    def assess(probabilities):
        return {"status": "ok" if np.allclose(probabilities, expected, 0, 1e-9) else "inaccurate"}

    variants = {
        name: partial(timing.timed, partial(model.predict_proba, X))
        for name, model in models.items()
    }
    cells, ratios = timing.take_turns(variants, ROUNDS_SECONDS, assess)
    return {"cells": cells, "ratios": {"speedup": ratios["sklearn"]}}


@lru_cache(maxsize=2)
def _models(n, n_classes, coefficients):
    if coefficients == "sparsified":
        few = _models(n, n_classes, "few")
        return {name: deepcopy(model).sparsify() for name, model in few.items()}
    # Every column has an entry, so that ridge uses them all.
    generator, columns = np.random.default_rng(0), np.arange(max(n, 10 * N_TRAINING))
    places = generator.integers(N_TRAINING, size=columns.size), columns % n
    X = sparse.csr_matrix((generator.standard_normal(columns.size), places), (N_TRAINING, n))
    y = np.arange(N_TRAINING) % n_classes
    lasso = {"C": 1 / (Task.single(X, y, 0.7).alphas[0] * len(y)), "l1_ratio": 1, "solver": "saga"}
    our_model = OURS.LogisticRegression(**(lasso if coefficients == "few" else {})).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        their_model = THEIRS.LogisticRegression(max_iter=1).fit(X, y)
    # In place, which keeps the layout that scikit-learn gives its coefficients.
    their_model.coef_[:], their_model.intercept_[:] = our_model.coef_, our_model.intercept_
    return {"ppdna": our_model, "sklearn": their_model}


def _dense_rows(m, n):
    """A hundred rows over and over, which is far quicker than drawing gigabytes."""
    return np.random.default_rng(1).standard_normal((min(m, 100), n))[np.arange(m) % 100]


def _sparse_rows(m, n):
    generator = np.random.default_rng(1)
    owners = np.repeat(np.arange(m), min(ENTRIES_IN_A_ROW, n // 3))
    places = owners, generator.integers(n, size=owners.size)
    return sparse.csr_matrix((generator.standard_normal(owners.size), places), (m, n))


KINDS = {"dense": _measure, "csr": _measure}
