"""How ppdna's own time and memory depend on the layout of X, the threads and the size."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bench import problems, rows, solvers, tables, timing
from bench.records import Records, describe_machine
from bench.tasks import PATH_LENGTH, Task, Unproven

CAP = 120.0
TURNS = 3
ROWS = {
    "layouts": [
        *("colon", "arcene", "gisette", "paper:4", "spambase", "corr:20000:200:0.5"),
        *("basehock", "dorothea", "a9a", "news20"),
    ],
    "threads": rows.BINARY,
    "scaling": ["corr:2000:2000:0", "text:10000:10000:30"],
    "memory": [rows.LARGEST],
}
QUICK_ROWS = [*rows.QUICK, "text:10000:10000:30"]
# So near alpha_max only informative columns enter, which keeps the support alike at every size.
SCALING_FRACTION = 0.4
LAYOUTS = ["F / CSC", "C / CSR", "F / CSC, float32", "C / CSR, float32"]
SIZES = ["base", "10x rows", "10x columns"]


def run(options):
    """Measure the selected rows, merge them into shapes.json, and write shapes.md."""
    results = Records(options.out / "shapes.json")
    optima = Records(options.out / "optima.json")
    for suite, row, X, y in rows.each_selected(ROWS, options, QUICK_ROWS):
        try:
            by_kind = _scaling(row, optima) if suite == "scaling" else _vary(suite, X, y, optima)
        except Unproven as error:
            tqdm.write(f"{suite}/{row} is skipped: {error}")
            continue
        for kind, cells in by_kind.items():
            results.save(f"{suite}/{row}, {kind}", cells)
            tqdm.write(tables.progress_line(f"{suite}/{row}, {kind}", cells))

    results.save("machine", describe_machine())
    sections = [
        _layouts_table(results.of_suite("layouts")),
        _threads_table(results.of_suite("threads")),
        _scaling_table(results.of_suite("scaling")),
        _memory_table(results.of_suite("memory")),
    ]
    tables.write(options.out / "shapes.md", "Layouts, threads, sizes", results["machine"], sections)


def _time(task, X, threads=1):
    """Solve the task with X in place of its matrix, and judge the answer on the original."""

    def assess(answer):
        coef, _ = answer(len(task.alphas) - 1)
        return {**task.assess(answer), "support": int(np.count_nonzero(coef))}

    given = replace(task, X=X)
    with threadpool_limits(threads):
        result = timing.measure(lambda: solvers.fit_ppdna(given), CAP, assess)
    parts = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)
    return {**result, "shape": X.shape, "matrix_bytes": sum(part.nbytes for part in parts)}


def _vary(suite, X, y, optima):
    experiment = {"layouts": _layouts, "threads": _threads, "memory": _memory}[suite]
    tasks = {"one alpha": Task.single(X, y), "path": Task.path(X, y)}
    return {kind: experiment(task.with_optima(optima)) for kind, task in tasks.items()}


def _layouts(task):
    doubles = [task.X, task.in_row_order().X]
    matrices = doubles + [X.astype(np.float32) for X in doubles]
    return _in_turns(task, {layout: (X, 1) for layout, X in zip(LAYOUTS, matrices, strict=True)})


def _threads(task):
    return _in_turns(task, {"one": (task.X, 1), "default": (task.X, None)})


def _in_turns(task, variants):
    """The best of a few turns each, since the machine drifts by more than the variants differ."""
    turns = [{name: _time(task, *how) for name, how in variants.items()} for _ in range(TURNS)]
    return {
        name: min((turn[name] for turn in turns), key=lambda cell: cell.get("seconds", np.inf))
        for name in variants
    }


def _memory(task):
    return {LAYOUTS[0]: _time(task, task.X), LAYOUTS[1]: _time(task, task.in_row_order().X)}


def _scaling(base, optima):
    family, n_samples, n_features, last = base.split(":")
    names = [
        base,
        f"{family}:{10 * int(n_samples)}:{n_features}:{last}",
        f"{family}:{n_samples}:{10 * int(n_features)}:{last}",
    ]
    by_kind = {"one alpha": {}, "path": {}}
    for size, name in zip(SIZES, names, strict=True):
        single = Task.single(*problems.load(name), SCALING_FRACTION)
        path = replace(single, alphas=np.geomspace(single.alpha_max, single.alphas[0], PATH_LENGTH))
        for kind, task in zip(by_kind, (single, path), strict=True):
            by_kind[kind][size] = _time(task.with_optima(optima), task.X)
    return by_kind


def _layouts_table(records):
    lines = []
    for row, cells in records.items():
        best = cells.get(tables.fastest(cells))
        slowdowns = [tables.times(tables.ratio(cells[name], best)) or "missed" for name in LAYOUTS]
        lines.append([row, tables.milliseconds(best), *slowdowns])
    note = "Time over that of the best layout, on one thread. Each is the best of three turns."
    return tables.section("Layouts", note, ["problem", "best, ms", *LAYOUTS], lines)


def _threads_table(records):
    gains = {row: tables.ratio(cells["one"], cells["default"]) for row, cells in records.items()}
    lines = [
        [row, *map(tables.milliseconds, cells.values()), tables.times(gains[row])]
        for row, cells in records.items()
    ]
    note = f"One thread, set through threadpoolctl, against the default. {tables.summary(gains)}"
    return tables.section("Threads", note, ["problem", "one, ms", "default, ms", "gain"], lines)


def _scaling_table(records):
    lines = [
        [
            f"{row}, {size}",
            " x ".join(map(str, result["shape"])),
            tables.field(result, "support", "d"),
            tables.milliseconds(result),
            tables.times(tables.ratio(result, cells["base"])),
            tables.megabytes(result),
            tables.times(tables.ratio(result, cells["base"], "bytes")),
        ]
        for row, cells in records.items()
        for size, result in cells.items()
    ]
    note = f"At {SCALING_FRACTION} alpha_max, or on a path that ends there. Memory leaves out X."
    header = ["problem", "shape", "support", "ms", "time growth", "MB", "memory growth"]
    return tables.section("Scaling", note, header, lines)


def _memory_table(records):
    lines = [
        [
            f"{row}, {layout}",
            f"{result['matrix_bytes'] / 1e6:.0f}",
            tables.megabytes(result),
            f"{result['bytes'] / result['matrix_bytes']:.1%}" if tables.megabytes(result) else "",
        ]
        for row, cells in records.items()
        for layout, result in cells.items()
    ]
    note = "The peak of resident memory during the call, above that before it."
    return tables.section("Memory", note, ["problem", "X, MB", "extra, MB", "share of X"], lines)
