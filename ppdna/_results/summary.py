"""A fitted model, set out for a report."""

from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats
from .solution import by_feature_frame

if TYPE_CHECKING:
    from pandas import DataFrame

# A longer table is cut short where it is shown.
MOST_ROWS = 50


class Summary:
    """The facts of a fit and its features in use. Print it, or show it in a notebook."""

    def __init__(
        self,
        facts: dict[str, str],
        notes: list[str],
        coef: Floats,
        deviations: Floats,
        classes: NDArray[Any],
        names: list[str] | None,
    ) -> None:
        features, outputs = np.nonzero(coef.T)
        per_unit = coef[outputs, features]
        per_sd = per_unit * deviations[features]
        order = np.lexsort((-np.abs(per_unit), -np.abs(per_sd)))  # NaN sorts last
        self._facts, self._notes = facts, notes
        self._features = [j if names is None else names[j] for j in features[order].tolist()]
        self._columns = {} if len(coef) == 1 else {"class": classes[outputs[order]]}
        with np.errstate(over="ignore", under="ignore"):
            self._columns["coef"] = per_unit[order]
            self._columns["odds_ratio"] = np.exp(per_unit[order])
            self._columns["odds_ratio_per_sd"] = np.exp(per_sd[order])

    @property
    def table(self) -> "DataFrame":
        """The features in use, the largest effect of one standard deviation first.

        This needs pandas. The columns are "coef", "odds_ratio" and "odds_ratio_per_sd", and before
        them "class" if there are three or more.
        """
        return by_feature_frame(self._columns, self._features, "A summary's table")

    def _cells(self) -> list[list[str]]:
        """The header and the rows that are shown, or nothing if no feature is in use."""
        columns = [["feature", *map(str, self._features[:MOST_ROWS])]]
        for name, values in self._columns.items():
            form = str if name == "class" else "{:.5g}".format
            columns.append([name, *map(form, values[:MOST_ROWS])])
        return [list(row) for row in zip(*columns, strict=True)] if self._features else []

    def _footnotes(self) -> list[str]:
        rest = len(self._features) - MOST_ROWS
        return [f"{rest} more rows are in this summary's .table."] * (rest > 0) + self._notes

    def __repr__(self) -> str:
        cells, width = self._cells(), max(map(len, self._facts))
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        facts = [f"{name:{width}}  {value}" for name, value in self._facts.items()]
        rows = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in cells
        ]
        return "\n\n".join("\n".join(part) for part in (facts, rows, self._footnotes()) if part)

    def _repr_html_(self) -> str:
        def row(tag: str, first: str, *others: str) -> str:
            rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in others)
            return f"<tr><th>{escape(first)}</th>{rest}</tr>"

        facts = "".join(row("td", *fact) for fact in self._facts.items())
        rows = "".join(row("td" if k else "th", *cells) for k, cells in enumerate(self._cells()))
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._footnotes())
        return f"<table>{facts}</table><table>{rows}</table>{notes}"
