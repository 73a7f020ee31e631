"""Seeded problems of many shapes, to find those on which ppdna does worst."""

from bench.experiments.race import race
from bench.problems import rows, survey
from bench.problems.tasks import Task
from bench.solvers import peers

# Lower than the race's, since only the worst ratios need to be exact.
LEAST_CAP, LEAD_CAP = 1.0, 3


def keys(options):
    return rows.keys("path", *(f"survey:{options.seed}:{k}" for k in range(options.count)))


def _measure(row):
    shape = survey.draw_shape(*map(int, row.problem.split(":")[1:]))
    task = Task.path(*row.load(), shape.depth, shape.l1_ratio)
    record = race(row, task, peers.path_solvers(task), LEAST_CAP, LEAD_CAP)
    return {**record, "note": shape.describe()}


KINDS = {"path": _measure}
