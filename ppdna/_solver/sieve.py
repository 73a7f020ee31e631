"""Algorithms 3 and 4: adaptive sieving, for one alpha or a path, around any inner solver."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Floats, Status
from .attempts import Attempts, Counts, Segment, Trial
from .duals import Duals
from .index_sets import AllColumns
from .inner import InnerSolver, Report
from .null_model import NullModel
from .requests import Asking, Fetch
from .screening import Screening
from .settings import Settings
from .variants import VARIANTS


class Sieve:
    """Solves reduced problems, and checks each solution against the whole of X.

    Several alphas are solved on one index set and then checked in one pass. Those after the first
    failure are solved again, so every solution returned is certified on the whole problem.
    """

    def __init__(self, null: NullModel, screening: Screening, settings: Settings) -> None:
        self.null, self.screening, self.settings = null, screening, settings
        self.working, self.problem = null.working, null.working.problem
        self.options = null.working.options
        rule = VARIANTS[self.options.variant].index_rule
        self.rule = (rule if settings.sieve else AllColumns)(self.working, screening)

    def run(
        self,
        alphas: Floats,
        duals: Duals,
        inner: InnerSolver,
        start: tuple[Floats, Floats] | None,
        deliver: Callable[[Segment], bool],
    ) -> Asking[bool]:
        """Solve for the descending, positive `alphas`, for as long as `deliver` wants more."""
        settings, null = self.settings, self.null
        has_ridge_columns = len(self.problem.forced) > len(self.problem.free)
        solved_alpha = math.inf if has_ridge_columns else self.screening.alpha_max
        done = int(np.count_nonzero(alphas >= solved_alpha))
        if null.separation and null.report.objective < 1e-10:
            done = len(alphas)  # the free columns leave no loss for the others to lower
        wanted = deliver(self.null_segment(alphas[:done], duals, 0)) if done else True
        if done == len(alphas) or not wanted:
            return wanted

        self._begin(alphas[done], solved_alpha, inner, start)
        attempts = Attempts(settings)
        while wanted and done < len(alphas):
            batch = alphas[done : done + self.rule.batch_length(alphas[done:], solved_alpha)]
            room = duals.rows(done, len(batch))
            yield from self._change_index_set(batch, attempts.n_rounds, inner)  # steps 6 and 7
            reduced = self._solve_reduced(batch, room, inner, attempts)  # steps 3 and 8
            trial = yield from self._certify(*reduced)  # steps 4 and 9
            segment = self._accept(trial, attempts, inner, duals)  # step 5
            if segment:
                done += len(segment.gaps)
                solved_alpha, wanted = alphas[done - 1], deliver(segment)
        return wanted

    def _begin(
        self,
        alpha: float,
        alpha_max: float,
        inner: InnerSolver,
        start: tuple[Floats, Floats] | None,
    ) -> None:
        """Put the inner solver at the null model, or at the caller's start."""
        working, problem, variables = self.working, self.problem, self.null.variables
        slots, wanted = np.arange(working.size), problem.forced
        if start is not None:
            wanted = np.union1d(wanted, np.flatnonzero(start[0].any(axis=0) & ~problem.excluded))
        if len(wanted) > len(problem.free):
            working.change(*working.completed(slots, wanted[working.taken[wanted] == 0]))
            variables = np.zeros((problem.K, working.size))
            variables[:, slots] = self.null.variables.reshape(problem.K, len(slots))
            variables = variables.ravel()
        inner.load(working, slots)
        guess = variables if start is None else working.better_start(alpha, variables, *start)
        if guess is not variables:
            inner.restart(math.inf, guess, None)
        else:
            inner.restart(alpha_max, variables, self.null.dual)

    def _change_index_set(self, batch: Floats, n_rounds: int, inner: InnerSolver) -> Asking[None]:
        needed = np.zeros(self.working.size, dtype=bool)
        needed[: self.working.first] = True
        inner.mark_in_use(needed)
        kept, added = self.working.completed(*self.rule.choose(batch, needed, n_rounds))
        if len(added) or len(kept) < self.working.size:
            yield Fetch(added)
            self.working.change(kept, added)
            inner.load(self.working, kept)

    def _solve_reduced(
        self, batch: Floats, duals: Floats, inner: InnerSolver, attempts: Attempts
    ) -> tuple[Floats, Floats, Floats, list[Report]]:
        """The alphas, variables, duals and reports, up to a failure or past max_features."""
        tol = attempts.tighten(self.rule.tolerance(self.settings.tol, attempts.gap))
        variables = np.empty((len(batch), self.problem.K * self.working.size))
        reports, most = [], self.settings.max_features
        budget = self.settings.max_iter - attempts.n_outer
        for alpha, w, u in zip(batch.tolist(), variables, duals, strict=False):
            reports.append(inner.solve(alpha, tol, budget, w, u))
            budget = self.settings.max_iter
            if reports[-1].status != "converged":
                break
            if most is not None and most < np.count_nonzero(
                w.reshape(self.problem.K, -1)[:, self.working.first :].any(axis=0)
            ):
                break
        size = len(reports)
        return batch[:size], variables[:size], duals[:size], reports

    def _certify(
        self, alphas: Floats, variables: Floats, duals: Floats, reports: list[Report]
    ) -> Asking[Trial]:
        """Measure the reduced problems' solutions on the whole problem."""
        certifier = self.working.certifier
        objectives = np.array([report.objective for report in reports])
        certifier.repair(alphas, objectives, variables, duals)
        findings = yield from self.screening.inspect(alphas, variables, duals, self.working)
        results = np.empty((len(alphas), 3))
        certifier.bound(alphas, objectives, variables, duals, findings, results)
        gaps, scales, kkts = results.T
        if self.settings.table:
            n_violators = self.screening.screen.n_violators
            self.settings.table.sieve_round(
                alphas[-1], len(self.working.features), n_violators, gaps.max()
            )
        kkts = np.maximum(kkts, [report.kkt2 for report in reports])
        errors = kkts if self.options.stop == "kkt" else gaps
        return Trial(alphas, variables, duals, reports, gaps, kkts, errors, scales, findings[:, 1])

    def _accept(
        self, trial: Trial, attempts: Attempts, inner: InnerSolver, duals: Duals
    ) -> Segment | None:
        """The solutions up to the first that fails and could do better."""
        statuses, counts = attempts.judge(trial)
        size, segment = len(statuses), None
        if size < len(trial.alphas) - 1:  # go back to the failure, and the solution before it
            for b in range(max(size - 1, 0), size + 1):
                inner.restart(trial.alphas[b], trial.variables[b], trial.duals[b])
        if size:
            duals.finish(trial.duals[:size], trial.scales[:size])
            segment = self._segment(trial, 0, statuses, counts)
            segment = attempts.best_or(segment, trial.duals[0])
        if size < len(trial.alphas) and attempts.is_worth_keeping(trial.gaps[size]):
            failure = self._segment(trial, size, ["stalled"], [])
            attempts.keep(failure, trial.scales[size] * trial.duals[size])
        return segment

    def _segment(
        self, trial: Trial, first: int, statuses: list[Status], counts: list[Counts]
    ) -> Segment:
        rows = slice(first, first + len(statuses))
        if self.null.separation:
            statuses = ["separation"] * len(statuses)
        coefs, intercepts = self.working.to_model(trial.variables[rows])
        objectives = np.array([report.objective for report in trial.reports[rows]])
        gaps, kkts, features = trial.gaps[rows], trial.kkts[rows], self.working.features
        return Segment(features, coefs, intercepts, objectives, gaps, kkts, statuses, counts)

    def null_segment(self, alphas: Floats, duals: Duals, first: int) -> Segment:
        """No penalized column violates at these alphas, so the certificate needs no pass."""
        null, size = self.null, len(alphas)
        results = np.empty((1, 3))
        # A little room for the rounding of alpha_max, of which the bound pays only the square.
        scale = min(1.0, (1 - 3e-8) * alphas[-1] / max(self.screening.alpha_max, 1e-300))
        findings = np.array([[scale, 0.0, 0.0]])
        self.working.certifier.bound(
            alphas[-1:],
            np.array([null.report.objective]),
            null.variables[None],
            null.dual[None],
            findings,
            results,
        )
        gaps, scales, kkts = results.repeat(size, axis=0).T
        duals.fill(first, size, scales[0] * null.dual)
        error = kkts[0] if self.options.stop == "kkt" else gaps[0]
        status: Status = "max_iter" if null.report.status == "max_iter" else "stalled"
        statuses: list[Status] = ["converged" if error <= self.settings.tol else status] * size
        counts = [(null.report.n_outer, null.report.n_inner, 0)] + [(0, 0, 0)] * (size - 1)
        variables = null.variables[None].repeat(size, axis=0)
        reports = [null.report] * size
        trial = Trial(
            alphas, variables, null.dual[None], reports, gaps, kkts, gaps, scales, np.zeros(size)
        )
        return self._segment(trial, 0, statuses, counts)
