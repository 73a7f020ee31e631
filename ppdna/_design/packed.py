"""One file of packed genotypes. A missing call counts as its variant's entry of `fills`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .._machine.threads import over_ranges
from .._types import Floats, Indices, Mask
from .base import CACHED_BYTES, Design, Moments, Variants

DECODED_ENTRIES = 2**20
COPIED_BYTES = 2**20
KEPT_FIELDS = ("chromosome", "id", "position", "counted_allele", "other_allele")


class PackedDesign(Design):
    remote = packed = True
    subset_share = 0.9

    def __init__(self, calls: NDArray[np.uint8], m: int, variants: Any = None) -> None:
        """`variants` has the records of the .bim, which the arithmetic does not need."""
        self.calls, self.shape, self.variants = calls, (m, len(calls)), variants
        self.fills = np.full(len(calls), np.nan)  # the kernels replace NaN by the mean in this file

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

    def labels(self, by_id: bool = False) -> Sequence[Any] | None:
        return self.variants["id"].tolist() if by_id else self.feature_names

    def _batches(self, columns: Indices) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
        """Copies of the calls, a few columns at a time, each after its span in the list."""
        width = 1 + COPIED_BYTES // self.calls.shape[1]
        for first in range(0, len(columns), width):
            span = slice(first, first + width)
            yield span, self.calls[columns[span]]

    def has_missing_calls(self, columns: Indices) -> Mask:
        found = np.empty(len(columns), dtype=bool)
        for span, calls in self._batches(columns):
            calls[:, -1] &= 0xFF >> 2 * (-self.shape[0] % 4)  # the padding
            found[span] = (calls & ~(calls >> 1) & 0b01010101).any(axis=1)  # the code 01
        return found

    def variants_among(self, columns: Indices) -> Variants:
        m, columns = self.shape[0], np.unique(columns).astype(np.intp)
        means, variances = np.empty(len(columns)), np.empty(len(columns))
        weights = np.full(m, 1 / m)
        for span, calls in self._batches(columns):
            batch = PackedDesign(calls, m)
            first, second = batch.moments(weights, weights).sums[:2]
            means[span], variances[span] = batch.fills, np.maximum(second - first**2, 0)
        records = {field: self.variants[field][columns] for field in KEPT_FIELDS}
        return {"column": columns, **records, "mean": means, "variance": variances}
