"""A path over genotypes that stay on disk: in a memory map, and in Zarr chunks on a cluster."""

import math
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster, get_task_stream

import ppdna
from bench import genotypes, tables, timing
from bench.records import Records, describe_machine
from ppdna._solver.index_sets import REMOTE_PRODUCT_BYTES


class Size(NamedTuple):
    m: int
    n: int
    cluster_columns: int  # the cluster gets only the first columns, to keep the run short
    chunks: tuple[int, int]


FULL = Size(20_000, 200_000, 50_000, (10_000, 5_000))
QUICK = Size(2_000, 10_000, 10_000, (1_000, 2_500))
BIOBANK = (500_000, 1_000_000)
BIOBANK_CHUNKS = (10_000, 10_000)
PATH_END = 0.152  # as a share of alpha_max
TOL = 1e-6


def run(options):
    """Measure the selected suites, merge them into large.json, and write and print large.md."""
    size, name = (QUICK, "large-quick") if options.quick else (FULL, "large")
    results = Records(options.out / f"{name}.json")
    with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
        file = Path(scratch) / "genotypes.npy"
        print(f"Writing {size.m:,} x {size.n:,} genotypes to {file} ...", flush=True)
        y = genotypes.write(file, size.m, size.n)
        X = np.load(file, mmap_mode="r")
        if "file" in options.suites:
            results.save("runs/memory map", _from_file(X, y))
        if "cluster" in options.suites:
            X = X[:, : size.cluster_columns]
            store = _to_zarr(X, Path(scratch) / "genotypes.zarr", size.chunks)
            for label, n_workers in (("1 worker", 1), ("2 workers", 2)):
                results.save(f"runs/{label}", _on_cluster(store, X, y, size, n_workers))

    results.save("machine", describe_machine())
    runs, page = results.of_suite("runs"), options.out / f"{name}.md"
    tables.write(page, "Large data", results["machine"], [_runs_table(runs), _estimate(runs)])
    print(page.read_text())


def _from_file(X, y):
    print("Solving from the memory map ...", flush=True)
    path, result = _solve(X, y)
    return {**result, **_judge(X, y, path)}


def _to_zarr(X, folder, chunks):
    """Uncompressed and in Fortran order, as the file is."""
    store = zarr.create_array(
        folder, shape=X.shape[::-1], chunks=chunks[::-1], dtype=X.dtype, compressors=None
    )
    for left in range(0, X.shape[1], chunks[1]):
        store[left : left + chunks[1]] = X.T[left : left + chunks[1]]
    return da.from_zarr(str(folder)).T


def _on_cluster(store, X, y, size, n_workers):
    print(f"Solving on a cluster of {n_workers} ...", flush=True)
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard the scheduler serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
    ):
        ppdna.alpha_max(store[:, : size.chunks[1]], y)  # the workers' imports are not timed
        with get_task_stream() as stream:
            before = _loopback_bytes()
            path, result = _solve(store, y)
            result["moved_bytes"] = _loopback_bytes() - before
    spans = (span for task in stream.data for span in task["startstops"])
    result["task_seconds"] = sum(
        span["stop"] - span["start"] for span in spans if span["action"] == "compute"
    )
    return {**result, **_judge(X, y, path), "chunks": size.chunks}


def _solve(X, y):
    with _peak_anonymous_memory() as peak:
        path, seconds = timing.timed(lambda: ppdna.solve_path(X, y, eps=PATH_END, tol=TOL))
    return path, {
        "shape": X.shape,
        "seconds": seconds,
        "passes": path.n_passes,
        "bytes": peak[0],
        "support": int(np.count_nonzero(path[-1].coef)),
    }


def _judge(X, y, path):
    gap = float(genotypes.proven_gaps(X, y, path).max())
    return {"gap": gap, "status": "ok" if gap <= TOL else "missed"}


def _loopback_bytes():
    counters = psutil.net_io_counters(pernic=True)
    return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)


@contextmanager
def _peak_anonymous_memory():
    """Yields a list of one figure. It is sampled, as the system's own peak counts X's pages."""
    process, peak, done = psutil.Process(), [0], threading.Event()

    def sample():
        while True:
            memory = process.memory_info()
            peak[0] = max(peak[0], memory.rss - getattr(memory, "shared", 0))
            if done.wait(0.005):
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()


def _runs_table(runs):
    lines = [
        [
            label,
            "{:,} x {:,}".format(*result["shape"]),
            tables.number(result["seconds"]),
            tables.field(result, "task_seconds", ".1f"),
            result["passes"],
            result["support"],
            f"{result['bytes'] / 1e6:.0f}",
            f"{result['moved_bytes'] / 1e6:.0f}" if "moved_bytes" in result else "",
            f"{result['gap']:.1e}" + ("" if tables.is_ok(result) else " (missed)"),
        ]
        for label, result in runs.items()
    ]
    note = (
        "100 alphas on int8 genotypes. Memory is the calling process's anonymous peak, Python "
        "included. Moved is all loopback traffic. The gap is the path's largest, recomputed."
    )
    header = ["X in", "shape", "seconds", "in tasks", "passes", "support"]
    header += ["memory, MB", "moved, MB", "gap"]
    return tables.section("Paths", note, header, lines)


def _estimate(runs):
    if not {"1 worker", "2 workers"} <= runs.keys():
        return ""
    one, two = runs["1 worker"], runs["2 workers"]
    (m, n), entries = two["shape"], math.prod(BIOBANK)
    growth = entries / (m * n)
    # So wide an X limits the alphas in a batch. Each batch takes columns and then checks them.
    batches = math.ceil(100 / max(1, REMOTE_PRODUCT_BYTES // (8 * BIOBANK[1])))
    passes = max(two["passes"], 1 + 2 * batches)
    shared = two["task_seconds"] * growth * passes / two["passes"]
    serial = max(one["seconds"] - one["task_seconds"], 0) * BIOBANK[0] / m
    traffic_growth = growth * _traffic_share(BIOBANK_CHUNKS) / _traffic_share(two["chunks"])
    lines = [
        ["X as int8", f"{entries / 1e9:.0f} GB"],
        [f"read in {passes} passes", f"{passes * entries / 1e12:.1f} TB"],
        *(
            [f"workers: {count}", f"{tables.number((serial + shared / count) / 60)} minutes"]
            for count in (1, 16, 64)
        ),
        ["moved", f"{two['moved_bytes'] * traffic_growth / 1e9:.0f} GB"],
        ["working set, for each 1,000 columns", f"{8 * 1000 * BIOBANK[0] / 1e9:.0f} GB"],
    ]
    note = (
        "An estimate, not a measurement, for the same support, in chunks of {:,} x {:,}. The time "
        "in tasks grows with the entries and the passes, and is shared among workers of one "
        "thread. The rest grows with the rows. Storage is taken to be as fast as the page cache."
    ).format(*BIOBANK_CHUNKS)
    title = "Estimate for {:,} x {:,}".format(*BIOBANK)
    return tables.section(title, note, ["quantity", "estimate"], lines)


def _traffic_share(chunks):
    """At worst a chunk receives a number for each row and sends one for each column."""
    return sum(chunks) / math.prod(chunks)
