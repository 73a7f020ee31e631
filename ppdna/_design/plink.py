"""PLINK 1's three files: the calls in .bed, the variants in .bim and the samples in .fam."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAGIC, VARIANT_MAJOR = b"\x6c\x1b", b"\x01"
HEADER_BYTES = 3
SAMPLE_FIELDS = ("fid", "iid", "father", "mother", "sex", "phenotype")
VARIANT_FIELDS = ("chromosome", "id", "centimorgans", "position", "counted_allele", "other_allele")
NUMBERS = {"centimorgans": np.float64, "position": np.int64}


def read_table(bed: Path, suffix: str, fields: tuple[str, ...]) -> NDArray[Any]:
    """The file beside the .bed, as a read-only array of records."""
    file = bed.with_suffix(suffix)
    if not file.is_file():
        raise FileNotFoundError(f"{bed} needs its {suffix} file, but there is no {file}")
    words: list[str] = []
    with open(file, encoding="utf-8-sig", errors="replace") as stream:
        for number, line in enumerate(stream, 1):
            found = line.split()
            if suffix == ".fam":
                del found[len(fields) :]  # further phenotypes
            if len(found) not in (0, len(fields)):
                raise ValueError(
                    f"line {number} of {file} has {len(found)} fields, where {len(fields)} belong"
                )
            words += found
    if not words:
        raise ValueError(f"{file} is empty")
    table = np.empty(len(words) // len(fields), [(f, NUMBERS.get(f, object)) for f in fields])
    for position, field in enumerate(fields):
        column = words[position :: len(fields)]
        try:
            table[field] = list(map(float, column)) if field in NUMBERS else column
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{file} has a {field} that is no number: {error}") from None
    table.flags.writeable = False
    return table


def map_calls(bed: Path, m: int, n: int) -> NDArray[np.uint8]:
    """A row of packed calls for each variant, once the file is seen to hold just so many."""
    with open(bed, "rb") as stream:
        header, size = stream.read(HEADER_BYTES), os.fstat(stream.fileno()).st_size
        if header[:2] != MAGIC:
            raise ValueError(f"{bed} is no PLINK 1 .bed file: it lacks the magic number")
        if header[2:] == b"\x00":
            raise ValueError(f"{bed} is sample-major; rewrite it with plink --make-bed")
        if header[2:] not in (VARIANT_MAJOR, b""):
            raise ValueError(f"{bed} is in a later format; convert it with plink2 --make-bed")
        shape = n, (m + 3) // 4
        expected = HEADER_BYTES + shape[0] * shape[1]
        if size != expected:
            fault = "is truncated" if size < expected else "is too long"
            raise ValueError(
                f"{bed} {fault}, or is not that of its .fam and .bim: it has {size} bytes, where "
                f"{m} samples and {n} variants take {expected}"
            )
        return np.asarray(np.memmap(stream, np.uint8, "r", HEADER_BYTES, shape))


def name_variants(variants: NDArray[Any]) -> tuple[str, ...]:
    """The id and the counted allele. An id that is "." or repeated gains the variant's place."""
    counts = Counter(variants["id"].tolist())
    return tuple(
        f"{id_}_{counted}"
        if counts[id_] == 1 and id_ != "."
        else f"{id_}:{chromosome}:{position}:{other}_{counted}"
        for chromosome, id_, _, position, counted, other in variants.tolist()
    )
