"""Cross-validation: the folds, a path on each, and the summary of their scores.

A fold holds rows out by giving them no weight. So X is wrapped once and never copied, wherever it
lives, and the column scales of `standardize` are those of the fold's training rows.
"""

import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from joblib.parallel import get_active_backend

from .. import _validation as check
from .._design import warn_if_misaligned
from .._machine.threads import map_in_threads, thread_budget
from .._problem import Model
from .._results import Path
from .._solver.path import PathSolver, Watcher
from .._solver.settings import Settings
from .._solver.together import cohort_size, most_workers, shared_columns, solve_together
from .._types import Floats, Indices
from . import sklearn_names as sk
from .absent_classes import absent_classes
from .scoring import PathScorer
from .training import TrainingSet, with_known_shape


class Fold(NamedTuple):
    train: Indices
    test: Indices

    def weights(self, data: TrainingSet) -> Floats:
        copies = np.bincount(self.train, minlength=data.m).astype(np.float64)
        return copies if data.weights is None else copies * data.weights


class Task(NamedTuple):
    """One path to fit and score."""

    fold: Fold
    model: Model
    alphas: Floats


def make_folds(cv: Any, data: TrainingSet, **split_params: Any) -> list[Fold]:
    """Stratified folds for a count, which keep groups whole; else whatever `cv` yields."""
    groups = split_params.get("groups")
    if groups is not None and np.shape(groups)[:1] != (data.m,):
        raise ValueError(f"groups has shape {np.shape(groups)}, but X has {data.m} rows")
    warn_if_misaligned(data.X, groups=groups)
    labels = data.classes[data.codes]
    if cv is None or isinstance(cv, Integral):
        labels = data.codes  # which a splitter takes, whatever the labels' type
        n_folds = 5 if cv is None else check.check_count("cv", cv, least=2)
        cv = (sk.StratifiedKFold if groups is None else sk.StratifiedGroupKFold)(n_folds)
    X, rows = with_known_shape(data.X, data.design.shape), np.arange(data.m)
    try:
        splits = sk.check_cv(cv).split(X, labels, **split_params)
        folds = [Fold(rows[train], rows[test]) for train, test in splits]
    except (IndexError, ValueError) as error:
        raise ValueError(f"cv cannot split these {data.m} samples: {error}") from error
    except TypeError as error:
        raise TypeError(
            "cv must be a number, a splitter object or a list of (train, test); for each row's "
            f"fold, use PredefinedSplit: {error}"
        ) from error
    if not folds:
        raise ValueError("cv gave no folds; a generator is used up by one fit, so pass a list")
    _check_training_rows(folds, data)
    return folds


def _check_training_rows(folds: list[Fold], data: TrainingSet) -> None:
    present, lost = ~absent_classes(data.codes, data.weights), []
    for number, fold in enumerate(folds):
        weights = fold.weights(data)
        if not weights.any():
            raise ValueError(f"cv leaves fold {number} no training sample with any weight")
        lost.append(present & absent_classes(data.codes, weights))
    if np.any(lost):
        warnings.warn(
            f"cv leaves {np.any(lost, axis=1).sum()} of {len(folds)} folds no training sample of "
            f"a class: {data.classes[np.any(lost, axis=0)].tolist()}. There it cannot be "
            "predicted, which lowers the scores and widens their standard error. Each class needs "
            "two samples or more, and a splitter that spreads them over the folds.",
            stacklevel=4,
        )


