"""A fitted model as scikit-learn's own class, for the tools that know only that."""

import copy
import math
from itertools import groupby
from typing import Any

from .._results.solution import import_pandas
from . import sklearn_names as sk
from .encoding import Encoding
from .levels import MISSING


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


def with_encoder(twin: Any, encoding: Encoding) -> Any:
    """A pipeline that encodes X as the fit did, and ends in the fitted twin."""
    names = vars(twin).pop("feature_names_in_", None)
    # Each step learns what it must from one row, of the means and of a level of each category.
    if encoding.levels:
        encoder = _column_transformer(encoding, names)
    else:
        encoder = sk.encoders().SimpleImputer().fit([encoding.means])
        if names is not None:
            encoder.feature_names_in_ = names
    return sk.encoders().Pipeline([("encode", encoder), ("model", twin)])


def _column_transformer(encoding: Encoding, names: Any) -> Any:
    pandas, tools = import_pandas("to_sklearn of a table with categories"), sk.encoders()
    means, levels, steps = encoding.means, encoding.levels, []
    row = [0.0] * len(encoding.names) if means is None else means.tolist()
    for is_category, run in groupby(range(len(row)), levels.__contains__):
        columns = list(run)
        if is_category:
            step = tools.OneHotEncoder(
                categories=[list(levels[j]) for j in columns], handle_unknown="ignore"
            )
            if means is not None:  # pandas's NA stands for None and NaN too
                options = {"strategy": "constant", "fill_value": MISSING}
                fill = tools.SimpleImputer(missing_values=pandas.NA, **options)
                fill.set_params(keep_empty_features=True)
                step = tools.Pipeline([("fill", fill), ("indicate", step)])
        else:
            step = "passthrough" if means is None else tools.SimpleImputer()
        steps.append((f"from_{columns[0]}", step, columns))
    values = [levels[j][0] if j in levels else value for j, value in enumerate(row)]
    example = pandas.DataFrame([values], columns=names)
    return tools.ColumnTransformer(steps).fit(example)
