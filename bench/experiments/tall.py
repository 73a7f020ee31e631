"""Fits from sums over the rows: in memory, and from Parquet files on a cluster of two workers.

The files go to the temporary folder, which TMPDIR can move.
"""

import tempfile
from contextlib import contextmanager
from functools import partial

import dask
import dask.array as da
import numpy as np

import ppdna
from bench.experiments.threads import gains
from bench.measure import memory, search, timing
from bench.measure.cluster import local_cluster
from bench.measure.optima import with_optima
from bench.problems import parquet, rows
from bench.problems.tasks import TARGET
from bench.solvers import ours

ALPHA = 0.002  # of the race, about a fiftieth of alpha_max
CAP = 90.0
DASK_ML = {
    "admm": lambda tol: {"solver_kwargs": {"abstol": tol, "reltol": tol}},
    "proximal_grad": lambda tol: {"tol": tol},
}
TOLERANCES = search.decades(2, 10)


def keys(options):
    return rows.TALL


def _in_memory(row):
    task = row.task("path")
    task = with_optima(task, row.cache(task))
    record = gains(partial(ours.fit, task, keep_duals=False), task.assess, with_processes=True)
    return {**record, "matrix_bytes": task.matrix_bytes}


@contextmanager
def _files(row):
    with tempfile.TemporaryDirectory() as folder, local_cluster(2) as client:
        client.run(ppdna.alpha_max, [[0], [1]], [0, 1])  # the workers' imports are not timed
        yield parquet.write(folder, *map(int, row.problem.split(":")))


def _objective(X, y, alpha, coef, intercept=0.0):
    """In Dask's own arithmetic."""
    margins = (2.0 * y - 1) * (X.astype(np.float64) @ coef + intercept)
    return float(da.logaddexp(0, -margins).mean().compute() + alpha * np.abs(coef).sum())


def _arrays(X, y):
    table = X.assign(label=y).to_dask_array(lengths=True)
    return table[:, :-1], table[:, -1]


def _on_cluster(fit, row):
    with _files(row) as (X, y):
        with memory.peak_anonymous() as peak:
            path, seconds = timing.timed(partial(fit, X, y))
        last = path[-1]
        objective = _objective(*_arrays(X, y), last.alpha, last.coef, last.intercept)
    is_right = path.gaps.max() <= TARGET and abs(objective / last.objective - 1) < 1e-10
    cell = {"status": "ok" if is_right else "inaccurate", "seconds": seconds, "bytes": peak[0]}
    cell |= {"passes": path.n_passes, "gap": float(path.gaps.max())}
    return {"cells": {"ppdna": cell}, "ratios": {}}


def _race(row):
    """On an array in the workers' memory, and with no intercept, which dask-ml would penalize."""
    from dask_ml.linear_model import LogisticRegression

    def fit_ours(tol=TARGET):
        return ppdna.solve(X, y, ALPHA, tol=tol, fit_intercept=False, keep_duals=False)

    def judged(fit):
        coef, seconds = timing.timed(fit)
        excess = _objective(X, y, ALPHA, coef) / optimum - 1
        status = "ok" if excess <= TARGET else "inaccurate"
        return {"status": status, "seconds": seconds, "excess": excess}

    def fit_theirs(solver, tolerance):
        arguments = {"C": 1 / (ALPHA * len(y)), "max_iter": 10_000, **DASK_ML[solver](tolerance)}
        model = LogisticRegression(penalty="l1", solver=solver, fit_intercept=False, **arguments)
        return np.asarray(model.fit(X, y).coef_)

    with _files(row) as table:
        X, y = dask.persist(*(each.astype(np.float64) for each in _arrays(*table)))
        tight = fit_ours(1e-10)
        optimum = tight.objective * (1 - tight.gap)
        our_cell, cells = judged(lambda: fit_ours().coef), {}
        for solver in DASK_ML:
            for tolerance in TOLERANCES:
                limit = search.patience(cells, row.options.cap or CAP)
                cell = timing.in_time(
                    partial(judged, partial(fit_theirs, solver, tolerance)), limit
                )
                cells[solver] = cell | {"tolerance": tolerance}
                if cell["status"] != "inaccurate":
                    break
    speedup = search.speedup(our_cell, cells)
    return {"cells": {"ppdna": our_cell, **cells}, "ratios": {"speedup": speedup}}


def _in_child(measure, *arguments):
    """So that a row's memory is its own."""
    return timing.in_child(partial(measure, *arguments))


def _cross_validate(X, y):
    return ppdna.SparseLogisticRegressionCV().fit(X, y).path_


KINDS = {
    "sums": _in_memory,
    "parquet": partial(_in_child, _on_cluster, partial(ppdna.solve_path, keep_duals=False)),
    "folds": partial(_in_child, _on_cluster, _cross_validate),
    "dask-ml": partial(_in_child, _race),
}
