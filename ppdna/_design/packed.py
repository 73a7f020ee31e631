"""One file of packed genotypes. A missing call counts as its variant's mean in that file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .._machine.threads import over_ranges
from .._types import Floats, Indices
from .base import CACHED_BYTES, Design, Moments

DECODED_ENTRIES = 2**20


class PackedDesign(Design):
    remote = packed = True
    subset_share = 0.9

    def __init__(self, calls: NDArray[np.uint8], m: int) -> None:
        self.calls, self.shape = calls, (m, len(calls))
        self.fills = np.full(len(calls), np.nan)

    def many_moments(self, pairs: Sequence[tuple[Floats, Floats]]) -> list[Moments]:
        self.n_passes += 1
        (m, n), width = self.shape, 1 + CACHED_BYTES // self.calls.shape[1]
        results = [Moments(np.empty(n), np.zeros((4, n))) for _ in pairs]
        pivot_rows = [int(weights.argmax()) for weights, _ in pairs]

        def add(start: int, stop: int) -> None:
            for first in range(start, stop, width):
                span = slice(first, min(first + width, stop))
                for pair, row, (pivots, sums) in zip(pairs, pivot_rows, results, strict=True):
                    _kernels.genotype_moments(
                        self.calls[span], self.fills[span], row, *pair, pivots[span], sums[:, span]
                    )

        over_ranges(add, n, m * n * len(pairs))
        return results

    def products(self, vectors: Floats, columns: Indices | None = None) -> Floats:
        chosen = np.arange(self.shape[1]) if columns is None else columns
        out = np.zeros((len(vectors), len(chosen)))

        def add(start: int, stop: int) -> None:
            span = slice(start, stop)
            _kernels.genotype_products(self.calls, self.fills, chosen[span], vectors, out[:, span])

        if len(chosen):
            self.n_passes += 1
            over_ranges(add, len(chosen), len(chosen) * self.shape[0] * (1 + len(vectors) // 4))
        return out

    def take(
        self,
        columns: Indices,
        block: _kernels.Block,
        means: Floats,
        spreads: Floats,
        borrow: bool = True,
    ) -> None:
        _kernels.find_fills(self.calls, self.fills, self.shape[0], columns)
        block.append_genotypes(self.calls, self.fills, columns, means, spreads)

    def decode(self, columns: Indices, rows: slice) -> Floats:
        """X[rows, columns]"""
        out = np.empty((len(columns), rows.stop - rows.start))
        _kernels.decode_genotypes(self.calls, self.fills, self.shape[0], columns, rows.start, out)
        return out.T

    def multiply(self, columns: Indices, coefs: Floats) -> Floats:
        m, out = self.shape[0], np.zeros((self.shape[0], coefs.shape[1]))
        width = 64
        for first in range(0, len(columns), width):
            span = slice(first, first + width)
            for top in range(0, m, DECODED_ENTRIES // width):
                rows = slice(top, min(top + DECODED_ENTRIES // width, m))
                out[rows] += self.decode(columns[span], rows) @ coefs[span]
        return out

    def column(self, j: int) -> Any:
        return self.decode(np.array([j]), slice(0, self.shape[0]))[:, 0]

    def column_bytes(self) -> float:
        return self.calls.shape[1]
