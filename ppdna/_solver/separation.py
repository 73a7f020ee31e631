"""Whether the unpenalized features separate the classes, so that no finite optimum exists.

They do if some direction d lowers no margin and raises one: C d >= 0 and C d != 0, where C has a
row for each sample and each wrong class. By Stiemke's lemma that is so unless C'p = 0 for some
p > 0, and a dual point that is orthogonal to the free columns is such a p.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from scipy.optimize import linprog

from .._types import Floats
from .working_set import WorkingSet

# A probability above this is positive beyond any doubt from rounding.
SOLID = 1e-9
# The most free variables for which a null space is computed.
LARGEST_EIGENPROBLEM = 2000
SECONDS_FOR_THE_LINEAR_PROGRAM = 10


def is_separated(working: WorkingSet, variables: Floats, dual: Floats, balanced: bool) -> bool:
    """`working` holds just the free columns, and `balanced` says if `dual` is orthogonal."""
    problem = working.problem
    K, m = problem.K, problem.m
    wrong = np.ones((1, m), bool) if K == 1 else np.arange(K)[:, None] != problem.codes
    outputs, samples = np.nonzero(wrong & (problem.weights > 0))
    solid = np.abs(dual.reshape(K, m)[outputs, samples]) > SOLID * problem.weights[samples]
    if balanced and solid.all():
        return False

    def gains(direction: Floats) -> Floats:
        """C direction"""
        z = working.margins(direction).reshape(K, m)
        if K == 1:
            return (2.0 * problem.codes[samples] - 1) * z[0, samples]
        return z[problem.codes[samples], samples] - z[outputs, samples]

    # A direction may not run into a bound.
    lowest, highest = np.full((2, K, working.size), [[[-1.0]], [[1.0]]])
    if problem.lower is not None and problem.upper is not None:
        lowest[:, working.first :] *= np.isinf(problem.lower[working.features])
        highest[:, working.first :] *= np.isinf(problem.upper[working.features])
    lowest, highest = lowest.ravel(), highest.ravel()
    direction = np.where(np.where(variables > 0, highest, lowest) != 0, variables, 0)
    if gains(direction).min() > 1e-6:
        return True  # completely, by the fitted coefficients themselves

    movable = np.flatnonzero(lowest < highest)
    if not len(movable):
        return False
    unit, columns = np.zeros(len(variables)), []
    for j in movable:
        unit[j] = 1
        column = gains(unit)
        unit[j] = 0
        rows = np.flatnonzero(column)
        columns.append((column[rows] / np.abs(column).max(initial=1e-300), rows))
    values, rows = (np.concatenate(parts) for parts in zip(*columns, strict=True))
    starts = np.cumsum([0] + [len(part) for part, _ in columns])
    C = sp.csc_array((values, rows, starts), shape=(len(samples), len(movable))).tocsr()
    lowest, highest = lowest[movable], highest[movable]

    if balanced and len(movable) <= LARGEST_EIGENPROBLEM:
        # p.C d <= 0 and C d >= 0 leave d no gain on a solid row, so it lies in their null space.
        basis = _null_space(C[solid])
        C = C[~solid] @ basis
        C[np.abs(C) < 1e-7] = 0
        if not C.any():
            return False
        signs = sp.diags_array(lowest + highest, format="csr")[lowest + highest != 0] @ basis
        return _has_recession(C, signs, (-1, 1))
    return _has_recession(C, np.zeros((0, len(movable))), np.column_stack((lowest, highest)))


def _null_space(rows: sp.csr_array) -> Floats:
    gram = np.zeros((rows.shape[1], rows.shape[1]))
    for top in range(0, rows.shape[0], 4096):
        band = rows[top : top + 4096].toarray()
        gram += band.T @ band
    values, vectors = eigh(gram)
    return vectors[:, values <= 1e-13 * values[-1]]


def _has_recession(C: Floats | sp.csr_array, signs: Floats, box: object) -> bool:
    """Maximize the sum of C d over a box, with C d >= 0 and signs d >= 0."""
    constraints = sp.vstack((sp.csr_array(C), sp.csr_array(signs)))
    result = linprog(
        -np.asarray(C.sum(axis=0)).ravel(),
        A_ub=-constraints,
        b_ub=np.zeros(constraints.shape[0]),
        bounds=box,
        options={"time_limit": SECONDS_FOR_THE_LINEAR_PROGRAM},
    )
    if not result.success:
        return False
    gains = C @ result.x
    return bool(gains.max() > 1e-6 and gains.min() > -1e-7 * gains.max())
