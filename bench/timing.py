"""Time a call and measure its memory in a forked child.

The child shares the loaded problem and all compiled code with its parent at no cost, a time cap
can kill it in the middle of C code, and its crash ends nothing else.
"""

import ctypes
import gc
import multiprocessing
import signal
import statistics
import time
import warnings
from collections import deque
from pathlib import Path

import numpy as np

MAX_REPEATS = 25
REPEAT_SECONDS = 0.25
# A call that is slower than this hardly feels cold caches or the page faults of a new process.
SLOW_SECONDS = 1.0
# Variants that take turns go on until they have had this many rounds and this much time.
MIN_ROUNDS = 8
ROUNDS_SECONDS = 2.0


class ChildFailed(Exception):
    """The child raised an error or crashed."""


class OverCap(ChildFailed):
    """The child was killed by its time cap."""


def in_child(function):
    """Return `function()`, computed in a forked process."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send_outcome, args=(function, sender))
    child.start()
    sender.close()
    try:
        with receiver:
            error, value = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGALRM:
            raise OverCap from None
        raise ChildFailed(f"crashed with exit code {child.exitcode}") from None
    finally:
        child.kill()
        child.join()
    if error:
        raise ChildFailed(error)
    return value


def measure(call, cap, assess=lambda answer: {}):
    """Run `call` in a child, and return its `status`, best `seconds` and peak extra `bytes`.

    `assess` turns the first answer into more fields. The status is "ok", "over cap", "failed",
    or whatever `assess` sets. Only calls that are "ok" are repeated.
    """

    def run():
        resident_before = _reset_peak_memory()
        signal.setitimer(signal.ITIMER_REAL, cap)
        answer, seconds = timed(call)
        signal.setitimer(signal.ITIMER_REAL, 0)
        result = {"status": "ok", "bytes": _peak_memory_since(resident_before), **assess(answer)}
        del answer
        if result["status"] == "ok":
            seconds = _best_of_repeats(call, seconds)
        return {**result, "seconds": seconds}

    try:
        return in_child(run)
    except OverCap:
        return {"status": "over cap", "seconds": cap}
    except ChildFailed as error:
        return {"status": "failed", "reason": str(error)}


def measure_in_turns(variants, cap, assess):
    """Alternate the variants call by call in one child, and return each one's result by name.

    A variant returns (answer, seconds), as `timed` does. Its first call is only judged. If that is
    "ok", its result gets the seconds of each of its `rounds`, and their median as `seconds`.
    `cap` is for all the calls together.
    """

    def run():
        signal.setitimer(signal.ITIMER_REAL, cap)
        results = {name: assess(variant()[0]) for name, variant in variants.items()}
        hits = {name: variants[name] for name in results if results[name]["status"] == "ok"}
        for name, rounds in _take_turns(hits).items():
            results[name] |= {"rounds": rounds, "seconds": statistics.median(rounds)}
        return results

    try:
        return in_child(run)
    except ChildFailed as error:
        reason = f"the rounds took over {cap:g} s" if isinstance(error, OverCap) else str(error)
        return {name: {"status": "failed", "reason": reason} for name in variants}


def timed(call):
    """Return the call's value and its seconds."""
    start = time.perf_counter()
    value = call()
    return value, time.perf_counter() - start


def pass_seconds(X):
    """The time of one product X'u, which no solver can do without."""
    transposed, vector = X.T, np.ones(X.shape[0])
    return min(timed(lambda: transposed @ vector)[1] for _ in range(5))


def _best_of_repeats(call, first_seconds):
    times = [first_seconds]
    min_runs = 3 if first_seconds < SLOW_SECONDS else 1
    while len(times) < min_runs or (len(times) < MAX_REPEATS and sum(times) < REPEAT_SECONDS):
        times.append(timed(call)[1])
    return min(times)


def _take_turns(variants):
    """Each variant's seconds in each round. The order rotates, so that none is always first."""
    order, times = deque(variants), {name: [] for name in variants}
    n_rounds, deadline = 0, time.perf_counter() + ROUNDS_SECONDS
    while order and (n_rounds < MIN_ROUNDS or time.perf_counter() < deadline):
        for name in order:
            times[name].append(variants[name]()[1])
        order.rotate(-1)
        n_rounds += 1
    return times


def _send_outcome(function, sender):
    # The judge decides what has converged, so the solvers' own warnings are noise.
    warnings.simplefilter("ignore")
    # Collecting the parent's objects would copy their pages, at the solver's expense.
    gc.freeze()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    try:
        sender.send((None, function()))
    except Exception as error:
        sender.send((f"{type(error).__name__}: {error}", None))


def _reset_peak_memory():
    """Restart the kernel's record of peak memory, and return the use now. None without glibc."""
    try:
        # Free heap pages that are still resident would hide the allocations that reuse them.
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except (AttributeError, OSError):
        return None
    return _memory_without_code("VmRSS")


def _peak_memory_since(resident_before):
    if resident_before is None:
        return None
    return max(0, _memory_without_code("VmHWM") - resident_before)


def _memory_without_code(field):
    """A field of the process's status in bytes, less the pages of shared libraries."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * (int(status[field].split()[0]) - int(status["RssFile"].split()[0]))
