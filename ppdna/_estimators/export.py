"""A fitted model as scikit-learn's own class, for the tools that know only that."""

import copy
import math
from typing import Any

from . import sklearn_names as sk


def unfitted_twin(model: Any, C: float, l1_ratio: float) -> Any:
    """scikit-learn's estimator with this penalty, in the terms of the installed release."""
    l1_ratio = 0.0 if math.isinf(C) else l1_ratio
    twin = sk.LogisticRegression(
        fit_intercept=model.fit_intercept, class_weight=copy.copy(model.class_weight)
    )
    if sk.RELEASE >= (1, 10):
        twin.solver_ = "newton-cd" if l1_ratio else "lbfgs"
        return twin.set_params(alpha=1 / C, l1_ratio=l1_ratio)
    # Never liblinear, which converters take to mean one class against the rest.
    twin.set_params(C=C, solver="saga" if l1_ratio else "lbfgs")
    if sk.RELEASE >= (1, 8):
        return twin.set_params(l1_ratio=l1_ratio)
    if 0 < l1_ratio < 1:
        return twin.set_params(penalty="elasticnet", l1_ratio=l1_ratio)
    return twin.set_params(penalty="l1" if l1_ratio else "l2")
