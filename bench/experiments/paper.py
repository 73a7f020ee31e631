"""The paper's experiments: four solvers, alone and sieved, and a verdict on its claims."""

import statistics
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import ppdna
from bench import judge, problems, rows, tables, timing
from bench.baselines import BASELINES
from bench.baselines_inner import InnerBaseline
from bench.records import Records, describe_machine
from ppdna._problem import Problem
from ppdna._solver.path import PathSolver
from ppdna._solver.settings import Settings

ROWS = {
    "real": ["colon", "leukemia", "duke", "arcene", "lung_gordon", "gisette"],
    "random": [f"paper:{index}" for index in range(1, 10)],
}
FRACTIONS = (0.5, 0.1, 0.05)
SETTINGS = Settings(tol=1e-6, max_iter=500)
TUNED = "ppdna (default)"
# The paper makes its claims for the larger instances, so only so many of the largest judge them.
N_JUDGING = 3
# A claim of "about" a factor holds from this share of it.
ABOUT = 0.8


class Answer(NamedTuple):
    """A solver's result at one alpha. `n_sieve` is None without the sieve."""

    coef: np.ndarray
    intercept: float
    status: str
    n_outer: int
    n_inner: int
    n_sieve: int | None
    seconds: float


class Claim(NamedTuple):
    """That `fast` takes `factor` times less time than `slow`."""

    fast: str
    slow: str
    factor: float
    is_approximate: bool = True


CLAIMS = [
    Claim("PPDNA + sieve", "PPDNA", 5, is_approximate=False),
    *(Claim("PPDNA", name, 10) for name in BASELINES),
    Claim("PPDNA + sieve", "newGLMNET + sieve", 11),
    Claim("PPDNA + sieve", "IRPN + sieve", 9),
    Claim("PPDNA + sieve", "PNT + sieve", 9),
]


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

    inner = baseline and InnerBaseline(baseline, X, y)
    solver = PathSolver(Problem(X, y), options)
    path = solver.solve(alphas, SETTINGS, inner=inner, on_progress=record_finished)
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
    TUNED: partial(_sieved, ppdna.Options(), None),
}


def run(options):
    """Run the selected rows, merge them into paper.json, write paper.md and print the verdict."""
    results = Records(options.out / "paper.json")
    _compile_baselines()
    cut_on_instances = set()
    for suite, row, X, y in rows.each_selected(ROWS, options):
        alphas = _alphas(X, y)
        skipped = cut_on_instances if suite == "random" else set()
        timed = {
            name: _measure(solver, X, y, alphas, options.cap)
            for name, solver in SOLVERS.items()
            if name not in skipped
        }
        if suite == "random":
            cut_on_instances |= {name for name in timed if timed[name]["status"] == "over cap"}
        results.save(f"{suite}/{row}", timed)
        tqdm.write(tables.progress_line(row, timed))

    results.save("machine", describe_machine())
    by_row = {
        row: results[f"{suite}/{row}"]
        for suite, names in ROWS.items()
        for row in names
        if f"{suite}/{row}" in results
    }
    verdict = _verdict_section(by_row)
    sections = [verdict, _totals_section(by_row), _details_section(by_row)]
    print(f"\n{verdict}", end="")
    tables.write(options.out / "paper.md", "The paper's experiments", results["machine"], sections)


def _alphas(X, y):
    return judge.alpha_max(X, y) * np.array(FRACTIONS)


def _compile_baselines():
    """Here in the parent, so that no timed child waits for numba."""
    X, y = problems.correlated(40, 60, 0.5)
    for solver in SOLVERS.values():
        list(solver(X, y, _alphas(X, y)))


def _measure(solver, X, y, alphas, cap):
    """The fastest run's total `seconds`, and its `cells`: the paper's columns for each alpha."""
    seconds_of_runs = []

    def call():
        answers = list(solver(X, y, alphas))
        seconds_of_runs.append([answer.seconds for answer in answers])
        return answers

    def assess(answers):
        for fraction, answer in zip(FRACTIONS, answers, strict=True):
            if answer.status != "converged":
                return {"status": "missed", "reason": f"{answer.status} at {fraction} alpha_max"}
        cells = [_cell(X, y, *pair) for pair in zip(alphas, answers, strict=True)]
        # The repeats go on adding to this list until the child sends it.
        return {"cells": cells, "runs": seconds_of_runs}

    result = timing.measure(call, cap, assess)
    if tables.is_ok(result):
        fastest = min(result.pop("runs"), key=sum)
        result["seconds"] = sum(fastest)
        for cell, seconds in zip(result["cells"], fastest, strict=True):
            cell["seconds"] = seconds
    return result


