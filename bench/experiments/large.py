"""A path over genotypes that stay on disk: in a memory map, and in Zarr chunks on a cluster.

A row's name is ROWS:COLUMNS. The files go to the temporary folder, which TMPDIR can move.
"""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import zarr
from distributed import get_task_stream

import ppdna
from bench.measure import memory, timing
from bench.measure.cluster import local_cluster
from bench.problems import genotypes, rows

PATH_END = 0.152  # as a share of alpha_max
TOL = 1e-6


def keys(options):
    return rows.LARGE


def _measure(solve, row):
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "genotypes.npy"
        y = genotypes.write(file, *map(int, row.problem.split(":")))
        X = np.load(file, mmap_mode="r")
        path, cell = solve(X, y)
        gap = float(genotypes.proven_gaps(X, y, path).max())
    cell |= {"gap": gap, "status": "ok" if gap <= TOL else "inaccurate"}
    return {"shape": X.shape, "cells": {"ppdna": cell}, "ratios": {}}


def _to_zarr(X, chunks):
    """Beside the file of X: uncompressed and in Fortran order, as that is."""
    folder = Path(X.filename).with_suffix(".zarr")
    store = zarr.create_array(
        folder, shape=X.shape[::-1], chunks=chunks[::-1], dtype=X.dtype, compressors=None
    )
    for left in range(0, X.shape[1], chunks[1]):
        store[left : left + chunks[1]] = X.T[left : left + chunks[1]]
    return da.from_zarr(str(folder)).T


def _on_cluster(n_workers, X, y):
    chunks = X.shape[0] // 2, X.shape[1] // 10
    store = _to_zarr(X, chunks)
    with local_cluster(n_workers):
        ppdna.alpha_max(store[:, : chunks[1]], y)  # the workers' imports are not timed
        with get_task_stream() as stream:
            before = _loopback_bytes()
            path, cell = _solve(store, y)
            cell["moved_bytes"] = _loopback_bytes() - before
    spans = (span for task in stream.data for span in task["startstops"])
    cell["task_seconds"] = sum(
        span["stop"] - span["start"] for span in spans if span["action"] == "compute"
    )
    return path, cell


def _solve(X, y):
    with memory.peak_anonymous() as peak:
        path, seconds = timing.timed(lambda: ppdna.solve_path(X, y, eps=PATH_END, tol=TOL))
    return path, {
        "seconds": seconds,
        "passes": path.n_passes,
        "bytes": peak[0],
        "support": int(np.count_nonzero(path[-1].coef)),
    }


def _loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)


KINDS = {
    "file": partial(_measure, _solve),
    "1-worker": partial(_measure, partial(_on_cluster, 1)),
    "2-workers": partial(_measure, partial(_on_cluster, 2)),
}
