"""What our own estimators make of X before they fit or predict: a matrix with no gaps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _validation as check
from .._design import Design, as_design
from .._design.frames import Frame, as_frame
from .._design.local import check_shape_and_type
from .._design.sparse import SparseDesign
from .._prediction import Samples, as_samples
from .._problem import Model
from .._types import Floats, MatrixLike
from .by_column import expanded, in_table_order, unpenalized_columns, without_mappings
from .encoding import Encoding, column_means, encode_table, fill_matrix, is_fillable
from .lazy import lazy_set
from .levels import warn_of_spellings
from .training import TrainingSet, check_matrix


@contextmanager
def advising_on_nan() -> Iterator[None]:
    """NaN is found by code that also serves those who have no such argument."""
    try:
        yield
    except ValueError as error:
        if "X contains NaN" in str(error):
            error.args = (
                f'{str(error).rstrip(".")}. With missing="mean", the fit of this estimator learns '
                "to fill the gaps of an array, a sparse matrix or a data frame.",
            )
        raise


class EncodedSet(TrainingSet):
    """Its design is the encoded matrix, and its X keeps the labels of the table."""

    encoding: Encoding | None = None


def training_set(
    X: MatrixLike, model: Model, missing: str, is_penalized: bool, **rows: Any
) -> tuple[TrainingSet, Model]:
    """`rows` are the other arguments of a `TrainingSet`."""
    if not isinstance(missing, str) or missing not in ("raise", "mean"):
        raise ValueError(f"missing must be 'raise' or 'mean', not {missing!r}")
    design, encoding = _numbers_or_table(X), None
    fills = missing == "mean" and (isinstance(design, Frame) or is_fillable(design))
    weights = _weights(rows["sample_weight"], design.shape[0]) if fills else None
    if isinstance(design, Frame):
        return _table_set(design, model, weights, is_penalized, rows)
    if weights is not None:
        means = column_means(design, weights)
        encoding, design = Encoding([], means, {}, {}), fill_matrix(design, means)
        if sp.issparse(X) and isinstance(design, SparseDesign):
            X = design.matrix()  # a sparse X is read again for its held-out rows
    if lazy := lazy_set(X, design, rows):
        return lazy, without_mappings(model, design)
    data = EncodedSet(X, design=design, **rows)
    data.encoding = encoding
    return data, without_mappings(model, design)


def _weights(sample_weight: ArrayLike | None, m: int) -> Floats:
    """As if of one class, since here a class may have no weight."""
    return check.check_weights(sample_weight, np.zeros(1), np.zeros(m, dtype=np.intp))


def _table_set(
    frame: Frame, model: Model, weights: Floats | None, is_penalized: bool, rows: dict[str, Any]
) -> tuple[EncodedSet, Model]:
    n, columns = frame.shape[1], _Columns(frame)
    model = in_table_order(model, columns)
    free = unpenalized_columns(model, n) if is_penalized else np.arange(n)
    intercept = check.check_flag("fit_intercept", model.fit_intercept)
    with advising_on_nan():
        encoding, matrix = encode_table(frame, weights, free, intercept)
    design = as_design(matrix)
    design.feature_names = encoding.feature_names() if encoding.levels else frame.feature_names
    design.column_labels = list(design.feature_names or frame.labels)
    data = EncodedSet(frame.native, design=design, **rows)
    classes = [label for label in data.classes.tolist() if isinstance(label, str)]
    warn_of_spellings("y", classes, "If they are two classes, name them more distinctly")
    data.encoding, data.sources = encoding, encoding.sources() if encoding.levels else None
    return data, expanded(model, encoding.sources())


class _Columns:
    """A frame, as the arguments that have an entry for each column see it."""

    def __init__(self, frame: Frame) -> None:
        self.shape, self._labels = frame.shape, frame.labels

    def labels(self, by_id: bool = False) -> list[Any]:
        return self._labels


def _numbers_or_table(X: MatrixLike) -> Design | Frame:
    """The numbers are tried first, so that a frame which has only those is looked at once."""
    with suppress(TypeError, ValueError):
        return as_design(X)
    frame = as_frame(X)
    if frame is None:
        return check_matrix(X)  # for its error
    check_shape_and_type(frame.shape, np.float64)
    return frame


def encode_samples(
    X: MatrixLike, encoding: Encoding, check_features: Callable[[Samples | Frame], None]
) -> Samples:
    """For a prediction. The names and the number of the columns are checked before their values."""
    found = as_frame(X) if encoding.levels else _numbers_or_table(X)
    if found is None:
        raise TypeError(
            "X must be a data frame of pandas, polars or Arrow, since the model was fitted on one "
            f"with text or categories, but it is of type {type(X).__name__}"
        )
    if isinstance(found, Frame):
        check_shape_and_type(found.shape, np.float64)
        check_features(found)
        return as_samples(encoding.encode(found))
    check_features(as_samples(found))
    return as_samples(found if encoding.means is None else fill_matrix(found, encoding.means))