def _cell(X, y, alpha, answer):
    return {
        "iterations": f"{answer.n_outer}({answer.n_inner})",
        "kkt": judge.kkt_residual(X, y, alpha, answer.coef, answer.intercept),
        "support": int(np.count_nonzero(answer.coef)),
        "rounds": answer.n_sieve,
    }


def _verdict_section(by_row):
    note = (
        "Each ratio is of the times for all three alphas. The paper makes these claims for its "
        f"larger random instances, so the verdict rests on the geometric mean over the {N_JUDGING} "
        'largest that both solvers finished. "About" a factor holds from '
        f"{ABOUT:.0%} of it. A cell that was cut by the cap, not tried or missed enters no mean. "
        "Where only the slower solver was cut, the cap gives the lower bound that is shown apart."
    )
    header = ["claim", "verdict", "measured", "on", "bound from the cap", "on the real sets"]
    return tables.section("Claims", note, header, [_verdict(claim, by_row) for claim in CLAIMS])


def _verdict(claim, by_row):
    ratios, bounds = {}, []
    for row, timed in by_row.items():
        slow, fast = timed.get(claim.slow), timed.get(claim.fast)
        if (ratio := tables.ratio(slow, fast)) is not None:
            ratios[row] = ratio
        elif slow and slow["status"] == "over cap" and tables.is_ok(fast):
            bound = tables.LowerBound(slow["seconds"] / fast["seconds"])
            bounds.append(f"{tables.times(bound)} ({row})")

    def mean(names):
        return statistics.geometric_mean(ratios[row] for row in names) if names else None

    judging = [row for row in ROWS["random"] if row in ratios][-N_JUDGING:]
    verdict = "not tested"
    if judging:
        needed = claim.factor * (ABOUT if claim.is_approximate else 1)
        verdict = "holds" if mean(judging) >= needed else "does not hold"
    qualifier = "about" if claim.is_approximate else "over"
    return [
        f"{claim.fast} is {qualifier} {claim.factor}x faster than {claim.slow}",
        verdict,
        tables.times(mean(judging)),
        ", ".join(judging),
        ", ".join(bounds),
        tables.times(mean([row for row in ROWS["real"] if row in ratios])),
    ]


def _totals_section(by_row):
    note = (
        "Milliseconds for all three alphas. Alone, a solver starts each alpha from zero; under the "
        "sieve they form one path. All stop at R_kkt <= 1e-6, except the last column, which is the "
        "tuned solver with its stop on the duality gap. `>` marks a run that the cap cut; that "
        "solver is then not tried on larger instances."
    )
    lines = [
        [row, *(tables.milliseconds(timed.get(name)) for name in SOLVERS)]
        for row, timed in by_row.items()
    ]
    return tables.section("Times", note, ["problem", *SOLVERS], lines)


def _details_section(by_row):
    note = (
        "Iterations are outer(inner): inner ones are Newton steps for PPDNA, and passes of "
        "coordinate descent for the others. R_kkt is computed afresh from the coefficients. PPDNA "
        "stops on the R_kkt of its own dual point, so this one can be above 1e-6. The support "
        "leaves out the intercept."
    )
    header = ["problem", "alpha / alpha_max", "solver"]
    header += ["iterations", "ms", "R_kkt", "support", "sieve rounds"]
    lines = [
        [row, fraction, name, *_detail_cells(result["cells"][position])]
        for row, timed in by_row.items()
        for position, fraction in enumerate(FRACTIONS)
        for name, result in timed.items()
        if tables.is_ok(result)
    ]
    return tables.section("Each alpha", note, header, lines)


def _detail_cells(cell):
    return [
        cell["iterations"],
        tables.number(1000 * cell["seconds"]),
        f"{cell['kkt']:.1e}",
        cell["support"],
        tables.field(cell, "rounds", "d"),
    ]
