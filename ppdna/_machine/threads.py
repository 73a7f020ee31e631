"""The solver's threads. They are as many as BLAS has, so threadpoolctl's limits hold for both."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

# Entries of X that a thread must have to itself in a pass, to be worth starting.
ENTRIES_PER_THREAD = 3_000_000
# And the most in one call to a kernel, which Ctrl-C cannot interrupt.
ENTRIES_PER_CALL = 200_000_000
# A smaller problem is solved on one thread, with no look at BLAS.
SMALLEST_THREADED = 400_000


@cache
def _blas() -> list[Any]:
    """SciPy's BLAS, or every one that is loaded if SciPy has none of its own."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [lib for lib in libraries if "scipy" in Path(lib.filepath).parent.name] or libraries


class _Loan:
    """BLAS's threads, taken over by the solves that are running.

    Its idle workers spin for a while after each factorization, on the cores that ours need. So it
    is held to one thread until the last of those solves has ended.
    """

    def __init__(self) -> None:
        self.lock, self.n_solves = threading.Lock(), 0
        self.counts: list[int] = []

    def begin(self) -> None:
        with self.lock:
            if self.n_solves == 0:
                self.counts = [library.num_threads or 1 for library in _blas()]
                self._set([1] * len(self.counts))
            self.n_solves += 1

    def end(self) -> None:
        with self.lock:
            self.n_solves -= 1
            if self.n_solves == 0:
                self._set(self.counts)

    def end_in_child(self) -> None:
        if self.n_solves:
            self._set(self.counts)
        self.lock, self.n_solves = threading.Lock(), 0

    def _set(self, counts: list[int]) -> None:
        for library, count, original in zip(_blas(), counts, self.counts, strict=True):
            if original > 1:
                library.set_num_threads(count)


_LOAN = _Loan()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LOAN.end_in_child)


_BUDGET: ContextVar[int] = ContextVar("ppdna_thread_budget", default=sys.maxsize)


@contextmanager
def thread_budget(n_threads: int) -> Iterator[None]:
    """Hold the solves of the calling thread, and no other, to so many threads."""
    token = _BUDGET.set(min(n_threads, _BUDGET.get()))
    try:
        yield
    finally:
        _BUDGET.reset(token)


def thread_limit(entries: float = SMALLEST_THREADED) -> int:
    """The most threads for a problem with so many entries."""
    if entries < SMALLEST_THREADED:
        return 1
    with _LOAN.lock:
        counts = _LOAN.counts if _LOAN.n_solves else [lib.num_threads or 1 for lib in _blas()]
    limit = min(min(counts, default=1), _BUDGET.get())
    if hasattr(os, "sched_getaffinity"):  # a library may have pinned us since BLAS counted cores
        limit = min(limit, len(os.sched_getaffinity(0)))
    return limit


@contextmanager
def own_threads(entries: float) -> Iterator[None]:
    if entries < SMALLEST_THREADED:
        yield
        return
    _LOAN.begin()
    try:
        yield
    finally:
        _LOAN.end()


def over_ranges(task: Callable[[int, int], None], n: int, entries: int) -> None:
    """Call task(start, stop) on ranges that cover n columns with so many entries in all."""
    n_threads = 1
    if entries >= 2 * ENTRIES_PER_THREAD:
        n_threads = min(thread_limit(entries), entries // ENTRIES_PER_THREAD)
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
