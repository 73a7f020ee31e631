"""Judge any solver's answer with NumPy alone, sharing no code with the solvers.

The objective is the mean logistic or softmax loss plus
`alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|^2 / 2)`, with a free intercept.
`coef` has shape (n,) for two classes and (K, n) for more. Classes are in sorted order.
With a `group_size`, the group lasso on runs of so many columns takes the place of |w|_1.
"""

import numpy as np


def alpha_max(X, y, l1_ratio=1.0, group_size=0):
    """The smallest alpha at which all coefficients are zero."""
    targets = _one_hot(y)
    gradient = X.T @ (targets - targets.mean(axis=0)) / len(y)
    gradient = gradient[:, 1] if targets.shape[1] == 2 else gradient
    return float(_dual_norm(gradient, group_size) / l1_ratio)


def objective(X, y, alpha, coef, intercept, l1_ratio=1.0, group_size=0):
    """The objective at (coef, intercept)."""
    scores = _scores(X, coef, intercept)
    loss = np.mean(np.logaddexp.reduce(scores, axis=1) - np.sum(scores * _one_hot(y), axis=1))
    norm = np.dot(*_groups(np.transpose(coef), group_size)) if group_size else np.abs(coef).sum()
    penalty = l1_ratio * norm + (1 - l1_ratio) * np.square(coef).sum() / 2
    return float(loss + alpha * penalty)


def loss_gradient(X, y, coef, intercept):
    """The gradient of the mean loss in the linear predictor, of shape (m,) or (m, K)."""
    scores = _scores(X, coef, intercept)
    probabilities = np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
    gradient = (probabilities - _one_hot(y)) / len(y)
    return gradient[:, 1] if np.ndim(coef) == 1 else gradient


def lower_bound(X, y, alpha, dual, l1_ratio=1.0, group_size=0):
    """A bound on the optimum from below, by weak duality.

    `dual` is a guess at `loss_gradient` at the optimum. It is not trusted: it is first moved into
    the dual's feasible set, so a bad guess gives a loose bound and never a wrong one.
    """
    targets = _one_hot(y)
    is_binary = np.ndim(dual) == 1
    guess = np.column_stack([-dual, dual]) if is_binary else dual
    probabilities = np.clip(targets + len(y) * guess, 1e-300, 1.0)
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    residuals = _match_class_shares(probabilities, targets.mean(axis=0)) - targets

    correlations = np.abs(X.T @ (residuals[:, 1] if is_binary else residuals)) / len(y)
    if l1_ratio == 1:
        residuals *= alpha / max(alpha, _dual_norm(correlations, group_size))
        penalty_conjugate = 0.0
    else:
        excess = np.maximum(correlations - alpha * l1_ratio, 0.0)
        penalty_conjugate = np.square(excess).sum() / (2 * alpha * (1 - l1_ratio))

    probabilities = np.clip(targets + residuals, 1e-300, 1.0)
    return float(-np.sum(probabilities * np.log(probabilities)) / len(y) - penalty_conjugate)


def kkt_residual(X, y, alpha, coef, intercept):
    """The paper's relative residual R_kkt of the binary L1 problem, from the coefficients alone."""
    dual = loss_gradient(X, y, coef, intercept)
    gradient = X.T @ dual
    # w - prox(w - g) equals g + clip(w - g), since the soft threshold is the identity less a clip.
    residual = gradient + np.clip(coef - gradient, -alpha, alpha)
    scale = 1 + np.linalg.norm(coef) + np.linalg.norm(gradient)
    imbalance = abs(dual.sum())
    return float(max(np.linalg.norm(residual) / scale, imbalance / (1 + imbalance)))


def _groups(by_feature, size):
    """Each group's norm, and its weight."""
    codes = np.arange(len(by_feature)) // size
    squares = np.square(by_feature).reshape(len(codes), -1).sum(axis=1)
    return np.sqrt(np.bincount(codes, squares)), np.sqrt(np.bincount(codes))


def _dual_norm(by_feature, group_size):
    return np.max(np.divide(*_groups(by_feature, group_size)) if group_size else np.abs(by_feature))


def _one_hot(y):
    return (y[:, None] == np.unique(y)).astype(np.float64)


def _scores(X, coef, intercept):
    """A column of scores for each class. Of two classes, the first scores zero."""
    scores = X @ np.transpose(coef) + intercept
    return np.column_stack([np.zeros_like(scores), scores]) if scores.ndim == 1 else scores


def _match_class_shares(probabilities, shares):
    """Blend in as little of one distribution as makes the column means equal `shares`.

    That equality is the dual constraint that a free intercept brings.
    """
    means = probabilities.mean(axis=0)
    kept = min(1.0, np.min(shares / means))
    return kept * probabilities + np.maximum(shares - kept * means, 0.0)
