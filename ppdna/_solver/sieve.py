"""Algorithms 3 and 4: adaptive sieving, for one alpha or a path, around any inner solver."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats, Indices, Status
from .index_sets import AllColumns, PaperRule, TunedRule
from .inner import InnerSolver, Report
from .null_model import NullModel
from .screening import Screening
from .settings import Settings

# How often the inner tolerance is tightened, where the certificate finds fault but no violator.
MOST_TIGHTENINGS = 4


class Segment(NamedTuple):
    """Finished solutions for consecutive alphas, a row each."""

    features: Indices
    coefs: Floats  # (B, K, len(features))
    intercepts: Floats  # (B, K)
    objectives: Floats
    gaps: Floats
    kkts: Floats
    statuses: list[Status]
    counts: list[tuple[int, int, int]]  # outer iterations, Newton steps, sieve rounds


class Attempt(NamedTuple):
    """One solution that fell short of the tolerance, and its dual point."""

    segment: Segment
    dual: Floats


class Sieve:
    """Solves reduced problems, and checks each solution against the whole of X.

    Several alphas are solved on one index set and then checked in one pass. Those after the first
    failure are solved again, so every solution returned is certified on the whole problem.
    """

    def __init__(self, null: NullModel, screening: Screening, settings: Settings) -> None:
        self.null, self.screening, self.settings = null, screening, settings
        self.working, self.problem = null.working, null.working.problem
        self.options = null.working.options
        rule = TunedRule if self.options.variant == "tuned" else PaperRule
        self.rule = (rule if settings.sieve else AllColumns)(self.working, screening)

    def run(
        self,
        alphas: Floats,
        duals: Floats,
        inner: InnerSolver,
        start: tuple[Floats, Floats] | None = None,
    ) -> Iterator[Segment]:
        """Solve for the descending, positive `alphas`, and write their dual points to `duals`."""
        settings, null = self.settings, self.null
        has_ridge_columns = len(self.problem.forced) > len(self.problem.free)
        solved_alpha = math.inf if has_ridge_columns else self.screening.alpha_max
        done = int(np.count_nonzero(alphas >= solved_alpha))
        if null.separated and null.report.objective < 1e-10:
            done = len(alphas)  # the free columns leave no loss for the others to lower
        if done:
            yield self.null_segment(alphas[:done], duals[:done])
        if done == len(alphas):
            return

        self._begin(alphas[done], solved_alpha, inner, start)
        spent, gap, tightenings = (0, 0, 0), 1.0, 0
        best: Attempt | None = None
        while done < len(alphas):
            batch = alphas[done : done + self.rule.batch_length(alphas[done:], solved_alpha)]
            # Steps 6 and 7: the new index set.
            self._change_index_set(batch, spent[2], inner)
            # Steps 3 and 8: the reduced problems.
            tol = self.rule.tolerance(settings.tol, gap) * 0.01**tightenings
            variables, reports = self._solve_reduced(
                batch, duals[done:], inner, tol, settings.max_iter - spent[0]
            )
            batch, batch_duals = batch[: len(reports)], duals[done : done + len(reports)]
            # Steps 4 and 9: the residuals of the whole problem.
            gaps, kkts, scales, violations = self._certify(batch, variables, batch_duals, reports)
            errors = kkts if self.options.stop == "kkt" else gaps

            # Step 5: accept solutions up to the first that fails and could do better.
            statuses: list[Status] = []
            counts = []
            for report, error, violation in zip(
                reports, errors.tolist(), violations.tolist(), strict=True
            ):
                spent = (spent[0] + report.n_outer, spent[1] + report.n_inner, spent[2] + 1)
                if error <= settings.tol:
                    statuses.append("converged")
                elif spent[0] >= settings.max_iter:
                    statuses.append("max_iter")
                elif not violation and (
                    report.status != "converged" or tightenings == MOST_TIGHTENINGS
                ):
                    statuses.append("stalled")
                else:
                    gap = error if violation else 0.0
                    tightenings += not violation and tol <= settings.tol
                    break
                counts.append(spent)
                spent, gap, tightenings = (0, 0, 0), 1.0, 0

            accepted = len(statuses)
            if accepted < len(batch) - 1:  # go back to the failure, and the solution before it
                for b in range(max(accepted - 1, 0), accepted + 1):
                    inner.restart(batch[b], variables[b], batch_duals[b])
            if accepted:
                batch_duals[:accepted] *= scales[:accepted, None]
                segment = self._segment(variables, reports, gaps, kkts, statuses, counts)
                if best and statuses == ["stalled"] and best.segment.gaps[0] < gaps[0]:
                    segment, batch_duals[0] = best.segment._replace(counts=counts), best.dual
                done, solved_alpha, best = done + accepted, batch[accepted - 1], None
                yield segment
            # At the limit of float64, a tighter solve can spoil the point that it starts from.
            if tightenings and not (best and best.segment.gaps[0] <= gaps[accepted]):
                k = accepted
                row = self._segment(variables[k:], reports[k:], gaps[k:], kkts[k:], ["stalled"], [])
                best = Attempt(row, scales[k] * batch_duals[k])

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
            working.change(slots, wanted[working.taken[wanted] == 0])
            variables = np.zeros((problem.K, working.size))
            variables[:, slots] = self.null.variables.reshape(problem.K, len(slots))
            variables = variables.ravel()
        inner.load(working, slots)
        guess = variables if start is None else working.better_start(alpha, variables, *start)
        if guess is not variables:
            inner.restart(math.inf, guess, None)
        else:
            inner.restart(alpha_max, variables, self.null.dual)

    def _change_index_set(self, batch: Floats, n_rounds: int, inner: InnerSolver) -> None:
        needed = np.zeros(self.working.size, dtype=bool)
        needed[: self.working.first] = True
        inner.mark_in_use(needed)
        kept, added = self.rule.choose(batch, needed, n_rounds)
        if len(added) or len(kept) < self.working.size:
            self.working.change(kept, added)
            inner.load(self.working, kept)

    def _solve_reduced(
        self, batch: Floats, duals: Floats, inner: InnerSolver, tol: float, first_budget: int
    ) -> tuple[Floats, list[Report]]:
        """Ends early after a failure, or at a support past max_features."""
        variables = np.empty((len(batch), self.problem.K * self.working.size))
        reports, budget, most = [], first_budget, self.settings.max_features
        for alpha, w, u in zip(batch.tolist(), variables, duals, strict=False):
            reports.append(inner.solve(alpha, tol, budget, w, u))
            budget = self.settings.max_iter
            if reports[-1].status != "converged":
                break
            if most is not None and most < np.count_nonzero(
                w.reshape(self.problem.K, -1)[:, self.working.first :].any(axis=0)
            ):
                break
        return variables[: len(reports)], reports

    def _certify(
        self, alphas: Floats, variables: Floats, duals: Floats, reports: list[Report]
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Gaps, R_kkt, the factors that make the dual points feasible, and outside violations."""
        certifier = self.working.certifier
        objectives = np.array([report.objective for report in reports])
        certifier.repair(alphas, objectives, variables, duals)
        findings = self.screening.inspect(alphas, duals, self.working, self.options.stop == "kkt")
        results = np.empty((len(alphas), 3))
        certifier.bound(alphas, objectives, variables, duals, findings, results)
        gaps, scales, kkts = results.T
        if self.settings.table:
            n_violators = self.screening.screen.n_violators
            self.settings.table.sieve_round(
                alphas[-1], len(self.working.features), n_violators, gaps.max()
            )
        return gaps, np.maximum(kkts, [report.kkt2 for report in reports]), scales, findings[:, 1]

    def _segment(
        self,
        variables: Floats,
        reports: list[Report],
        gaps: Floats,
        kkts: Floats,
        statuses: list[Status],
        counts: list[tuple[int, int, int]],
    ) -> Segment:
        size = len(statuses)
        if self.null.separated:
            statuses = ["separation"] * size
        coefs, intercepts = self.working.to_model(variables[:size])
        objectives = np.array([report.objective for report in reports[:size]])
        features = self.working.features
        return Segment(
            features, coefs, intercepts, objectives, gaps[:size], kkts[:size], statuses, counts
        )

    def null_segment(self, alphas: Floats, duals: Floats) -> Segment:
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
        duals[:] = scales[0] * null.dual
        error = kkts[0] if self.options.stop == "kkt" else gaps[0]
        status: Status = "max_iter" if null.report.status == "max_iter" else "stalled"
        statuses: list[Status] = ["converged" if error <= self.settings.tol else status] * size
        counts = [(null.report.n_outer, null.report.n_inner, 0)] + [(0, 0, 0)] * (size - 1)
        variables = null.variables[None].repeat(size, axis=0)
        return self._segment(variables, [null.report] * size, gaps, kkts, statuses, counts)
