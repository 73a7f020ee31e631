"""Turn race.json into race.md and race.png.

The race does this as it ends. To redraw, run `python -m bench.report` with the benchmark's Python.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bench import rows, tables
from bench.environment import BENCH
from bench.records import Records

TITLES = {
    "single": "One alpha",
    "path": "Path of 100 alphas",
    "multinomial": "Multinomial path",
    "enet": "Elastic-net path",
}
PATH_GRID = "100 geometric alphas, down to 0.01 alpha_max"
SETTINGS = {
    "single": "A cold start at 0.05 alpha_max, or at the fraction after the @.",
    "path": f"{PATH_GRID}.",
    "multinomial": f"The softmax loss at {PATH_GRID}.",
    "enet": f"`l1_ratio=0.5` at {PATH_GRID}.",
}
# Okabe and Ito's colours, with a marker each so that the figure also reads in grey.
PEER_STYLES = {
    "blitz": ("#0072B2", "o"),
    "skglm": ("#009E73", "s"),
    "glmnet": ("#D55E00", "D"),
    "adelie": ("#CC79A7", "^"),
    "liblinear": ("#E69F00", "v"),
    "sklearn-liblinear": ("#56B4E9", "P"),
    "sklearn-saga": ("#555555", "X"),
}
ROW_ORDER = rows.BINARY + rows.SMALL_ALPHA + rows.MULTICLASS
LEGEND = """## How to read the tables

Every answer is judged against a proven lower bound on the optimum, and must be within 1e-6 of it,
relative. On a path, every 14th alpha from the end is judged. A peer runs at the loosest power of
ten for its tolerance that reaches this target, and ppdna at its defaults. All use one thread.

- **ratio** is the fastest peer's time over ppdna's. A dagger marks one whose two times come from
  different runs.
- **passes** is ppdna's time over that of one product X'u.
- **> t** was stopped after t ms without reaching the target, by the cap or far behind another peer.
- **missed** failed, or reached the target at no tolerance. An empty cell was not run.

