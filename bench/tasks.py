"""A task is what a solver is asked to do. Its proven optima turn an answer into an accuracy."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

import ppdna
from bench import judge, timing

TARGET = 1e-6
SINGLE_FRACTION = 0.05
PATH_LENGTH = 100
PATH_END = 0.01
CHECK_EVERY = 14
# A looser proof would use up a visible part of the target.
LOOSEST_PROOF = TARGET / 100


class Unproven(Exception):
    """The judge could not confirm a reference optimum, so no answer can be judged."""


@dataclass(frozen=True)
class Task:
    """Solve at each of the decreasing `alphas`. `optima` maps checked indices to lower bounds."""

    X: np.ndarray | sparse.spmatrix
    y: np.ndarray
    alphas: np.ndarray
    alpha_max: float
    l1_ratio: float = 1.0
    optima: dict = field(default_factory=dict)

    @classmethod
    def single(cls, X, y, fraction=SINGLE_FRACTION):
        largest = judge.alpha_max(X, y)
        return cls(X, y, np.array([fraction * largest]), largest)

    @classmethod
    def path(cls, X, y, l1_ratio=1.0):
        largest = judge.alpha_max(X, y, l1_ratio)
        return cls(X, y, largest * np.geomspace(1, PATH_END, PATH_LENGTH), largest, l1_ratio)

    def in_row_order(self):
        """The same task with X in C order or CSR."""
        X = self.X.tocsr() if sparse.issparse(self.X) else np.ascontiguousarray(self.X)
        return replace(self, X=X)

    def with_optima(self, saved):
        """The same task with its optima, proven now unless they are in the records `saved`."""
        key = self._fingerprint()
        if key not in saved:
            try:
                saved.save(key, timing.in_child(self._prove_optima))
            except timing.ChildFailed as error:
                raise Unproven(f"it has no proven optimum ({error})") from None
        return replace(self, optima=dict(saved[key]))

    def objective(self, index, coef, intercept):
        return judge.objective(self.X, self.y, self.alphas[index], coef, intercept, self.l1_ratio)

    def assess(self, answer):
        """Judge `answer`, a function from an alpha's index to (coef, intercept)."""
        excesses = [self.objective(k, *answer(k)) / bound - 1 for k, bound in self.optima.items()]
        excess = float(np.nan_to_num(np.max(excesses), nan=np.inf))
        return {"status": "ok" if excess <= TARGET else "inaccurate", "excess": excess}

    def _fingerprint(self):
        """A key for this task's saved optima, which changes when the data do."""
        values = self.X.data if sparse.issparse(self.X) else self.X
        checksum = zlib.crc32(self.y.tobytes(), zlib.crc32(values.ravel(order="K")))
        grid = f"{len(self.alphas)} to {self.alphas[-1]:.10e}"
        return f"{self.X.shape} {checksum:08x}, {grid}, l1_ratio {self.l1_ratio}"

    def _prove_optima(self):
        """ppdna only proposes a primal and a dual point. The judge proves that they meet."""
        optima, solution = [], None
        for index in reversed(range(len(self.alphas) - 1, -1, -CHECK_EVERY)):
            alpha = self.alphas[index]
            solution = ppdna.solve(
                self.X, self.y, alpha, tol=1e-10, start=solution, l1_ratio=self.l1_ratio
            )
            bound = judge.lower_bound(self.X, self.y, alpha, solution.dual, self.l1_ratio)
            gap = 1 - bound / self.objective(index, solution.coef, solution.intercept)
            if not gap <= LOOSEST_PROOF:
                raise ArithmeticError(f"the optimum at alpha {alpha:g} is only proven to {gap:.1e}")
            optima.append((index, bound))
        return optima
