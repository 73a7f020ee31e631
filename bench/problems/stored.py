"""The real sets: files `NAME.npz` in the data folder, and two that come with scikit-learn.

Dense sets are standardized unless the name ends in `:raw`, but `digits` is only divided by 16.
Sparse sets are used as stored, except the 20 newsgroups in `news20_multiclass.npz`, whose counts
go through log1p and whose rows get unit length. `news20:all` keeps their 20 classes, and `news20`
has the first ten against the other ten.
"""

from pathlib import Path

import numpy as np
from scipy import sparse

from bench.problems.generated import unit_rows


class MissingData(FileNotFoundError):
    """The data folder has no file for a real set."""


def load(name, data_folder):
    """Return (X, y) of the named set."""
    family, _, variant = name.partition(":")
    if variant not in ("", "all" if family == "news20" else "raw"):
        raise ValueError(f"unknown problem {name!r}: {family} has no variant {variant!r}")
    if family == "news20":
        X, y = _read(data_folder, "news20_multiclass")
        X.data = np.log1p(X.data)
        return unit_rows(X), y if variant else np.where(y < 10, 1.0, -1.0)
    X, y = _bundled(family) if family in ("breast_cancer", "digits") else _read(data_folder, family)
    if sparse.issparse(X):
        return X, y
    if not variant:
        X = X / 16 if family == "digits" else standardize(X)
    return np.asfortranarray(X), y


def standardize(X):
    """Give each column mean 0 and, unless it is constant, variance 1."""
    scale = X.std(axis=0)
    scale[scale == 0] = 1.0
    return (X - X.mean(axis=0)) / scale


def _bundled(name):
    from sklearn import datasets

    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return X, 2.0 * y - 1 if y.max() == 1 else y.astype(np.float64)


def _read(folder, name):
    if folder is None or not (file := Path(folder) / f"{name}.npz").is_file():
        raise MissingData(f"the data folder has no {name}.npz")
    with np.load(file) as stored:
        y = stored["y"].astype(np.float64)
        if "X" in stored:
            return stored["X"].astype(np.float64), y
        parts = stored["data"].astype(np.float64), stored["indices"], stored["indptr"]
        return sparse.csr_matrix(parts, shape=tuple(stored["shape"])).tocsc(), y
