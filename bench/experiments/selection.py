"""A relaxed cross-validation against a plain one, and stability selection against a plain loop."""

from functools import partial

import numpy as np

import ppdna
from bench.measure import timing
from bench.problems import rows

N_PAIRS, N_FEATURES = 50, 50
ROUNDS_SECONDS = 1.0


def keys(options):
    return rows.RELAXED + rows.STABILITY


def _relaxed(row):
    X, y = row.load()

    def search(relax):
        return ppdna.SparseLogisticRegressionCV(relax=relax, eps=row.value, n_jobs=1).fit(X, y)

    def assess(model):
        return {
            "status": "ok" if model.gap_ <= model.tol else "inaccurate",
            "features": int(model.coef_.any(axis=0).sum()),
            "loss": float(-model.cv_mean_.max()),
        }

    calls = {"plain": partial(search, False), "relaxed": partial(search, True)}
    cells, ratios = _take_turns(calls, assess)
    return {"cells": cells, "ratios": {"cost": ratios["relaxed"]}}


def _stability(row):
    X, y = row.load()
    selector = ppdna.StabilitySelection(
        n_features=N_FEATURES, n_pairs=N_PAIRS, random_state=0, n_jobs=1
    )

    def assess(frequencies):
        return {"features": int(np.count_nonzero(frequencies >= selector.threshold))}

    calls = {"ppdna": lambda: selector.fit(X, y).frequencies_, "loop": partial(_loop, X, y)}
    cells, ratios = _take_turns(calls, assess)
    return {"cells": cells, "ratios": {"speedup": ratios["loop"]}}


def _loop(X, y):
    """The frequencies from a path on a copy of each half's rows."""
    generator, counts = np.random.default_rng(0), np.zeros(X.shape[1])
    for _ in range(N_PAIRS):
        by_class = np.lexsort((generator.random(len(y)), y))
        for half in (np.sort(by_class[::2]), np.sort(by_class[1::2])):
            path = ppdna.solve_path(X[half], y[half], standardize=True, max_features=N_FEATURES)
            counts[path[-1].support] += 1
    return counts / (2 * N_PAIRS)


def _take_turns(calls, assess):
    variants = {name: partial(timing.timed, call) for name, call in calls.items()}
    return timing.take_turns(variants, ROUNDS_SECONDS, assess)


KINDS = {"relaxed": _relaxed, "stability": _stability}
