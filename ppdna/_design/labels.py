"""Arguments that carry pandas labels, which may say that they are in another order than X."""

from functools import partial
from typing import Any

from .._reporting import warn
from .._types import MatrixLike
from .base import Design
from .frames import pandas_index

_warn = partial(warn, category=UserWarning)


def warn_if_misaligned(X: MatrixLike, **per_row_arguments: Any) -> None:
    """Rows are matched by position, as in scikit-learn. Warn where the labels say otherwise."""
    rows = pandas_index(X)
    if rows is None:
        return
    for name, value in per_row_arguments.items():
        index = pandas_index(value)
        if index is None or len(index) != len(rows) or index.equals(rows):
            continue
        if set(index.tolist()) == set(rows.tolist()):
            _warn(
                f"The index of {name} has the labels of X's index in another order, but rows are "
                f"matched by position. Pass {name}.loc[X.index] to match them by label, or "
                f"{name}.to_numpy() if the positions are right."
            )


def warn_if_reordered(row_labels: list[list[Any]]) -> None:
    """Of the parts of an `hstack`. A file's ids are text, where a table's may be numbers."""
    if len(row_labels) < 2:
        return
    first, *others = ([str(label) for label in labels] for labels in row_labels)
    if any(other != first and sorted(other) == sorted(first) for other in others):
        _warn(
            "Two parts of hstack have the same row labels in different orders, but rows are "
            "matched by position. Reorder one of them, as by frame.loc[labels]."
        )


def in_column_order(name: str, value: Any, design: Design) -> Any:
    """An argument with an entry for each column, reordered if its labels are those of X."""
    index, columns = pandas_index(value), design.column_labels
    if index is None or columns is None or len(index) != len(columns):
        return value
    labels = index.tolist()
    if labels in (columns, list(range(len(labels)))):  # pandas's default labels name nothing
        return value
    positions = {label: j for j, label in enumerate(labels)}
    if len(positions) == len(columns) and positions.keys() == set(columns):
        return value.iloc[[positions[label] for label in columns]]
    for label, column in zip(labels, columns, strict=True):
        if label != column and isinstance(column, str) and column in positions:
            _warn(
                f"{name} is matched to the columns of X by position, since its labels are not "
                f"their names, once each. So column {column!r} gets the entry labelled {label!r}. "
                "Correct the labels, or pass an array if the positions are right."
            )
            break
    return value
