"""Refusing a working set that would not fit, before the system ends the process for it."""

from pathlib import Path

from ._design import Design

# Smaller requests are not worth reading the system's files for.
CHECKED_BYTES = 64 * 2**20


def available_bytes() -> float:
    """Memory that this process could still take, as far as Linux tells; elsewhere, infinity."""
    available = float("inf")
    try:
        fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
        available = int(fields["MemAvailable"].split()[0]) * 1024
        group = Path("/sys/fs/cgroup")
        usage = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return min(available, int((group / "memory.max").read_text()) - int(usage["anon"]))
    except (OSError, KeyError, ValueError):  # not Linux, no container, or no limit on it
        return available


def check_room(design: Design, n_added: int, n_held: int) -> None:
    needed = 8 * design.column_entries() * n_added
    if needed > CHECKED_BYTES and needed > 0.8 * (available := available_bytes()):
        raise MemoryError(
            f"the working set of {design.shape[0]} rows by {n_held + n_added} columns must fit in "
            f"this machine's memory, but needs {needed / 2**30:.2f} GiB more, where "
            f"{available / 2**30:.2f} GiB is free. Use a larger alpha or l1_ratio, "
            "set max_features, or keep sieve=True."
        )
