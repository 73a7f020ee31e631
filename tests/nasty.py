"""Problems that are hard for numerical reasons, each drawn from one seed."""

import numpy as np
import scipy.sparse as sp


def nasty_problem(seed):
    """X, y, the share of alpha_max, the model's options and the solver's."""
    rng = np.random.default_rng(seed)

    def sometimes(chance):
        return rng.random() < chance

    m, n = int(2 * 60 ** rng.random()), int(120 ** rng.random())
    n_classes = min(m, 2 if sometimes(0.7) else int(rng.integers(3, 6)))
    X = rng.standard_normal((m, n))
    if sometimes(0.3):
        X += rng.standard_normal((m, 1)) * 10 ** rng.uniform(0, 3)  # nearly collinear
    if sometimes(0.2):
        X = X**3 * rng.exponential(size=(m, 1)) ** 2  # outliers
    if sometimes(0.2):
        X = np.round(X).clip(-2, 2)
    if sometimes(0.35):
        X *= rng.random((m, n)) < rng.uniform(0.03, 0.6)

    signal = X @ (rng.standard_normal((n, n_classes)) * (rng.random((n, 1)) < 0.3))
    noise = 0 if sometimes(0.3) else (signal.std() + 0.1) * rng.uniform(0.1, 2)  # 0 separates
    y = (signal + noise * rng.gumbel(size=signal.shape)).argmax(axis=1)
    if sometimes(0.15):
        y[:] = 0  # rare classes
    representatives = rng.choice(m, n_classes, replace=False)
    y[representatives] = np.arange(n_classes)

    for _ in range(3 * sometimes(0.4)):
        a, b, c = rng.integers(n, size=3)
        X[:, a] = [X[:, b], X[:, b] - X[:, c], 0, 3, -2 * X[:, b]][rng.integers(5)]
    if sometimes(0.3):
        X *= 10 ** rng.uniform(-3, 6, n)
    if sometimes(0.15):
        X += 10 ** rng.uniform(0, 4, n) * np.abs(X).max(axis=0) * (rng.random(n) < 0.3)
    unit = 10.0 ** rng.choice([-100, 100]) if sometimes(0.04) else 1.0

    model = {}
    if sometimes(0.3):
        model["l1_ratio"] = float(rng.choice([0, 1e-3, 0.5, 0.999])) if unit == 1 else 1.0
    if sometimes(0.15):
        model["fit_intercept"] = False
    if sometimes(0.25):
        model["standardize"] = True
    if sometimes(0.3):
        weights = rng.integers(0, 4, m) * 10 ** rng.uniform(-3 * sometimes(0.3), 0, m)
        weights[representatives] = 1
        model["sample_weight"] = weights
    if sometimes(0.2):
        shape = m if n_classes == 2 else (m, n_classes)
        model["offset"] = rng.standard_normal(shape) * 10 ** rng.uniform(-1, 1)
    if sometimes(0.3):
        choices = [0, np.inf, 1e-2, 1, 30]
        model["penalty_factor"] = rng.choice(choices, n, p=[0.04, 0.1, 0.1, 0.66, 0.1])
    if sometimes(0.25):
        lower, upper = rng.choice([0, 0.1, 5, np.inf, np.inf], (2, n)) / unit
        model["bounds"] = (0, None) if sometimes(0.3) else (-lower, upper)

    share = 0.0 if sometimes(0.03) else 10 ** rng.uniform(-8 if sometimes(0.3) else -2.5, 0.1)
    layouts = [np.ascontiguousarray, np.asfortranarray, sp.csr_array, sp.csc_matrix]
    X = layouts[rng.integers(4)](X * unit)
    if unit == 1 and sometimes(0.15):
        X = X.astype(np.float32)
    return X, y, share, model, {"sieve": not sometimes(0.1)}
