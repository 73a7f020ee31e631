"""The levels of a column of text, and the signs that it is no category at all."""

import re
import unicodedata
from collections.abc import Sequence

from .._design.frames import Frame
from .._reporting import warn

MISSING = ""  # the level of a missing value, which is also how Arrow reads an empty field
# Text with more levels than this may be an id, or a measurement with its unit.
FEW_LEVELS = 12
# Text is nearly all distinct if it has more levels than this share of its values.
DISTINCT_SHARE = 0.8
# How many levels are looked at to tell numbers and dates from words.
SAMPLE = 1000

_DIGITS = r"\d[\d\s.,'\u2019_]*(e[-+]?\d+)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
NUMBER = re.compile(rf"\W*{_DIGITS}\W*", re.IGNORECASE)
QUANTITY = re.compile(rf"\W*{_DIGITS}\D{{0,10}}|(usd|eur|gbp|chf)\W*{_DIGITS}", re.IGNORECASE)
DATE = re.compile(
    r"\s*([a-z]+,? )?(\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|(19|20)\d\d[-/][01]\d|\d\d?:\d\d"
    rf"|\d\d?\w*[-. ]+{_MONTH}[-, ]+\d\d+|{_MONTH}[- ]\d\d+|{_MONTH} \d\w*,? \d\d+)([T ,:].*)?",
    re.IGNORECASE,
)
AS_CATEGORY = "If these are levels, give the column a categorical type, as by astype('category')"


def read_text(frame: Frame, j: int) -> list[str]:
    values = [MISSING if value is None else value for value in frame.objects(j)]
    if not all(issubclass(kind, str) for kind in set(map(type, values))):
        odd = next(value for value in values if not isinstance(value, str))
        raise TypeError(
            f"In X, {frame.describe(j)} is read as a category, but has {odd!r}, which is no text; "
            "convert all of it to text, or fit with all of it as numbers"
        )
    return values


def find_levels(frame: Frame, j: int, values: list[str]) -> list[str]:
    """Those that occur, in their declared order or else sorted, and the missing one last."""
    found = set(values)
    levels = [level for level in frame.declared_levels(j) or sorted(found) if level in found]
    levels = [str(level) for level in levels if level != MISSING]
    if not frame.is_categorical(j):
        _refuse_other_contents(frame.describe(j), levels, len(values) - values.count(MISSING))
        warn_of_spellings(f"In X, {frame.describe(j)}", levels, AS_CATEGORY)
    return levels + [MISSING] * (MISSING in found)


def some_of(levels: Sequence[str]) -> str:
    return ", ".join(repr(level[:60]) for level in levels[:3]) + " and more" * (len(levels) > 3)


def _refuse_other_contents(column: str, levels: list[str], n_values: int) -> None:
    sample, are_many = levels[:: len(levels) // SAMPLE + 1], len(levels) > FEW_LEVELS
    dates = list(filter(DATE.fullmatch, sample))
    if 2 * len(dates) > len(sample):
        raise ValueError(
            f"In X, {column} has dates or times as text: {some_of(dates)}. Convert it to a number, "
            f"such as days since some date, or drop it. {AS_CATEGORY}"
        )
    numbers = list(filter((QUANTITY if are_many else NUMBER).fullmatch, sample))
    if 2 * len(numbers) > len(sample):
        words = [level for level in levels if not _is_float(level)]
        cause = f" (not plain numbers: {some_of(words)})" if words else ""
        raise ValueError(
            f"In X, {column} has numbers as text: {some_of(numbers)}{cause}. Convert it to "
            f"numbers, as read_csv does with decimal, thousands or na_values. {AS_CATEGORY}"
        )
    if are_many and len(levels) > DISTINCT_SHARE * n_values:
        raise ValueError(
            f"In X, {column} has text that is nearly all distinct, {len(levels)} values in "
            f"{n_values} rows: {some_of(levels)}. Drop it if it is an id or free text, and check "
            f"the file's separator if it holds several fields. {AS_CATEGORY}"
        )


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def warn_of_spellings(subject: str, levels: list[str], remedy: str) -> None:
    seen: dict[str, str] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold()
        first = seen.setdefault(" ".join(plain.split()).removesuffix("."), level)
        if first != level:
            warn(
                f"{subject} has values that look like one, such as {first!a} and {level!a}, but "
                f"they count as two. Spell them alike. {remedy}.",
                UserWarning,
            )
            return
