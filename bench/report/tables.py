"""Markdown tables, and the text of their cells."""

import statistics

from bench.measure.timing import is_ok


def table(header, lines, n_text=1):
    """The first `n_text` columns are aligned to the left. Empty if there are no lines."""
    rule = ["---"] * n_text + ["---:"] * (len(header) - n_text)
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in [header, rule, *lines])
    return text if lines else ""


def row_table(records, keys, columns, n_text=1):
    """A line for each of `keys` that has a record. `columns` maps headings to functions of one."""
    has_one_kind = len({key.partition("/")[0] for key in keys}) == 1
    lines = [
        [key.partition("/")[2] if has_one_kind else key, *_cells(records[key], columns)]
        for key in keys
        if key in records
    ]
    return table(["problem", *columns], lines, n_text)


def _cells(record, columns):
    if "error" in record:
        return ["failed", *[""] * (len(columns) - 1)]
    return [column(record) for column in columns.values()]


def summary_table(groups, heading="task"):
    """`groups` has, by title, the ratios by key that `ratios_of` gives."""
    lines = [[title, *summary(ratios)] for title, ratios in groups.items() if ratios]
    return table([heading, "rows", "geometric mean", "worst row"], lines)


def ratios_of(records, keys, name="speedup"):
    """Each row's ratio, None if it has none, or False if it was not run. Empty if none was."""
    ratios = {key: key in records and records[key]["ratios"].get(name) for key in keys}
    return ratios if any(key in records for key in keys) else {}


def summary(ratios):
    """The count, the geometric mean and the worst row. A row with no ratio is the worst of all."""
    known = {key: ratio for key, ratio in ratios.items() if ratio}
    count = len(known) if len(known) == len(ratios) else f"{len(known)} of {len(ratios)}"
    lacking = ", ".join(key for key, ratio in ratios.items() if ratio is None)
    if not known:
        return count, "", f"no ratio for {lacking}"
    mean = {
        "value": statistics.geometric_mean(ratio["value"] for ratio in known.values()),
        "is_bound": any(ratio.get("is_bound") for ratio in known.values()),
    }
    key = worst_first(known)[0]
    worst = f"{times(known[key])} ({key})"
    return count, times(mean), f"no ratio for {lacking}; then {worst}" if lacking else worst


def worst_first(ratios):
    """The keys of the rows that were run."""
    run = [key for key in ratios if ratios[key] is not False]
    return sorted(run, key=lambda key: ratios[key]["value"] if ratios[key] else 0)


def number(value):
    """Three significant digits, and no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def times(ratio):
    if not ratio:
        return "none"
    return f"{'> ' if ratio.get('is_bound') else ''}{number(ratio['value'])}x"


def milliseconds(cell):
    """The time of a cell, or why it has none. Empty if it was not run."""
    if cell is None:
        return ""
    if cell["status"] == "stopped":
        return f"> {number(1000 * cell['seconds'])}"
    return number(1000 * cell["seconds"]) if is_ok(cell) else "missed"


def megabytes(count):
    return "" if count is None else number(count / 1e6)


# Columns for `row_table`.


def time_of(solver):
    return lambda record: milliseconds(record["cells"].get(solver))


def memory_of(solver):
    return lambda record: megabytes(record["cells"][solver].get("bytes"))


def field_of(solver, name, form):
    def column(record):
        value = record["cells"][solver].get(name)
        return "" if value is None else format(value, form)

    return column


def ratio_of(name="speedup"):
    return lambda record: times(record["ratios"][name])


def fastest_peer(name="speedup"):
    def column(record):
        if not (ratio := record["ratios"][name]):
            return ""
        time = milliseconds(record["cells"][ratio["peer"]])
        return time if ratio["is_bound"] else f"{ratio['peer']} {time}"

    return column


def size_of_x(record):
    return megabytes(record["matrix_bytes"])
