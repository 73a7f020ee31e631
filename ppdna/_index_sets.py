"""The rules that choose the sieve's index sets, and how far it goes between two passes."""

import math

import numpy as np

from ._problem import Problem
from ._screening import Screening
from ._types import Floats, Indices, Mask
from ._working_set import WorkingSet

# The most alphas between two passes, and the most memory for their products with X.
LONGEST_BATCH = 32
PRODUCT_BYTES = 64 * 2**20
# The most memory for columns that are taken only in case they enter.
SPARE_COLUMN_BYTES = 256 * 2**20
# After so many rounds at one alpha no column is dropped, which ensures that the rounds end.
ROUNDS_WITH_DROPS = 8

SPAN, REACH, EXTRA, SHARE, LEAST, AHEAD, RATIO = 0.5, 0.6, 1.0, 100, 50, 0.7, True
FIRST, GROW, CREACH, LOOSE, CSHARE, LOOSE2, CRATIO = 30, 1.5, 0.9, 0.01, 400, 1, False


class AllColumns:
    """sieve=False, where the reduced problem is the whole one. The other rules refine this."""

    def __init__(self, working: WorkingSet, screening: Screening) -> None:
        self.working, self.screening, self.problem = working, screening, working.problem

    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        """How many of the alphas to solve before the next pass."""
        return 1

    def choose(self, batch: Floats, needed: Mask, n_rounds: int) -> tuple[Indices, Indices]:
        """The slots to keep, among them all that are `needed`, and the features to add."""
        return self._adding(np.ones(self.problem.n, dtype=bool))

    def tolerance(self, tol: float, gap: float) -> float:
        """For the reduced problem, given the latest gap of the whole problem at this alpha."""
        return 0.9 * tol

    def _adding(self, wanted: Mask) -> tuple[Indices, Indices]:
        wanted &= ~self.problem.excluded & (self.working.taken == 0)
        return np.arange(self.working.size), np.flatnonzero(wanted)


class PaperRule(AllColumns):
    """Begin with the sqrt(n) columns most correlated with the labels; add every violator."""

    started = False

    def choose(self, batch: Floats, needed: Mask, n_rounds: int) -> tuple[Indices, Indices]:
        wanted = np.zeros(self.problem.n, dtype=bool)
        wanted[self.screening.violators() if self.started else _most_correlated(self.problem)] = 1
        self.started = True
        return self._adding(wanted)

    def tolerance(self, tol: float, gap: float) -> float:
        return tol / math.sqrt(2)


def _most_correlated(problem: Problem) -> Indices:
    """By |<a_j, b>| / |a_j|, for the labels b of each class against the rest."""
    positive = problem.codes == np.arange(len(problem.classes))[-problem.K :, None]
    products = problem.design.products(np.where(positive, problem.weights, -problem.weights))
    norms = np.where(problem.excluded, np.inf, np.hypot(problem.spread, problem.mean))
    scores = np.abs(products).max(axis=0) / norms
    return np.argsort(-scores, kind="stable")[: math.isqrt(problem.n)]


class TunedRule(AllColumns):
    """Keep the support, and the columns that the predicted X'u puts nearest to entering."""

    on_path = complete = False

    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        problem = self.problem
        self.on_path = alphas[0] >= 0.7 * solved_alpha
        if not self.on_path:
            return 1
        longest = max(1, min(LONGEST_BATCH, PRODUCT_BYTES // (8 * problem.K * problem.n)))
        floor = SPAN * solved_alpha
        if self.screening.alpha <= alphas[0]:  # a batch failed: its violators are known to its end
            floor = self.screening.alpha
        return max(1, int(np.count_nonzero(alphas[:longest] >= floor)))

    def choose(self, batch: Floats, needed: Mask, n_rounds: int) -> tuple[Indices, Indices]:
        problem, working, screening = self.problem, self.working, self.screening
        support = int(np.count_nonzero(needed))
        if (
            n_rounds >= ROUNDS_WITH_DROPS
            or len(working.features) == problem.n_eligible
            or (self.on_path and n_rounds)
        ):
            needed[:] = True
        elif len(problem.forced):
            needed[working.first :] |= problem.l1[working.features] == 0
        alpha = batch[-1]
        if self.on_path:
            spare = SPARE_COLUMN_BYTES / (8 * problem.design.column_entries() + 1)
            most = max(LEAST, int(EXTRA * support), int(min(problem.n / SHARE, spare)))
            reach, step, by_distance = REACH, AHEAD * (alpha - screening.alpha), not RATIO
        else:
            most = max(FIRST, int(GROW * support), problem.n // CSHARE)
            reach, step, by_distance = CREACH, 0.0, not CRATIO
        n_added = screening.screen.choose(
            working.features,
            needed[working.first :].view(np.uint8),
            alpha,
            step,
            reach,
            by_distance,
            most,
            screening.listed,
        )
        self.complete = n_rounds > 0 and screening.screen.n_passed_over == 0
        return needed.nonzero()[0], screening.listed[:n_added].copy()

    def tolerance(self, tol: float, gap: float) -> float:
        if self.on_path or (self.complete and gap < LOOSE2):
            return 0.9 * tol
        return max(0.9 * tol, LOOSE * gap)
