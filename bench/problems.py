"""The benchmark's problems by name. Needs only NumPy and SciPy.

Generated, with no files:

- `paper:I` is the paper's random instance I, of shape (200 I, 5000 I).
- `corr:M:N:RHO` has Gaussian columns, each pair with correlation RHO.
- `text:M:N:WORDS` is sparse, with unit rows of WORDS words that follow Zipf's law.

Any other name is a file `NAME.npz` in the data folder, which `bench.convert` can write. Dense sets
are standardized unless the name ends in `:raw`, and sparse sets are used as stored. The exception
is `news20_multiclass`, whose counts go through log1p and whose rows get unit length. `news20` is
the same matrix, with the first ten groups against the other ten.

X comes as float64 in Fortran order or CSC. Binary labels are -1 and +1, others 0 to K - 1.
The order of the random draws is part of each definition: known optima depend on it.
"""

from pathlib import Path

import numpy as np
from scipy import sparse

GENERATED_FAMILIES = ("paper", "corr", "text")


def load(name, data_folder=None):
    """Return (X, y) of the named problem. Real sets are read from `data_folder`."""
    family, *arguments = name.split(":")
    if family == "paper":
        return paper_instance(*map(int, arguments))
    if family == "corr":
        n_samples, n_features, correlation = arguments
        return correlated(int(n_samples), int(n_features), float(correlation))
    if family == "text":
        return documents(*map(int, arguments))
    if arguments not in ([], ["raw"]):
        raise ValueError(f"unknown problem {name!r}: a real set takes no suffix but ':raw'")
    if not is_available(name, data_folder):
        raise FileNotFoundError(f"{name} needs {_file_name(name)} in the data folder")

    X, y = _read(Path(data_folder) / _file_name(name))
    if family in ("news20", "news20_multiclass"):
        X = _log_counts_in_unit_rows(X)
    if family == "news20":
        y = np.where(y < 10, 1.0, -1.0)
    if sparse.issparse(X):
        return X, y
    return np.asfortranarray(X if arguments else _standardize(X)), y


def is_available(name, data_folder=None):
    """Whether the problem is generated, or has its file in `data_folder`."""
    if name.split(":")[0] in GENERATED_FAMILIES:
        return True
    return data_folder is not None and (Path(data_folder) / _file_name(name)).is_file()


def paper_instance(index):
    """Two equal classes with entries from N(+1, 1) and N(-1, 1), 70% of which are set to zero."""
    n_samples, n_features = 200 * index, 5000 * index
    generator = np.random.default_rng(0)
    y = np.repeat([1.0, -1.0], n_samples // 2)
    columns = generator.standard_normal((n_features, n_samples))
    columns += y
    columns *= generator.random(columns.shape, dtype=np.float32) < 0.3
    return columns.T, y


def correlated(n_samples, n_features, correlation):
    """Equicorrelated columns, and labels from a logistic model on 20 of them."""
    generator = np.random.default_rng(0)
    X = generator.standard_normal((n_features, n_samples)).T
    X *= np.sqrt(1 - correlation)
    X += np.sqrt(correlation) * generator.standard_normal((n_samples, 1))
    informative = generator.choice(n_features, 20, replace=False)
    truth = np.zeros(n_features)
    truth[informative[0::2]] = 1.0
    truth[informative[1::2]] = -1.0
    signal = X @ truth
    return X, _draw_labels(generator, 3 * signal / signal.std())


def documents(n_samples, n_features, words_per_row):
    """Bags of words weighted like tf-idf, and labels from a logistic model on 5% of the words."""
    generator = np.random.default_rng(0)
    frequency = 1 / (20.0 + np.arange(n_features))
    words = generator.choice(n_features, n_samples * words_per_row, p=frequency / frequency.sum())
    rows = np.arange(words.size) // words_per_row
    X = sparse.csr_matrix((np.ones(words.size), (rows, words)), shape=(n_samples, n_features))
    X.data *= np.log(1 + 1 / (frequency / frequency[0]))[X.indices]
    X = _unit_rows(X)
    truth = generator.standard_normal(n_features)
    truth *= generator.random(n_features) < 0.05
    signal = X @ truth
    return X, _draw_labels(generator, 6 * ((signal - np.median(signal)) / signal.std()))


def _draw_labels(generator, log_odds):
    is_positive = generator.random(log_odds.size) < 1 / (1 + np.exp(-log_odds))
    return np.where(is_positive, 1.0, -1.0)


def _file_name(name):
    family = name.split(":")[0]
    return "news20_multiclass.npz" if family == "news20" else f"{family}.npz"


def _read(file):
    with np.load(file) as stored:
        y = stored["y"].astype(np.float64)
        if "X" in stored:
            return stored["X"].astype(np.float64), y
        parts = stored["data"].astype(np.float64), stored["indices"], stored["indptr"]
        return sparse.csr_matrix(parts, shape=tuple(stored["shape"])).tocsc(), y


def _standardize(X):
    scale = X.std(axis=0)
    scale[scale == 0] = 1.0
    return (X - X.mean(axis=0)) / scale


def _log_counts_in_unit_rows(X):
    X.data = np.log1p(X.data)
    return _unit_rows(X)


def _unit_rows(X):
    """Scale each row that is not empty to length 1, and return CSC."""
    lengths = np.sqrt(np.asarray(X.power(2).sum(axis=1)).ravel())
    X = X.tocsc()
    X.data *= 1 / lengths[X.indices]
    return X
