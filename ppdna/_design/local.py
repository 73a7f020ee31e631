"""The design for a matrix that this process can address: all of X, or one chunk of it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import MatrixLike
from .._validation import as_numbers
from .base import Design
from .dense import DenseDesign
from .frames import as_frame, text_labels
from .sparse import SparseDesign


def local_design(X: MatrixLike, *, parse_text: bool = False) -> Design:
    frame = None if type(X) is np.ndarray else as_frame(X)
    if frame is not None:
        check_shape_and_type(frame.shape, np.float64)
        matrix = frame.matrix(parse_text)
    else:
        matrix = X if sp.issparse(X) else as_numbers("X", X, parse_text=parse_text)
    check_shape_and_type(matrix.shape, matrix.dtype)
    design = SparseDesign(matrix) if sp.issparse(matrix) else DenseDesign(matrix)
    # The frames of other libraries convert themselves, and most list their names as pandas does.
    labels = list(getattr(X, "columns", ())) if frame is None else frame.labels
    if labels:
        design.column_labels, design.feature_names = labels, text_labels(labels)
    return design


def check_shape_and_type(shape: tuple[int, ...], dtype: Any) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be two-dimensional, samples by features, but has shape {shape}; "
            "reshape(-1, 1) makes one feature and reshape(1, -1) one sample"
        )
    if 0 in shape:
        missing = "rows" if shape[0] == 0 else "columns"
        raise ValueError(f"X has no {missing}: its shape is {shape}")
    if np.dtype(dtype).kind not in "biuf":
        raise TypeError(f"X must hold real numbers, not {dtype}")
