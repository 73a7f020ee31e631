"""Find the loosest tolerance at which a peer reaches the target, and time it there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bench.measure import timing
from bench.problems.tasks import TARGET
from bench.results import version

# Tries that are cheaper than this are made at every tolerance.
CHEAP_SECONDS = 0.25
# A try is the first call in its process, so even a quick solver gets this long.
LEAST_PATIENCE = 0.3


@dataclass(frozen=True)
class Peer:
    """`fit(task, tolerance)` returns an answer, and `tolerances` runs from loose to tight.

    `prepare(task)` runs off the clock in the parent, and returns the task as the peer likes it.
    """

    name: str
    package: str
    fit: Callable
    tolerances: tuple
    prepare: Callable = lambda task: task


def decades(loosest, tightest):
    """The tolerances from 10^-loosest to 10^-tightest."""
    return tuple(float(f"1e-{exponent}") for exponent in range(loosest, tightest + 1))


def patience(cells, cap):
    """How long a try may run, given the results of the peers so far.

    A tighter tolerance only takes longer, so a peer that is stopped here cannot be the fastest.
    """
    hits = [cell["seconds"] for cell in cells.values() if timing.is_ok(cell)]
    fastest = min(hits, default=math.inf)
    return min(cap, max(LEAST_PATIENCE, min(2 * fastest, fastest + 1)))


def time_peers(peers, task, cap, cache):
    """Return each peer's result by name. Listing the likely winners first saves time."""
    cells = {}
    for peer in peers:
        cells[peer.name] = tighten_until_hit(peer, task, patience(cells, cap), cache)
    return cells


def tighten_until_hit(peer, task, limit, cache):
    """Return the first try that hits the target or runs over `limit`, or else the last.

    It starts below the tolerances that this version of the peer has missed with in earlier runs.
    """
    task, topic = peer.prepare(task), f"{peer.name} {version(peer.package)}"
    last = len(peer.tolerances) - 1
    rung = min(cache.get(topic) or 0, last)
    only_misses = True
    while True:
        tolerance = peer.tolerances[rung]
        cell = timing.measure(partial(peer.fit, task, tolerance), limit, task.assess)
        if cell["status"] in ("ok", "stopped") or rung == last:
            return {**cell, "tolerance": tolerance}
        rung = min(rung + _rungs_to_descend(cell), last)
        # A crash may be the machine's fault, so it is not remembered.
        only_misses &= cell["status"] == "inaccurate"
        if only_misses:
            cache.put(topic, rung)


def _rungs_to_descend(miss):
    """Skip costly tries that have no chance.

    The excess is at best quadratic in the tolerance, so it falls by at most 100 in a decade.
    """
    if miss["status"] == "failed" or miss["seconds"] < CHEAP_SECONDS:
        return 1
    return math.ceil(math.log(min(miss["excess"], 1.0) / TARGET, 100))


def speedup(ours, peers):
    """The fastest peer's time over ours, or None if either side has no time.

    If no peer finished, but some were stopped, the ratio `is_bound`: the true one is higher.
    """
    for status in ("ok", "stopped"):
        times = {name: cell["seconds"] for name, cell in peers.items() if cell["status"] == status}
        if times and timing.is_ok(ours):
            name = min(times, key=times.get)
            value = times[name] / ours["seconds"]
            return {"value": value, "peer": name, "is_bound": status == "stopped"}
    return None
