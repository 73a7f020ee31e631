"""Ridge on a wide X, solved in the space of its samples.

The optimum has w = X'b / l2 for some b. So with X diag(1/l2) X' = L L', the problem in w is the
ridge problem in v = L'b on the m x m matrix L. One L serves every alpha, class and fold.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs, solve_triangular

from .._design import Design
from .._design.dense import DenseDesign
from .._machine.threads import thread_budget
from .._options import Options
from .._problem import Model, Problem
from .._reporting import Table
from .._types import Floats, Indices, Mask
from .inner import Report
from .proximal import ProximalPoint
from .working_set import WorkingSet

# Errors in L reach the gap only squared. So from this tolerance up, float32 serves for a large one.
FLOAT32_TOL, FLOAT32_SAMPLES = 1e-9, 200
COLUMNS_AT_A_TIME = 512
# A solve takes about so many products. For each entry of X, one costs as much as so many
# multiply-adds of a matrix product if X is dense, and if it is sparse.
PRODUCTS, DENSE_ENTRY, SPARSE_ENTRY = 100, 15, 70


class Root(NamedTuple):
    lower: Floats  # L, perhaps in float32
    # Over all columns of X: what was subtracted, and 1 / l2, or 0 for a column that is not in L.
    centers: Floats
    weights: Floats


_ROOTS: WeakKeyDictionary[Design, Root] = WeakKeyDictionary()


def suits_sample_space(problem: Problem, options: Options) -> bool:
    m, n, design = problem.m, problem.n_eligible, problem.design
    if problem.l1_ratio or n < 2 * m or len(problem.free) or problem.lower is not None:
        return False
    if not options._is_tuned or m > options._largest_gram or design.remote:
        return False
    if isinstance(design, DenseDesign):
        gram, product = m * m * n / 2, DENSE_ENTRY * problem.entries
    else:
        gram, product = 4 * problem.entries**2 / m, SPARSE_ENTRY * (problem.entries + 10 * n)
    saving = PRODUCTS * math.sqrt(problem.K) * (product - DENSE_ENTRY * m * m)
    return gram + m**3 / 3 < saving


def _root(working: WorkingSet, tol: float) -> Root | None:
    """None if the products of the samples cannot be factored."""
    problem, design, features = working.problem, working.problem.design, working.features
    assert problem.l2 is not None
    centers, weights = problem.mean.copy(), np.zeros(problem.n)
    centers[features], weights[features] = (
        working.centers[working.first :],
        1 / problem.l2[features],
    )
    # A column that is constant in the rows of this fold changes nothing, and may be in L or not.
    idle = problem.excluded & ~problem.left_out
    root = _ROOTS.get(design)
    if root and ((root.weights == weights) | idle).all():
        return root
    if isinstance(design, DenseDesign):
        if not problem.weights.all():
            np.divide(1, problem.l2, out=weights, where=idle & (problem.l2 > 0))
        spread = (problem.spread * np.sqrt(weights)).max()
        rough = tol >= FLOAT32_TOL and problem.m >= FLOAT32_SAMPLES and 1e-9 < spread < 1e9
        gram = _dense_products(design.X, centers, weights, np.float32 if rough else np.float64)
    else:
        gram = np.zeros((problem.m, problem.m))
        working.block.sample_products(problem.l2[features], gram.T)
    # Centring and repeated rows make the matrix singular, so it needs a little more than rounding.
    diagonal = np.diag_indices(problem.m)
    gram[diagonal] += 40 * np.finfo(gram.dtype).eps * (gram[diagonal] + gram[diagonal].mean())
    (potrf,) = get_lapack_funcs(("potrf",), (gram,))
    upper, failed = potrf(gram, overwrite_a=True)
    if failed or not np.isfinite(upper[diagonal]).all():
        return None
    _ROOTS[design] = Root(upper.T, centers, weights)
    return _ROOTS[design]


def _dense_products(X: NDArray[Any], centers: Floats, weights: Floats, dtype: type) -> Floats:
    """The upper triangle of (X - centers) diag(weights) (X - centers)'."""
    gram: NDArray[Any] = np.zeros((len(X), len(X)), dtype, order="F")
    (syrk,) = get_blas_funcs(("syrk",), (gram,))
    room: NDArray[Any] = np.empty_like(X[:, :COLUMNS_AT_A_TIME], dtype)
    for first in range(0, X.shape[1], COLUMNS_AT_A_TIME):
        span = slice(first, first + COLUMNS_AT_A_TIME)
        tile = room if X[:, span].shape == room.shape else np.empty_like(X[:, span], dtype)
        unused = weights[span] == 0
        if ((centers[span] == 0) & (weights[span] == 1) | unused).all():
            tile[:] = X[:, span]
            tile[:, unused] = 0
        else:
            np.multiply(X[:, span] - centers[span], np.sqrt(weights[span]), out=tile)
        by_columns = tile.flags.f_contiguous
        gram = syrk(1, tile if by_columns else tile.T, 1, gram, not by_columns, 0, 1)
    return gram


