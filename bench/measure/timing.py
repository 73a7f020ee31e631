"""Time calls in forked children.

A child shares the loaded problem and all compiled code with its parent at no cost, a time cap can
kill it in the middle of C code, and its crash ends nothing else.

The result for one solver on one row is a cell: a dictionary whose `status` is "ok", "stopped" (by
the cap, after `seconds`), "failed" (with a `reason`), or whatever the judge of its answer says.
"""

import gc
import multiprocessing
import os
import signal
import statistics
import time
import warnings
from collections import deque
from contextlib import suppress

from bench.measure import memory

# Ours gets longer than the peers, so that a slow row shows how slow it is.
OUR_CAP = 300.0
MAX_REPEATS = 25
REPEAT_SECONDS = 0.2
# A call that is slower than this hardly feels cold caches or the page faults of a new process.
SLOW_SECONDS = 1.0
MIN_ROUNDS = 5


class ChildFailed(Exception):
    """The child raised an error or crashed."""


class OverCap(ChildFailed):
    """The child was killed by its time cap."""


class Worker:
    """A context with a forked child, which calls `function` each time that it is asked."""

    def __init__(self, function):
        context = multiprocessing.get_context("fork")
        self.pipe, far_end = context.Pipe()
        self.child = context.Process(target=_serve, args=(function, far_end, self.pipe))
        self.child.start()
        far_end.close()

    def __call__(self):
        try:
            self.pipe.send(None)
            error, value = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.child.join()
            if self.child.exitcode == -signal.SIGALRM:
                raise OverCap from None
            raise ChildFailed(f"crashed with exit code {self.child.exitcode}") from None
        if error:
            raise ChildFailed(error)
        return value

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.child.kill()
        with suppress(ProcessLookupError, PermissionError):  # and the workers that joblib keeps
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.join()
        self.pipe.close()


def _serve(function, pipe, parents_end):
    os.setpgid(0, 0)
    parents_end.close()  # so that the wait below ends if the parent dies
    # The judge decides what has converged, so the solvers' own warnings are noise.
    warnings.simplefilter("ignore")
    # Collecting the parent's objects would copy their pages, at the solver's expense.
    gc.freeze()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    while True:
        pipe.recv()
        try:
            pipe.send((None, function()))
        except Exception as error:
            pipe.send((f"{type(error).__name__}: {error}", None))


def in_child(function):
    """Return `function()`, computed in a forked process."""
    with Worker(function) as worker:
        return worker()


def timed(call):
    """Return the call's value and its seconds."""
    start = time.perf_counter()
    value = call()
    return value, time.perf_counter() - start


def is_ok(cell):
    return cell is not None and cell["status"] == "ok"


def measure(call, cap=OUR_CAP, assess=lambda answer: {}):
    """Run `call` in a child, and return a cell with its best `seconds` and peak extra `bytes`.

    `assess` turns the first answer into more fields. Only calls that are "ok" are repeated.
    """

    def run():
        resident_before = memory.reset_peak()
        signal.setitimer(signal.ITIMER_REAL, cap)
        answer, seconds = timed(call)
        signal.setitimer(signal.ITIMER_REAL, 0)
        cell = {"status": "ok", "bytes": memory.peak_since(resident_before), **assess(answer)}
        del answer
        times = [seconds]
        while is_ok(cell) and _wants_repeat(times):
            times.append(timed(call)[1])
        return {**cell, "seconds": min(times)}

    try:
        return in_child(run)
    except OverCap:
        return {"status": "stopped", "seconds": cap}
    except ChildFailed as error:
        return {"status": "failed", "reason": str(error)}


def in_time(call, cap):
    """The cell that `call` returns in this process, unless it runs Python's code past the cap."""

    def stop(*_):
        raise KeyboardInterrupt  # which libraries let through

    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, cap)
    try:
        return call()
    except KeyboardInterrupt:
        return {"status": "stopped", "seconds": cap}
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _wants_repeat(times):
    budget = SLOW_SECONDS if len(times) < 3 else REPEAT_SECONDS
    return len(times) < MAX_REPEATS and sum(times) < budget


def take_turns(variants, seconds, assess):
    """Alternate the variants call by call. Return their cells, and their ratios to the first.

    A variant returns (answer, seconds), as `timed` does. The first round is judged by `assess`,
    and is a warm-up unless it is the only one. Rounds go on for `seconds`, or for up to eight times
    as long to reach MIN_ROUNDS. A ratio is the median over the rounds of a variant's time over the
    first one's, so the machine's drift cancels. It is None unless both are ok.
    """
    cells, times = {}, {}
    for name, variant in variants.items():
        resident_before = memory.reset_peak()
        answer, first = variant()
        cells[name] = {"status": "ok", "bytes": memory.peak_since(resident_before)} | assess(answer)
        times[name] = [first]
        del answer

    order, n_rounds, spent = deque(variants), 1, sum(first for (first,) in times.values())
    while spent < (8 * seconds if n_rounds <= MIN_ROUNDS else seconds):
        order.rotate(-1)  # so that none is always first
        for name in order:
            times[name].append(variants[name]()[1])
            spent += times[name][-1]
        n_rounds += 1

    times = {name: rounds[1:] or rounds for name, rounds in times.items()}
    for name, rounds in times.items():
        cells[name] |= {"seconds": statistics.median(rounds), "rounds": len(rounds)}
    base, *others = variants
    ratios = dict.fromkeys(others)
    for name in others:
        if is_ok(cells[base]) and is_ok(cells[name]):
            pairs = zip(times[name], times[base], strict=True)
            ratios[name] = {"value": statistics.median(above / below for above, below in pairs)}
    return cells, ratios
