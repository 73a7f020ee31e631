"""The full X, behind one interface. Layout, type and location go no further than here."""

from .._types import MatrixLike
from .base import Design
from .local import local_design

__all__ = ["Design", "as_design", "is_dask_collection"]


def is_dask_collection(X: MatrixLike) -> bool:
    """By Dask's protocol, so that asking does not import it."""
    return hasattr(type(X), "__dask_graph__") and X.__dask_graph__() is not None


def as_design(X: MatrixLike) -> Design:
    """Wrap X without copying it. Its values are checked by the first pass over them."""
    if isinstance(X, Design):
        return X
    if is_dask_collection(X):
        from .chunked import DaskDesign

        return DaskDesign(X)
    return local_design(X)