"""


def ours_and_peers(record):
    """Split a row's record into our result and the peers' results by name."""
    cells = record["solvers"]
    return cells.get("ppdna"), {name: cells[name] for name in PEER_STYLES if name in cells}


def write(folder):
    """Write race.md and race.png in the folder of race.json."""
    results = Records(folder / "race.json")
    suites = {
        suite: {row: records[row] for row in ROW_ORDER if row in records}
        for suite in TITLES
        if (records := results.of_suite(suite))
    }
    sections = [LEGEND]
    sections += [_time_table(suite, records) for suite, records in suites.items()]
    for suite, records in suites.items():
        sections += _accuracy_and_memory_tables(suite, records)
        if _has_ratios(records):
            print(f"{suite}: {_summary(records).replace('**', '')}")
    tables.write(folder / "race.md", "The race", results.get("machine", ""), sections)

    drawable = {suite: records for suite, records in suites.items() if _has_ratios(records)}
    if drawable:
        _figure(drawable).savefig(folder / "race.png", dpi=130)
        print(f"Wrote {folder / 'race.png'}")


def _speedups(records):
    return {row: tables.speedup(*ours_and_peers(record)) for row, record in records.items()}


def _has_ratios(records):
    return any(_speedups(records).values())


def _summary(records):
    speedups = _speedups(records)
    apart = [row for row in (rows.LARGEST, *rows.SMALL_ALPHA) if row in speedups]
    main = {row: value for row, value in speedups.items() if row not in apart}
    others = ", ".join(f"{row} {tables.times(speedups[row]) or 'no ratio'}" for row in apart)
    sentences = [tables.summary(main)] if main else []
    return " ".join(sentences + ([f"Outside the mean: {others}."] if apart else []))


def _solver_names(records):
    present = {name for record in records.values() for name in record["solvers"]}
    return [name for name in ("ppdna", *PEER_STYLES) if name in present]


def _time_table(suite, records):
    names, lines = _solver_names(records), []
    for row, record in records.items():
        cells = record["solvers"]
        ours, peers = ours_and_peers(record)
        times = {name: tables.milliseconds(cells.get(name)) for name in names}
        winner = tables.fastest(cells)
        if winner and tables.is_ok(cells[winner]):
            times[winner] = f"**{times[winner]}**"
        ratio = tables.times(tables.speedup(ours, peers))
        if ratio and ours["run"] != peers[tables.fastest(peers)]["run"]:
            ratio += " †"
        passes = ours["seconds"] / record["pass_seconds"] if tables.is_ok(ours) else None
        shape = " x ".join(map(str, record["shape"]))
        lines.append([row, shape, *times.values(), ratio, tables.number(passes) if passes else ""])
    note = f"{SETTINGS[suite]} Times are milliseconds.\n\n{_summary(records)}"
    return tables.section(
        TITLES[suite], note, ["problem", "shape", *names, "ratio", "passes"], lines
    )


def _accuracy_and_memory_tables(suite, records):
    names = _solver_names(records)

    def table(topic, note, cell):
        lines = [
            [row, *(cell(record["solvers"].get(name)) for name in names)]
            for row, record in records.items()
        ]
        return tables.section(f"{TITLES[suite]}: {topic}", note, ["problem", *names], lines)

    accuracy = "The worst relative excess over the optimum, and in brackets the tolerance used."
    memory = "The peak of resident memory during the call, in MB above that before it."
    return [table("accuracy", accuracy, _accuracy), table("memory", memory, tables.megabytes)]


def _accuracy(result):
    excess, tolerance = (tables.field(result, name, ".0e") for name in ("excess", "tolerance"))
    return f"{excess} ({tolerance})" if excess and tolerance else excess


def _figure(suites):
    """A panel for each suite, in two columns, all on one scale."""
    names = list(suites)
    n_columns = min(2, len(names))
    lines = [names[start : start + n_columns] for start in range(0, len(names), n_columns)]
    heights = [max(len(suites[name]) for name in line) + 0.5 for line in lines]
    size = (4 + 4.5 * n_columns, 0.8 + 0.7 * len(lines) + 0.27 * sum(heights))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(lines), n_columns, squeeze=False, height_ratios=heights, sharex=True)
    for axes, name in zip(grid.flat, names, strict=False):
        _draw_panel(axes, name, suites[name])
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)

    drawn = {line.get_label() for axes in grid.flat for line in axes.lines}
    handles = [Line2D([], [], **_style(name)) for name in PEER_STYLES if name in drawn]
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=len(handles),
        fontsize=9,
        columnspacing=1,
        handletextpad=0,
        frameon=False,
    )
    figure.supxlabel(
        "Peer's time over ppdna's, at equal accuracy. Right of 1x, ppdna is faster.\n"
        "Bars end at the fastest peer. A hollow mark was stopped early, and lies further right.",
        fontsize=10,
    )
    return figure


def _style(peer):
    colour, marker = PEER_STYLES[peer]
    return {"label": peer, "color": colour, "marker": marker, "markersize": 6, "linestyle": ""}


def _draw_panel(axes, suite, records):
    speedups = _speedups(records)
    for height, (row, record) in enumerate(records.items()):
        if speedups[row] is None:
            continue
        ours, peers = ours_and_peers(record)
        axes.barh(height, speedups[row] - 1, left=1, height=0.7, color="#DDDDDD")
        for name, result in peers.items():
            if tables.is_ok(result) or tables.is_cut(result):
                fill = "full" if tables.is_ok(result) else "none"
                ratio = result["seconds"] / ours["seconds"]
                axes.plot(ratio, height, fillstyle=fill, **_style(name))
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}x"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(labelbottom=True, labelsize=9)
    axes.use_sticky_edges = False
    labels = [f"{row}  {tables.times(speedups[row])}" for row in records]
    axes.set_yticks(range(len(records)), labels)
    axes.set_ylim(len(records) - 0.4, -0.6)
    axes.set_title(TITLES[suite], loc="left", fontweight="bold", fontsize=11)
    axes.grid(axis="x", color="#EEEEEE")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def main():
    parser = argparse.ArgumentParser(prog="python -m bench.report", description=__doc__)
    parser.add_argument("--out", type=Path, default=BENCH / "results", help="race.json's folder")
    folder = parser.parse_args().out
    if not (folder / "race.json").exists():
        parser.error(f"{folder} has no race.json; run python -m bench.race first")
    write(folder)


if __name__ == "__main__":
    main()
