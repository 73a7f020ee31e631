"""Find the loosest tolerance at which a solver reaches the target, and time it there."""

import math

from scipy import sparse

from bench import solvers, timing
from bench.records import Records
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


class ToleranceSearch:
    """Searches that save their outcomes in `folder`, so that a later run makes one call each."""

    def __init__(self, folder, search_again=False):
        self.saved = Records(folder / "tolerances.json")
        self.search_again = search_again

    def time_peers(self, peers, task, cap):
        """Return each peer's result by name. Listing the likely winners first saves time."""
        fingerprint, fastest, results = task.fingerprint(), math.inf, {}
        for peer in peers:
            limit = min(cap, patience(fastest))
            result = self._time_peer(peer, task, f"{peer.name}, {fingerprint}", limit, fastest)
            if result["status"] == "ok":
                fastest = min(fastest, result["seconds"])
            elif result["status"] == "over cap" and result["seconds"] < cap:
                result = {**result, "status": "slower"}
            results[peer.name] = result
        return results

    def _time_peer(self, peer, task, key, limit, fastest):
        earlier = None if self.search_again else self.saved.get(key)
        if earlier and _miss_still_stands(earlier, min(limit, fastest)):
            return earlier
        if peer.uses_numba:
            solvers.compile_for(peer, sparse.issparse(task.X))
        if peer.by_rows:
            task = task.in_row_order()

        tolerances = peer.tolerances
        if earlier and earlier["status"] == "ok":
            tolerances = [each for each in tolerances if each <= earlier["tolerance"]]
            # A noisy run must not turn a known hit into a miss.
            limit = max(limit, 3 * earlier["seconds"])
        result = tighten_until_hit(peer, task, tolerances, limit)
        self.saved.save(key, result)
        return result


def _miss_still_stands(earlier, seconds_to_beat):
    """Failures are tried again, because their cause may have been the installation."""
    if earlier["status"] == "over cap":
        return earlier["seconds"] >= seconds_to_beat
    return earlier["status"] == "inaccurate"


def tighten_until_hit(solver, task, tolerances, limit):
    """Return the first try that hits the target or runs over `limit`, or else the last."""
    rung = 0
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
