"""ppdna at its defaults against each peer at the loosest tolerance that reaches the target."""

from functools import partial

from bench.measure import search, timing
from bench.measure.optima import with_optima
from bench.problems import rows, tasks
from bench.solvers import ours, peers

# A try may run for so many seconds, or so many times as long as ours if that is more.
LEAST_CAP, LEAD_CAP = 5.0, 10


def keys(options):
    return rows.RACE


def race(row, task, entrants, least_cap, lead_cap):
    """The record of one task. `--cap` takes the place of the two caps."""
    cache = row.cache(task)
    task = with_optima(task, cache)
    our_cell = timing.measure(partial(ours.fit, task), assess=task.assess)
    our_seconds = our_cell["seconds"] if timing.is_ok(our_cell) else 0
    cap = row.options.cap or max(least_cap, lead_cap * our_seconds)
    cells = search.time_peers(entrants, task, cap, cache)
    return {
        "shape": task.X.shape,
        "cells": {"ppdna": our_cell, **cells},
        "ratios": {"speedup": search.speedup(our_cell, cells)},
    }


def _measure(row):
    task = row.task()
    record = race(row, task, peers.entrants(task), LEAST_CAP, LEAD_CAP)
    # One product X'u, which no solver can do without, is a yardstick of the machine's speed.
    product = partial(task.X.T.dot, task.y.astype(task.X.dtype))
    return {**record, "pass_seconds": min(timing.timed(product)[1] for _ in range(3))}


KINDS = dict.fromkeys(tasks.KINDS, _measure)
