"""The sieve's verdicts: which solutions are finished, and what was spent on the next one."""

from typing import NamedTuple, TypeAlias

from .._types import Floats, Indices, Status
from .inner import Report
from .settings import Settings

# How often the inner tolerance is tightened, where the certificate finds fault but no violator.
MOST_TIGHTENINGS = 4

Counts: TypeAlias = tuple[int, int, int]  # outer iterations, Newton steps, sieve rounds


class Trial(NamedTuple):
    """Solutions of reduced problems, a row each, as measured on the whole problem."""

    alphas: Floats
    variables: Floats
    duals: Floats
    reports: list[Report]
    gaps: Floats
    kkts: Floats
    errors: Floats  # whichever of the two `tol` bounds
    scales: Floats  # the factors that make the dual points feasible
    violations: Floats  # by the columns outside the working set


class Segment(NamedTuple):
    """Finished solutions for consecutive alphas, a row each."""

    features: Indices
    coefs: Floats  # (B, K, len(features))
    intercepts: Floats  # (B, K)
    objectives: Floats
    gaps: Floats
    kkts: Floats
    statuses: list[Status]
    counts: list[Counts]


class Attempts:
    """The rounds so far at the first alpha that is not finished."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.best: tuple[Segment, Floats] | None = None
        self._begin_next_alpha()

    def _begin_next_alpha(self) -> None:
        self.n_outer = self.n_inner = self.n_rounds = self.n_tightenings = 0
        self.gap = 1.0  # of the whole problem, as far as violators are to blame

    def tighten(self, tol: float) -> float:
        """The tolerance for the next reduced problems, from that of the index rule."""
        self.inner_tol = tol * 0.01**self.n_tightenings
        return self.inner_tol

    def judge(self, trial: Trial) -> tuple[list[Status], list[Counts]]:
        """The status and the cost of each solution before the first that needs another round."""
        statuses, counts = [], []
        rows = zip(trial.reports, trial.errors.tolist(), trial.violations.tolist(), strict=True)
        for report, error, violation in rows:
            self.n_outer += report.n_outer
            self.n_inner += report.n_inner
            self.n_rounds += 1
            status = self._status(report, error, violation)
            if status is None:
                self.gap = error if violation else 0.0
                self.n_tightenings += not violation and self.inner_tol <= self.settings.tol
                break
            statuses.append(status)
            counts.append((self.n_outer, self.n_inner, self.n_rounds))
            self._begin_next_alpha()
        return statuses, counts

    def _status(self, report: Report, error: float, violation: float) -> Status | None:
        if error <= self.settings.tol:
            return "converged"
        if self.n_outer >= self.settings.max_iter:
            return "max_iter"
        exhausted = report.status != "converged" or self.n_tightenings == MOST_TIGHTENINGS
        return "stalled" if exhausted and not violation else None

    # At the limit of float64, a tighter solve can spoil the point that it starts from.

    def is_worth_keeping(self, gap: float) -> bool:
        return self.n_tightenings > 0 and not (self.best and self.best[0].gaps[0] <= gap)

    def keep(self, failure: Segment, dual: Floats) -> None:
        self.best = failure, dual

    def best_or(self, segment: Segment, dual: Floats) -> Segment:
        """The segment, or in place of a stall a better one that was kept. `dual` follows."""
        best, self.best = self.best, None
        if best and segment.statuses == ["stalled"] and best[0].gaps[0] < segment.gaps[0]:
            dual[:] = best[1]
            return best[0]._replace(counts=segment.counts)
        return segment
