"""The solver's threads follow the user's limits, and change none."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ppdna
from ppdna import _kernels
from ppdna._machine import threads
from tests.helpers import assert_optimal, classification, run_python

needs_known_blas = pytest.mark.skipif(not threads._blas(), reason="threadpoolctl knows no BLAS")


def blas_counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: float("inf"))
    for name in threads.LIMITING_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@needs_known_blas
def test_solves_that_overlap_leave_blas_alone_and_a_later_limit_holds_in_any_thread():
    code = """
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_limits
        import ppdna
        from tests.helpers import classification
        from tests.machine.test_threads import blas_counts

        def limited():
            with threadpool_limits(1):
                return set(blas_counts())

        X, y = classification(500, 2000)
        before = blas_counts()
        with ThreadPoolExecutor(2) as pool:
            solves = [pool.submit(ppdna.solve_path, X, y, eps=eps) for eps in (0.1, 0.01)]
            seen = {tuple(blas_counts()) for _ in range(20)}
        ppdna.solve(X, y, 0.02)
        with ThreadPoolExecutor(1) as pool:
            print(seen == {tuple(before)}, pool.submit(limited).result(), blas_counts() == before)
    """
    process = run_python(code, OPENBLAS_NUM_THREADS="2")
    assert process.stdout.split() == ["True", "{1}", "True"], process.stderr


def test_a_fit_in_a_thread_outlives_the_end_of_the_script():
    code = """
        import threading
        import numpy as np
        import ppdna

        def fit():
            threading.main_thread().join()
            print(ppdna.solve(X, X[:, 0] > 0, 0.05).status)

        X = np.random.default_rng(0).standard_normal((1000, 8000))
        threading.Thread(target=fit).start()
    """
    process = run_python(code, OPENBLAS_NUM_THREADS="2")
    assert (process.stdout, process.stderr) == ("converged\n", "")


@needs_known_blas
@pytest.mark.usefixtures("eight_cores")
def test_the_limits_of_threadpoolctl_hold():
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert threads.thread_limit() == limit


@pytest.mark.usefixtures("eight_cores")
@pytest.mark.parametrize(
    ("environment", "quota", "expected"),
    [
        ({}, float("inf"), 8),
        ({"VECLIB_MAXIMUM_THREADS": "3"}, float("inf"), 3),
        ({"OMP_NUM_THREADS": "2,1", "OPENBLAS_NUM_THREADS": "many"}, float("inf"), 2),
        ({}, 2.5, 2),
        ({}, 0.2, 1),
    ],
)
def test_with_an_unknown_blas_the_process_sets_the_limit(monkeypatch, environment, quota, expected):
    monkeypatch.setattr(threads, "_blas", list)
    monkeypatch.setattr(threads, "_quota", lambda: quota)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert threads.thread_limit() == expected


@pytest.mark.usefixtures("eight_cores")
def test_a_budget_binds_only_its_own_thread(monkeypatch):
    monkeypatch.setattr(threads, "_blas", list)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with threads.thread_budget(3):
            assert (threads.thread_limit(), pool.submit(threads.thread_limit).result()) == (3, 8)
    assert threads.thread_limit() == 8


@pytest.mark.usefixtures("eight_cores")
def test_a_pass_on_many_threads_is_right(monkeypatch):
    monkeypatch.setattr(threads, "_blas", list)
    monkeypatch.setattr(threads, "ENTRIES_PER_THREAD", 50_000)
    X, y = classification(200, 2100)
    assert_optimal(ppdna.solve_path(X, y, n_alphas=5, eps=0.2), X, y)


def test_tasks_run_at_once_and_an_error_reaches_the_caller():
    barrier = threading.Barrier(3, timeout=60)
    _kernels.run_together([barrier.wait] * 3)
    with pytest.raises(ZeroDivisionError):
        _kernels.run_together([int, lambda: 1 / 0])
