"""How ppdna's own time and memory depend on the layout and the size of X."""

from dataclasses import replace
from functools import partial

import numpy as np

from bench.measure import timing
from bench.measure.optima import with_optima
from bench.problems import rows, tasks
from bench.solvers import ours

ROUNDS_SECONDS = 0.4


def keys(options):
    return rows.LAYOUTS + rows.SCALING + rows.MEMORY + rows.HALVES


def _proven_task(row):
    task = row.task(row.kind.partition("-")[2])
    return with_optima(task, row.cache(task))


def _layouts(row):
    """Each ratio is a layout's time over that of float64 in columns."""
    task = _proven_task(row)
    layouts = {"F / CSC": task.X, "C / CSR": task.in_row_order().X}
    layouts |= {f"{name}, float32": X.astype(np.float32) for name, X in layouts.items()}
    return _in_turns(task, layouts)


def _in_turns(task, layouts):
    variants = {
        name: partial(timing.timed, partial(ours.fit, replace(task, X=X)))
        for name, X in layouts.items()
    }
    cells, ratios = timing.in_child(
        partial(timing.take_turns, variants, ROUNDS_SECONDS, task.assess)
    )
    return {"cells": cells, "ratios": ratios}


def _halves(row):
    """float16 against the same values in float32, both in C order."""
    X, y = row.load()
    X = np.ascontiguousarray(X, dtype=np.float16)
    make = tasks.Task.ridge if row.kind == "float16-ridge" else tasks.KINDS[row.kind.split("-")[1]]
    task = make(X.astype(np.float32), y, row.value)
    task = with_optima(task, row.cache(task))
    return {**_in_turns(task, {"float32": task.X, "float16": X}), "matrix_bytes": X.nbytes}


def _scaling(row):
    family, m, n, last = row.problem.split(":")
    sizes = {"base": (m, n), "10x rows": (10 * int(m), n), "10x columns": (m, 10 * int(n))}
    cells = {
        name: _measure(_proven_task(replace(row, problem=f"{family}:{m}:{n}:{last}")))
        for name, (m, n) in sizes.items()
    }
    return {"cells": cells, "ratios": {}}


def _memory(row):
    task = _proven_task(row)
    cells = {"F / CSC": _measure(task), "C / CSR": _measure(task.in_row_order())}
    return {"cells": cells, "ratios": {}, "matrix_bytes": task.matrix_bytes}


def _measure(task):
    def assess(answer):
        coef, _ = answer(len(task.alphas) - 1)
        return {**task.assess(answer), "support": int(np.count_nonzero(coef))}

    return timing.measure(partial(ours.fit, task), assess=assess)


KINDS = {
    f"{name}-{kind}": measure
    for name, measure in {"layouts": _layouts, "scaling": _scaling, "memory": _memory}.items()
    for kind in ("single", "path")
}
KINDS |= {f"float16-{kind}": _halves for kind in ("single", "path", "ridge")}
