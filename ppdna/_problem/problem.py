"""A checked problem: the data, the loss, and each feature's penalty."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._design import as_design, in_column_order, warn_if_misaligned
from .._design.base import Moments
from .._design.store import ColumnStore
from .._kernels import Block, Logistic, Loss, Penalty, Screen, Softmax
from .._types import Floats, Indices, MatrixLike
from .model import PLAIN_LASSO, Model
from .structures import LASSO, structure_of

# The squares of larger or smaller numbers, and their inverses, leave the range of float64.
LARGEST_SPREAD, SMALLEST_SPREAD = 1e130, 1e-130


class Problem:
    """minimize h(X w + v + offset) + alpha sum_j (l1_j |w_j| + l2_j w_j^2 / 2) within bounds.

    Another `structure` puts its norm of l1_j w_j in place of the sum of their sizes.
    Everything is on the caller's scale: standardizing only changes l1 and l2.
    """

    faint: Indices = np.empty(0, dtype=np.intp)
    # Where several problems are solved together: the columns that they share, and their number.
    store: ColumnStore | None = None
    n_together = 1

    def __init__(
        self, X: MatrixLike, y: ArrayLike, model: Model = PLAIN_LASSO, measures: bool = True
    ) -> None:
        """Without `measures` X is not read, and the caller must call `take_moments`."""
        self.l1_ratio = check.check_number("l1_ratio", model.l1_ratio, 0, 1)
        self.intercept = check.check_flag("fit_intercept", model.fit_intercept)
        self.standardize = check.check_flag("standardize", model.standardize)
        self.design = as_design(X)
        self.m, self.n = self.design.shape
        self.entries = self.design.column_entries() * self.n
        self.classes, self.codes = check.encode_labels(y, self.m)
        self.K = 1 if len(self.classes) == 2 else len(self.classes)  # outputs of the model
        self.weights = check.check_weights(model.sample_weight, self.classes, self.codes)
        offset = check.check_offset(model.offset, self.m, self.K)
        self.offset = None if offset is None else offset.ravel()
        warn_if_misaligned(X, y=y, sample_weight=model.sample_weight, offset=model.offset)
        factors = in_column_order("penalty_factor", model.penalty_factor, self.design)
        factors = check.check_penalty_factor(factors, self.n)
        self.lower: Floats | None = None
        self.upper: Floats | None = None
        self.structure = structure_of(model.penalty, self.design, factors)
        if model.bounds is not None:
            if model.penalty is not None:
                raise ValueError(f"bounds cannot be used with a {type(model.penalty).__name__}")
            sides = check.split_bounds(model.bounds)
            lower, upper = (in_column_order("bounds", side, self.design) for side in sides)
            self.lower, self.upper = check.check_bounds(lower, upper, self.n)

        self.loss: Loss
        if self.K == 1:
            self.loss = Logistic(2.0 * self.codes - 1, self.weights, 1)
        else:
            self.loss = Softmax(self.codes.astype(np.float64), self.weights, self.K)
        self._fit_constant()
        self.factors = factors
        if measures:
            self.take_moments(self.design.moments(*self.weights_and_probe()))

    def weights_and_probe(self) -> tuple[Floats, Floats]:
        return self.weights, self.constant_dual[: self.m]

    def take_moments(self, moments: Moments) -> None:
        deviation = self._measure_columns(moments)
        scale = np.where(deviation > 0, deviation, 1) if self.standardize else None
        self._set_penalty(self.factors, scale)

    def _fit_constant(self) -> None:
        """The model with no features, which is exact unless there is an offset."""
        log_shares = np.log(np.bincount(self.codes, self.weights)) * self.intercept
        self.constant = log_shares[1:] - log_shares[0] if self.K == 1 else log_shares
        self.constant_dual = np.empty(self.K * self.m)
        z = self.constant.repeat(self.m) + (0 if self.offset is None else self.offset)
        self.constant_objective = self.loss.evaluate(z, self.constant_dual)

    def _measure_columns(self, moments: Moments) -> Floats:
        """This also checks the values of X. Returns the standard deviations."""
        probe = self.constant_dual[: self.m]
        pivots, (first, second, mass, product) = moments
        with np.errstate(all="ignore"):
            # Where the subtraction leaves only rounding, the floor keeps the result a bound.
            deviation = np.sqrt(np.maximum(second - first * first, 1e-15 * second))
            # With an intercept every dual point sums to 0, and a column's mean does not matter.
            if self.intercept:
                self.mean, self.spread, self.mass = pivots + first, deviation, mass
                self.constant_gradient = product
            else:
                self.mean, self.spread = np.zeros(self.n), np.hypot(deviation, pivots + first)
                self.mass = mass + np.abs(pivots)
                self.constant_gradient = product + pivots * probe.sum()
            usable = (self.spread < LARGEST_SPREAD) & np.isfinite(product)
        if not usable.all():
            raise self._unusable_column(int(usable.argmin()))
        # A faint column's squares may have underflowed, so its spread gives way to a bound. Its
        # products keep their digits, and prove that a penalty holds it at 0.
        if self.spread.min() <= SMALLEST_SPREAD:
            self.faint = np.flatnonzero((self.spread <= SMALLEST_SPREAD) & (self.mass > 0))
            self.spread[self.faint] = 2 * SMALLEST_SPREAD
        return deviation

    def _unusable_column(self, j: int) -> ValueError:
        values = np.asarray(self.design.column(j), dtype=np.float64)
        if not np.isfinite(values).all():
            cause = "NaN" if np.isnan(values).any() else "infinity"
            return ValueError(f"X contains {cause}, first in {self.name_column(j)}")
        return ValueError(
            f"{self.name_column(j)} of X varies by more than {LARGEST_SPREAD:g}, which float64 "
            "cannot square; rescale it"
        )

    def _refuse_faint_columns(self, candidates: Indices, circumstance: str) -> None:
        """For where a faint column may need a coefficient that is as large as it is small."""
        for j in np.intersect1d(self.faint, candidates).tolist():
            if not self.excluded[j]:
                raise ValueError(
                    f"{self.name_column(j)} of X varies by less than {SMALLEST_SPREAD:g}, which "
                    f"float64 cannot square, and {circumstance}; rescale it, or drop it"
                )

    def name_column(self, j: int) -> str:
        names = self.design.feature_names
        return f"column {j}" if names is None else f"column {j} ({names[j]!r})"

    def _set_penalty(self, factors: Floats | None, scale: Floats | None) -> None:
        # Columns that must stay at 0: left out, with no room, or no different from the intercept.
        self.excluded = self.mass == 0
        if self.l1_ratio and not self.structure.is_separable:  # such a column can join a run
            self.excluded &= ~np.asarray(self.structure.in_norm)
        self.left_out = np.zeros(self.n, dtype=bool) if factors is None else np.isinf(factors)
        factors = np.ones(self.n) if factors is None else np.where(self.left_out, 1, factors)
        self.excluded |= self.left_out
        if self.lower is not None:
            self.excluded |= self.lower == self.upper
        self.scaled_factors = factors if scale is None else factors * scale
        self.l2 = None
        if self.l1_ratio < 1:
            self.l2 = (1 - self.l1_ratio) * self.scaled_factors * (1 if scale is None else scale)
        if self.structure is not LASSO:
            self.scaled_factors = self.scaled_factors * self.structure.in_norm
        self.l1 = self.scaled_factors if self.l1_ratio == 1 else self.l1_ratio * self.scaled_factors
        if len(self.faint) and scale is not None:
            self._refuse_faint_columns(self.faint, "so cannot be standardized")
        if len(self.faint) and np.delete(self.excluded, self.faint).all():
            self._refuse_faint_columns(self.faint, "no other varies by more")
        self._classify_columns()

    def _classify_columns(self) -> None:
        self.n_eligible = self.n - int(np.count_nonzero(self.excluded))
        # Free columns have no penalty. Forced ones have no L1 term, so the sieve cannot skip them.
        self.forced = np.flatnonzero((self.l1 == 0) & ~self.excluded)
        self.free = self.forced if self.l2 is None else self.forced[self.l2[self.forced] == 0]
        if len(self.faint):
            self._refuse_faint_columns(self.free, "it has no penalty")

    def penalty_on(self, block: Block, columns: Indices, preconditions: bool) -> Penalty:
        structure = self.structure if self.l1_ratio else LASSO
        return structure.penalty(self, block, columns, preconditions)

    def screen(self, l1_ratio: float, gradient: Floats) -> Screen:
        """A screen for this L1 ratio, which starts from X'u = gradient."""
        factors = self.l1 if l1_ratio == self.l1_ratio else l1_ratio * self.scaled_factors
        limits = (self.structure if l1_ratio else LASSO).limits(self, factors)
        mean = self.mean
        if not self.structure.is_separable:  # it keeps constant columns, whose true product is 0
            mean, gradient = mean * (self.mass > 0), gradient * (self.mass > 0)
        return Screen(limits, self.spread, self.mass, mean, gradient)

    def unpenalized(self) -> "Problem":
        """The problem at alpha = 0, in which every column is free."""
        problem = copy.copy(self)
        problem.l1, problem.l2, problem.structure = np.zeros(self.n), None, LASSO
        problem.excluded = self.excluded | (self.mass == 0)
        problem._classify_columns()
        return problem
