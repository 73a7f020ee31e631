"""The two kinds of X that are ours: PLINK's files, and other kinds side by side."""

import platform
import uuid
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._design import DASK_PREFIX, Described, Design, as_design, plink, plink_tables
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

    A value counts the first allele of the .bim file. In a fit, a missing call is its variant's mean
    in the file, and the model keeps that mean for its predictions. A feature's name is its id and
    that allele, such as "rs123_A".

    Parameters
    ----------
    files : path, or list of paths
        Of .bed files, or their prefixes, as PLINK's ``--bfile`` takes them. Several must have the
        same samples in the same order, and their variants follow one another.
    bim, fam : path, or list of paths, optional
        One for each .bed file, though one .fam may serve them all. By default they lie beside it,
        with the same prefix.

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

    def __init__(
        self, files: plink.Files, *, bim: plink.Files | None = None, fam: plink.Files | None = None
    ) -> None:
        self._files = plink.find_beds(files)
        self._bims = plink.find_tables("bim", bim, self._files)
        self._fams = plink.find_tables("fam", fam, self._files)
        self._stamps = plink.stamp([*self._files, *self._bims, *self._fams])
        self.samples = plink_tables.read_samples(self._fams[0])
        for file in self._fams:
            if file != self._fams[0]:
                self._check_samples(file, plink_tables.read_samples(file))
        tables = [plink_tables.read_variants(file) for file in self._bims]
        self._widths = [len(table) for table in tables]
        self.variants = np.concatenate(tables)
        self.variants.flags.writeable = False
        self.shape = len(self.samples), len(self.variants)
        self._names = plink_tables.name_variants(self.variants)
        for bed, file, part in zip(self._files, self._fams, self._parts(), strict=True):
            plink.warn_of_unlisted_samples(bed, file, part.calls, self.shape[0])

    def _check_samples(self, file: Path, samples: NDArray[Any]) -> None:
        ours, theirs = (table[["fid", "iid"]].tolist() for table in (self.samples, samples))
        if ours != theirs:
            fault = "in another order" if sorted(ours) == sorted(theirs) else "that differ"
            raise ValueError(f"{self._fams[0]} and {file} have samples {fault}")

    def _parts(self) -> list[PackedDesign]:
        plink.refuse_rewritten(self._stamps)
        m, tables = self.shape[0], np.split(self.variants, np.cumsum(self._widths)[:-1])
        return [
            PackedDesign(plink.map_calls(file, m, len(table)), m, table)
            for file, table in zip(self._files, tables, strict=True)
        ]

    def _design(self) -> Design:
        parts = self._parts()
        design = parts[0] if len(parts) == 1 else SideBySide(parts)
        design.feature_names = self._names
        return design

    def _phenotypes(self) -> list[NDArray[Any]]:
        return [self.samples["phenotype"]]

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
            It has no feature names, and its missing calls are already these files' means, which
            no model can replace by its own. The workers must find the files under the same paths.
        """
        try:
            import dask.array as da
        except ImportError as error:
            raise ImportError("to_dask needs Dask: pip install 'dask[array]'") from error
        plink.refuse_rewritten(self._stamps)
        m = self.shape[0]
        if chunks is not None and np.shape(chunks) != (2,):
            raise ValueError(f"chunks must be a pair of numbers, not {chunks!r}")
        chunks = (m, 1 + CHUNK_ENTRIES // m) if chunks is None else chunks
        sizes = tuple(check_count("chunks", size) for size in chunks)
        arrays = [
            da.from_array(
                _Reader(file, (m, n), {path: self._stamps[path] for path in (file, bim, fam)}),
                sizes,
                name=DASK_PREFIX + uuid.uuid4().hex,
                meta=np.empty((0, 0)),
                fancy=False,
                inline_array=True,
            )
            for file, bim, fam, n in zip(
                self._files, self._bims, self._fams, self._widths, strict=True
            )
        ]
        return da.concatenate(arrays, axis=1)

    def __reduce__(self) -> tuple[Any, ...]:
        beds, bim, fam = (list(map(str, paths)) for paths in (self._files, self._bims, self._fams))
        return partial(Genotypes, bim=bim, fam=fam), (beds,)

    def __repr__(self) -> str:
        return f"Genotypes({self.shape[0]} samples, {self.shape[1]} variants)"


class _Reader:
    """What travels to a Dask worker in place of a file's calls."""

    dtype, ndim = np.dtype(np.float64), 2
    host: str | None = None  # for a graph that 0.2.0 stored

    def __init__(self, file: Path, shape: tuple[int, int], stamps: plink.Stamps) -> None:
        self.file, self.shape, self.stamps, self.host = file, shape, stamps, platform.node()

    def __getitem__(self, index: tuple[Any, Any]) -> Floats:
        if self.host == platform.node():  # another machine may have copies, written at other times
            plink.refuse_rewritten(self.stamps)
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
        if any(design.feature_names for design in designs):
            stacked.feature_names = tuple(stacked.join(lambda design: design.feature_names))
        return stacked

    def _phenotypes(self) -> list[NDArray[Any]]:
        ours = (part for part in self._parts if isinstance(part, Described))
        return [column for part in ours for column in part._phenotypes()]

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
