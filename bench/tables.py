"""Markdown tables, and the text of their cells."""

import statistics


class LowerBound(float):
    """A ratio that is known only to be above this value, because a call was stopped early."""


def section(title, note, header, lines):
    """A heading, a paragraph and a table. Empty if there are no lines."""
    if not lines:
        return ""
    rule = ["---", *["---:"] * (len(header) - 1)]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in [header, rule, *lines])
    return f"## {title}\n\n{note}\n\n{table}\n\n"


def write(file, title, machine, sections):
    """Write the sections as one page, and say where it is."""
    file.write_text(f"# {title}\n\n{machine}\n\n{''.join(sections)}".rstrip() + "\n")
    print(f"Wrote {file}")


def is_ok(result):
    return result is not None and result["status"] == "ok"


def is_cut(result):
    return result["status"] in ("slower", "over cap")


def number(value):
    """Three significant digits, and no exponent."""
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def milliseconds(result):
    """The time of a result, or why it has none. Empty if it was not run."""
    if result is None:
        return ""
    if is_cut(result):
        return f"> {number(1000 * result['seconds'])}"
    return number(1000 * result["seconds"]) if is_ok(result) else "missed"


def megabytes(result):
    measured = is_ok(result) and result["bytes"] is not None
    return f"{result['bytes'] / 1e6:.1f}" if measured else ""


def field(result, name, form):
    """A field of a result in the given format, or empty if it has none."""
    return format(result[name], form) if result and result.get(name) is not None else ""


def ratio(numerator, denominator, name="seconds"):
    """The ratio of a field of two results, or None unless both have it."""
    if not (is_ok(numerator) and is_ok(denominator) and numerator[name] and denominator[name]):
        return None
    return numerator[name] / denominator[name]


def times(value):
    if value is None:
        return ""
    return f"> {number(value)}x" if isinstance(value, LowerBound) else f"{number(value)}x"


def fastest(results):
    """The name of the fastest result that is ok. If none is, of the one with the shortest cap."""
    hits = [name for name, result in results.items() if is_ok(result)]
    cut = [name for name, result in results.items() if is_cut(result)]
    return min(hits or cut, key=lambda name: results[name]["seconds"], default=None)


def speedup(ours, peers):
    """The fastest peer's time over ours: a LowerBound if no peer finished. None if unknown."""
    name = fastest(peers)
    if not (name and is_ok(ours)):
        return None
    value = peers[name]["seconds"] / ours["seconds"]
    return value if is_ok(peers[name]) else LowerBound(value)


def summary(ratios):
    """A sentence on the ratios, given by row. It names the rows that have none."""
    known = {row: value for row, value in ratios.items() if value is not None}
    if not known:
        return "No row has a ratio."
    low, high = min(known, key=known.get), max(known, key=known.get)
    mean, top = statistics.geometric_mean(known.values()), times(known[high])
    if any(isinstance(value, LowerBound) for value in known.values()):
        mean = LowerBound(mean)
        if not isinstance(known[high], LowerBound):
            top = f"at least {top}"  # a row with a bound may lie above it
    unknown = ", ".join(row for row in ratios if row not in known)
    return (
        f"Geometric mean of {len(known)} ratios: **{times(mean)}**, "
        f"from {times(known[low])} ({low}) to {top} ({high})."
    ) + (f" No ratio for {unknown}." if unknown else "")


def progress_line(label, results):
    """One line of times for the terminal, with the reason for each failure."""
    cells = [
        f"{name} {milliseconds(result)}" + (f" ({result['reason']})" if "reason" in result else "")
        for name, result in results.items()
    ]
    return f"{label}, ms: {', '.join(cells)}"
