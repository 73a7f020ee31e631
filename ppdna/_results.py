"""What the solver returns. Results hold plain arrays, and no reference to X."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from ._plot import plot_coefficients
from ._prediction import labels_of, margins, probabilities
from ._types import Floats, MatrixLike, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Pickles name these classes by their public home, so that the private modules are free to move.
_HOME = "ppdna"


@dataclass(frozen=True)
class Certificate:
    """How good some coefficients are.

    Attributes
    ----------
    objective : float
        Their objective, which is infinite if they break a bound or use a feature left out.
    gap : float
        A proven bound on ``(objective - optimum) / objective``.
    kkt : float
        The paper's R_kkt, with the gradient of the loss as the dual point.
    """

    __module__ = _HOME

    objective: float
    gap: float
    kkt: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A fitted model, with the proof of its accuracy.

    Attributes
    ----------
    coef : ndarray of shape (n,), or (K, n) for K >= 3 classes
        Exactly 0 outside the support.
    intercept : float, or ndarray of shape (K,) that sums to 0
    alpha : float
    objective : float
    gap : float
        The relative duality gap of the whole problem: ``objective * (1 - gap)`` is a proven lower
        bound on the optimum.
    dual : ndarray of shape (m,) or (m, K)
        The feasible dual point u that proves the gap. At the optimum it is the gradient of the mean
        loss in the margins. None in an estimator's path, which keeps nothing about the samples.
    kkt : float
        The paper's relative residual R_kkt.
    status : {"converged", "max_iter", "stalled", "separation"}
        "stalled" means that float64 allowed no more progress, and "separation" that no finite
        optimum exists.
    classes : ndarray
        The sorted labels. Of two, the last is the positive class.
    feature_names : tuple of str, or None
        The columns of X, if it was a data frame with text for all names. A frame to predict for
        must have the same.
    n_outer, n_newton, n_sieve : int
        Proximal point iterations, Newton steps and sieve rounds.
    n_passes : int
        Passes over X made by the call that found this solution.
    """

    __module__ = _HOME

    coef: Floats
    intercept: float | Floats
    alpha: float
    objective: float
    gap: float
    dual: Floats | None
    kkt: float
    status: Status
    classes: NDArray[Any]
    feature_names: tuple[str, ...] | None = None
    n_outer: int
    n_newton: int
    n_sieve: int
    n_passes: int

    @classmethod
    def _from_rows(
        cls, coef: Floats, intercept: Floats, dual: Floats | None, counts: Any, **fields: Any
    ) -> "Solution":
        """From arrays with a row for each output, of which two classes have one."""
        binary = len(coef) == 1
        return cls(
            coef=coef[0] if binary else coef,
            intercept=float(intercept[0]) if binary else intercept,
            dual=dual if binary or dual is None else dual.reshape(len(coef), -1).T,
            n_outer=counts[0],
            n_newton=counts[1],
            n_sieve=counts[2],
            **fields,
        )

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return self.status == "converged"

    def decision_function(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The margins ``X @ coef.T + intercept + offset``.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m,), or (m, K) for K >= 3 classes
        """
        z = self._margins(X, offset)
        return z[:, 0] if self.coef.ndim == 1 else z

    def predict_proba(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m, len(classes))
        """
        return probabilities(self._margins(X, offset))

    def predict(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The most probable class, as one of the labels that were fitted.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m,)
        """
        return self.classes[labels_of(self._margins(X, offset))]

    def _margins(self, X: MatrixLike, offset: ArrayLike | None) -> Floats:
        coefs = sp.csr_array(self.coef.reshape(1, -1))
        return margins(X, coefs, np.reshape(self.intercept, (1, -1)), offset, self.feature_names)[0]

    def __repr__(self) -> str:
        coef = np.atleast_2d(self.coef)
        return (
            f"Solution(alpha={self.alpha:.4g}, support={coef.any(axis=0).sum()}/{coef.shape[1]}, "
            f"objective={self.objective:.8g}, gap={self.gap:.1e}, status={self.status!r})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Path:
    """Solutions for a list of alphas, in the order given. ``path[k]`` is a `Solution`.

    Attributes
    ----------
    alphas : ndarray of shape (L,)
    coefs : scipy.sparse.csr_array of shape (L, n), or (L, K n) for K >= 3 classes
        A row for each alpha, in which the classes follow one another.
    intercepts : ndarray of shape (L,) or (L, K)
    objectives, gaps, kkts : ndarray of shape (L,)
    statuses : tuple of str
        As `Solution.status`.
    classes, feature_names
        As in `Solution`.
    stop_reason : {"completed", "max_features"}
        Why the path ended. It is empty if the first solution already passed `max_features`.
    n_passes : int
        Passes over X for the whole path.
    """

    __module__ = _HOME

    alphas: Floats
    coefs: sp.csr_array
    intercepts: Floats
    objectives: Floats
    gaps: Floats
    kkts: Floats
    statuses: tuple[Status, ...]
    classes: NDArray[Any]
    feature_names: tuple[str, ...] | None = None
    stop_reason: Literal["completed", "max_features"]
    n_passes: int
    _counts: NDArray[Any]
    _duals: Floats | None

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met at every alpha."""
        return all(status == "converged" for status in self.statuses)

    @property
    def _n_outputs(self) -> int:
        return 1 if len(self.classes) == 2 else len(self.classes)

    def __len__(self) -> int:
        return len(self.alphas)

    def __iter__(self) -> Iterator[Solution]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: int) -> Solution:
        if isinstance(index, slice):
            raise TypeError("a path takes one index; slice its arrays, or list(path)")
        k, K = operator.index(index), self._n_outputs
        if not -len(self) <= k < len(self):
            raise IndexError(f"index {k} is outside a path of {len(self)} alphas")
        k %= len(self)
        stored = slice(self.coefs.indptr[k], self.coefs.indptr[k + 1])
        coef = np.zeros(self.coefs.shape[1])
        coef[self.coefs.indices[stored]] = self.coefs.data[stored]
        dual = None if self._duals is None else self._duals[k].copy()
        return Solution._from_rows(
            coef.reshape(K, -1),
            np.array(self.intercepts[k], ndmin=1),
            dual,
            self._counts[k].tolist(),
            alpha=float(self.alphas[k]),
            objective=float(self.objectives[k]),
            gap=float(self.gaps[k]),
            kkt=float(self.kkts[k]),
            status=self.statuses[k],
            classes=self.classes,
            feature_names=self.feature_names,
            n_passes=self.n_passes,
        )

    def predict_proba(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class under each solution.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (L, m, len(classes))
        """
        return probabilities(self._margins(X, offset))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        feature_names: Sequence[str] | ArrayLike | None = None,
        n_labels: int = 10,
    ) -> "Axes":
        """Draw each coefficient against alpha. This needs matplotlib.

        With three or more classes, a line is the Euclidean norm of a feature's coefficients.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        feature_names : sequence of n names, optional
            By default those of a data frame's columns, or else "x0", "x1" and so on.
        n_labels : int
            How many features to name: those that are largest at the smallest alpha.

        Returns
        -------
        matplotlib.axes.Axes
        """
        names = self.feature_names if feature_names is None else feature_names
        return plot_coefficients(ax, self.alphas, self.coefs, self._n_outputs, names, n_labels)

    def _margins(self, X: MatrixLike, offset: ArrayLike | None = None) -> Floats:
        intercepts = self.intercepts.reshape(len(self), self._n_outputs)
        return margins(X, self.coefs, intercepts, offset, self.feature_names)

    def _without_duals(self) -> "Path":
        """Dual points give away the labels, and take most of a path's memory."""
        return replace(self, _duals=None)

    def __repr__(self) -> str:
        span = ""
        if len(self):
            span = f" from {self.alphas[0]:.4g} to {self.alphas[-1]:.4g}"
            span += f", largest gap={self.gaps.max():.1e}"
        return f"Path({len(self)} alphas{span}, stop_reason={self.stop_reason!r})"
