"""Refusing a working set that would not fit, before the system ends the process for it."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .._design import Design

# A smaller working set is not worth reading the system's files for.
CHECKED_BYTES = 64 * 2**20
# The rest of the free memory is left for the Newton systems and the products.
USABLE_SHARE = 0.8

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# By the controller's name, which is empty in version 2 of control groups: the file with the limit,
# and the statistic for what cannot be reclaimed. Mapped pages of X can be.
CGROUP_FIELDS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def check_room(design: Design, n_added: int, n_held: int) -> None:
    entries = design.column_entries()
    column_bytes = entries * (12 if design.sparse else 8)
    needed = n_added * (column_bytes + entries * design.staging_bytes)
    # The columns held count too, or a set that grows in small steps would never be checked.
    if needed + n_held * column_bytes <= CHECKED_BYTES:
        return
    available = available_bytes()
    if needed > USABLE_SHARE * available:
        raise MemoryError(
            f"the working set of X, {design.shape[0]} rows by {n_held + n_added} columns, must fit "
            f"in this machine's memory, but needs {needed / 2**30:.2f} GiB more, where "
            f"{available / 2**30:.2f} GiB is free. Use a larger alpha or l1_ratio, "
            "set max_features, or keep sieve=True."
        )


def available_bytes() -> float:
    """Memory that this process could still take, or infinity where the system does not tell."""
    return max(0, min([_machine_room(), *_cgroup_rooms()]))


def _read_counts(file: Path) -> dict[str, int]:
    lines = (line.split() for line in file.read_text().splitlines())
    return {name.rstrip(":"): int(count) for name, count, *_ in lines}


def _machine_room() -> float:
    with suppress(OSError, KeyError, ValueError):
        return 1024 * _read_counts(PROC / "meminfo")["MemAvailable"]
    with suppress(AttributeError, OSError, ValueError):  # macOS tells only the total
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _cgroup_rooms() -> Iterator[int]:
    """What each limit leaves, of a container or a batch job, and of the groups around it."""
    try:
        memberships = (PROC / "self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        controller, _, name = membership.partition(":")[2].partition(":")
        if controller not in CGROUP_FIELDS:
            continue
        limit, usage = CGROUP_FIELDS[controller]
        group = PurePosixPath(name.lstrip("/"))
        for folder in (CGROUPS / controller / level for level in (group, *group.parents)):
            with suppress(OSError, KeyError, ValueError):  # no limit at this level
                used = _read_counts(folder / "memory.stat")[usage]
                yield int((folder / limit).read_text()) - used
