"""How ppdna's own time and memory depend on the layout of X, the threads and the size."""

import statistics
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bench import problems, rows, solvers, tables, timing
from bench.records import Records, describe_machine
from bench.tasks import PATH_LENGTH, Task, Unproven

CAP = 120.0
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
POOLS = ThreadpoolController()
IN_TURNS = (
    "The variants of a row alternate call by call in one process, for at least "
    f"{timing.MIN_ROUNDS} rounds and {timing.ROUNDS_SECONDS:g} s. A time is the median over the "
    "rounds. A ratio is the median of the ratios within each round, so the machine's drift cancels."
)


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


def _time(task, X):
    """Solve on one thread with X in place of the task's matrix, and judge on the original."""

    def assess(answer):
        coef, _ = answer(len(task.alphas) - 1)
        return {**task.assess(answer), "support": int(np.count_nonzero(coef))}

    given = replace(task, X=X)
    with POOLS.limit(limits=1):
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
    """`variants` has a matrix and a thread limit by name."""

    def timed_fit(X, threads):
        with POOLS.limit(limits=threads):
            return timing.timed(partial(solvers.fit_ppdna, replace(task, X=X)))

    fits = {name: partial(timed_fit, *how) for name, how in variants.items()}
    return timing.measure_in_turns(fits, CAP, task.assess)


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


def _median_ratio(numerator, denominator):
    """Of two results that took turns, or None unless both are ok."""
    if not (tables.is_ok(numerator) and tables.is_ok(denominator)):
        return None
    pairs = zip(numerator["rounds"], denominator["rounds"], strict=True)
    return statistics.median(above / below for above, below in pairs)


def _n_rounds(result):
    return len(result["rounds"]) if tables.is_ok(result) else ""


def _layouts_table(records):
    base, *others = LAYOUTS
    lines = [
        [
            row,
            tables.milliseconds(cells[base]),
            *(tables.times(_median_ratio(cells[name], cells[base])) or "missed" for name in others),
            _n_rounds(cells[base]),
        ]
        for row, cells in records.items()
    ]
    note = f"Time over that of {base} in float64, on one thread. {IN_TURNS}"
    return tables.section("Layouts", note, ["problem", f"{base}, ms", *others, "rounds"], lines)


def _threads_table(records):
    gains = {row: _median_ratio(cells["one"], cells["default"]) for row, cells in records.items()}
    lines = [
        [
            row,
            *map(tables.milliseconds, cells.values()),
            tables.times(gains[row]),
            _n_rounds(cells["one"]),
        ]
        for row, cells in records.items()
    ]
    note = (
        "The gain is the time on one thread, set through threadpoolctl, over that with the "
        f"default. {IN_TURNS}\n\n{tables.summary(gains)}"
    )
    header = ["problem", "one, ms", "default, ms", "gain", "rounds"]
    return tables.section("Threads", note, header, lines)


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
