"""The race of ppdna against its peers."""

import sys
import time
from dataclasses import dataclass

from tqdm import tqdm

from bench import report, rows, search, solvers, tables, timing
from bench.records import Records, describe_machine
from bench.tasks import SINGLE_FRACTION, Task, Unproven

# Ours gets longer than the peers, so that a slow row shows how slow it is.
OUR_CAP = 300.0


@dataclass(frozen=True)
class Suite:
    """`peers` has the likely winners first, and `cap` is the seconds allowed for a try."""

    rows: list
    peers: list
    cap: float


PATH_PEERS = [solvers.ADELIE, solvers.GLMNET]
WORKING_SET_PEERS = [solvers.BLITZ, solvers.SKGLM]
OTHER_PEERS = [solvers.LIBLINEAR, solvers.SKLEARN_LIBLINEAR, solvers.SKLEARN_SAGA]
SUITES = {
    "single": Suite(
        rows.BINARY + rows.SMALL_ALPHA, WORKING_SET_PEERS + PATH_PEERS + OTHER_PEERS, 8.0
    ),
    "path": Suite(rows.BINARY, PATH_PEERS + WORKING_SET_PEERS + OTHER_PEERS, 20.0),
    "multinomial": Suite(rows.MULTICLASS, [solvers.GLMNET, solvers.ADELIE], 90.0),
    "enet": Suite(["gisette", "news20"], PATH_PEERS, 20.0),
}


def run(options):
    """Race the selected rows, merge them into race.json, and write the report."""
    results = Records(options.out / "race.json")
    optima = Records(options.out / "optima.json")
    run_started = time.strftime("%Y-%m-%d %H:%M:%S")
    unproven = []

    rows_by_suite = {name: suite.rows for name, suite in SUITES.items()}
    for name, row, X, y in rows.each_selected(rows_by_suite, options):
        key, suite = f"{name}/{row}", SUITES[name]
        try:
            task = _task(name, row, X, y).with_optima(optima)
        except Unproven as error:
            tqdm.write(f"{key} is skipped: {error}")
            unproven.append(key)
            continue

        timed = {}
        if "ppdna" in options.only:
            timed["ppdna"] = search.attempt(solvers.PPDNA, task, None, OUR_CAP)
        # At small alphas the path solvers are the likely winners, even of a single solve.
        entrants = SUITES["path"].peers if row in rows.SMALL_ALPHA else suite.peers
        peers = [peer for peer in entrants if peer.name in options.only]
        timed |= search.time_peers(peers, task, options.cap or suite.cap)

        cells = results.get(key, {}).get("solvers", {})
        cells |= {solver: {**result, "run": run_started} for solver, result in timed.items()}
        results.save(
            key, {"shape": X.shape, "pass_seconds": timing.pass_seconds(X), "solvers": cells}
        )
        ratio = tables.times(tables.speedup(*report.ours_and_peers(results[key])))
        tqdm.write(tables.progress_line(key, timed) + (f"; ratio {ratio}" if ratio else ""))

    results.save("machine", describe_machine())
    report.write(options.out)
    if unproven:
        sys.exit(f"Not raced, for want of a proven optimum: {', '.join(unproven)}")


def _task(suite, row, X, y):
    if suite == "single":
        return Task.single(X, y, float(row.partition("@")[2] or SINGLE_FRACTION))
    return Task.path(X, y, l1_ratio=0.5 if suite == "enet" else 1.0)
