"""From a problem and its alphas to a `Path`: the null model, the sieve, and alpha = 0."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._options import Options
from .._problem import Problem
from .._results import Path, Solution
from .._types import Floats
from .attempts import Segment
from .duals import Duals, KeptDuals
from .inner import InnerSolver
from .null_model import NullModel, fit_null_model
from .proximal import ProximalPoint
from .requests import Asking, answered
from .sample_space import SampleSpace, suits_sample_space
from .screening import Screening, screening_for
from .settings import Settings
from .sieve import Sieve

# As in glmnet, a grid for less L1 than this begins where one for this much would.
LEAST_L1_RATIO_FOR_A_GRID = 1e-3

# It is told the number of alphas that were just finished, and may end the path by returning True.
Watcher: TypeAlias = Callable[[int], bool | None]


class Findings:
    """A path's segments so far, and whether it should go on."""

    def __init__(self, settings: Settings, watcher: Watcher | None = None) -> None:
        self.max_features, self.watcher = settings.max_features, watcher
        self.segments: list[Segment] = []
        self.n_rows = 0  # that are within max_features

    def add(self, segment: Segment) -> bool:
        self.segments.append(segment)
        is_enough = self.watcher is not None and self.watcher(len(segment.gaps))
        if self.max_features is not None:
            too_many = segment.coefs.any(axis=1).sum(axis=1) > self.max_features
            if too_many.any():
                self.n_rows += int(too_many.argmax())
                return False
        self.n_rows += len(segment.gaps)
        return not is_enough


class PathSolver:
    """Solves one problem once, for any list of alphas."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._start: tuple[NullModel, Floats, Screening] | None = None
        self.separators: tuple[str, ...] = ()  # the free columns that separate classes, by name

    def _prepare(self) -> Asking[tuple[NullModel, Floats, Screening]]:
        """The null model, X'u at its dual point, and a screening that starts from there."""
        if self._start is None:
            null = fit_null_model(self.problem, self.options)
            self._note_separation(null)
            gradient = yield from null.gradient()
            self._start = null, gradient, screening_for(self.problem, null.dual, gradient)
        return self._start

    def _threshold(self, l1_ratio: float) -> float:
        problem = self.problem
        _, gradient, screening = answered(self._prepare(), problem.design)
        if l1_ratio == problem.l1_ratio:
            return screening.alpha_max
        return problem.screen(l1_ratio, gradient).threshold()

    def alpha_max(self) -> float:
        if self.problem.l1_ratio > 0:
            return self._threshold(self.problem.l1_ratio)
        return math.inf if self._threshold(1) > 0 else 0.0

    def _note_separation(self, null: NullModel) -> None:
        if null.separation:
            self.separators = tuple(
                map(self.problem.name_column, null.separation.features.tolist())
            )

    def default_grid(self, n_alphas: int, eps: float | None) -> Floats:
        problem = self.problem
        if eps is None:
            eps = 1e-2 if problem.m < problem.n else 1e-4
        # Where no feature can enter, every alpha has the same solution, and any grid serves.
        top = self._threshold(max(problem.l1_ratio, LEAST_L1_RATIO_FOR_A_GRID)) or 1.0
        return top * eps ** (np.arange(n_alphas) / max(n_alphas - 1, 1))

    def solve(
        self,
        alphas: Floats,
        settings: Settings,
        start: tuple[Floats, Floats] | None = None,
        inner: InnerSolver | None = None,
        on_progress: Callable[[int], object] | None = None,
    ) -> Path:
        """The rows come in the order of `alphas`, which is solved from the largest down."""

        def watch(count: int) -> None:
            if on_progress:
                on_progress(count)

        return answered(self.solving(alphas, settings, start, inner, watch), self.problem.design)

    def solving(
        self,
        alphas: Floats,
        settings: Settings,
        start: tuple[Floats, Floats] | None = None,
        inner: InnerSolver | None = None,
        watcher: Watcher | None = None,
    ) -> Asking[Path]:
        """`solve`, for a caller who answers its requests."""
        problem, found = self.problem, Findings(settings, watcher)
        order = np.argsort(-alphas, kind="stable")
        duals = (KeptDuals if settings.keep_duals else Duals)(len(alphas), problem.K * problem.m)
        yield from self._run(alphas[order], duals, settings, start, inner, found)
        self._start = None  # its working set may be large
        return _assemble(self, alphas, order[: found.n_rows], found.segments, duals.kept)

    def solve_one(
        self, alpha: float, settings: Settings, start: tuple[Floats, Floats] | None = None
    ) -> Solution:
        """`solve` for one alpha. Building a path would add a fifth to the time of a small solve."""
        problem = self.problem
        duals, coef = KeptDuals(1, problem.K * problem.m), np.zeros((problem.K, problem.n))
        found = Findings(settings)
        answered(self._run(np.array([alpha]), duals, settings, start, None, found), problem.design)
        (segment,) = found.segments
        coef[:, segment.features] = segment.coefs[0]
        return Solution._from_rows(
            coef,
            segment.intercepts[0],
            duals.kept[0],
            segment.counts[0],
            alpha=alpha,
            objective=float(segment.objectives[0]),
            gap=float(segment.gaps[0]),
            kkt=float(segment.kkts[0]),
            status=segment.statuses[0],
            classes=problem.classes,
            feature_names=problem.design.feature_names,
            n_passes=problem.design.n_passes,
            _layout=problem.structure.layout,
            _variants=problem.design.variants_among(segment.features[segment.coefs[0].any(axis=0)]),
        )

    def _null_and_screening(self) -> Asking[tuple[NullModel, Screening]]:
        problem = self.problem
        if self._start or problem.l1_ratio or len(problem.free):
            null, _, screening = yield from self._prepare()
            return null, screening
        # Ridge takes every column, so it has no use for X'u.
        null = fit_null_model(problem, self.options)
        return null, Screening(problem, null.dual, np.zeros((problem.K, problem.n)))

    def _inner_solver(self, settings: Settings) -> InnerSolver:
        if suits_sample_space(self.problem, self.options):
            return SampleSpace(self.problem, self.options, settings.table, settings.tol)
        return ProximalPoint(self.problem, self.options, settings.table)

    def _run(
        self,
        alphas: Floats,
        duals: Duals,
        settings: Settings,
        start: tuple[Floats, Floats] | None,
        inner: InnerSolver | None,
        found: Findings,
    ) -> Asking[None]:
        problem, options = self.problem, self.options
        n_positive = int(np.count_nonzero(alphas))
        if n_positive:
            null, screening = yield from self._null_and_screening()
            inner = inner or self._inner_solver(settings)
            sieve = Sieve(null, screening, settings)
            if not (yield from sieve.run(alphas[:n_positive], duals, inner, start, found.add)):
                return
        if n_positive < len(alphas):
            # With no penalty every column is free, and the null model is the whole model.
            null = fit_null_model(
                problem.unpenalized(),
                options,
                settings.tol / 10,
                settings.max_iter,
                settings.table,
                start,
            )
            self._note_separation(null)
            screening = Screening(null.working.problem, null.dual, np.zeros((problem.K, problem.n)))
            ones = np.ones(len(alphas) - n_positive)
            found.add(Sieve(null, screening, settings).null_segment(ones, duals, n_positive))


