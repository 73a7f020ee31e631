"""A task is what a solver is asked to do. Its proven optima turn an answer into an accuracy."""

import zlib
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import sparse

from bench import judge

TARGET = 1e-6
SINGLE_FRACTION = 0.05
PATH_LENGTH = 100
PATH_END = 0.01
JUDGE_EVERY = 14


@dataclass(frozen=True)
class Task:
    """Solve at each of the decreasing `alphas`. `optima` maps judged indices to lower bounds."""

    X: np.ndarray | sparse.spmatrix
    y: np.ndarray
    alphas: np.ndarray
    l1_ratio: float = 1.0
    alpha_max: float = np.inf
    optima: dict = field(default_factory=dict)
    group_size: int = 0  # of the group lasso, if that is the penalty

    @classmethod
    def single(cls, X, y, fraction=None):
        largest = judge.alpha_max(X, y)
        return cls(X, y, np.array([(fraction or SINGLE_FRACTION) * largest]), 1.0, largest)

    @classmethod
    def path(cls, X, y, end=None, l1_ratio=1.0, group_size=0):
        largest = judge.alpha_max(X, y, l1_ratio, group_size)
        alphas = largest * np.geomspace(1, end or PATH_END, PATH_LENGTH)
        return cls(X, y, alphas, l1_ratio, largest, group_size=group_size)

    @classmethod
    def ridge(cls, X, y, C=None):
        return cls(X, y, np.array([1 / ((C or 1.0) * len(y))]), l1_ratio=0.0)

    @property
    def judged(self):
        """The indices of the alphas at which answers are judged, the last among them."""
        return range((len(self.alphas) - 1) % JUDGE_EVERY, len(self.alphas), JUDGE_EVERY)

    @property
    def matrix_bytes(self):
        X = self.X
        parts = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)
        return sum(part.nbytes for part in parts)

    def in_row_order(self):
        """The same task with X in C order or CSR."""
        X = self.X.tocsr() if sparse.issparse(self.X) else np.ascontiguousarray(self.X)
        return replace(self, X=X)

    def objective(self, index, coef, intercept):
        # With X and the answer both in float32, the judge would round away what it looks for.
        coef = np.asarray(coef, dtype=np.float64)
        model = self.l1_ratio, self.group_size
        return judge.objective(self.X, self.y, self.alphas[index], coef, intercept, *model)

    def assess(self, answer):
        """Judge `answer`, a function from an alpha's index to (coef, intercept)."""
        excesses = [self.objective(k, *answer(k)) / bound - 1 for k, bound in self.optima.items()]
        excess = float(np.nan_to_num(np.max(excesses), nan=np.finfo(np.float32).max))
        return {"status": "ok" if excess <= TARGET else "inaccurate", "excess": excess}

    def fingerprint(self):
        """A name that changes when the data or the question do."""
        values = self.X.data if sparse.issparse(self.X) else self.X
        checksum = zlib.crc32(self.y.tobytes(), zlib.crc32(values.ravel(order="K")))
        return f"{checksum:08x}-{len(self.alphas)}-{self.alphas[-1]:.10e}-{self.l1_ratio:g}"


# How each kind of row makes its task, from X, y and the value in its key.
KINDS = {
    "single": Task.single,
    "path": Task.path,
    "multinomial": Task.path,
    "enet": lambda X, y, end: Task.path(X, y, end, l1_ratio=0.5),
    **{f"groups-of-{size}": partial(Task.path, group_size=size) for size in (1, 5, 50)},
}
