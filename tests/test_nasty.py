"""The rule for every input: a certified answer, or a warning with the true gap.

`pytest tests/test_nasty.py --hypothesis-profile=long` hunts for longer, and
`python -m tests.test_nasty 20000` counts the outcomes of so many problems.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import ppdna

from .nasty import nasty_problem
from .referee import Referee


def outcome(seed):
    """Solve one problem, as a path for every fourth seed, and check every certificate."""
    X, y, share, model, solver = nasty_problem(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ppdna.ConvergenceWarning)
        top = ppdna.alpha_max(X, y, **model | {"l1_ratio": model.get("l1_ratio") or 1}) or 1
    alphas = share * top * np.geomspace(min(30, 1 / max(share, 1e-9)), 1, 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if seed % 4 == 0:
            solutions = list(ppdna.solve_path(X, y, alphas, **model, **solver))
        else:
            solutions = [ppdna.solve(X, y, alphas[-1], **model, **solver)]

    referee = Referee(X, y, **model)
    for solution in solutions:
        referee.check(solution, slack=1e-8)
        assert solution.gap <= 1e-6 or not solution.converged
    failures = sorted({solution.status for solution in solutions} - {"converged"})
    assert [warning.category for warning in caught] == [ppdna.ConvergenceWarning] * len(failures)
    return failures[0] if failures else "converged"


@given(st.integers(0, 2**32))
def test_no_false_certificate_and_no_silent_failure(seed):
    outcome(seed)


def test_nearly_all_with_an_optimum_converge():
    counts = Counter(outcome(seed) for seed in range(600))
    assert counts["converged"] >= 0.995 * (600 - counts["separation"])
    assert counts["separation"] < 60


if __name__ == "__main__":
    print(Counter(outcome(seed) for seed in range(int(sys.argv[1]))))