def count_workers(n_jobs: int | None) -> int | None:
    """None leaves the number to the process's threads."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    count = sk.effective_n_jobs(n_jobs)
    return None if n_jobs is None and count == 1 else count


class Leader(NamedTuple):
    """The fit to all the data, which may run beside the folds. They end where it does."""

    solver: PathSolver
    alphas: Floats
    max_features: int | None


def run_tasks(
    tasks: Sequence[Task],
    data: TrainingSet,
    settings: Settings,
    n_workers: int | None,
    on_progress: Callable[[int], object] | None = None,
    leader: Leader | None = None,
) -> list[Path]:
    """Each task's path, after the leader's.

    The fits of a cohort advance together, and share each read. If X is in memory, each thread has
    cohorts of its own and never waits. If not, all threads work on one cohort at a time.
    """
    design, lock, lengths = data.design, threading.Lock(), [sys.maxsize]
    size, settings = cohort_size(design, data.n_outputs), settings._replace(keep_duals=False)

    def watcher() -> Watcher:
        counts: list[int] = []

        def watch(count: int) -> bool:
            if on_progress:
                with lock:
                    on_progress(count)
            counts.append(count)
            return sum(counts) >= lengths[-1]

        return watch

    def solve_cohort(numbers: Indices) -> list[Path]:
        cohort = [tasks[k] for k in numbers if k >= 0]
        solvers = data.solvers([(task.model, task.fold.weights(data)) for task in cohort])
        solves = [
            solver.solving(task.alphas, settings, watcher=watcher())
            for solver, task in zip(solvers, cohort, strict=True)
        ]
        if leader and numbers[0] < 0:
            limited = settings._replace(max_features=leader.max_features)
            solves.insert(0, leader.solver.solving(leader.alphas, limited, watcher=watcher()))
        if not stores:
            stores.append(shared_columns(solvers[0].problem))

        def finished(position: int, path: Path) -> None:
            if numbers[position] < 0:
                lengths.append(len(path))

        return solve_together(solves, stores[0], count if design.remote else 1, finished)

    with _outside_threads():
        count = most_workers(design, data.n_outputs, n_workers)
        numbers, paths = np.arange(-bool(leader), len(tasks)), []
        stores = [shared_columns(leader.solver.problem)] if leader else []
        if leader and leader.max_features is not None and not design.remote:
            paths, numbers = solve_cohort(numbers[:1]), numbers[1:]  # to learn where they end
        n_threads = 1 if design.remote else min(count, len(numbers))
        if not leader and not design.remote:
            # What the fits share comes from one of them, which must not depend on timing.
            first = min(tasks, key=lambda task: task.model.l1_ratio)
            (solver,) = data.solvers([(first.model, first.fold.weights(data))])
            stores.append(shared_columns(solver.problem))
        n_cohorts = n_threads * math.ceil(len(numbers) / max(size, n_threads))
        cohorts = np.array_split(numbers, min(n_cohorts, len(numbers)))
        settings = settings._replace(n_sharing=n_threads * len(cohorts[0]))
        paths += chain(*map_in_threads(solve_cohort, cohorts, n_threads))
    if leader:  # a fold may have gone further than the leader
        largest = [
            np.sort(np.argsort(-path.alphas, kind="stable")[: lengths[-1]]) for path in paths
        ]
        paths = [
            path._take(rows) if len(rows) < len(path) else path
            for path, rows in zip(paths, largest, strict=True)
        ]
        paths[0] = replace(paths[0], n_passes=design.n_passes)
    return paths


def score_paths(
    paths: Sequence[Path], tasks: Sequence[Task], scorer: PathScorer, n_workers: int | None
) -> Floats:
    """A row of scores for each task. Only `n_jobs` puts the caller's own scorer in threads."""
    scorer.prepare(paths)
    if isinstance(scorer.scoring, str):
        with _outside_threads():
            n_workers = most_workers(scorer.data.design, scorer.data.n_outputs, n_workers)
    with _workers(n_workers) as map_steps:
        return np.array(
            map_steps(lambda k: scorer(paths[k], tasks[k].fold.test), range(len(tasks)))
        )


def _outside_threads() -> AbstractContextManager[None]:
    """joblib limits the threads of its processes, but each of its threads must keep to one."""
    is_nested = get_active_backend()[0].nesting_level
    in_thread = threading.current_thread() is not threading.main_thread()
    return thread_budget(1) if is_nested and in_thread else nullcontext()


@contextmanager
def _workers(
    n_workers: int | None,
) -> Iterator[Callable[[Callable[[int], Any], Iterable[int]], list[Any]]]:
    config = sk.get_config()

    def call(function: Callable[[int], Any], number: int) -> Any:
        with sk.config_context(**config):  # which is each thread's own
            return function(number)

    yield lambda function, numbers: map_in_threads(partial(call, function), numbers, n_workers or 1)


def scored_folds(scores: Floats) -> np.ndarray:
    """Which folds, along the first axis, have any score."""
    defined = np.isfinite(scores).reshape(len(scores), -1)
    usable = np.asarray(defined.any(axis=1))
    cause = "as when a fold's held-out rows lack a class or have no weight"
    if not usable.any():
        raise ValueError(f"scoring is undefined in every fold, {cause}; change scoring or cv")
    if not usable.all():
        warnings.warn(
            f"scoring is undefined in {np.count_nonzero(~usable)} of {len(usable)} folds, {cause}. "
            "Those folds are left out.",
            stacklevel=3,
        )
    candidates = np.asarray(defined[usable].all(axis=0))
    if not candidates.any():
        raise ValueError("scoring is undefined for every penalty in some fold; change scoring")
    if not candidates.all():
        warnings.warn(
            f"scoring is undefined in some fold for {np.count_nonzero(~candidates)} of "
            f"{len(candidates)} penalties. No choice rests on an undefined score.",
            stacklevel=3,
        )
    return usable


def mean_and_error(scores: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean over folds that weigh `sizes`, and its standard error, as cv.glmnet has them."""
    scores = np.where(np.isfinite(scores), scores, np.nan)
    mean = np.average(scores, axis=0, weights=sizes)
    variance = np.average((scores - mean) ** 2, axis=0, weights=sizes)
    return mean, np.sqrt(variance / max(len(scores) - 1, 1))


def largest_alpha_reaching(score: float, alphas: Floats, mean: Floats) -> int:
    """Its position. Of equal scores, which rounding may part, the sparser model wins."""
    return int(np.where(mean >= score - 1e-14 * abs(score), alphas, -np.inf).argmax())
