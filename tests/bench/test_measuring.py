"""The search for a peer's tolerance, with made-up peers, and the sieve around a foreign solver."""

import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest

import ppdna
from bench import problems
from bench.measure import search, timing
from bench.measure.cache import Cache
from bench.measure.optima import with_optima
from bench.problems.tasks import Task
from bench.solvers import internals, ours

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the benchmark needs fork")


@pytest.fixture
def task(tmp_path):
    task = Task.single(*problems.load("corr:60:40:0.1"))
    return with_optima(task, Cache(tmp_path, task))


def test_a_peer_gets_the_loosest_tolerance_that_hits_and_misses_are_remembered(task, tmp_path):
    coef, intercept = ours.fit(task)(0)

    def fit(task, tolerance):
        (tmp_path / f"tried {tolerance}").touch()
        return lambda _: (coef, intercept + (0.01 if tolerance > 1e-3 else 0))

    peer = search.Peer("made-up", "numpy", fit, search.decades(1, 6))
    for expected in (["0.001", "0.01", "0.1"], ["0.001"]):
        cell = search.tighten_until_hit(peer, task, 60, Cache(tmp_path, task))
        assert (cell["status"], cell["tolerance"]) == ("ok", 1e-3)
        tried = sorted(tmp_path.glob("tried *"))
        assert [file.name.split()[1] for file in tried] == expected
        for file in tried:
            file.unlink()


def test_a_stopped_peer_gives_a_lower_bound_and_a_crashed_one_no_ratio():
    stopped = timing.measure(signal.pause, cap=0.05)
    crashed = timing.measure(lambda: os._exit(3))
    assert crashed == {"status": "failed", "reason": "crashed with exit code 3"}
    our_cell, finished = ({"status": "ok", "seconds": seconds} for seconds in (0.01, 0.04))
    assert search.speedup(our_cell, {"a": crashed}) is None
    assert search.speedup({**our_cell, "status": "inaccurate"}, {"b": finished}) is None
    bound = search.speedup(our_cell, {"a": crashed, "b": stopped})
    assert bound == {"value": pytest.approx(5), "peer": "b", "is_bound": True}
    exact = search.speedup(our_cell, {"b": stopped, "c": finished})
    assert exact == {"value": pytest.approx(4), "peer": "c", "is_bound": False}


def test_variants_take_turns_and_the_warm_up_does_not_count():
    clocks = {"a": iter([0.5] + [0.125] * 9), "b": iter([0.125] + [0.375] * 9)}
    variants = {name: lambda clock=clock: ({}, next(clock)) for name, clock in clocks.items()}
    cells, ratios = timing.take_turns(variants, 0.125, dict)
    assert (cells["a"]["seconds"], cells["b"]["seconds"]) == (0.125, 0.375)
    assert ratios == {"b": {"value": 3}}


def test_the_private_names_still_put_a_baseline_under_the_sieve(task):
    def baseline(X, y, alpha, **_):
        fit = ppdna.solve(X, y, alpha, tol=1e-12)
        found = {name: getattr(fit, name) for name in ("coef", "intercept", "objective")}
        return SimpleNamespace(**found, status="converged", n_outer=1, n_inner=1)

    finished, alphas = [], np.array([5, 1]) * task.alphas[0]
    options = ppdna.Options.paper()
    path = internals.sieved_path(task.X, task.y, alphas, options, baseline, finished.append)
    assert sum(finished) == 2
    assert task.assess(lambda _: (path[1].coef, path[1].intercept))["status"] == "ok"
