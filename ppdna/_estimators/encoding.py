"""From a table to a matrix: indicator columns for categories, and means for missing numbers."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._design import Design, as_design
from .._design.dense import DenseDesign
from .._design.frames import Frame
from .._design.sparse import SparseDesign
from .._reporting import warn
from .._types import Floats, Indices, MatrixLike
from .levels import MISSING, find_levels, read_text, some_of

# A column of numbers, or the position of each row's indicator, which is -1 where it has none.
Column = Floats | Indices


class Encoding(NamedTuple):
    """An estimator stores the fields as a dict, so they may be added to but not renamed."""

    names: list[str]  # of the table's columns; empty for a matrix
    means: Floats | None  # for each of those, or None if a missing value is an error
    levels: dict[int, list[str]]  # of each category that have an indicator, by its position
    references: dict[int, str]  # the level that has none, where there is one

    def sources(self) -> Indices:
        widths = [len(self.levels[j]) if j in self.levels else 1 for j in range(len(self.names))]
        return np.repeat(np.arange(len(widths)), widths)

    def level_name(self, j: int, level: str) -> str:
        return f"{self.names[j]}={'(missing)' if level == MISSING else level}"

    def feature_names(self) -> tuple[str, ...]:
        return tuple(
            name if level is None else self.level_name(j, level)
            for j, name in enumerate(self.names)
            for level in self.levels.get(j, [None])
        )

    def encode(self, frame: Frame, read: Mapping[int, Any] | None = None) -> MatrixLike:
        """Dense or sparse, whichever is smaller. `read` has the columns, if they were read."""
        columns: list[Column] = []
        for j in range(frame.shape[1]):
            values = read[j] if read else _read(frame, j, j in self.levels)
            columns.append((self._codes if j in self.levels else self._filled)(frame, j, values))
        stored = [c >= 0 if j in self.levels else c != 0 for j, c in enumerate(columns)]
        widths = [len(self.levels[j]) if j in self.levels else 1 for j in range(len(columns))]
        shape, starts = (frame.shape[0], sum(widths)), np.cumsum([0, *widths])
        # An entry takes 12 bytes in a sparse matrix and 8 in a dense one.
        is_sparse = 12 * sum(map(np.count_nonzero, stored)) < 8 * shape[0] * shape[1]
        dense, entries = None if is_sparse else np.zeros(shape, order="F"), []
        for j, column in enumerate(columns):
            rows = np.flatnonzero(stored[j])
            shift, values = (column[rows], 1.0) if j in self.levels else (0, column[rows])
            if dense is None:
                entries.append(np.broadcast_arrays(values, rows, starts[j] + shift))
            else:
                dense[rows, starts[j] + shift] = values
        if dense is not None:
            return dense
        values, rows, places = map(np.concatenate, zip(*entries, strict=True))
        return sp.csc_array((values, (rows.astype(np.int32), places.astype(np.int32))), shape=shape)

    def _filled(self, frame: Frame, j: int, values: Floats) -> Column:
        gaps = np.isnan(values)
        if not gaps.any():
            return values
        if self.means is None:
            raise frame.missing(j)
        return np.where(gaps, self.means[j], values)

    def _codes(self, frame: Frame, j: int, values: list[str]) -> Column:
        found, codes = set(values), {level: k for k, level in enumerate(self.levels[j])}
        if self.means is None and MISSING in found:
            raise frame.missing(j)
        unseen = sorted(found - {*codes, self.references.get(j)})
        if unseen:
            reference = self.references.get(j)
            warn(
                f"In X, {frame.describe(j)} has levels that the fit did not see: "
                f"{some_of([level or '(missing)' for level in unseen])}. They count as none of its "
                f"levels{'' if reference is None else f', as the reference {reference!r} does'}.",
                UserWarning,
            )
        codes = dict.fromkeys(found, -1) | codes
        return np.fromiter(map(codes.__getitem__, values), np.intp, len(values))


def _read(frame: Frame, j: int, is_category: bool) -> Any:
    if is_category:
        return read_text(frame, j)
    if not frame.is_text(j):
        return frame.numbers_with_gaps(j)
    text = [value for value in frame.objects(j) if value not in (None, MISSING)]
    if text:
        raise TypeError(
            f"In X, {frame.describe(j)} has text, such as {text[0]!r}, but had numbers in the fit; "
            "convert it to numbers"
        )
    return np.full(frame.shape[0], np.nan)  # a reader cannot tell the type of an empty column


def _mean(values: Floats, weights: Floats) -> float:
    """0 if no value counts, so that the column is constant."""
    present = ~np.isnan(values) & (weights > 0)
    if not present.any():
        return 0.0
    values = values[present]
    with np.errstate(all="ignore"):  # the solver's first pass reports infinity
        # About a value of its own, so that a constant column stays exactly constant.
        mean = values[0] + np.average(values - values[0], weights=weights[present])
    return float(mean) if np.isfinite(mean) else 0.0


def encode_table(
    frame: Frame, weights: Floats | None, unpenalized: Indices, intercept: bool
) -> tuple[Encoding, MatrixLike]:
    """`weights` are those of the means, or None if a missing value is an error."""
    label, count = Counter(frame.labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"X has {count} columns named {label!r}; rename or drop the others")
    read = {j: _read(frame, j, frame.is_text(j)) for j in range(frame.shape[1])}
    levels = {j: find_levels(frame, j, read[j]) for j in read if isinstance(read[j], list)}
    free = [j for j in unpenalized.tolist() if j in levels]
    whole = [] if intercept else free[:1]  # which takes the intercept's place
    references = {}
    for j, its in levels.items():
        if j not in whole and len(its) > 1 and (len(its) == 2 or j in free):
            references[j] = its.pop(0)
    means = None
    if weights is not None:
        means = np.array([0 if j in levels else _mean(read[j], weights) for j in read], dtype=float)
    names = [str(name) if isinstance(name, str) else f"x{name}" for name in frame.labels]
    encoding = Encoding(names, means, levels, references)
    return encoding, encoding.encode(frame, read)


def is_fillable(design: Design) -> bool:
    return isinstance(design, DenseDesign | SparseDesign)


def column_means(design: Design, weights: Floats) -> Floats:
    pivots, sums = design.moments(weights, weights)
    with np.errstate(invalid="ignore"):
        means = pivots + sums[0]
    for j in np.flatnonzero(~np.isfinite(means)).tolist():
        values = design.matrix()[:, [j]].toarray() if isinstance(design, SparseDesign) else None
        values = design.column(j) if values is None else values.ravel()
        means[j] = _mean(np.asarray(values, dtype=np.float64), weights)
    return means


def fill_matrix(design: Design, means: Floats) -> Design:
    """The same design if it has no NaN, and otherwise a copy."""
    if isinstance(design, DenseDesign) and np.isnan(design.X.min()):
        filled = as_design(np.where(np.isnan(design.X), means, design.X))
    elif isinstance(design, SparseDesign) and np.isnan(design.matrix().data).any():
        entries = design.matrix().astype(np.float64, copy=True).tocoo()
        entries.data = np.where(np.isnan(entries.data), means[entries.col], entries.data)
        filled = as_design(entries.tocsc())
    else:
        return design
    filled.column_labels, filled.feature_names = design.column_labels, design.feature_names
    return filled
