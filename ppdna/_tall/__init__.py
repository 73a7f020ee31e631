"""Fits to a tall X, from reads that return only sums. Nothing of the length of y is kept."""

from .choice import (
    SIEVE_VECTORS,
    fits_in_memory,
    is_chunked,
    is_tall,
    known_rows,
    needs_sieve,
    refuse_to_keep_duals,
    tall_rows,
)
from .newton import GaveUp
from .rows import Rows
from .solver import TallSolver

__all__ = [
    "SIEVE_VECTORS",
    "GaveUp",
    "Rows",
    "TallSolver",
    "fits_in_memory",
    "is_chunked",
    "is_tall",
    "known_rows",
    "needs_sieve",
    "refuse_to_keep_duals",
    "tall_rows",
]
