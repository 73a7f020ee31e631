"""The paths on genotypes, and what they suggest for a biobank."""

import math

from bench.problems import rows
from bench.report import tables
from bench.report.tables import field_of

BIOBANK_CHUNKS = (10_000, 10_000)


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


def estimate(records):
    _, *on_clusters = rows.LARGE
    if not all(key in records for key in on_clusters):
        return ""
    one, two = (records[key]["cells"]["ppdna"] for key in on_clusters)
    (m, n), entries = records[on_clusters[0]]["shape"], math.prod(rows.BIOBANK)
    growth = entries / (m * n)
    # So wide an X limits the alphas in a batch. Each batch takes columns and then checks them.
    passes = max(two["passes"], 1 + 2 * math.ceil(100 / two["biobank_batch"]))
    shared = two["task_seconds"] * growth * passes / two["passes"]
    serial = max(one["seconds"] - one["task_seconds"], 0) * rows.BIOBANK[0] / m
    traffic_growth = growth * _traffic_share(BIOBANK_CHUNKS) / _traffic_share(two["chunks"])
    lines = [
        ["X as int8", f"{entries / 1e9:.0f} GB"],
        [f"read in {passes} passes", f"{passes * entries / 1e12:.1f} TB"],
        *(
            [f"workers: {count}", f"{tables.number((serial + shared / count) / 60)} minutes"]
            for count in (1, 16, 64)
        ),
        ["moved", f"{two['moved_bytes'] * traffic_growth / 1e9:.0f} GB"],
        ["working set, for each 1,000 columns", f"{8 * 1000 * rows.BIOBANK[0] / 1e9:.0f} GB"],
    ]
    return tables.table(["quantity", "estimate"], lines)


def _traffic_share(chunks):
    """At worst a chunk receives a number for each row and sends one for each column."""
    return sum(chunks) / math.prod(chunks)
