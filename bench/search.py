"""Find the loosest tolerance at which a solver reaches the target, and time it there."""

import math

from scipy import sparse

from bench import solvers, timing
from bench.tasks import TARGET

# Tries that are cheaper than this are made at every tolerance.
CHEAP_SECONDS = 0.5


def patience(fastest_seconds):
    """How long a try may run, given the fastest peer so far.

    A tighter tolerance only takes longer, so a peer that is cut here cannot be the row's fastest.
    """
    return max(1.0, min(3 * fastest_seconds, fastest_seconds + 2.0))


def attempt(solver, task, tolerance, cap):
    """Time and judge one call."""
    result = timing.measure(lambda: solver.fit(task, tolerance), cap, task.assess)
    return {**result, "tolerance": tolerance}


def time_peers(peers, task, cap):
    """Return each peer's result by name. Listing the likely winners first saves time."""
    fastest, results = math.inf, {}
    for peer in peers:
        if peer.uses_numba:
            solvers.compile_for(peer, sparse.issparse(task.X))
        limit = min(cap, patience(fastest))
        result = tighten_until_hit(peer, task.in_row_order() if peer.by_rows else task, limit)
        if result["status"] == "ok":
            fastest = min(fastest, result["seconds"])
        elif result["status"] == "over cap" and limit < cap:
            result["status"] = "slower"
        results[peer.name] = result
    return results


def tighten_until_hit(solver, task, limit):
    """Return the first try that hits the target or runs over `limit`, or else the last."""
    tolerances, rung = solver.tolerances, 0
    while True:
        result = attempt(solver, task, tolerances[rung], limit)
        if result["status"] in ("ok", "over cap") or rung == len(tolerances) - 1:
            return result
        rung = min(rung + _rungs_to_descend(result), len(tolerances) - 1)


def _rungs_to_descend(miss):
    """Skip costly tries that have no chance.

    The excess is at best quadratic in the tolerance, so it falls by at most 100 in a decade.
    """
    if miss["status"] == "failed" or miss["seconds"] < CHEAP_SECONDS:
        return 1
    return math.ceil(math.log(min(miss["excess"], 1.0) / TARGET, 100))
