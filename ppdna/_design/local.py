"""The design for a matrix that this process can address: all of X, or one chunk of it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import MatrixLike
from .._validation import as_numbers
from .base import Design
from .dense import DenseDesign
from .sparse import SparseDesign

# As text, since pandas's missing value cannot be compared.
ZEROS = ("0", "0.0", "False")


def local_design(X: MatrixLike) -> Design:
    matrix = _sparse_values(X) if _is_sparse_frame(X) else X
    if not sp.issparse(matrix):
        matrix = as_numbers("X", matrix)
    check_shape_and_type(matrix.shape, matrix.dtype)
    design = SparseDesign(matrix) if sp.issparse(matrix) else DenseDesign(matrix)
    names = tuple(getattr(X, "columns", ()))
    if names and all(isinstance(name, str) for name in names):
        design.feature_names = names
    return design


def _sparse_values(frame: Any) -> sp.csc_array:
    """pandas's own conversion fails on a mix of bools and numbers."""
    columns = [column.array for _, column in frame.items()]
    values = np.concatenate([column.sp_values for column in columns], dtype=np.float64)
    rows = np.concatenate([column.sp_index.to_int_index().indices for column in columns])
    starts = np.cumsum([0] + [len(column.sp_values) for column in columns])
    return sp.csc_array((values, rows, starts), shape=frame.shape)


def _is_sparse_frame(X: MatrixLike) -> bool:
    """A pandas frame whose columns all leave out their zeros."""
    return (
        hasattr(X, "iloc")
        and X.ndim == 2
        and X.shape[1] > 0
        and all(
            hasattr(dtype, "fill_value") and dtype.kind in "biuf" and str(dtype.fill_value) in ZEROS
            for dtype in set(X.dtypes)
        )
    )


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
