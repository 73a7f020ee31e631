"""ppdna on two threads and on one, set through threadpoolctl, and cross-validation on two cores."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from bench.measure import search, timing
from bench.measure.optima import with_optima
from bench.problems import rows, tasks
from bench.solvers import estimators, ours

ROUNDS_SECONDS = 0.4
N_FOLDS = 5
CAP = 60.0


def keys(options):
    return rows.THREADS + rows.CV_RACE


def gains(call, assess, with_processes, **others):
    """Each of the `others` is timed on two threads, as `call` is."""
    pools = ThreadpoolController()

    def timed(function, n_threads):
        with pools.limit(limits=n_threads):
            return timing.timed(function)

    def run():
        variants = {"one": partial(timed, call, 1), "two": partial(timed, call, 2)}
        variants |= {name: partial(timed, other, 2) for name, other in others.items()}
        with ExitStack() as stack:
            if with_processes:  # each makes the whole call, which shows what the machine can give
                work = lambda: timed(call, 1)[1]  # noqa: E731
                workers = [stack.enter_context(timing.Worker(work)) for _ in range(2)]
                pool = stack.enter_context(ThreadPoolExecutor(2))
                halved = lambda: (None, max(pool.map(timing.Worker.__call__, workers)) / 2)  # noqa: E731
                variants["processes"] = halved
                halved()
            return timing.take_turns(variants, ROUNDS_SECONDS, lambda a: assess(a) if a else {})

    cells, ratios = timing.in_child(run)
    speedups = {name: ratio and {"value": 1 / ratio["value"]} for name, ratio in ratios.items()}
    return {"cells": cells, "ratios": {"speedup": speedups.pop("two"), **speedups}}


def _solve(row):
    task = row.task()
    task = with_optima(task, row.cache(task))
    is_long = any(rows.parse(key) == (row.kind, row.problem, row.value) for key in rows.LONG_PATHS)
    record = gains(partial(ours.fit, task, keep_duals=False), task.assess, is_long)
    return {**record, "matrix_bytes": task.matrix_bytes, "is_sparse": sp.issparse(task.X)}


def _search(library, task, n_jobs=None):
    return library.LogisticRegressionCV(n_jobs=n_jobs).fit(task.X, task.y).score


def _cv_call(row):
    """The task, and our cross-validation of it as a function of `n_jobs`."""
    if row.kind.endswith("ridge-cv"):
        task = tasks.Task.ridge(*row.load()).in_row_order()
        return task, partial(_search, estimators.OURS, task)
    task = row.task("path")
    return task, partial(ours.cross_validate, task, N_FOLDS)


def _cv(row):
    _, call = _cv_call(row)
    return gains(call, lambda _: {}, True, **{"n_jobs=2": partial(call, 2)})


def _race(row):
    """Both sides at their defaults, and both with two jobs. BLAS has two threads throughout."""
    task, call = _cv_call(row)
    rivals = {"sklearn": partial(_search, estimators.THEIRS, task)}
    if row.kind == "race-cv":
        from bench.solvers import peers  # the other rows run without the peers installed

        cache, rivals = row.cache(task), {}
        task = with_optima(task, cache)
        for peer in peers.path_solvers(task):
            cell = search.tighten_until_hit(peer, task, CAP, cache)
            if timing.is_ok(cell):
                validate = peers.CROSS_VALIDATIONS[peer]
                rivals[peer.name] = partial(validate, task, cell["tolerance"], N_FOLDS)
    cells, ratios = {}, {}
    for title, suffix, jobs in (("speedup", "", ()), ("n_jobs=2", ", 2 jobs", (2,))):
        theirs = {}
        for name, rival in rivals.items():
            theirs[name + suffix] = timing.measure(
                partial(rival, *jobs), search.patience(theirs, CAP)
            )
        cells |= {"ppdna" + suffix: timing.measure(partial(call, *jobs)), **theirs}
        ratios[title] = search.speedup(cells["ppdna" + suffix], theirs)
    return {"cells": cells, "ratios": ratios}


KINDS = dict.fromkeys(tasks.KINDS, _solve)
KINDS |= {"cv": _cv, "ridge-cv": _cv, "race-cv": _race, "race-ridge-cv": _race}
