"""Paths on PLINK's files with covariates, and what a view, a .pgen and cross-validation cost.

A cohort's name is SAMPLES:VARIANTS. Its files go to the temporary folder, which TMPDIR can move.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import ppdna
from bench.measure import memory, search, timing
from bench.problems import rows
from bench.problems.cohort import Cohort
from bench.problems.tasks import JUDGE_EVERY, PATH_LENGTH, TARGET
from bench.solvers import internals

# A path ends at this alpha times the root of the number of samples, where noise begins to enter.
PATH_END = 0.57
JUDGED = np.arange((PATH_LENGTH - 1) % JUDGE_EVERY, PATH_LENGTH, JUDGE_EVERY)[1:]
N_FOLDS = 10
ADELIE_CAP = 120.0
# The shares of the rows and of the variants that a view has.
VIEW_ROWS, VIEW_VARIANTS = 0.8, 0.5


def keys(options):
    return rows.BIOBANK_ROWS


def _with_cohort(measure, row):
    with tempfile.TemporaryDirectory() as scratch:
        cohort = Cohort(Path(scratch) / "cohort.bed", *map(int, row.problem.split(":")))
        return {"shape": (cohort.m, cohort.n), "ratios": {}, **measure(cohort, *_problem(cohort))}


def _problem(cohort):
    X = ppdna.hstack([cohort.covariates, ppdna.Genotypes(cohort.bed)])
    top = ppdna.alpha_max(X, cohort.y, penalty_factor=cohort.factors)
    return X, np.geomspace(top, PATH_END / np.sqrt(cohort.m), PATH_LENGTH)


def _timed_path(cohort, X, alphas):
    solve = partial(ppdna.solve_path, X, cohort.y, alphas, penalty_factor=cohort.factors)
    return timing.timed(solve)


def _path(cohort, X, alphas, bounds=None):
    """The cell, and the bounds on the optima, which the judge proves from its dual points."""
    with memory.peak_anonymous() as peak:
        path, seconds = _timed_path(cohort, X, alphas)
    if bounds is None:
        bounds = cohort.lower_bounds(alphas[JUDGED], [path[k].dual for k in JUDGED])
    cell = {"seconds": seconds, "passes": path.n_passes, "bytes": peak[0]}
    cell |= _judge(cohort, alphas, bounds, path.coefs, path.intercepts)
    return {**cell, "support": len(path[-1].support)}, bounds


def _judge(cohort, alphas, bounds, coefs, intercepts):
    objectives = cohort.objectives(alphas[JUDGED], coefs[JUDGED].toarray(), intercepts[JUDGED])
    gap = float(np.max(1 - bounds / objectives))
    return {"gap": gap, "excess": gap, "status": "ok" if gap <= TARGET else "inaccurate"}


def _alone(cohort, X, alphas):
    return {"cells": {"ppdna": _path(cohort, X, alphas)[0]}}


def _beside_bed(cohort, bed, alphas, genotypes):
    """Against the cohort's own .bed, which has the same values. The two are timed in turns."""
    matrices = {"bed": bed, "ppdna": ppdna.hstack([cohort.covariates, genotypes])}
    cells, bounds = {}, None
    for name, X in matrices.items():
        cells[name], bounds = _path(cohort, X, alphas, bounds)
    variants = {name: partial(_timed_path, cohort, X, alphas) for name, X in matrices.items()}
    turns, ratios = timing.take_turns(variants, 2.0, lambda _: {})
    cells = {name: cell | {"seconds": turns[name]["seconds"]} for name, cell in cells.items()}
    is_ok = all(map(timing.is_ok, cells.values()))
    return {"cells": cells, "ratios": {"cost": ratios["ppdna"] if is_ok else None}}


def _view(cohort, X, alphas):
    """Its rows are in a random order, as those of train_test_split are."""
    rng = np.random.default_rng(1)
    samples = rng.permutation(cohort.m)[: int(VIEW_ROWS * cohort.m) // 8 * 8]
    variants = np.sort(rng.permutation(cohort.n)[: int(VIEW_VARIANTS * cohort.n)])
    part = cohort.part(cohort.bed.with_name("part.bed"), samples, variants)
    return _beside_bed(part, *_problem(part), ppdna.Genotypes(cohort.bed)[samples, variants])


def _pgen(cohort, X, alphas):
    return _beside_bed(cohort, X, alphas, ppdna.Genotypes(cohort.write_pgen()))


def _against_adelie(cohort, X, alphas):
    """On one thread. adelie's own file is written off the clock."""
    import adelie

    with threadpool_limits(1):
        ours, bounds = _path(cohort, X, alphas)
    file = adelie.io.snp_unphased(str(cohort.bed.with_suffix(".snpdat")))
    file.write(cohort.calls(slice(None)).T, impute_method="mean")
    parts = [adelie.matrix.dense(cohort.covariates), adelie.matrix.snp_unphased(file)]
    fit = partial(
        adelie.grpnet,
        adelie.matrix.concatenate(parts, axis=1),
        adelie.glm.binomial(cohort.y.astype(float)),
        penalty=cohort.factors,
        lmda_path=alphas,
        early_exit=False,
        progress_bar=False,
    )

    def assess(state):
        return _judge(cohort, alphas, bounds, state.betas, state.intercepts)

    for tolerance in search.decades(5, 14):
        call = partial(fit, tol=tolerance, irls_tol=tolerance)
        theirs = {**timing.measure(call, ADELIE_CAP, assess), "tolerance": tolerance}
        if theirs["status"] != "inaccurate":
            break
    ratios = {"speedup": search.speedup(ours, {"adelie": theirs})}
    return {"cells": {"ppdna": ours, "adelie": theirs}, "ratios": ratios}


def _reads_of_folds(cohort, X, alphas):
    path = ppdna.solve_path(X, cohort.y, alphas, penalty_factor=cohort.factors)
    search = ppdna.SparseLogisticRegressionCV(alphas, cv=N_FOLDS, penalty_factor=cohort.factors)
    design = internals.design_of(X)
    _, seconds = timing.timed(partial(search.fit, design, cohort.y))
    cell = {"status": "ok", "seconds": seconds, "passes": design.n_passes}
    return {
        "cells": {"ppdna": cell},
        "ratios": {"cost": {"value": design.n_passes / path.n_passes}},
    }


def _time_of_folds(row):
    task = row.task("path")
    search = ppdna.SparseLogisticRegressionCV(task.alphas, cv=N_FOLDS)
    variants = {
        "path": partial(timing.timed, partial(ppdna.solve_path, task.X, task.y, task.alphas)),
        "ppdna": partial(timing.timed, partial(search.fit, task.X, task.y)),
    }
    with threadpool_limits(1):
        cells, ratios = timing.in_child(partial(timing.take_turns, variants, 3.0, lambda _: {}))
    return {"cells": cells, "ratios": {"cost": ratios["ppdna"]}}


KINDS = {
    "bed": partial(_with_cohort, _alone),
    "adelie": partial(_with_cohort, _against_adelie),
    "view": partial(_with_cohort, _view),
    "pgen": partial(_with_cohort, _pgen),
    "fold-reads": partial(_with_cohort, _reads_of_folds),
    "fold-time": _time_of_folds,
}
