"""Refusing a working set that would not fit, before the system ends the process for it."""

from .._machine import memory
from .base import Design

# A smaller working set is not worth reading the system's files for.
CHECKED_BYTES = 64 * 2**20
# The rest of the free memory is left for the Newton systems and the products.
USABLE_SHARE = 0.8


def check_room(design: Design, n_added: int, n_held: int) -> None:
    entries = design.column_entries()
    column_bytes = design.column_bytes()
    needed = n_added * (column_bytes + entries * design.staging_bytes)
    # The columns held count too, or a set that grows in small steps would never be checked.
    if needed + n_held * column_bytes <= CHECKED_BYTES:
        return
    available = memory.available_bytes()
    if needed > USABLE_SHARE * available:
        raise MemoryError(
            f"the working set of X, {design.shape[0]} rows by {n_held + n_added} columns, must fit "
            f"in this machine's memory, but needs {needed / 2**30:.2f} GiB more, where "
            f"{available / 2**30:.2f} GiB is free. Use a larger alpha or l1_ratio, "
            "set max_features, or keep sieve=True. If X has far more rows than columns, pass "
            "keep_duals=False."
        )
