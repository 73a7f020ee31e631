"""The design for a matrix that this process can address: all of X, or one chunk of it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import MatrixLike
from .._validation import as_numbers
from .base import Design
from .dense import DenseDesign
from .sparse import SparseDesign


def local_design(X: MatrixLike) -> Design:
    if sp.issparse(X):
        check_shape_and_type(X.shape, X.dtype)
        return SparseDesign(X)
    array = as_numbers("X", X)
    check_shape_and_type(array.shape, array.dtype)
    return DenseDesign(array)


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
