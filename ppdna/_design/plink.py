"""Finding PLINK 1's files, and mapping the calls in a .bed."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._reporting import warn

MAGIC, VARIANT_MAJOR = b"\x6c\x1b", b"\x01"
HEADER_BYTES = 3
# The padding is checked in about so many variants, since each may cost a read of the disk.
VARIANTS_CHECKED = 256

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
# Each file's time of writing and size.
Stamps: TypeAlias = dict[Path, tuple[int, int]]


def _as_paths(name: str, files: Files) -> list[Path]:
    try:
        listed = [files] if isinstance(files, str | os.PathLike) else list(files)
        paths = [Path(file).expanduser().absolute() for file in listed]
    except TypeError:
        raise TypeError(f"{name} must be a path or a list of paths, not {files!r}") from None
    if not paths:
        raise ValueError(f"{name} is empty")
    return paths


def find_beds(files: Files) -> list[Path]:
    """From their paths or their prefixes, which may have dots of their own."""
    beds = []
    for path in _as_paths("files", files):
        bed = path if path.suffix == ".bed" else Path(f"{path}.bed")
        if bed.is_file():
            beds.append(bed)
        elif path.suffix == ".pgen" or Path(f"{path}.pgen").is_file():
            raise ValueError(f"{path} is in PLINK 2's format; convert it with plink2 --make-bed")
        elif path.exists():
            raise ValueError(f"files must end in .bed or be the prefix of one, but one is {path}")
        else:
            raise FileNotFoundError(f"there is no file {bed}")
    return beds


def find_tables(name: str, given: Files | None, beds: list[Path]) -> list[Path]:
    """The "bim" or "fam" file of each .bed. One .fam may serve them all."""
    files = (
        [bed.with_suffix(f".{name}") for bed in beds] if given is None else _as_paths(name, given)
    )
    if name == "fam" and len(files) == 1:
        files *= len(beds)
    if len(files) != len(beds):
        raise ValueError(f"{name} must have a path for each of {len(beds)} files, not {len(files)}")
    for bed, file in zip(beds, files, strict=True):
        if not file.is_file():
            raise FileNotFoundError(
                f"{bed} needs its .{name} file, but there is no {file}; pass its path as {name}="
            )
    return files


def stamp(files: Iterable[Path]) -> Stamps:
    """Of those that exist. One that is gone cannot give wrong names to the calls."""
    found = {file: file.stat() for file in files if file.exists()}
    return {file: (status.st_mtime_ns, status.st_size) for file, status in found.items()}


def refuse_rewritten(stamps: Stamps) -> None:
    """The names that were read may no longer be those of the calls."""
    for file, now in stamp(stamps).items():
        if now != stamps[file]:
            raise ValueError(f"{file} was rewritten; make a new Genotypes")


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


def warn_of_unlisted_samples(bed: Path, fam: Path, calls: NDArray[np.uint8], m: int) -> None:
    """A byte holds four calls, so the size of a .bed does not show that its .fam is short."""
    if m % 4 and (calls[:: 1 + len(calls) // VARIANTS_CHECKED, -1] >> 2 * (m % 4)).any():
        warn(
            f"{bed} seems to hold more samples than the {m} of {fam}: the padding after the last "
            "one is not 0, as PLINK leaves it. If the .fam lacks a line, every later sample has "
            "the calls of another.",
            UserWarning,
        )
