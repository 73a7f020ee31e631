"""The labels, weights and offsets: all that the loss h depends on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _validation as check
from .._kernels import Logistic, Loss, Softmax, Team
from .._types import Floats, Indices
from .model import Model


class Response(NamedTuple):
    classes: NDArray[Any]
    codes: Indices  # the position of each label among the classes
    K: int  # outputs of the model: 1 for two classes, else one for each
    weights: Floats  # s, which sums to 1
    offset: Floats | None  # K m numbers, class after class

    def loss(self, team: Team | None = None) -> Loss:
        if self.K == 1:
            return Logistic(2.0 * self.codes - 1, self.weights, 1, team)
        return Softmax(self.codes.astype(np.float64), self.weights, self.K, team)

    def by_class(self) -> NDArray[np.bool_]:
        """(K, m): whether each sample is of each output's class."""
        return self.codes == np.arange(len(self.classes))[-self.K :, None]


def check_response(y: ArrayLike, m: int, model: Model) -> Response:
    classes, codes = check.encode_labels(y, m)
    K = 1 if len(classes) == 2 else len(classes)
    weights = check.check_weights(model.sample_weight, classes, codes)
    offset = check.check_offset(model.offset, m, K)
    return Response(classes, codes, K, weights, None if offset is None else offset.ravel())


class ConstantModel(NamedTuple):
    """The model with no features, which is optimal among such unless there is an offset."""

    intercepts: Floats
    dual: Floats  # grad h
    objective: float


def fit_constant(response: Response, intercept: bool) -> ConstantModel:
    shares = np.bincount(response.codes, response.weights)
    log_shares = np.log(shares) * intercept
    intercepts = log_shares[1:] - log_shares[0] if response.K == 1 else log_shares
    if response.offset is not None:
        z = intercepts.repeat(len(response.codes)) + response.offset
        dual = np.empty_like(z)
        return ConstantModel(intercepts, dual, response.loss().evaluate(z, dual))
    # The samples of a class are all alike, so one with the weight of them all stands for them.
    merged = response._replace(codes=np.arange(len(shares)), weights=shares)
    by_class = np.empty((response.K, len(shares)))
    objective = merged.loss().evaluate(intercepts.repeat(len(shares)), by_class.ravel())
    dual = (by_class / shares).take(response.codes, axis=1)
    dual *= response.weights
    return ConstantModel(intercepts, dual.ravel(), objective)
