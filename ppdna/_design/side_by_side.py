"""Several designs with the same rows, as one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._kernels import Block
from .._types import Floats, Indices
from .base import Design, Moments, Variants


class SideBySide(Design):
    def __init__(self, parts: Sequence[Design]) -> None:
        self.parts, self.edges = parts, np.cumsum([0, *(part.shape[1] for part in parts)])
        self.shape = parts[0].shape[0], int(self.edges[-1])
        widest = max(parts, key=lambda part: part.shape[1])
        self.subset_share, self.packed = widest.subset_share, widest.packed
        self.staging_bytes, self.remote = widest.staging_bytes, any(part.remote for part in parts)

    @property
    def sparse(self) -> bool:  # type: ignore[override]
        return any(part.sparse for part in self.parts)

    @property
    def n_passes(self) -> int:  # type: ignore[override]
        return max(part.n_passes for part in self.parts)

    def _owners(self, columns: Indices) -> Indices:
        return np.searchsorted(self.edges, columns, side="right") - 1

    def _split(self, columns: Indices) -> Iterator[tuple[Design, Indices, Indices]]:
        """Each part that has some of the columns, their places in the list, and in the part."""
        owners = self._owners(columns)
        order = np.argsort(owners, kind="stable")
        numbers, firsts = np.unique(owners[order], return_index=True)
        for number, places in zip(numbers, np.split(order, firsts[1:]), strict=False):
            yield self.parts[number], places, columns[places] - self.edges[number]

    def many_moments(self, pairs: Sequence[tuple[Floats, Floats]]) -> list[Moments]:
        by_pair = zip(*(part.many_moments(pairs) for part in self.parts), strict=True)
        return [Moments(*map(np.hstack, zip(*found, strict=True))) for found in by_pair]

    def products(self, vectors: Floats, columns: Indices | None = None) -> Floats:
        out = np.empty((len(vectors), self.shape[1] if columns is None else len(columns)))
        if columns is None:
            for part, first in zip(self.parts, self.edges, strict=False):
                out[:, first : first + part.shape[1]] = part.products(vectors)
        else:
            for part, places, positions in self._split(columns):
                out[:, places] = part.products(vectors, positions)
        return out

    def order_to_take(self, columns: Indices) -> Indices:
        return np.sort(columns)

    def take(
        self, columns: Indices, block: Block, means: Floats, norms: Floats, borrow: bool = True
    ) -> None:
        for run in np.split(
            np.arange(len(columns)), np.flatnonzero(np.diff(self._owners(columns))) + 1
        ):
            for part, _, positions in self._split(columns[run]):
                part.take(positions, block, means[run], norms[run], borrow)

    def multiply(self, columns: Indices, coefs: Floats) -> Floats:
        out = np.zeros((self.shape[0], coefs.shape[1]))
        for part, places, positions in self._split(columns):
            out += part.multiply(positions, coefs[places])
        return out

    def column(self, j: int) -> Any:
        part, _, positions = next(self._split(np.array([j])))
        return part.column(int(positions[0]))

    def column_entries(self) -> float:
        return sum(part.column_entries() * part.shape[1] for part in self.parts) / self.shape[1]

    def column_bytes(self) -> float:
        return sum(part.column_bytes() * part.shape[1] for part in self.parts) / self.shape[1]

    def join(self, labels_of: Callable[[Design], Sequence[Any] | None]) -> list[Any]:
        """The parts' labels, if any has some. A column with none gets "x" and its position."""
        found, joined = [labels_of(part) for part in self.parts], list[Any]()
        if any(found):
            for labels, first, end in zip(found, self.edges, self.edges[1:], strict=False):
                joined += labels or [f"x{j}" for j in range(first, end)]
        return joined

    def labels(self, by_id: bool = False) -> Sequence[Any] | None:
        return self.join(lambda part: part.labels(by_id)) or self.feature_names

    def pieces(self) -> list[tuple[int, Design]]:
        return [
            (int(edge) + first, piece)
            for part, edge in zip(self.parts, self.edges, strict=False)
            for first, piece in part.pieces()
        ]

    def variants_among(self, columns: Indices) -> Variants | None:
        found = []
        for part, first, end in zip(self.parts, self.edges, self.edges[1:], strict=False):
            variants = part.variants_among(columns[(first <= columns) & (columns < end)] - first)
            if variants is not None:
                found.append(variants | {"column": variants["column"] + first})
        if not found:
            return None
        return {key: np.concatenate([variants[key] for variants in found]) for key in found[0]}
