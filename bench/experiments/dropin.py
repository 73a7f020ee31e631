"""ppdna's estimators against scikit-learn's, and its cross-validation against the path solvers'."""

from functools import partial

import numpy as np

from bench.measure import search, timing
from bench.measure.optima import with_optima
from bench.problems import rows
from bench.problems.tasks import Task
from bench.solvers import estimators, ours
from bench.solvers.estimators import OURS, THEIRS

CAP = 60.0
N_FOLDS = 10


def keys(options):
    return rows.DROPIN


def _ridge(row):
    """Ours is at its defaults in both comparisons, and must reach the target there."""
    task = Task.ridge(*row.load(), row.value)
    cache = row.cache(task)
    task = with_optima(task, cache).in_row_order()
    our_cell = timing.measure(partial(estimators.fit, OURS, task), assess=task.assess)
    default = timing.measure(partial(estimators.fit, THEIRS, task), _cap(row), _excess_only(task))
    entrants = [estimators.LBFGS]
    if task.X.dtype == np.float32:
        entrants.insert(0, estimators.LBFGS_FLOAT64)
    accurate = search.time_peers(entrants, task, _cap(row), cache)
    ratios = {
        "speedup": search.speedup(our_cell, {"sklearn": default}),
        "at equal accuracy": search.speedup(our_cell, accurate),
    }
    return {"cells": {"ppdna": our_cell, "sklearn": default, **accurate}, "ratios": ratios}


def _extreme(row):
    """There may be no optimum to prove, so the objectives are only reported."""
    task = Task.ridge(*row.load(), row.value).in_row_order()

    def assess(answer):
        return {"objective": task.objective(0, *answer(0))}

    record = _same_call(row, partial(estimators.fit, task=task), assess)
    return {**record, "matrix_bytes": task.matrix_bytes}


def _ridge_cv(row):
    task = Task.ridge(*row.load()).in_row_order()

    def best_c(library):
        search = library.LogisticRegressionCV().fit(task.X, task.y)
        return 1 / search.alpha_ if estimators.HAS_ALPHA else search.C_

    return _same_call(row, best_c, lambda C: {"best_C": float(np.ravel(C)[0])})


def _same_call(row, call, assess):
    our_cell = timing.measure(partial(call, OURS), assess=assess)
    cells = {"sklearn": timing.measure(partial(call, THEIRS), _cap(row), assess)}
    return _record(our_cell, cells)


def _l1(row):
    """Both libraries get the arguments with which scikit-learn finishes sooner."""
    task = row.task("single")
    task = with_optima(task, row.cache(task)).in_row_order()

    def measure(library, solver, cap):
        call = partial(estimators.fit, library, task, solver=solver)
        return timing.measure(call, cap, _excess_only(task))

    cells = {}
    for solver in estimators.L1_SOLVERS:
        cells[solver] = measure(THEIRS, solver, search.patience(cells, _cap(row)))
    sooner = min(cells, key=lambda solver: cells[solver].get("seconds", np.inf))
    return _record(measure(OURS, sooner, timing.OUR_CAP), cells)


def _l1_cv(row):
    """Each peer runs at the loosest tolerance at which its path on all the data hits the target."""
    from bench.solvers import peers  # the other rows run without the peers installed

    task = row.task("path")
    cache = row.cache(task)
    task = with_optima(task, cache)

    def assess(best_alpha):
        return {"best_fraction": float(best_alpha / task.alpha_max)}

    our_cell = timing.measure(partial(ours.cross_validate, task, N_FOLDS), assess=assess)
    cells = {}
    for peer in peers.path_solvers(task):
        limit = search.patience(cells, _cap(row))
        cell = search.tighten_until_hit(peer, task, limit, cache)
        if timing.is_ok(cell):
            call = partial(peers.CROSS_VALIDATIONS[peer], task, cell["tolerance"], N_FOLDS)
            cell = {**timing.measure(call, limit, assess), "tolerance": cell["tolerance"]}
        cells[peer.name] = cell
    return _record(our_cell, cells)


def _cap(row):
    return row.options.cap or CAP


def _excess_only(task):
    """For calls that are timed however far from the optimum they stop."""
    return lambda answer: {"excess": task.assess(answer)["excess"]}


def _record(our_cell, cells):
    ratios = {"speedup": search.speedup(our_cell, cells)}
    return {"cells": {"ppdna": our_cell, **cells}, "ratios": ratios}


KINDS = {"ridge": _ridge, "extreme": _extreme, "ridge-cv": _ridge_cv, "l1": _l1, "l1-cv": _l1_cv}
