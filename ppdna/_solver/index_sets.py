"""The rules that choose the sieve's index sets, and how far it goes between two passes."""

import math

import numpy as np

from .._problem import Problem
from .._types import Floats, Indices, Mask
from .inner import NEIGHBOURS
from .screening import Screening
from .working_set import WorkingSet

# The alphas between two passes reach down to this share of the last one solved. They are at most so
# many, and their products with X take at most so much memory.
SPAN, LONGEST_BATCH = 0.5, 32
PRODUCT_BYTES, REMOTE_PRODUCT_BYTES = 64 * 2**20, 256 * 2**20
SHARED_ROOMS = 4  # and those of all the folds that share a pass, so many times that
# Their dual points take at most so much.
DUAL_BYTES = 16 * 2**20
# Where a solve reads this share of X, passes are cheap beside it, and a failed batch is dear. Then
# batches are short. The work on a sample counts as so many entries, and Python's on a pass too.
CHEAP_PASSES, SHORT_BATCH, ENTRIES_IN_A_SAMPLE, ENTRIES_IN_A_CALL = 0.25, 8, 10, 300_000
# The most memory for columns that are taken only in case they enter.
SPARE_COLUMN_BYTES = 256 * 2**20
# After so many rounds at one alpha no column is dropped, which ensures that the rounds end.
ROUNDS_WITH_DROPS = 8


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

    on_path = passes_are_cheap = False
    complete = False  # whether the index set is likely to be the last

    def batch_length(self, alphas: Floats, solved_alpha: float) -> int:
        problem = self.problem
        self.on_path = alphas[0] >= NEIGHBOURS * solved_alpha
        fitting = max(1, DUAL_BYTES // (8 * problem.K * problem.m))
        if len(self.working.features) == problem.n_eligible:  # there can be no violator
            return min(len(alphas), fitting, 2 * SHORT_BATCH)
        if not self.on_path:
            return 1
        room = REMOTE_PRODUCT_BYTES if problem.design.remote else PRODUCT_BYTES
        room = min(room, SHARED_ROOMS * room // problem.n_together)
        longest = min(LONGEST_BATCH, room // (8 * problem.K * problem.n))
        if not problem.design.remote:
            solve = problem.K * (self.working.block.entries + ENTRIES_IN_A_SAMPLE * problem.m)
            self.passes_are_cheap = solve > CHEAP_PASSES * (problem.entries + ENTRIES_IN_A_CALL)
        if self.passes_are_cheap:
            longest = min(longest, SHORT_BATCH, fitting)
        # After a failed batch the violators are known up to its end, so the next goes no further.
        failed = self.screening.alpha <= alphas[0]
        floor = self.screening.alpha if failed else SPAN * solved_alpha
        return max(1, int(np.count_nonzero(alphas[:longest] >= floor)))

    def choose(self, batch: Floats, needed: Mask, n_rounds: int) -> tuple[Indices, Indices]:
        problem, working, screening = self.problem, self.working, self.screening
        alpha, support = batch[-1], int(np.count_nonzero(needed))
        holds_all = len(working.features) == problem.n_eligible
        if holds_all or n_rounds >= (1 if self.on_path else ROUNDS_WITH_DROPS):
            needed[:] = True
        elif len(problem.forced):
            needed[working.first :] |= problem.l1[working.features] == 0

        affordable = SPARE_COLUMN_BYTES / (problem.design.column_bytes() + 1)
        if self.on_path:
            # A spare column costs a product in each step, and a missing one costs the whole batch.
            share = problem.n / (64 if problem.design.remote else 100)
            most = max(50, support, int(min(share, affordable)))
            reach, step = 0.6, 0.7 * (alpha - screening.alpha)  # a line overshoots X'u
            if self.passes_are_cheap:
                most, reach = max(most, int(affordable)), 0.72
        else:
            most = max(30, 3 * support // 2, problem.n // 400)
            if n_rounds and support > 0.9 * working.size:  # all that were tried have entered
                # Columns that are many beside the rows would mostly have to leave again.
                most = max(most, int(min(8 * support, problem.m / 4, affordable)))
            reach, step = 0.9, 0.0
        n_added = screening.screen.choose(
            working.features,
            needed[working.first :].view(np.uint8),
            alpha,
            step,
            reach,
            not self.on_path,
            max(most, problem.structure.least_added),
            screening.listed,
        )
        few_violators = screening.screen.n_violators <= max(30, 0.4 * support)
        self.complete = n_rounds > 0 and few_violators and screening.screen.n_passed_over == 0
        return needed.nonzero()[0], screening.listed[:n_added].copy()

    def tolerance(self, tol: float, gap: float) -> float:
        """Solve only roughly until the index set is likely to be the last."""
        if self.on_path or self.complete or len(self.working.features) == self.problem.n_eligible:
            return 0.9 * tol
        return max(0.9 * tol, 0.01 * gap)
