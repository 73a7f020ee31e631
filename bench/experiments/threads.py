"""ppdna on two threads and on one, set through threadpoolctl, call by call."""

from functools import partial

from threadpoolctl import ThreadpoolController

from bench.measure import timing
from bench.measure.optima import with_optima
from bench.problems import rows, tasks
from bench.solvers import ours

ROUNDS_SECONDS = 0.4


def keys(options):
    return rows.THREADS


def _measure(row):
    task, pools = row.task(), ThreadpoolController()
    task = with_optima(task, row.cache(task))

    def timed_fit(n_threads):
        with pools.limit(limits=n_threads):
            return timing.timed(partial(ours.fit, task, keep_duals=False))

    variants = {"two": partial(timed_fit, 2), "one": partial(timed_fit, 1)}
    cells, ratios = timing.in_child(
        partial(timing.take_turns, variants, ROUNDS_SECONDS, task.assess)
    )
    return {"cells": cells, "ratios": {"speedup": ratios["one"]}, "matrix_bytes": task.matrix_bytes}


KINDS = dict.fromkeys(tasks.KINDS, _measure)
