"""A problem and the model options, shared by the tests of memory maps and of Dask."""

import numpy as np

MODELS = [
    "plain",
    "elastic net",
    "no intercept",
    "standardize",
    "weights",
    "offset",
    "factors",
    "bounds",
    "three classes",
]


def genotypes(m, n):
    """Counts of 0, 1 or 2, and labels that depend on six columns spread across them."""
    rng = np.random.default_rng(0)
    X = rng.binomial(2, rng.uniform(0.05, 0.5, n), (m, n)).astype(np.int8)
    scores = X[:, np.linspace(0, n - 1, 6).astype(int)] @ np.tile([2.0, -2.0], 3)
    scores += rng.logistic(size=m)
    return X, (scores > np.median(scores)).astype(int)


def with_model(name, y, n):
    """The labels and the keywords of one of the MODELS."""
    rng, m = np.random.default_rng(1), len(y)
    if name == "three classes":
        return np.where(np.arange(m) % 4 == 0, 2, y), {}
    return y, {
        "plain": {},
        "elastic net": {"l1_ratio": 0.5},
        "no intercept": {"fit_intercept": False},
        "standardize": {"standardize": True},
        # The first third has no weight, as in a fold of cross-validation.
        "weights": {"sample_weight": rng.uniform(0.1, 3, m) * (np.arange(m) >= m // 3)},
        "offset": {"offset": rng.normal(size=m)},
        "factors": {"penalty_factor": np.r_[np.inf, 0, rng.uniform(0.5, 2, n - 2)]},
        "bounds": {"bounds": (-0.2, None)},
    }[name]
