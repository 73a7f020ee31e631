"""The peak of resident memory during a call, as Linux records it."""

import ctypes
import threading
from contextlib import contextmanager
from pathlib import Path


def reset_peak():
    """Restart the kernel's record of the peak, and return the use now. None without glibc."""
    try:
        # Free heap pages that are still resident would hide the allocations that reuse them.
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except (AttributeError, OSError):
        return None
    return _without_code("VmRSS")


def peak_since(resident_before):
    """The most bytes in use above what `reset_peak` returned."""
    if resident_before is None:
        return None
    return max(0, _without_code("VmHWM") - resident_before)


def _without_code(field):
    """A field of the process's status in bytes, less the pages of shared libraries."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * (int(status[field].split()[0]) - int(status["RssFile"].split()[0]))


@contextmanager
def peak_anonymous():
    """Yields a list of one figure. It is sampled, as the system's own peak counts X's pages."""
    import psutil  # which the tests can do without

    process, peak, done = psutil.Process(), [0], threading.Event()

    def sample():
        while True:
            memory = process.memory_info()
            peak[0] = max(peak[0], memory.rss - getattr(memory, "shared", 0))
            if done.wait(0.005):
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()
