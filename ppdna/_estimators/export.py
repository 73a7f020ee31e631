"""A fitted model as scikit-learn's own class, for the tools that know only that."""

import copy
import math
from typing import Any

from . import sklearn_names as sk


def unfitted_twin(model: Any, C: float, l1_ratio: float) -> Any:
    """scikit-learn's estimator with this penalty, in the terms of the installed release."""
    l1_ratio = 0.0 if math.isinf(C) else l1_ratio
    # Never liblinear, which converters take to mean one class against the rest.
    twin = sk.LogisticRegression(
        C=C,
        fit_intercept=model.fit_intercept,
        class_weight=copy.copy(model.class_weight),
        solver="saga" if l1_ratio else "lbfgs",
    )
    if twin.get_params().get("penalty") != "l2":  # from 1.8 on, the ratio alone names the penalty
        return twin.set_params(l1_ratio=l1_ratio)
    if 0 < l1_ratio < 1:
        return twin.set_params(penalty="elasticnet", l1_ratio=l1_ratio)
    return twin.set_params(penalty="l1" if l1_ratio else "l2")
