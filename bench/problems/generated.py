"""Made-up problems. Known optima depend on the order of the random draws, so it must stay."""

import numpy as np
from scipy import sparse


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
    X = unit_rows(X)
    truth = generator.standard_normal(n_features)
    truth *= generator.random(n_features) < 0.05
    signal = X @ truth
    return X, _draw_labels(generator, 6 * ((signal - np.median(signal)) / signal.std()))


def clicks(n_samples, n_fields, n_levels):
    """One-hot fields whose levels follow Zipf's law, and rare positives, as in a click log."""
    generator = np.random.default_rng(0)
    frequency = 1 / (1.0 + np.arange(n_levels))
    levels = generator.choice(n_levels, n_samples * n_fields, p=frequency / frequency.sum())
    rows, fields = np.divmod(np.arange(levels.size), n_fields)
    entries = np.ones(levels.size), (rows, fields * n_levels + levels)
    X = sparse.csc_matrix(entries, shape=(n_samples, n_fields * n_levels))
    truth = generator.standard_normal(X.shape[1])
    truth *= generator.random(X.shape[1]) < 0.2
    signal = X @ truth
    utility = 1.5 * (signal - signal.mean()) / signal.std() + generator.logistic(size=n_samples)
    return X, np.where(utility > 3, 1.0, -1.0)


def embeddings(n_samples, n_features, n_classes):
    """Overlapping Gaussian classes, mixed so that the spectrum decays, in rows of unit length."""
    generator = np.random.default_rng(0)
    y = generator.integers(n_classes, size=n_samples)
    mixing = generator.standard_normal((n_features, n_features))
    mixing /= np.sqrt(1 + np.arange(n_features))[:, None]
    latent = generator.standard_normal((n_samples, n_features))
    latent += 0.35 * generator.standard_normal((n_classes, n_features))[y]
    X = latent @ mixing + 0.1
    X /= np.linalg.norm(X, axis=1)[:, None]
    return X.astype(np.float32), y


def unit_rows(X):
    """Scale each row that is not empty to length 1, and return CSC."""
    lengths = np.sqrt(np.asarray(X.power(2).sum(axis=1)).ravel())
    X = X.tocsc()
    X.data *= 1 / lengths[X.indices]
    return X


def _draw_labels(generator, log_odds):
    is_positive = generator.random(log_odds.size) < 1 / (1 + np.exp(-log_odds))
    return np.where(is_positive, 1.0, -1.0)
