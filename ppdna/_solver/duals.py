"""Where a path's dual points go. Each is as long as y, so together they can outweigh X."""

import numpy as np

from .._types import Floats


class Duals:
    """Room for one batch at a time. No dual point outlives its check."""

    kept: Floats | None = None

    def __init__(self, n_alphas: int, length: int) -> None:
        self._room = np.empty((0, length))

    def rows(self, first: int, count: int) -> Floats:
        """For so many alphas, from the path's `first`."""
        if count > len(self._room):
            self._room = np.empty((count, self._room.shape[1]))
        return self._room[:count]

    def fill(self, first: int, count: int, dual: Floats) -> None:
        """Give these alphas one dual point."""

    def finish(self, rows: Floats, scales: Floats) -> None:
        """Make accepted points feasible."""


class KeptDuals(Duals):
    kept: Floats

    def __init__(self, n_alphas: int, length: int) -> None:
        self.kept = np.empty((n_alphas, length))

    def rows(self, first: int, count: int) -> Floats:
        return self.kept[first : first + count]

    def fill(self, first: int, count: int, dual: Floats) -> None:
        self.kept[first : first + count] = dual

    def finish(self, rows: Floats, scales: Floats) -> None:
        rows *= scales[:, None]
