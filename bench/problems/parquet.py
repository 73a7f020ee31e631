"""A tall table in Parquet files, which a cluster writes."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

ROWS_PER_FILE = 500_000


def write(folder, m, n):
    """Returns X and y. The columns are equicorrelated float32, and half of them matter."""
    starts = range(0, m, ROWS_PER_FILE)
    write_file = dask.delayed(_write_file)
    dask.compute([write_file(folder, top, min(ROWS_PER_FILE, m - top), n) for top in starts])
    table = dd.read_parquet(folder)
    return table.drop(columns="label"), table["label"]


def _write_file(folder, top, m, n):
    generator = np.random.default_rng(top)
    columns = np.sqrt(np.float32(0.7)) * generator.standard_normal((n, m), np.float32)
    columns += np.sqrt(np.float32(0.3)) * generator.standard_normal(m, np.float32)
    signal = 0.8 * (columns[0::4].sum(axis=0) - columns[2::4].sum(axis=0))
    table = pd.DataFrame(columns.T, columns=[f"x{j}" for j in range(n)])
    table["label"] = (signal + generator.logistic(size=m) > 0).astype(np.int8)
    table.to_parquet(f"{folder}/{top:012d}.parquet", compression=None, use_dictionary=False)
