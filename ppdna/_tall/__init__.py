"""Fits to a tall X, from reads that return only sums. Nothing of the length of y is kept."""

from .choice import (
    fits_in_memory,
    is_chunked,
    is_tall,
    known_rows,
    needs_sieve,
    refuse_to_keep_duals,
    tall_rows,
)
from .newton import GaveUp
from .rows import Rows, showing_reads
from .solver import TallSolver

__all__ = [
    "GaveUp",
    "Rows",
    "TallSolver",
    "fits_in_memory",
    "is_chunked",
    "is_tall",
    "known_rows",
    "needs_sieve",
    "refuse_to_keep_duals",
    "showing_reads",
    "tall_rows",
]
