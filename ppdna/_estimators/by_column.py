"""Factors, bounds and groups: from the names of a table's columns to the columns of its matrix."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._design import in_column_order
from .._design.labels import Labelled
from .._penalties import FusedLasso, GroupLasso, Labels
from .._problem import Model
from .._types import Indices


def _listed(name: str, given: Mapping[Any, Any], X: Labelled, defaults: Sequence[Any]) -> list[Any]:
    """An entry for each column. Columns with no labels go by their positions."""
    labels = X.labels() or range(X.shape[1])
    known = set(labels)
    for key in given:
        if key not in known:
            hint = "" if X.labels() else "; its columns have no names, only positions"
            raise ValueError(f"{name} has an entry for {key!r}, which is no column of X{hint}")
    return [given.get(label, default) for label, default in zip(labels, defaults, strict=True)]


def _own_groups(X: Labelled) -> Sequence[Any]:
    return X.labels() or range(X.shape[1])


def without_mappings(model: Model, X: Labelled) -> Model:
    """With a list in place of each mapping by name."""
    factors, bounds, penalty, n = model.penalty_factor, model.bounds, model.penalty, X.shape[1]
    if isinstance(factors, Mapping):
        model = model._replace(penalty_factor=_listed("penalty_factor", factors, X, [1.0] * n))
    if bounds is not None:
        if isinstance(bounds, Mapping):
            pairs = {key: check.split_bounds(pair) for key, pair in bounds.items()}
            bounds = tuple({key: pair[k] for key, pair in pairs.items()} for k in (0, 1))
        lower, upper = check.split_bounds(bounds)
        model = model._replace(bounds=(_side(lower, X, -math.inf), _side(upper, X, math.inf)))
    if isinstance(penalty, GroupLasso) and isinstance(penalty.groups, Mapping):
        groups = _listed("groups", penalty.groups, X, _own_groups(X))
        model = model._replace(penalty=penalty._replace({"groups": groups}))
    return model


def _side(side: Any, X: Labelled, default: float) -> Any:
    if not isinstance(side, Mapping):
        return side
    listed = _listed("bounds", side, X, [default] * X.shape[1])
    return [default if limit is None else limit for limit in listed]


def in_table_order(model: Model, X: Labelled) -> Model:
    """Checked, with an entry for each column by position. Each column is a group by default."""
    model, n = without_mappings(model, X), X.shape[1]
    factors = in_column_order("penalty_factor", model.penalty_factor, X)
    model = model._replace(penalty_factor=check.check_penalty_factor(factors, n))
    if model.bounds is not None:
        lower, upper = (in_column_order("bounds", side, X) for side in model.bounds)
        model = model._replace(bounds=check.check_bounds(lower, upper, n))
    penalty = model.penalty
    if isinstance(penalty, GroupLasso) and penalty.groups is None:
        by_position = penalty.weights is not None and 0 in penalty.weights
        groups = range(n) if by_position else _own_groups(X)
        return model._replace(penalty=penalty._replace({"groups": groups}))
    for name, labels in _labels_of(penalty).items():
        if len(labels) != n:
            raise ValueError(f"{name} has {len(labels)} labels, but X has {n} columns")
        if penalty is not None and labels.names is not None:
            import pandas  # which made these labels

            ordered = in_column_order(name, pandas.Series(list(labels), list(labels.names)), X)
            model = model._replace(penalty=penalty._replace({name: ordered.tolist()}))
    return model


def _labels_of(penalty: Any) -> dict[str, Labels]:
    given = penalty._given() if isinstance(penalty, GroupLasso | FusedLasso) else {}
    return {name: value for name, value in given.items() if isinstance(value, Labels)}


def unpenalized_columns(model: Model, n: int) -> Indices:
    """Of a model from `in_table_order`."""
    free = np.zeros(n, bool) if model.penalty_factor is None else np.equal(model.penalty_factor, 0)
    penalty = model.penalty
    if isinstance(penalty, GroupLasso) and penalty.weights and model.l1_ratio == 1:
        free |= [penalty.weights[group] + penalty.l1_share == 0 for group in penalty.groups or ()]
    return np.flatnonzero(free)


def expanded(model: Model, sources: Indices) -> Model:
    """A model from `in_table_order`, in which each indicator has the entry of its category."""
    if model.penalty_factor is not None:
        model = model._replace(penalty_factor=np.asarray(model.penalty_factor)[sources])
    if model.bounds is not None:
        model = model._replace(bounds=(model.bounds[0][sources], model.bounds[1][sources]))
    changes = {key: [its[j] for j in sources] for key, its in _labels_of(model.penalty).items()}
    if model.penalty is not None and changes:
        model = model._replace(penalty=model.penalty._replace(changes))
    return model
