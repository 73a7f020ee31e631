"""The paths on genotypes, and what they suggest for a biobank."""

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
