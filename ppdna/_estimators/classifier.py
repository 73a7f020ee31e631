"""What all the estimators share: prediction from `coef_` and `intercept_`."""

import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, log_softmax

from .._design import Design
from .._design.dense import DenseDesign
from .._design.sparse import SparseDesign
from .._prediction import labels_of, margins, probabilities
from .._results import Solution
from .._types import Floats, MatrixLike
from .._validation import check_feature_names
from . import sklearn_names as sk
from .training import TrainingSet, check_matrix, with_known_shape


class LinearClassifier(sk.ClassifierMixin, sk.BaseEstimator):
    """A fitted logistic model, in scikit-learn's shapes."""

    # An offset is for direct calls: meta-estimators are not to route one to these methods.
    __metadata_request__predict = {"offset": sk.metadata_routing.UNUSED}  # noqa: RUF012
    __metadata_request__predict_proba = __metadata_request__predict
    __metadata_request__predict_log_proba = __metadata_request__predict
    __metadata_request__decision_function = __metadata_request__predict

    classes_: NDArray[Any]
    coef_: Any
    intercept_: Floats
    _needs_offset = False

    def decision_function(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The margins ``X @ coef_.T + intercept_ + offset``.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m,), or (m, K) for K >= 3 classes
        """
        z = self._margins(X, offset)
        return z[:, 0] if z.shape[1] == 1 else z

    def predict(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The most probable class.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m,)
        """
        positions = labels_of(self._margins(X, offset))
        return self.classes_[positions]

    def predict_proba(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The probability of each class.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m, len(classes_))
        """
        return probabilities(self._margins(X, offset))

    def predict_log_proba(self, X: MatrixLike, *, offset: ArrayLike | None = None) -> Floats:
        """The logarithm of `predict_proba`, finite even where that rounds to 0.

        Parameters
        ----------
        X : matrix of shape (m, n)
        offset : array of shape (m,) or (m, K), optional

        Returns
        -------
        ndarray of shape (m, len(classes_))
        """
        z = self._margins(X, offset)
        return log_expit(np.hstack((-z, z))) if z.shape[1] == 1 else log_softmax(z, axis=1)

    def sparsify(self) -> Self:
        """Store `coef_` as a SciPy CSR matrix.

        Returns
        -------
        self
        """
        sk.check_is_fitted(self)
        wants_arrays = sk.get_config().get("sparse_interface") == "sparray"
        self.coef_ = (sp.csr_array if wants_arrays else sp.csr_matrix)(self.coef_)
        return self

    def densify(self) -> Self:
        """Store `coef_` as a NumPy array, as `fit` does.

        Returns
        -------
        self
        """
        sk.check_is_fitted(self)
        self.coef_ = self._dense_coef()
        return self

    def _dense_coef(self) -> Floats:
        return self.coef_.toarray() if sp.issparse(self.coef_) else np.asarray(self.coef_)

    def _margins(self, X: MatrixLike, offset: ArrayLike | None) -> Floats:
        sk.check_is_fitted(self)
        design = check_matrix(X)
        self._check_features(X, design)
        if self._needs_offset and offset is None:
            warnings.warn(
                "The model was fitted with an offset, but predicts without one, as it would in "
                "GridSearchCV. Pass offset, or offset=0 if that is meant.",
                stacklevel=3,
            )
        # Out of memory only the columns in use are read, and so only they are checked.
        if isinstance(design, SparseDesign):
            sk.assert_all_finite(design.values, input_name="X")
        elif isinstance(design, DenseDesign) and not design.remote:
            sk.assert_all_finite(design.X, input_name="X")
        coef = self._dense_coef()
        intercepts = np.broadcast_to(self.intercept_, (1, len(coef)))
        return margins(design, sp.csr_array(coef.reshape(1, -1)), intercepts, offset)[0]

    def _record_features(self, data: TrainingSet) -> None:
        """Call this once the fit has succeeded, or old coefficients would take the new names."""
        if isinstance(data.X, np.ndarray) or sp.issparse(data.X):  # no names to look for
            self.__dict__.pop("feature_names_in_", None)
        else:
            sk.validate_data(self, with_known_shape(data.X, data.design), skip_check_array=True)
        self.n_features_in_, self._needs_offset = data.n, data.offset is not None
        if data.design.feature_names:
            self.feature_names_in_ = np.array(data.design.feature_names, dtype=object)

    def _check_features(self, X: MatrixLike, design: Design) -> None:
        names, fitted = design.feature_names, getattr(self, "feature_names_in_", None)
        if fitted is not None and names == tuple(fitted):
            return
        # scikit-learn has the error that its users expect, but does not find every frame's names.
        sk.validate_data(self, with_known_shape(X, design), reset=False, skip_check_array=True)
        check_feature_names(names, fitted)

    def _previous_model(self, data: TrainingSet) -> tuple[Floats, Floats] | None:
        """A warm start, if the last fit had this shape."""
        if not hasattr(self, "coef_") or self.coef_.shape != (data.n_outputs, data.n):
            return None
        return self._dense_coef(), self.intercept_

    def _adopt(self, solution: Solution) -> None:
        self.classes_ = solution.classes
        self.coef_ = np.atleast_2d(solution.coef)
        self.intercept_ = np.atleast_1d(solution.intercept)
        # scikit-learn wants at least 1, so proving the start optimal counts as an iteration.
        self.n_iter_: Any = np.array([max(solution.n_outer, 1)], dtype=np.int32)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