class SampleSpace:
    """An inner solver. Should the certificate refuse a result, it goes on with X itself."""

    def __init__(self, problem: Problem, options: Options, table: Table | None, tol: float) -> None:
        self.problem, self.options, self.table, self.tol = problem, options, table, tol
        self.solver: ProximalPoint
        self.root: Root | None = None
        self.latest: tuple[float, Floats, Floats] | None = None

    def load(self, working: WorkingSet, kept: Indices) -> None:
        problem, self.working, self.root = self.problem, working, _root(working, self.tol)
        self.reduced = working
        if self.root:
            model = Model(
                l1_ratio=0,
                fit_intercept=problem.intercept,
                sample_weight=problem.weights,
                offset=None if problem.offset is None else problem.offset.reshape(problem.K, -1).T,
            )
            with thread_budget(1):  # BLAS's threads have formed L, and still hold the cores
                small = Problem(self.root.lower, problem.codes, model)
                self.reduced = WorkingSet(small, self.options)
                self.reduced.change(kept, small.forced)
        self._use(self.reduced)

    def _use(self, working: WorkingSet) -> None:
        self.solver = ProximalPoint(working.problem, self.options, self.table)
        self.solver.load(working, np.arange(working.first))
        if working is self.working:
            self.root = None

    def restart(self, alpha: float, variables: Floats, dual: Floats | None) -> None:
        if self.root and self.latest:  # the sieve goes back only after a refusal
            self._use(self.working)
        self.solver.restart(alpha, self._to_samples(variables) if self.root else variables, dual)

    def mark_in_use(self, needed: Mask) -> None:
        needed[:] = True

    def solve(
        self, alpha: float, tol: float, max_iter: int, variables: Floats, dual: Floats
    ) -> Report:
        if self.root and self.latest and alpha == self.latest[0]:
            self.restart(*self.latest)
        if not self.root:
            return self.solver.solve(alpha, tol, max_iter, variables, dual)
        found = np.empty(self.problem.K * self.reduced.size)
        report = self.solver.solve(alpha, 0.7 * tol, max_iter, found, dual)
        variables[:] = self._to_features(found)
        self.latest = alpha, variables.copy(), dual.copy()
        return report._replace(
            objective=self.working.objective(alpha, variables),
            status="converged" if report.status == "stalled" else report.status,
        )

    def _to_features(self, found: Floats) -> Floats:
        root, working, problem = self.root, self.working, self.problem
        assert root
        v, products = np.zeros((problem.K, problem.m)), np.empty((problem.K, working.size))
        coefs, intercepts = self.reduced.to_model(found[None])
        v[:, self.reduced.features] = coefs[0]
        b = solve_triangular(root.lower.T, v.T.astype(root.lower.dtype), check_finite=False)
        b = np.ascontiguousarray(b.T, dtype=np.float64)
        working.block.products(b, products)
        centers = root.centers[working.features]
        shift = working.centers[working.first :] - centers  # L may be another fold's
        w = products[:, working.first :] + b.sum(axis=1, keepdims=True) * shift
        w *= root.weights[working.features]
        return working.from_model(w, intercepts[0] - w @ centers)

    def _to_samples(self, variables: Floats) -> Floats:
        root, problem = self.root, self.problem
        assert root
        coefs, intercepts = self.working.to_model(variables[None])
        constant = intercepts[0] + coefs[0] @ root.centers[self.working.features]
        v = np.zeros((problem.K, problem.m))
        if coefs.any():
            z = self.working.margins(variables).reshape(v.shape) - constant[:, None]
            if problem.K > 1:  # `to_model` has centred the intercepts
                z -= (variables.reshape(problem.K, -1)[:, 0] - constant).mean() * problem.intercept
            v = solve_triangular(root.lower, z.T, lower=True, check_finite=False).T
        return self.reduced.from_model(v[:, self.reduced.features], constant)
