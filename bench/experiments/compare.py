"""This checkout against another build of ppdna, call by call in two worker processes.

This process never imports ppdna, so each worker that it forks can import its own.
"""

import os
import sys
import zlib
from functools import cache, partial
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np

from bench.measure import timing
from bench.problems import rows, tasks

CHECKOUT = Path(__file__).parents[2]
STEPS = ("n_outer", "n_newton", "n_sieve")


def keys(options):
    # A package with no kernels of its own would take the installed ones, and hide any change there.
    if not any((options.against / "ppdna").rglob(f"*{EXTENSION_SUFFIXES[-1]}")):
        sys.exit(f"--against: {options.against} holds no compiled ppdna package.")
    return rows.RACE + rows.TALL_IN_MEMORY


def _measure(row):
    """The speedup is the other build's time over this one's."""
    task = row.task("path" if row.kind == "sums" else None)
    settings = {"keep_duals": False} if row.kind == "sums" else {}
    if hasattr(os, "sched_setaffinity"):  # each would keep to a core, and shared ones differ
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with (
        timing.Worker(partial(_timed_solve, CHECKOUT, task, settings)) as this,
        timing.Worker(partial(_timed_solve, row.options.against, task, settings)) as other,
    ):
        cells, ratios = timing.take_turns({"this": this, "other": other}, row.options.seconds, dict)
    ours, theirs = (cells[name].pop("each_alpha") for name in ("this", "other"))
    for cell in cells.values():
        del cell["bytes"]  # that was this process's memory
    differing = {
        topic: sum(a != b for a, b in zip(ours[topic], theirs[topic], strict=True))
        for topic in ours
    }
    note = ", ".join(
        f"{topic} differ at {count} of {len(task.alphas)} alphas" if count else f"same {topic}"
        for topic, count in differing.items()
    )
    speedup = {"speedup": ratios["other"]}
    return {"cells": cells, "ratios": speedup, "differing": differing, "note": note}


@cache
def _build(folder):
    """`bench.solvers.ours`, around the ppdna in `folder`."""
    sys.path.insert(0, str(folder))
    found = Path(import_module("ppdna").__file__).parents[1]
    if not found.samefile(folder):
        raise ImportError(f"ppdna came from {found}, not from {folder}")
    return import_module("bench.solvers.ours")


def _timed_solve(folder, task, settings):
    solutions, seconds = timing.timed(partial(_build(folder).solve, task, **settings))
    steps = [[getattr(solution, name) for name in STEPS] for solution in solutions]
    supports = [zlib.crc32(np.flatnonzero(solution.coef)) for solution in solutions]
    summary = {
        "status": "ok" if all(solution.converged for solution in solutions) else "inaccurate",
        "each_alpha": {"supports": supports, "steps": steps},
        **dict(zip(STEPS, np.sum(steps, axis=0).tolist(), strict=True)),
    }
    return summary, seconds


KINDS = dict.fromkeys([*tasks.KINDS, "sums"], _measure)
