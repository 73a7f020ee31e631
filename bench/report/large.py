"""The paths on genotypes and on tall data, and what they suggest for still larger ones."""

import math

from bench.problems import rows
from bench.report import tables
from bench.report.tables import field_of


def paths(records):
    columns = {
        "ms": tables.time_of("ppdna"),
        "in tasks, s": field_of("ppdna", "task_seconds", ".1f"),
        "passes": field_of("ppdna", "passes", "d"),
        "support": field_of("ppdna", "support", "d"),
        "memory, MB": tables.memory_of("ppdna"),
        "moved, MB": lambda record: tables.megabytes(record["cells"]["ppdna"].get("moved_bytes")),
        "largest gap": field_of("ppdna", "gap", ".1e"),
    }
    return tables.row_table(records, rows.LARGE, columns)


def cohorts(records):
    def adelie(record):
        ratio = record["ratios"].get("speedup")
        return f"{tables.time_of('adelie')(record)} ({tables.times(ratio)})" if ratio else ""

    columns = {
        "ms": tables.time_of("ppdna"),
        "passes": field_of("ppdna", "passes", "d"),
        "support": field_of("ppdna", "support", "d"),
        "memory, MB": tables.memory_of("ppdna"),
        "largest gap": field_of("ppdna", "gap", ".1e"),
        "adelie, ms": adelie,
    }
    beside_bed = {
        "ms": tables.time_of("ppdna"),
        "plain .bed, ms": tables.time_of("bed"),
        "over plain .bed": tables.ratio_of("cost"),
        "memory, MB": tables.memory_of("ppdna"),
        "plain .bed, MB": tables.memory_of("bed"),
        "largest gap": field_of("ppdna", "gap", ".1e"),
    }
    folds = {"ms": tables.time_of("ppdna"), "over one path": tables.ratio_of("cost")}
    parts = (
        tables.row_table(records, rows.COHORTS, columns),
        tables.row_table(records, rows.BESIDE_BED, beside_bed),
        tables.row_table(records, rows.FOLDS, folds),
    )
    return "\n\n".join(filter(None, parts))


def estimate(records):
    if rows.COHORTS[0] not in records:
        return ""
    record, (m, n) = records[rows.COHORTS[0]], rows.BIOBANK
    cell, growth = record["cells"]["ppdna"], m * n / math.prod(record["shape"])
    lines = [
        ["the .bed files", f"{m * n / 4e9:.0f} GB"],
        [f"read in {cell['passes']} passes", f"{cell['passes'] * m * n / 4e12:.1f} TB"],
        ["one path on two cores", f"{tables.number(cell['seconds'] * growth / 60)} minutes"],
        ["working set, for each 1,000 variants", f"{1000 * m / 4e6:.0f} MB"],
    ]
    return tables.table(["quantity", "estimate"], lines)


def tall(records):
    in_memory = {
        "one thread, ms": tables.time_of("one"),
        "gain on two": tables.ratio_of(),
        "two processes": tables.ratio_of("processes"),
        "X, MB": tables.size_of_x,
        "extra on two, MB": tables.memory_of("two"),
    }
    on_cluster = {
        "ms": tables.time_of("ppdna"),
        "reads": field_of("ppdna", "passes", "d"),
        "memory, MB": tables.memory_of("ppdna"),
        "largest gap": field_of("ppdna", "gap", ".1e"),
    }
    raced = {"ms": tables.time_of("ppdna"), "dask-ml, ms": tables.fastest_peer()}
    parts = (
        tables.row_table(records, rows.TALL_IN_MEMORY, in_memory),
        tables.row_table(records, rows.TALL_PATHS, on_cluster),
        tables.row_table(records, rows.TALL_RACE, raced | {"ratio": tables.ratio_of()}),
    )
    return "\n\n".join(filter(None, parts))


def tall_estimate(records):
    if rows.TALL_PATHS[0] not in records:
        return ""
    cell, (m, n, n_workers) = records[rows.TALL_PATHS[0]]["cells"]["ppdna"], rows.TALL_CLUSTER
    measured_m, measured_n = map(int, rows.parse(rows.TALL_PATHS[0])[1].split(":"))
    seconds = cell["seconds"] * m / measured_m * (n / measured_n) ** 2 * 2 / n_workers
    lines = [
        ["X in float32", f"{4 * m * n / 1e9:.0f} GB"],
        [f"read in {cell['passes']} passes", f"{cell['passes'] * 4 * m * n / 1e12:.1f} TB"],
        ["one path", f"{seconds / 60:.0f} minutes"],
    ]
    return tables.table([f"{m:,} x {n} on {n_workers} workers of one core", "estimate"], lines)
