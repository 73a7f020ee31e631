"""How much memory this process could still take."""

import math
import os
from contextlib import suppress
from pathlib import Path

from .cgroups import memory_room, read_counts

MEMINFO = Path("/proc/meminfo")


def available_bytes() -> float:
    """Memory that this process could still take, or infinity where the system does not tell."""
    return max(0, min(_machine_room(), memory_room()))


def _machine_room() -> float:
    with suppress(OSError, KeyError, ValueError):
        return 1024 * read_counts(MEMINFO)["MemAvailable"]
    with suppress(AttributeError, OSError, ValueError):  # macOS tells only the total
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf
