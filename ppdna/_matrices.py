"""The two kinds of X that are ours: PLINK's files, and other kinds side by side."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._design import Described, Design, as_design, plink
from ._design.frames import pandas_index
from ._design.labels import row_labels, warn_if_reordered
from ._design.packed import PackedDesign
from ._design.side_by_side import SideBySide
from ._reporting import warn
from ._types import Floats, MatrixLike
from ._validation import check_count

CHUNK_ENTRIES = 2**24


class Genotypes(Described):
    """Allele counts in PLINK 1 files, which serve as X without being loaded.

    A value counts the first allele of the .bim file. A missing call is its variant's mean in the
    file. A feature's name is its id and that allele, such as "rs123_A".

    Parameters
    ----------
    files : path, or list of paths
        Of .bed files, each with its .bim and .fam beside it. Several must have the same samples in
        the same order, and their variants follow one another.

    Attributes
    ----------
    shape : (int, int)
        Samples by variants.
    samples : ndarray of records
        With the fields "fid", "iid", "father", "mother", "sex" and "phenotype", all text.
    variants : ndarray of records
        With the fields "chromosome", "id", "centimorgans", "position", "counted_allele" and
        "other_allele". `pandas.DataFrame` takes either array.
    """

    __module__ = "ppdna"

    def __init__(self, files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> None:
        try:
            listed = [files] if isinstance(files, str | os.PathLike) else list(files)
            self._files = [Path(file).expanduser().absolute() for file in listed]
        except TypeError:
            raise TypeError(f"files must be a path or a list of paths, not {files!r}") from None
        if not self._files:
            raise ValueError("files is empty")
        for file in self._files:
            if file.suffix != ".bed":
                raise ValueError(f"files must end in .bed, but one is {file}")
            if not file.is_file():
                raise FileNotFoundError(f"there is no file {file}")
        self.samples = plink.read_table(self._files[0], ".fam", plink.SAMPLE_FIELDS)
        for file in self._files[1:]:
            self._check_samples(file, plink.read_table(file, ".fam", plink.SAMPLE_FIELDS))
        tables = [plink.read_table(file, ".bim", plink.VARIANT_FIELDS) for file in self._files]
        self._widths = [len(table) for table in tables]
        self.variants = np.concatenate(tables)
        self.variants.flags.writeable = False
        self.shape = len(self.samples), len(self.variants)
        self._names = plink.name_variants(self.variants)
        self._times = self._times_of_writing()
        self._design()  # which checks each .bed

    def _times_of_writing(self) -> list[int]:
        return [file.stat().st_mtime_ns for file in self._files]

    def _check_samples(self, file: Path, samples: NDArray[Any]) -> None:
        ours, theirs = (table[["fid", "iid"]].tolist() for table in (self.samples, samples))
        if ours != theirs:
            fault = "in another order" if sorted(ours) == sorted(theirs) else "that differ"
            raise ValueError(f"{self._files[0]} and {file} have samples {fault}")

    def _design(self) -> Design:
        if self._times != self._times_of_writing():  # the names may no longer be those of the calls
            raise ValueError(f"a .bed file of {self!r} was rewritten; make a new Genotypes")
        m = self.shape[0]
        parts = [
            PackedDesign(plink.map_calls(file, m, n), m)
            for file, n in zip(self._files, self._widths, strict=True)
        ]
        design = parts[0] if len(parts) == 1 else SideBySide(parts)
        design.feature_names, design.column_labels = self._names, list(self._names)
        design.column_ids = self.variants["id"].tolist()
        return design

    def _row_labels(self) -> list[list[Any]]:
        return [self.samples["iid"].tolist(), self.samples[["fid", "iid"]].tolist()]

    def to_dask(self, chunks: tuple[int, int] | None = None) -> Any:
        """A Dask array of the same values, in float64. Each task reads its own part of a file.

        Parameters
        ----------
        chunks : (int, int), optional
            The most samples and variants in a chunk. By default all samples, and about 130 MB.

        Returns
        -------
        dask.array.Array
            It has no feature names. The workers must find the files under the same paths.
        """
        try:
            import dask.array as da
        except ImportError as error:
            raise ImportError("to_dask needs Dask: pip install 'dask[array]'") from error
        m = self.shape[0]
        if chunks is not None and np.shape(chunks) != (2,):
            raise ValueError(f"chunks must be a pair of numbers, not {chunks!r}")
        chunks = (m, 1 + CHUNK_ENTRIES // m) if chunks is None else chunks
        sizes = tuple(check_count("chunks", size) for size in chunks)
        arrays = [
            da.from_array(
                _Reader(file, (m, n)),
                sizes,
                name=False,
                meta=np.empty((0, 0)),
                fancy=False,
                inline_array=True,
            )
            for file, n in zip(self._files, self._widths, strict=True)
        ]
        return da.concatenate(arrays, axis=1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Genotypes, ([str(file) for file in self._files],)

    def __repr__(self) -> str:
        return f"Genotypes({self.shape[0]} samples, {self.shape[1]} variants)"


class _Reader:
    """What travels to a Dask worker in place of a file's calls."""

    dtype, ndim = np.dtype(np.float64), 2

    def __init__(self, file: Path, shape: tuple[int, int]) -> None:
        self.file, self.shape = file, shape

    def __getitem__(self, index: tuple[Any, Any]) -> Floats:
        (m, n), (rows, columns) = self.shape, index
        design, wanted = PackedDesign(plink.map_calls(self.file, m, n), m), np.arange(m)[rows]
        chosen = np.arange(n)[columns]
        top, bottom = (int(wanted.min()), int(wanted.max()) + 1) if wanted.size else (0, 0)
        values = design.decode(np.array(chosen, ndmin=1), slice(top, bottom))
        values = values if np.array_equal(wanted, np.arange(top, bottom)) else values[wanted - top]
        return values if chosen.ndim else values[..., 0]


class _Stack(Described):
    def __init__(self, parts: list[MatrixLike]) -> None:
        self._parts = parts
        self.shape = self._design().shape

    def _design(self) -> Design:
        designs: list[Design] = []
        for number, part in enumerate(self._parts):
            try:
                designs.append(as_design(part))
            except (TypeError, ValueError) as error:
                raise type(error)(f"{error}, in part {number} of hstack") from None
        heights = [design.shape[0] for design in designs]
        if len(set(heights)) > 1:
            raise ValueError(f"the parts of hstack must have the same rows, but have {heights}")
        stacked = SideBySide(designs)
        starts = list(zip(designs, stacked.edges, strict=False))

        def joined(labels_of: Callable[[Design], Any]) -> list[Any]:
            return [
                label
                for design, first in starts
                for label in labels_of(design) or (f"x{first + j}" for j in range(design.shape[1]))
            ]

        if any(design.column_labels for design in designs):
            stacked.column_labels = joined(lambda design: design.column_labels)
            stacked.column_ids = joined(lambda design: design.column_ids or design.column_labels)
        if any(design.feature_names for design in designs):
            stacked.feature_names = tuple(joined(lambda design: design.feature_names))
        return stacked

    def _row_labels(self) -> list[list[Any]]:
        return [labels for part in self._parts for labels in row_labels(part)]

    def __repr__(self) -> str:
        return f"hstack({len(self._parts)} parts, shape={self.shape})"


def hstack(parts: Sequence[MatrixLike]) -> Described:
    """Put matrices side by side, without joining them in a copy.

    Files, arrays and CSC matrices are read in place. Any other part is converted at each use, as
    it would be alone.

    Parameters
    ----------
    parts : list of matrices
        Of any kinds that X can be, or a pandas Series, with the same rows in the same order.

    Returns
    -------
    matrix
        It has a `shape`, and serves as X. If any part has column names they are kept, and column j
        of a part without them is named "x" and its position in the whole.
    """
    if not isinstance(parts, list | tuple):
        raise TypeError(f"parts must be a list of matrices, not {type(parts).__name__}")
    if not parts:
        raise ValueError("parts is empty")
    parts = [part.to_frame() if _is_series(part) else part for part in parts]
    warn_if_reordered(parts)
    if len({tuple(sorted(p.samples["iid"])) for p in parts if isinstance(p, Genotypes)}) > 1:
        warn("Two Genotypes in hstack have different samples.", UserWarning)
    return _Stack(parts)


def _is_series(part: MatrixLike) -> bool:
    return pandas_index(part) is not None and part.ndim == 1
