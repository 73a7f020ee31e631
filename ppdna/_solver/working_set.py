"""The paper's index set I, with its columns and their penalty: the reduced problem."""

from typing import TypeVar

import numpy as np

from .._design.room import check_room
from .._kernels import Block, Certifier, RowBlock
from .._machine.threads import thread_limit
from .._options import Options
from .._problem import LASSO, Problem
from .._types import Floats, Indices, Mask

INTERCEPT = -1
# A smaller X is copied, and gets exact Newton steps.
FEW_ENTRIES = 30_000
# Rows are read in float32, and centred in their products. That needs spreads within this factor of
# 1, and means within so many spreads of 0.
FLOAT32_SPREAD, FARTHEST_MEAN = 1e12, 100

AnyBlock = TypeVar("AnyBlock", bound=Block)


class WorkingSet:
    """The reduced problem. Its variables are (K, size) numbers, the intercept's column first.

    The block may centre a column, which moves the intercept: `to_model` moves it back.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.first = int(problem.intercept)  # the slot of the first feature
        # Whether columns are centred, and measured for the metric of the proximal term.
        self.preconditions = options.variant == "tuned"
        self.block = self._new_block(Block)
        self.columns: Indices = np.full(self.first, INTERCEPT, dtype=np.intp)
        self.taken = np.zeros(problem.n, dtype=np.uint8)
        self._separated: Mask | None = None

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def features(self) -> Indices:
        return self.columns[self.first :]

    def completed(self, kept: Indices, added: Indices) -> tuple[Indices, Indices]:
        """A change of the set, widened to whole groups."""
        if self.problem.structure is LASSO:
            return kept, added
        features = np.concatenate((self.columns[kept[self.first :]], added))
        wanted = self.problem.structure.companions(self.problem, features)
        if wanted is None:
            return kept, added
        wanted[features] = True
        kept = np.flatnonzero(wanted[self.columns] | (self.columns == INTERCEPT))
        return kept, np.flatnonzero(wanted & (self.taken == 0))

    def change(self, kept: Indices, added: Indices) -> None:
        """Keep the columns at the ascending slots `kept`, and append the features `added`."""
        problem = self.problem
        if len(kept) < self.size:
            self.taken[self.features] = False
            self.block.keep(kept)
        if len(kept) == self.first and self._reads_in_place(added):
            assert problem.design.by_rows is not None
            self.block = block = self._new_block(RowBlock)
            means, spreads = problem.mean[added], problem.spread[added]
            block.hold(problem.design.by_rows, added, means, spreads, max(problem.K, 8))
        elif len(added) and problem.store:
            added = problem.design.order_to_take(added)
            added = problem.store.lend(self, added, self.block, problem.mean, problem.spread)
        elif len(added):
            check_room(problem.design, len(added), len(kept))
            added = problem.design.order_to_take(added)
            problem.design.take(added, self.block, problem.mean[added], problem.spread[added])
        self.columns = np.concatenate((self.columns[kept], added))
        self.taken[self.features] = True
        self.centers = np.empty(self.size)
        self.block.centers(self.centers)
        self.penalty = problem.penalty_on(self.block, self.columns, self.preconditions)
        self.certifier = Certifier(
            problem.loss,
            problem.offset,
            problem.intercept,
            self.block,
            self.penalty,
            self.options._largest_gram,
        )
        self.set_separated(self._separated)

    def _new_block(self, kind: type[AnyBlock]) -> AnyBlock:
        problem = self.problem
        n_threads = thread_limit(problem.entries)
        block = kind(problem.m, problem.intercept, self.preconditions, n_threads)
        problem.loss.team = block.team
        return block

    def _reads_in_place(self, added: Indices) -> bool:
        """Whether these are the columns of a problem with no L1 term, and suit a `RowBlock`."""
        problem = self.problem
        if not len(added) == len(problem.forced) == problem.n_eligible >= problem.n / 2:
            return False
        if problem.design.by_rows is None or problem.entries * problem.K < FEW_ENTRIES:
            return False
        spread = problem.spread[added]
        return bool(
            self.options._is_tuned
            and 1 / FLOAT32_SPREAD < spread.min() <= spread.max() < FLOAT32_SPREAD
            and (np.abs(problem.mean[added]) < FARTHEST_MEAN * spread).all()
        )

    def set_separated(self, pairs: Mask | None) -> None:
        """Mark the (K, m) pairs whose probability is 0 at the infimum, for every certificate."""
        self._separated = pairs
        self.certifier.separated = None if pairs is None else pairs.ravel().view(np.uint8)

    def repair(self, variables: Floats, dual: Floats, objective: float) -> bool:
        """Make the dual point of a fit with no penalty orthogonal to the columns, if it can be."""
        return self.certifier.repair(np.ones(1), np.array([objective]), variables[None], dual[None])

    def to_model(self, variables: Floats) -> tuple[Floats, Floats]:
        """Coefficients (B, K, features) and intercepts (B, K) from variables (B, K size)."""
        variables = variables.reshape(len(variables), self.problem.K, self.size)
        if not self.first:
            return variables, np.zeros(variables.shape[:2])
        intercepts = variables[:, :, 0] - (variables * self.centers).sum(axis=2)
        if self.problem.K > 1:
            intercepts -= intercepts.mean(axis=1, keepdims=True)
        return variables[:, :, 1:], intercepts

    def from_model(self, coef: Floats, intercept: Floats) -> Floats:
        """Variables from coefficients (K, features) and intercepts (K,)."""
        variables = np.zeros((self.problem.K, self.size))
        variables[:, self.first :] = coef
        if self.first:
            variables[:, 0] = intercept + (variables * self.centers).sum(axis=1)
        return variables.ravel()

    def margins(self, variables: Floats) -> Floats:
        """A w, class after class, without the offset."""
        z = np.zeros((self.problem.K, self.problem.m))
        self.block.margins(variables.reshape(self.problem.K, self.size), z)
        return z.ravel()

    def objective(self, alpha: float, variables: Floats) -> float:
        problem, self.penalty.alpha = self.problem, alpha
        z = self.margins(variables) + (0 if problem.offset is None else problem.offset)
        return problem.loss.evaluate(z, np.empty_like(z)) + self.penalty.evaluate(variables)

    def better_start(
        self, alpha: float, variables: Floats, coef: Floats, intercept: Floats
    ) -> Floats:
        """The caller's model (K, n) as variables, unless `variables` has the lower objective."""
        problem, coef = self.problem, coef[:, self.features]
        if problem.lower is not None and problem.upper is not None:
            coef = np.clip(coef, problem.lower[self.features], problem.upper[self.features])
        start = self.from_model(coef, intercept)
        is_better = self.objective(alpha, start) < self.objective(alpha, variables)
        return start if is_better else variables
