"""The estimator for one alpha."""

import os
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Literal, Self, TypeVar, cast

from numpy.typing import ArrayLike

from .. import _validation as check
from .._penalties import StructuredPenalty
from .._problem import Model
from .._results import Solution
from .._solver.settings import check_settings
from .._types import MatrixLike
from .classifier import LinearClassifier
from .training import TrainingSet, fit_path, warn_of_failed_fits
from .translation import cost_of

NESTED = "penalty__"
Constructor = TypeVar("Constructor", bound=Callable[..., None])


def _without_nested(arguments: dict[str, Any], penalty: Any) -> dict[str, Any]:
    """With each `penalty__name` taken into a new penalty, since a penalty never changes."""
    plain = {key: value for key, value in arguments.items() if not key.startswith(NESTED)}
    changes = {key.removeprefix(NESTED): arguments[key] for key in arguments if key not in plain}
    if not changes:
        return plain
    penalty = plain.get("penalty", penalty)
    if not isinstance(penalty, StructuredPenalty):
        raise ValueError(
            f"{NESTED}{min(changes)} needs penalty to be a ppdna.GroupLasso, FusedLasso or "
            f"ClusteredLasso, but it is {penalty!r}"
        )
    return plain | {"penalty": penalty._replace(changes)}


def takes_nested_arguments(constructor: Constructor) -> Constructor:
    """So that ``type(model)(**model.get_params())`` works with a penalty as it does without."""

    @wraps(constructor)
    def construct(self: Any, *positional: Any, **arguments: Any) -> None:
        constructor(self, *positional, **_without_nested(arguments, None))

    return cast(Constructor, construct)


class CertifiedClassifier(LinearClassifier):
    """What our own two estimators share: the model options, and the proof of the fit."""

    l1_ratio: float
    _C = 1.0  # of a model that was set by hand, or stored before its fit recorded this

    @property
    def penalty(self) -> Any:
        """The argument, or if that is None, the penalty's name in scikit-learn.

        At "l1", `SelectFromModel` keeps the coefficients above 1e-5.
        """
        names: dict[float, str] = {0: "l2", 1: "l1"}
        given = vars(self).get("penalty")
        return names.get(self.l1_ratio, "elasticnet") if given is None else given

    @penalty.setter
    def penalty(self, value: StructuredPenalty | None) -> None:
        self.__dict__["penalty"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments.

        Parameters
        ----------
        deep : bool
            Whether to add those of the penalty, such as `penalty__l1_share`.

        Returns
        -------
        dict
        """
        arguments = super().get_params(deep)
        if "penalty" in arguments:  # a subclass's constructor need not take it
            penalty = arguments["penalty"] = vars(self).get("penalty")
            if deep and isinstance(penalty, StructuredPenalty):
                arguments |= {NESTED + name: value for name, value in penalty._given().items()}
        return arguments

    def set_params(self, **params: Any) -> Self:
        """Set the constructor's arguments.

        Parameters
        ----------
        **params
            One such as `penalty__l1_share` replaces the penalty by a copy with that value.

        Returns
        -------
        self
        """
        return super().set_params(**_without_nested(params, vars(self).get("penalty")))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"penalty": None} | state)  # 0.1.0 had no such argument

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> float:
        """The accuracy of `predict`.

        Parameters
        ----------
        X, y, sample_weight, offset
            The test data.

        Returns
        -------
        float
        """
        keywords = {} if offset is None else {"offset": offset}
        return self._accuracy(X, y, sample_weight, self.predict(X, **keywords))

    def write_scores(
        self, file: str | os.PathLike[str], format: Literal["plink", "pgs"] = "plink"
    ) -> None:
        """Write the weights of the variants in use, of a model that was fitted on `Genotypes`.

        Parameters
        ----------
        file, format
            As in `Solution.write_scores`, which says what becomes of the intercept and covariates.
        """
        self._write_scores(file, format)

    def _model(self) -> Model:
        return Model.among(vars(self))

    def _cost_and_ratio(self) -> tuple[float, float]:
        return self._C, self.l1_ratio

    def _adopt(self, solution: Solution) -> None:
        super()._adopt(solution)
        self.objective_, self.gap_ = solution.objective, solution.gap


class SparseLogisticRegression(CertifiedClassifier):
    """Penalized logistic regression for one alpha, as a scikit-learn classifier.

    It solves the problem of `ppdna.solve`.

    Its alpha stands beside the mean loss, and is not scikit-learn 1.10's alpha, which is 1 / C:
    see docs/migrating.md.

    Parameters
    ----------
    alpha : float
        The strength of the penalty, beside the mean loss.
    l1_ratio, fit_intercept, standardize, penalty_factor, bounds, penalty
        The model, as in `ppdna.solve`.
    class_weight : dict or "balanced", optional
        A factor on the weight of each class's rows. "balanced" gives all classes the same total.
    tol : float
        The bound on the relative duality gap.
    max_iter : int
        The most proximal point iterations.
    warm_start : bool
        Whether to start from the last fit, if that has the right shape.
    verbose : bool
        Whether to print a table of the iterations.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n), or (K, n) for K >= 3 classes
        On the scale of X, and exactly 0 outside the support.
    intercept_ : ndarray of shape (1,) or (K,)
    classes_ : ndarray
    objective_ : float
    gap_ : float
        ``objective_ * (1 - gap_)`` is a proven lower bound on the optimum.
    n_iter_ : ndarray of shape (1,)
        Proximal point iterations, at least 1.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n,)
        Only if X had text for all its column names.
    """

    __module__ = "ppdna"

    @takes_nested_arguments
    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        penalty_factor: ArrayLike | None = None,
        bounds: tuple[Any, Any] | None = None,
        penalty: StructuredPenalty | None = None,
        class_weight: Mapping[Any, float] | str | None = None,
        tol: float = 1e-6,
        max_iter: int = 500,
        warm_start: bool = False,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.penalty = penalty
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X, y, sample_weight, offset
            As in `ppdna.solve`.

        Returns
        -------
        self
        """
        alpha = check.check_number("alpha", self.alpha)
        warm_start = check.check_flag("warm_start", self.warm_start)
        settings = check_settings(self.tol, self.max_iter, self.verbose)
        data = TrainingSet(X, y, sample_weight, self.class_weight, offset)
        start = self._previous_model(data) if warm_start else None
        path = fit_path(data.solver(self._model()), [alpha], settings, start)
        warn_of_failed_fits([path])  # first, since a filter may make an error of it
        self._record_features(data)
        self._adopt(path[0])
        self._C = cost_of(alpha, data.total_weight())
        return self
