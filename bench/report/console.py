"""What an experiment prints as it runs."""

from bench.report import paper, speed, tables


def line(key, record, seconds):
    """A row's ratios and times, and the reason for each failure."""
    ratios = [f"{name} {tables.times(ratio)}" for name, ratio in record["ratios"].items()]
    cells = ", ".join(
        f"{name} {tables.milliseconds(cell)}" + (f" ({cell['reason']})" if "reason" in cell else "")
        for name, cell in record["cells"].items()
    )
    parts = [*ratios, cells and f"ms: {cells}", record.get("note"), record.get("error")]
    if "matrix_bytes" in record:
        peaks = (tables.memory_of(name)(record) for name in record["cells"])
        parts.append(f"MB: X {tables.size_of_x(record)}, extra {' and '.join(peaks)}")
    return f"{key}: {'; '.join(filter(None, parts))} [{seconds:.1f} s]"


def summary(experiment, records):
    """The means and the worst of the rows that were just run."""
    if experiment == "survey":
        return speed.survey(records, n_listed=len(records))
    if experiment == "paper":
        return paper.claims(records)
    if experiment == "dropin":
        return tables.summary_table(speed.dropin_groups(records))
    groups = speed.race_groups(records) if experiment in ("race", "compare") else {}
    rated = [key for key in records if "speedup" in records[key]["ratios"]]
    return tables.summary_table({**groups, "the rows just run": tables.ratios_of(records, rated)})
