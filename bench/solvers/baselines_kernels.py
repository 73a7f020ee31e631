"""The compiled coordinate descent of the paper's baselines.

All of it minimizes, over z, the model of the objective at the point x:

    g.(z - x) + (z - x)'(A'DA + ridge I)(z - x) / 2 + penalties.|z|

A is X with a last column of ones, which is never stored. D holds the samples' curvatures.
`weighted_move` is D A (z - x), kept up to date so that a coordinate costs two passes of a column.
"""

import numpy as np
from numba import njit

# Reordering sums lets the column loops vectorize. Infinities keep their meaning.
compiled = njit(cache=True, fastmath={"reassoc", "contract"})


@compiled
def gradient_and_diagonal(X, slopes, curvatures):
    """Return A'slopes and the diagonal of A'DA, from one pass over X."""
    n_samples, n_features = X.shape
    gradient, diagonal = np.empty(n_features + 1), np.empty(n_features + 1)
    for j in range(n_features):
        first = second = 0.0
        for i in range(n_samples):
            first += X[i, j] * slopes[i]
            second += X[i, j] * X[i, j] * curvatures[i]
        gradient[j], diagonal[j] = first, second
    gradient[-1], diagonal[-1] = slopes.sum(), curvatures.sum()
    return gradient, diagonal


@compiled
def product(X, x):
    """A x, reading only the columns that it needs."""
    result = np.full(X.shape[0], x[-1])
    for j in range(X.shape[1]):
        weight = x[j]
        if weight != 0:
            for i in range(X.shape[0]):
                result[i] += weight * X[i, j]
    return result


@compiled
def seed(value):
    """Fix the order of the coordinates, which comes from numba's own generator."""
    np.random.seed(value)


@compiled
def descend_to_residual(X, model, ridge, max_residual, max_passes):
    """Sweep all coordinates until the model's prox residual is small. Return (z, passes)."""
    z, weighted_move = model.x.copy(), np.zeros(X.shape[0])
    order = np.arange(z.size)
    for passes in range(1, max_passes + 1):
        _sweep(X, model, ridge, z, weighted_move, order, np.inf)
        if _residual_is_below(X, model, ridge, z, weighted_move, max_residual):
            return z, passes
    return z, max_passes


@compiled
def descend_with_shrinking(X, model, ridge, candidates, max_violation, max_passes):
    """newGLMNET's sweeps over `candidates`, until the violations' sum is small.

    A zero coordinate that is well inside its bound is set aside, and all come back for a last
    check. Return (z, passes).
    """
    z, weighted_move = model.x.copy(), np.zeros(X.shape[0])
    n_active, margin = candidates.size, np.inf
    for passes in range(1, max_passes + 1):
        active = candidates[:n_active]
        n_active, total, largest = _sweep(X, model, ridge, z, weighted_move, active, margin)
        if total > max_violation:
            margin = largest / X.shape[0]
        elif n_active < candidates.size:
            n_active, margin = candidates.size, np.inf
        else:
            return z, passes
    return z, max_passes


@compiled
def violations(model):
    """The size of the least subgradient of the objective at x, for each coordinate."""
    result = np.empty(model.x.size)
    for j in range(result.size):
        result[j] = _violation(model.x[j], model.gradient[j], model.penalties[j])
    return result


@compiled
def _violation(value, slope, penalty):
    return max(abs(slope) - penalty, 0.0) if value == 0 else abs(slope + np.sign(value) * penalty)


@compiled
def _shuffle(indices):
    """Fisher and Yates's shuffle, several times faster than numba's own."""
    for last in range(indices.size - 1, 0, -1):
        other = int(np.random.random() * (last + 1))
        indices[last], indices[other] = indices[other], indices[last]


@compiled
def _soft_threshold(value, threshold):
    return value - min(max(value, -threshold), threshold)


@compiled
def _sweep(X, model, ridge, z, weighted_move, active, margin):
    """Minimize along each coordinate of `active` once, in random order.

    Zero coordinates that are `margin` inside their bound move to the end of `active` instead.
    Return how many are left before them, and the sum and the largest of their violations.
    """
    # The column loops are written out: a helper would count array references at each coordinate.
    x, gradient, diagonal, curvatures, penalties = model
    n_samples, intercept = X.shape
    _shuffle(active)
    position, n_active = 0, active.size
    total = largest = 0.0
    while position < n_active:
        j = active[position]
        slope = gradient[j] + ridge * (z[j] - x[j])
        for i in range(n_samples):
            slope += (1.0 if j == intercept else X[i, j]) * weighted_move[i]
        if z[j] == 0 and abs(slope) < penalties[j] - margin:
            n_active -= 1
            active[position], active[n_active] = active[n_active], j
            continue
        position += 1
        violation = _violation(z[j], slope, penalties[j])
        if violation == 0:
            continue
        total, largest = total + violation, max(largest, violation)
        curvature = diagonal[j] + ridge
        best = _soft_threshold(curvature * z[j] - slope, penalties[j]) / curvature
        change, z[j] = best - z[j], best
        for i in range(n_samples):
            weighted_move[i] += change * curvatures[i] * (1.0 if j == intercept else X[i, j])
    return n_active, total, largest


@compiled
def _residual_is_below(X, model, ridge, z, weighted_move, limit):
    """Gives up as soon as the sum passes the limit, which saves most of a pass over X."""
    x, gradient, _, _, penalties = model
    n_samples, intercept = X.shape
    squares = 0.0
    for j in range(z.size):
        slope = gradient[j] + ridge * (z[j] - x[j])
        for i in range(n_samples):
            slope += (1.0 if j == intercept else X[i, j]) * weighted_move[i]
        squares += (z[j] - _soft_threshold(z[j] - slope, penalties[j])) ** 2
        if squares > limit**2:
            return False
    return True