def _assemble(
    solver: PathSolver,
    alphas: Floats,
    solved: np.ndarray,
    segments: list[Segment],
    duals: Floats | None,
) -> Path:
    """`solved` says which of the alphas each row of the segments belongs to."""
    problem = solver.problem
    values, indices, row_sizes = [], [], [np.zeros(1, dtype=np.intp)]
    for segment in segments:
        used = np.flatnonzero(segment.coefs.any(axis=(0, 1)))
        ascending = used[segment.features[used].argsort()]
        coefs = segment.coefs.take(ascending, axis=2)
        rows, outputs, slots = np.nonzero(coefs)
        values.append(coefs[rows, outputs, slots])
        indices.append(outputs * problem.n + segment.features[ascending][slots])
        row_sizes.append(np.bincount(rows, minlength=len(coefs)))
    starts = np.concatenate(row_sizes).cumsum()
    coefs = sp.csr_array(
        (np.concatenate(values), np.concatenate(indices), starts),
        shape=(len(starts) - 1, problem.K * problem.n),
    )
    rows = np.argsort(solved)
    in_order = len(solved) == coefs.shape[0] and bool((rows[1:] > rows[:-1]).all())

    def gather(field: str) -> Any:
        return np.concatenate([getattr(segment, field) for segment in segments])[rows]

    intercepts = gather("intercepts")
    return Path(
        alphas=alphas[solved[rows]],
        coefs=coefs if in_order else coefs[rows],
        intercepts=intercepts[:, 0] if problem.K == 1 else intercepts,
        objectives=gather("objectives"),
        gaps=gather("gaps"),
        kkts=gather("kkts"),
        statuses=tuple(gather("statuses").tolist()),
        classes=problem.classes,
        feature_names=problem.design.feature_names,
        stop_reason="completed" if len(solved) == len(alphas) else "max_features",
        n_passes=problem.design.n_passes,
        _counts=gather("counts"),
        _duals=duals if in_order or duals is None else duals[rows],
        _layout=problem.structure.layout,
        _separators=solver.separators,
        _variants=problem.design.variants_among(coefs.indices % problem.n),
    )
