"""Refusing a working set that would not fit, before the system ends the process for it."""

from .._machine import memory
from .base import Design

# A smaller working set is not worth reading the system's files for.
CHECKED_BYTES = 64 * 2**20
# The rest of the free memory is left for the Newton systems and the products.
USABLE_SHARE = 0.8


def has_room(n_bytes: float, n_held: float = 0) -> bool:
    """Bytes already held count too, or what grows in small steps would never be checked."""
    return n_bytes + n_held <= CHECKED_BYTES or n_bytes <= USABLE_SHARE * memory.available_bytes()


def check_room(design: Design, n_added: int, n_held: int) -> None:
    entries = design.column_entries()
    column_bytes = design.column_bytes()
    needed = n_added * (column_bytes + entries * design.staging_bytes)
    if not has_room(needed, n_held * column_bytes):
        available = memory.available_bytes()
        raise MemoryError(
            f"the working set of X, {design.shape[0]} rows by {n_held + n_added} columns, must fit "
            f"in this machine's memory, but needs {needed / 2**30:.2f} GiB more, where "
            f"{available / 2**30:.2f} GiB is free. Use a larger alpha or l1_ratio, "
            "set max_features, or keep sieve=True. If X has far more rows than columns, pass "
            "keep_duals=False."
        )
