"""The full X, behind one interface. Layout, type and location go no further than here."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._types import MatrixLike
from .._validation import as_numbers
from .base import Design
from .dense import DenseDesign
from .sparse import SparseDesign

__all__ = ["Design", "as_design"]


def as_design(X: MatrixLike) -> Design:
    """Wrap X without copying it. Its values are checked by the first pass over them."""
    if isinstance(X, Design):
        return X
    if sp.issparse(X):
        _check_shape_and_type(X)
        return SparseDesign(X)
    array: NDArray[Any] = as_numbers("X", X)
    _check_shape_and_type(array)
    return DenseDesign(array)


def _check_shape_and_type(X: Any) -> None:
    if X.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional, samples by features, but has shape {X.shape}; "
            "reshape(-1, 1) makes one feature and reshape(1, -1) one sample"
        )
    if 0 in X.shape:
        missing = "rows" if X.shape[0] == 0 else "columns"
        raise ValueError(f"X has no {missing}: its shape is {X.shape}")
    if np.dtype(X.dtype).kind not in "biuf":
        raise TypeError(f"X must hold real numbers, not {X.dtype}")
