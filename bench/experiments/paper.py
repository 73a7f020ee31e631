"""The paper's experiments: PPDNA, newGLMNET, IRPN and PNT, alone and under the sieve."""

import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import ppdna
from bench import judge, problems
from bench.measure import timing
from bench.problems import rows
from bench.solvers import internals
from bench.solvers.baselines import BASELINES

FRACTIONS = (0.5, 0.1, 0.05)
CAP = 5.0


class Answer(NamedTuple):
    """A solver's result at one alpha. `n_sieve` is None without the sieve."""

    coef: np.ndarray
    intercept: float
    status: str
    n_outer: int
    n_inner: int
    n_sieve: int | None
    seconds: float


def _ppdna_alone(X, y, alphas):
    solve = partial(ppdna.solve, X, y, sieve=False, options=ppdna.Options.paper())
    for alpha in alphas:
        fit, seconds = timing.timed(partial(solve, alpha))
        yield Answer(fit.coef, fit.intercept, fit.status, fit.n_outer, fit.n_newton, None, seconds)


def _baseline_alone(baseline, X, y, alphas):
    for alpha in alphas:
        fit, seconds = timing.timed(partial(baseline, X, y, alpha))
        yield Answer(fit.coef, fit.intercept, fit.status, fit.n_outer, fit.n_inner, None, seconds)


def _sieved(options, baseline, X, y, alphas):
    """One path, around PPDNA if `baseline` is None. The first alpha pays for setting up."""
    clock = [time.perf_counter()]

    def record_finished(count):
        clock.extend([time.perf_counter()] * count)

    path = internals.sieved_path(X, y, alphas, options, baseline, record_finished)
    for fit, seconds in zip(path, np.diff(clock).tolist(), strict=True):
        counts = fit.n_outer, fit.n_newton, fit.n_sieve
        yield Answer(fit.coef, fit.intercept, fit.status, *counts, seconds)


SOLVERS = {
    "PPDNA": _ppdna_alone,
    **{name: partial(_baseline_alone, baseline) for name, baseline in BASELINES.items()},
    **{
        f"{name} + sieve": partial(_sieved, ppdna.Options.paper(), baseline)
        for name, baseline in {"PPDNA": None, **BASELINES}.items()
    },
    "ppdna (default)": partial(_sieved, ppdna.Options(), None),
}


def keys(options):
    return rows.PAPER_REAL + rows.PAPER_RANDOM


def _measure_row(row):
    """A solver that the cap stopped on a random instance is not tried on larger ones."""
    _compile_baselines()
    X, y = row.load()
    too_slow = {
        name
        for key, record in row.earlier.items()
        if row.kind == rows.parse(key)[0] == "random" and record["shape"] < X.shape
        for name, cell in record["cells"].items()
        if cell["status"] == "stopped"
    }
    alphas, cap = _alphas(X, y), row.options.cap or CAP
    cells = {
        name: _measure(solver, X, y, alphas, cap)
        for name, solver in SOLVERS.items()
        if name not in too_slow
    }
    return {"shape": X.shape, "cells": cells, "ratios": {}}


def _alphas(X, y):
    return judge.alpha_max(X, y) * np.array(FRACTIONS)


@cache
def _compile_baselines():
    """Here in the parent, so that no timed child waits for numba."""
    X, y = problems.correlated(40, 60, 0.5)
    for solver in SOLVERS.values():
        list(solver(X, y, _alphas(X, y)))


def _measure(solver, X, y, alphas, cap):
    """The fastest run's total `seconds`, and the paper's columns for `each_alpha`."""
    seconds_of_runs = []

    def call():
        answers = list(solver(X, y, alphas))
        seconds_of_runs.append([answer.seconds for answer in answers])
        return answers

    def assess(answers):
        for fraction, answer in zip(FRACTIONS, answers, strict=True):
            if answer.status != "converged":
                return {
                    "status": "inaccurate",
                    "reason": f"{answer.status} at {fraction} alpha_max",
                }
        columns = [_columns(X, y, *pair) for pair in zip(alphas, answers, strict=True)]
        # The repeats go on adding to this list until the child sends it.
        return {"each_alpha": columns, "runs": seconds_of_runs}

    cell = timing.measure(call, cap, assess)
    if timing.is_ok(cell):
        fastest = min(cell.pop("runs"), key=sum)
        cell["seconds"] = sum(fastest)
        for columns, seconds in zip(cell["each_alpha"], fastest, strict=True):
            columns["seconds"] = seconds
    return cell


def _columns(X, y, alpha, answer):
    """Inner iterations are Newton steps for PPDNA, and passes of coordinate descent for the rest.

    R_kkt is computed afresh from the coefficients. PPDNA stops on that of its own dual point, so
    this one can be above 1e-6.
    """
    return {
        "outer": answer.n_outer,
        "inner": answer.n_inner,
        "kkt": judge.kkt_residual(X, y, alpha, answer.coef, answer.intercept),
        "support": int(np.count_nonzero(answer.coef)),
        "rounds": answer.n_sieve,
    }


KINDS = {"real": _measure_row, "random": _measure_row}
