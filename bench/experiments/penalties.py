"""Group paths against their peers. The fused and clustered lasso have none but Clarabel."""

from functools import partial

import numpy as np

import ppdna
from bench import problems
from bench.experiments import race
from bench.measure import search, timing
from bench.problems import rows

PENALTIES = {"fused": ppdna.FusedLasso(), "clustered": ppdna.ClusteredLasso()}
CLARABEL_CAP = 30.0


def keys(options):
    return rows.PENALTIES


def _path_cell(X, y, end, penalty):
    def assess(path):
        return {"status": "ok" if path.converged else "inaccurate"}

    call = partial(ppdna.solve_path, X, y, eps=end or 0.01, penalty=penalty)
    return timing.measure(call, assess=assess)


def _against_the_lasso(penalty, row):
    cells = {"ppdna": _path_cell(*row.load(), row.value, penalty)}
    cells["lasso"] = _path_cell(*row.load(), row.value, None)
    return {"cells": cells, "ratios": {"cost": _quotient(cells, "ppdna", "lasso")}}


def _growth(penalty, row):
    kind, m, n, *rest = row.problem.split(":")
    wider = problems.load(":".join([kind, m, str(10 * int(n)), *rest]), row.options.data)
    cells = {"ppdna": _path_cell(*row.load(), row.value, penalty)}
    cells["10x columns"] = _path_cell(*wider, row.value, penalty)
    return {"cells": cells, "ratios": {"cost": _quotient(cells, "10x columns", "ppdna")}}


def _quotient(cells, above, below):
    return search.speedup(cells[below], {above: cells[above]})


def _against_clarabel(penalty, row):
    import cvxpy  # noqa: F401  (off the clock)

    X, y = row.load()
    alpha = row.value * ppdna.alpha_max(X, y, penalty=penalty)
    call = partial(ppdna.solve, X, y, alpha, penalty=penalty)
    cells = {"ppdna": timing.measure(call, assess=lambda found: {"objective": found.objective})}
    call, cap = partial(_clarabel, X, y, alpha, penalty), row.options.cap or CLARABEL_CAP
    cells["clarabel"] = timing.measure(call, cap, lambda value: {"objective": value})
    return {"cells": cells, "ratios": {"speedup": _quotient(cells, "clarabel", "ppdna")}}


def _clarabel(X, y, alpha, penalty):
    import cvxpy as cp

    n, share = X.shape[1], penalty.l1_share
    w, v = cp.Variable(n), cp.Variable()
    if isinstance(penalty, ppdna.FusedLasso):
        fusion = cp.norm1(cp.diff(w))
    else:
        i, j = np.triu_indices(n, 1)
        fusion = cp.norm1(w[i] - w[j]) / (n - 1)
    loss = cp.sum(cp.logistic(-cp.multiply(y, X @ w + v))) / len(y)
    objective = loss + alpha * (share * cp.norm1(w) + (1 - share) * fusion)
    return float(cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL))


KINDS = {kind: measure for kind, measure in race.KINDS.items() if kind.startswith("groups")}
for name, chosen in PENALTIES.items():
    KINDS[name] = partial(_against_the_lasso, chosen)
    KINDS[f"one-{name}"] = partial(_against_clarabel, chosen)
    KINDS[f"growth-{name}"] = partial(_growth, chosen)
