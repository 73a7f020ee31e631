"""A NumPy array or memory map, of any real type and any strides."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .._threads import over_ranges
from .._types import Floats, Indices
from .base import KERNEL_DTYPES, Design, Moments

# Entries converted at a time, where the kernels cannot read X in place.
TILE_ENTRIES = 1 << 17


def _is_mapped(array: Any) -> bool:
    while array is not None and not isinstance(array, mmap.mmap):
        array = getattr(array, "base", None)
    return array is not None


class DenseDesign(Design):
    def __init__(self, X: NDArray[Any]) -> None:
        self.X = X = X.view(np.uint8) if X.dtype == bool else X
        self.shape = (X.shape[0], X.shape[1])
        self.remote = _is_mapped(X)
        self._in_place = X.dtype in KERNEL_DTYPES and X.flags.aligned and X.itemsize in X.strides
        self._by_columns = self._in_place and X.strides[0] == X.itemsize
        # Picking entries out of rows wastes most of each cache line, or of each page on disk.
        self.subset_share = 0.8 if self._by_columns else 0 if self.remote else X.itemsize / 128

    def _tiles(self, start: int, stop: int) -> Iterator[tuple[slice, slice, NDArray[Any]]]:
        """Pieces of X[:, start:stop] that the kernels can read, in the order of memory."""
        X, m = self.X, self.shape[0]
        if self._in_place:
            yield slice(None), slice(start, stop), X[:, start:stop]
            return
        if abs(X.strides[0]) <= abs(X.strides[1]):
            height = min(m, TILE_ENTRIES // 8)
            width = TILE_ENTRIES // height
            corners = ((i, j) for j in range(start, stop, width) for i in range(0, m, height))
        else:
            width = min(stop - start, TILE_ENTRIES // 48)
            height = TILE_ENTRIES // width
            corners = ((i, j) for i in range(0, m, height) for j in range(start, stop, width))
        for i, j in corners:
            rows, columns = slice(i, i + height), slice(j, min(j + width, stop))
            yield rows, columns, X[rows, columns].astype(np.float64)

    def moments(self, weights: Floats, probe: Floats) -> Moments:
        self.n_passes += 1
        pivots = self.X[weights.argmax()].astype(np.float64)
        sums = np.zeros((4, self.shape[1]))

        def add(start: int, stop: int) -> None:
            for rows, span, tile in self._tiles(start, stop):
                _kernels.dense_moments(
                    tile, pivots[span], weights[rows], probe[rows], sums[:, span]
                )

        over_ranges(add, self.shape[1], self.X.size)
        return Moments(pivots, sums)

    def products(self, vectors: Floats, columns: Indices | None = None) -> Floats:
        n = self.shape[1] if columns is None else len(columns)
        self.n_passes += n > 0
        if columns is not None and n and not self._by_columns:
            return DenseDesign(
                self.X.take(columns, axis=1) if self.X.flags.c_contiguous else self.X[:, columns]
            ).products(vectors)
        out = np.zeros((len(vectors), n))

        def add(start: int, stop: int) -> None:
            if columns is not None:
                _kernels.dense_products(self.X, columns[start:stop], vectors, out[:, start:stop])
                return
            for rows, span, tile in self._tiles(start, stop):
                piece = np.ascontiguousarray(vectors[:, rows])
                _kernels.dense_products(tile, None, piece, out[:, span])

        if n:
            over_ranges(add, n, n * self.shape[0] * (1 + len(vectors) // 8))
        return out

    def take(
        self,
        columns: Indices,
        block: _kernels.Block,
        means: Floats,
        spreads: Floats,
        borrow: bool = True,
    ) -> None:
        if self._in_place:
            block.append_dense(self.X, columns, means, spreads, borrow)
            return
        width = max(16, 32 * TILE_ENTRIES // self.shape[0])
        for start in range(0, len(columns), width):
            span = slice(start, start + width)
            tile = np.asfortranarray(self.X[:, columns[span]], dtype=np.float64)
            positions = np.arange(tile.shape[1])
            block.append_dense(tile, positions, means[span], spreads[span], False)

    def multiply(self, columns: Indices, coefs: Floats) -> Floats:
        out = np.empty((self.shape[0], coefs.shape[1]))
        height = max(1, 8 * TILE_ENTRIES // max(len(columns), 1))
        for top in range(0, self.shape[0], height):
            tile = self.X[top : top + height, columns].astype(np.float64, copy=False)
            out[top : top + height] = tile @ coefs
        return out

    def column(self, j: int) -> Any:
        return self.X[:, j]
