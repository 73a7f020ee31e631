"""Finding a model's variants in other files: by id or else by place, and by both alleles."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._design.base import Variants
from .._design.genotypes import KEPT_FIELDS
from .._design.plink_tables import chromosome_name
from .._types import Indices

# PLINK's codes for an allele that no sample has.
UNSEEN = ("0", ".")


class Variant(NamedTuple):
    column: int
    id: str
    place: tuple[str, int] | None  # None if unknown
    alleles: tuple[str, str]  # the counted one first


class Match(NamedTuple):
    variant: Variant
    is_swapped: bool


def match_variants(
    ours: Variants, tables: list[tuple[int, NDArray[Any]]], same_columns: bool
) -> tuple[list[Match | None], int]:
    """The match of each variant, and the number of those that X lacks, whatever their alleles.

    `tables` has the records of X, each after its first column. With `same_columns`, X has the
    feature names of the fit, so a variant is also known by its column.
    """
    candidates: dict[Any, list[Variant]] = defaultdict(list)
    for variant in _near(ours, tables, same_columns):
        for key in (variant.column, variant.id, variant.place):
            candidates[key].append(variant)
    matches, n_absent = [], 0
    for variant, has_id in zip(_listed(ours["column"], ours), ours["has_unique_id"], strict=True):
        keys = (variant.column if same_columns else None, variant.id if has_id else None)
        found = [candidates[key] for key in (*keys, variant.place) if key is not None]
        matches.append(next(filter(None, (_best(variant, some) for some in found)), None))
        n_absent += not any(found)
    return matches, n_absent


def _near(
    ours: Variants, tables: list[tuple[int, NDArray[Any]]], same_columns: bool
) -> Iterator[Variant]:
    """The few variants of X that may match."""
    ids = set(ours["id"][ours["has_unique_id"]])
    for first, table in tables:
        columns = first + np.arange(len(table))
        is_near = np.fromiter(map(ids.__contains__, table["id"]), bool, len(table))
        is_near |= np.isin(table["position"], ours["position"][ours["position"] > 0])
        if same_columns:
            is_near |= np.isin(columns, ours["column"])
        yield from _listed(columns[is_near], table[is_near])


def _listed(columns: Indices, records: Any) -> Iterator[Variant]:
    fields = (records[field].tolist() for field in KEPT_FIELDS)
    for column, chromosome, id_, position, *alleles in zip(columns.tolist(), *fields, strict=True):
        chromosome = chromosome_name(chromosome)
        counted, other = (",".join(sorted(allele.upper().split(","))) for allele in alleles)
        is_placed = chromosome != "0" and position > 0
        yield Variant(column, id_, (chromosome, position) if is_placed else None, (counted, other))


def _best(ours: Variant, candidates: list[Variant]) -> Match | None:
    """Of those with the same column, id or place. Of copies of one variant, the first."""
    matches = [
        Match(theirs, is_swapped)
        for is_swapped in (False, True)  # A/AT and AT/A at one place may be two variants
        for theirs in candidates
        if _agree(ours.alleles[:: -1 if is_swapped else 1], theirs.alleles)
    ]
    if len({match.variant.place for match in matches}) > 1:  # an id that X has in several places
        matches = [match for match in matches if ours.place and match.variant.place == ours.place]

    def rank(match: Match) -> tuple[bool, bool]:
        return set(match.variant.alleles) == set(ours.alleles), match.variant.id == ours.id

    return max(matches, key=rank, default=None)


def _agree(ours: Iterable[str], theirs: Iterable[str]) -> bool:
    """Where all samples have the same allele, a file may not name the other."""
    return all(a == b or b in UNSEEN for a, b in zip(ours, theirs, strict=True))
