"""The survey's problems: a shape drawn from a seed and an index, and data of that shape."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bench.problems.generated import unit_rows
from bench.problems.stored import standardize

# The most stored entries times classes, where two classes count as one. It sets the survey's time.
MAX_SIZE = 2_000_000
# A row costs a logarithm and an exponential, which is about as much as so many entries.
ENTRIES_IN_A_ROW = 4
MIN_CLASS_SIZE = 5


class Shape(NamedTuple):
    n_samples: int
    n_features: int
    values: str  # "dense", or sparse with "binary" or "weighted" entries
    per_row: int  # the entries drawn for a row
    correlation: float
    n_classes: int
    imbalance: float  # the largest class's size over the smallest's
    n_informative: int
    strength: float  # the standard deviation of the true scores
    l1_ratio: float
    depth: float  # where the path ends, as a share of alpha_max

    def describe(self):
        density = "" if self.values == "dense" else f", {self.per_row} a row"
        return (
            f"{self.n_samples:,} x {self.n_features:,} {self.values}{density}, "
            f"correlation {self.correlation:g}, {self.n_classes} classes at {self.imbalance:g}:1, "
            f"l1_ratio {self.l1_ratio:g}, to {self.depth:g}"
        )


def draw_shape(seed, index):
    """The rows come first, so that the cap on the size does not favour short problems."""
    generator = np.random.default_rng([seed, index, 0])

    def log_uniform(low, high):
        return round(np.exp(generator.uniform(np.log(low), np.log(high))))

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    m = log_uniform(100, 300_000)
    widest = {k: MAX_SIZE // (m * (1 if k == 2 else k)) for k in (2, 3, 5, 10, 20)}
    n_classes = one_of(2, 2, 2, 2, 2, 2, 2, 3, 5, 10, 20)
    if widest[n_classes] < 3 * ENTRIES_IN_A_ROW:
        n_classes = 2
    most = max(5, widest[n_classes] - ENTRIES_IN_A_ROW)
    values = one_of("dense", "dense", "binary", "weighted")
    per_row = n = log_uniform(5, most)
    if values != "dense":
        per_row = log_uniform(5, min(most, 200))
        n = log_uniform(4 * per_row, min(2000 * per_row, 100_000))
    return Shape(
        n_samples=m,
        n_features=n,
        values=values,
        per_row=per_row,
        correlation=one_of(0.0, 0.3, 0.6, 0.9),
        n_classes=n_classes,
        imbalance=one_of(1, 1, 3, 10, 50),
        n_informative=log_uniform(3, max(4, n // 2)),
        strength=one_of(1.0, 3.0, 6.0),
        l1_ratio=one_of(1.0, 1.0, 1.0, 0.9, 0.5, 0.1),
        depth=one_of(0.1, 0.01, 0.01, 0.001, 0.0001 if m > n else 0.001),
    )


def generate(seed, index):
    """Return (X, y) of the shape that `draw_shape` gives."""
    shape, generator = draw_shape(seed, index), np.random.default_rng([seed, index, 1])
    X = _dense(generator, shape) if shape.values == "dense" else _sparse(generator, shape)
    return X, _labels(generator, shape, X)


def _dense(generator, shape):
    """Standardized columns that are correlated within a few blocks."""
    m, n, correlation = shape.n_samples, shape.n_features, shape.correlation
    factors = generator.standard_normal((m, generator.integers(1, 6)))
    X = np.sqrt(1 - correlation) * generator.standard_normal((m, n))
    X += np.sqrt(correlation) * factors[:, np.arange(n) % factors.shape[1]]
    return np.asfortranarray(standardize(X))


def _sparse(generator, shape):
    """Columns fill by Zipf's law. A share `correlation` of the entries come in fixed pairs."""
    m, n = shape.n_samples, shape.n_features
    frequency = 1 / (5.0 + np.arange(n))
    columns = generator.choice(n, (shape.per_row, m), p=frequency / frequency.sum())
    for first, second in zip(columns[0::2], columns[1::2], strict=False):
        follows = generator.random(m) < shape.correlation
        second[follows] = np.minimum(first[follows] ^ 1, n - 1)
    rows = np.tile(np.arange(m), shape.per_row)
    X = sparse.csc_matrix((np.ones(rows.size), (rows, columns.ravel())), shape=(m, n))
    if shape.values == "binary":
        return X.sign()
    X.data *= generator.lognormal(sigma=0.5, size=X.nnz)
    return unit_rows(X)


def _labels(generator, shape, X):
    """Each class in turn takes its share of the samples: those left that score highest for it."""
    m, n_classes = shape.n_samples, shape.n_classes
    shares = np.geomspace(1, shape.imbalance, n_classes)
    spare = m - MIN_CLASS_SIZE * n_classes
    sizes = MIN_CLASS_SIZE + (spare * shares / shares.sum()).astype(int)
    # The first columns are the fullest, so a sparse X has signal in many rows.
    pool = min(shape.n_features, 4 * shape.n_informative)
    y = np.full(m, n_classes - 1.0)
    left = np.arange(m)
    for label, size in enumerate(sizes[:-1]):
        informative = generator.choice(pool, shape.n_informative, replace=False)
        signal = X[:, informative] @ generator.standard_normal(len(informative))
        scores = shape.strength * signal / (signal.std() or 1.0) + generator.logistic(size=m)
        chosen, left = np.split(left[np.argsort(-scores[left])], [size])
        y[chosen] = label
    return 1 - 2 * y if n_classes == 2 else y
