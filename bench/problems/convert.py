"""Turn a file in LIBSVM's text format into the .npz file that `bench.problems` reads.

A dense file holds `X` and `y`. A sparse one holds CSR's `data`, `indices`, `indptr` and `shape`,
and `y`. Two labels become -1 and +1, and more become 0 to K - 1, both in sorted order.
"""

import bz2
import gzip
import lzma
import sys

import numpy as np
from scipy import sparse

OPENERS = {".bz2": bz2.open, ".gz": gzip.open, ".xz": lzma.open}


def read_libsvm(file):
    """Return (CSR matrix, labels) from lines of `label index:value ...`, with indices from 1."""
    labels, values, columns, row_starts = [], [], [], [0]
    with OPENERS.get(file.suffix, open)(file, "rt") as lines:
        for number, line in enumerate(lines, start=1):
            fields = line.partition("#")[0].split()
            if not fields:
                continue
            try:
                labels.append(float(fields[0]))
                for field in fields[1:]:
                    index, value = field.split(":")
                    if int(index) < 1:
                        raise ValueError("indices start at 1")
                    columns.append(int(index) - 1)
                    values.append(float(value))
            except ValueError as error:
                raise ValueError(f"{file}, line {number}: not LIBSVM's format ({error})") from None
            row_starts.append(len(values))
    if not values:
        raise ValueError(f"{file} holds no entries")
    return sparse.csr_matrix((values, columns, row_starts)), np.array(labels)


def write_npz(file, X, labels, dense):
    """Write the CSR matrix X and its recoded labels."""
    classes, y = np.unique(labels, return_inverse=True)
    if classes.size == 2:
        y = 2 * y - 1
    file.parent.mkdir(parents=True, exist_ok=True)
    if dense:
        np.savez_compressed(file, X=X.toarray(), y=y)
    else:
        parts = {"data": X.data, "indices": X.indices, "indptr": X.indptr, "shape": X.shape}
        np.savez_compressed(file, y=y, **parts)


def convert(source, target, dense):
    """The subcommand."""
    try:
        X, labels = read_libsvm(source)
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    write_npz(target, X, labels, dense)
    print(f"{target}: {X.shape[0]} x {X.shape[1]}, {np.unique(labels).size} classes")
