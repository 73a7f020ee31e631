"""The rules that choose the sieve's index sets, and how far ahead it works between passes."""

import math
from typing import Protocol

import numpy as np

from ._problem import Problem
from ._screening import Screening
from ._types import Floats, Indices
from ._working_set import WorkingSet

# The most alphas between two passes, and the most memory for their products with X.
LONGEST_BATCH = 24
PRODUCT_BYTES = 64 * 2**20
# The most memory for columns that are taken only in case they enter.
SPARE_COLUMN_BYTES = 256 * 2**20
# After so many rounds at one alpha no column is dropped, which ensures that the rounds end.
ROUNDS_WITH_DROPS = 8

SPAN, REACH, EXTRA, SHARE, LEAST = 0.5, 0.5, 1.0, 64, 30
FIRST, GROW, CREACH, LOOSE, CSHARE = 30, 1.0, 0.9, 0.01, 400


class IndexRule(Protocol):
    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        """How many of the alphas to solve before the next pass."""

    def choose(self, batch: Floats, needed: np.ndarray, n_rounds: int) -> tuple[Indices, Indices]:
        """The slots to keep, which must include those `needed`, and the features to add."""

    def tolerance(self, tol: float, gap: float) -> float:
        """For the reduced problem, given the latest gap of the whole problem at this alpha."""


class AllColumns:
    """sieve=False: the reduced problem is the whole one."""

    def __init__(self, working: WorkingSet, screening: Screening) -> None:
        self.working, self.screening, self.problem = working, screening, working.problem

    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        return 1

    def choose(self, batch: Floats, needed: np.ndarray, n_rounds: int) -> tuple[Indices, Indices]:
        missing = ~self.problem.excluded & (self.working.taken == 0)
        return np.arange(self.working.size), np.flatnonzero(missing)

    def tolerance(self, tol: float, gap: float) -> float:
        return 0.9 * tol


class PaperRule(AllColumns):
    """Begin with the sqrt(n) columns most correlated with the labels; add every violator."""

    started = False

    def choose(self, batch: Floats, needed: np.ndarray, n_rounds: int) -> tuple[Indices, Indices]:
        wanted = self.screening.violated.astype(bool)
        if not self.started:
            self.started = True
            wanted[_most_correlated(self.problem)] = True
        wanted &= ~self.problem.excluded & (self.working.taken == 0)
        return np.arange(self.working.size), np.flatnonzero(wanted)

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

    on_path = False
    caution = 1.0

    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        problem = self.problem
        longest = max(1, min(LONGEST_BATCH, PRODUCT_BYTES // (8 * problem.K * problem.n)))
        within_span = np.count_nonzero(alphas[:longest] >= SPAN * solved_alpha)
        self.on_path = alphas[0] >= 0.7 * solved_alpha
        return max(1, int(within_span)) if self.on_path else 1

    def choose(self, batch: Floats, needed: np.ndarray, n_rounds: int) -> tuple[Indices, Indices]:
        problem, working, screening = self.problem, self.working, self.screening
        if n_rounds >= ROUNDS_WITH_DROPS:
            needed[:] = True
        wanted = np.zeros(problem.n, dtype=np.uint8)
        wanted[problem.forced] = wanted[working.features[needed[working.first :]]] = True
        support = int(np.count_nonzero(needed))
        if self.on_path:
            spare = SPARE_COLUMN_BYTES / (8 * problem.design.column_entries() + 1)
            most, reach = max(LEAST, int(EXTRA * support), int(min(problem.n / SHARE, spare))), REACH
        else:
            most, reach = max(FIRST, int(GROW * support), problem.n // CSHARE), CREACH
        chosen = screening.candidates(batch[-1], reach, most, wanted, self.on_path and RATIO)
        wanted[chosen] = True
        violators = np.flatnonzero(screening.violated.view(bool))
        self.complete = len(violators) <= most
        if self.complete or n_rounds >= ROUNDS_WITH_DROPS and not wanted[violators].any():
            wanted[violators[:most]] = True
        self.complete &= n_rounds > 0
        needed[working.first :] = wanted[working.features]
        return np.flatnonzero(needed), np.flatnonzero(wanted > working.taken)

    def tolerance(self, tol: float, gap: float) -> float:
        if self.on_path or (self.complete and gap < LOOSE2):
            return 0.9 * tol
        return max(0.9 * tol, LOOSE * gap)


LOOSE2 = 0.05
RATIO = True
