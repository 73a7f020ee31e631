"""Threads for the passes over X. Their number is BLAS's, so threadpoolctl limits both."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from threadpoolctl import ThreadpoolController

# Entries of X that a thread must have to itself, to be worth starting.
ENTRIES_PER_THREAD = 2_000_000
# And the most in one call to a kernel, which Ctrl-C cannot interrupt.
ENTRIES_PER_CALL = 200_000_000


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_limit() -> int:
    return min((library.num_threads for library in _blas().lib_controllers), default=1)


def over_ranges(task: Callable[[int, int], None], n: int, entries: int) -> None:
    """Call task(start, stop) on ranges that cover n columns with so many entries in all."""
    n_threads = 1
    if entries >= 2 * ENTRIES_PER_THREAD:
        n_threads = min(thread_limit(), entries // ENTRIES_PER_THREAD)
    n_ranges = n_threads * (1 + entries // (n_threads * ENTRIES_PER_CALL))
    if n_ranges == 1:
        task(0, n)
        return
    width = -(-n // (16 * n_ranges)) * 16
    ranges = [(start, min(start + width, n)) for start in range(0, n, width)]
    # The pool lasts for one pass, so no thread is alive at a fork.
    with ThreadPoolExecutor(max(n_threads - 1, 1)) as pool:
        for first in range(0, len(ranges), n_threads):
            others = [pool.submit(task, *span) for span in ranges[first + 1 : first + n_threads]]
            task(*ranges[first])
            for other in others:
                other.result()
