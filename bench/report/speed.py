"""The tables of the benchmarks page. Each function takes records by key."""

from functools import partial

from bench.problems import rows
from bench.report import tables
from bench.report.headline import race_groups
from bench.report.tables import (
    fastest_peer,
    field_of,
    memory_of,
    ratio_of,
    ratios_of,
    row_table,
    size_of_x,
    time_of,
)

AGAINST_PEERS = {"ppdna, ms": time_of("ppdna"), "fastest peer, ms": fastest_peer()}
AGAINST_SKLEARN = {"ppdna, ms": time_of("ppdna"), "scikit-learn, ms": time_of("sklearn")}


def dropin_groups(records):
    of = partial(ratios_of, records)
    return {
        "`LogisticRegression()`, both at their defaults": of(rows.RIDGE),
        "`LogisticRegression()`, at equal accuracy": of(rows.RIDGE, "at equal accuracy"),
        "`LogisticRegressionCV()`": of(rows.RIDGE_CV),
        "`LogisticRegression` at a huge C, or with 100 classes": of(rows.RIDGE_EXTREME),
        "`LogisticRegression(l1_ratio=1)`": of(rows.L1),
        "`SparseLogisticRegressionCV`, against glmnet and adelie": of(rows.L1_CV),
    }


def race(records):
    columns = {
        "shape": lambda record: "{:,} x {:,}".format(*record["shape"]),
        **AGAINST_PEERS,
        "ratio": ratio_of(),
    }
    by_kind = sorted(rows.RACE, key=lambda key: rows.parse(key)[0] == "single")
    return _paragraphs(
        tables.summary_table(race_groups(records)), row_table(records, by_kind, columns)
    )


def survey(records, n_listed=8):
    seeds = {}
    for key in records:
        seeds.setdefault(key.split(":")[1], []).append(key)
    groups = {seed: ratios_of(records, keys) for seed, keys in seeds.items()}
    ratios = ratios_of(records, list(records))
    n_lost = sum(not ratio or ratio["value"] < 1 for ratio in ratios.values())
    worst = tables.worst_first(ratios)[:n_listed]
    columns = {"shape": lambda record: record["note"], **AGAINST_PEERS, "ratio": ratio_of()}
    return _paragraphs(
        tables.summary_table(groups, "seed"),
        f"ppdna is slower on {n_lost} of these. The worst rows are:",
        row_table(records, worst, columns, n_text=2),
    )


def dropin(records):
    ridge = {
        **AGAINST_SKLEARN,
        "its excess": field_of("sklearn", "excess", ".0e"),
        "ratio": ratio_of(),
        "at equal accuracy, ms": fastest_peer("at equal accuracy"),
        "ratio there": ratio_of("at equal accuracy"),
    }
    others = {
        **AGAINST_SKLEARN,
        "ratio": ratio_of(),
        "ppdna, MB": memory_of("ppdna"),
        "scikit-learn, MB": memory_of("sklearn"),
    }
    return _paragraphs(
        tables.summary_table(dropin_groups(records)),
        row_table(records, rows.RIDGE, ridge),
        row_table(records, rows.RIDGE_CV + rows.RIDGE_EXTREME, others),
    )


def penalties(records):
    groups = {
        "group paths": ratios_of(records, rows.GROUP_PATHS),
        "grouped multinomial paths": ratios_of(records, rows.GROUPED_CLASSES),
    }
    raced = rows.GROUP_PATHS + rows.GROUPED_CLASSES + rows.FUSING_SINGLES
    costs = {"ms": time_of("ppdna"), "the lasso, ms": time_of("lasso"), "cost": ratio_of("cost")}
    growth = {"ms": time_of("ppdna"), "MB": memory_of("ppdna")}
    growth |= {"10x columns, ms": time_of("10x columns"), "and MB": memory_of("10x columns")}
    return _paragraphs(
        tables.summary_table(groups),
        row_table(records, raced, {**AGAINST_PEERS, "ratio": ratio_of()}),
        row_table(records, rows.FUSING_PATHS, costs),
        row_table(records, rows.FUSING_GROWTH, growth),
    )


def selection(records):
    searches = ("plain", "relaxed")
    relaxed = {f"{name}, ms": time_of(name) for name in searches} | {"cost": ratio_of("cost")}
    relaxed |= {f"{name}, features": field_of(name, "features", "d") for name in searches}
    relaxed |= {f"{name}, log loss": field_of(name, "loss", ".3f") for name in searches}
    stability = {"selector, ms": time_of("ppdna"), "loop, ms": time_of("loop"), "gain": ratio_of()}
    return _paragraphs(
        row_table(records, rows.RELAXED, relaxed), row_table(records, rows.STABILITY, stability)
    )


def predict(records):
    groups = {}
    for key in rows.PREDICT:
        layout, name, _ = rows.parse(key)
        groups.setdefault(f"{layout}, {int(name.split(':')[-1]):,}", []).append(key)
    ratios = {title: ratios_of(records, keys) for title, keys in groups.items()}
    return tables.summary_table(ratios, "X, and its rows")


def threads(records):
    of = partial(ratios_of, records)
    groups = {
        "long paths": of(rows.LONG_PATHS),
        "long paths, two processes": of(rows.LONG_PATHS, "processes"),
        "shorter paths, and one alpha": of(rows.SHORT_CALLS),
        "long cross-validations": of(rows.LONG_CV),
        "long cross-validations, two processes": of(rows.LONG_CV, "processes"),
        "short cross-validations": of(rows.SHORT_CV),
        "all cross-validations, `n_jobs=2`": of(rows.LONG_CV + rows.SHORT_CV, "n_jobs=2"),
    }
    gains = {
        "one, ms": time_of("one"),
        "two, ms": time_of("two"),
        "gain": ratio_of(),
        "two processes": ratio_of("processes"),
        "serial share": _unless_hidden(lambda record: f"{serial_share(record):.0%}"),
        "estimate for 16 cores": _unless_hidden(lambda record: f"{estimated_gain(record):.1f}x"),
        "extra on two, MB": memory_of("two"),
    }
    raced = {**AGAINST_PEERS, "ratio": ratio_of(), "`n_jobs=2`, ms": time_of("ppdna, 2 jobs")}
    raced |= {
        "fastest peer there, ms": fastest_peer("n_jobs=2"),
        "ratio there": ratio_of("n_jobs=2"),
    }
    return _paragraphs(
        tables.summary_table(groups, "two threads against one"),
        row_table(records, rows.LONG_PATHS + rows.LONG_CV, gains),
        row_table(records, rows.CV_RACE, raced),
    )


def serial_share(record):
    """The s of Amdahl's law, 1 / gain = s + (1 - s) / p, where two processes gain p."""
    gain, p = (record["ratios"][name]["value"] for name in ("speedup", "processes"))
    p = min(p, 2)
    return 1.0 if min(gain, p) <= 1 else max((p / gain - 1) / (p - 1), 0.0)


def _unless_hidden(column):
    """No share is truly 0. Threads that match two processes show only that noise hid it."""
    return lambda record: column(record) if serial_share(record) > 0 else "unknown"


def estimated_gain(record):
    """On 16 cores, of which a sparse path has work for 4, and a cross-validation for 6."""
    share = serial_share(record)
    cores = {True: 4, False: 16, None: 6}[record.get("is_sparse")]
    return 1 / (share + (1 - share) / cores)


def shapes(records):
    layouts = []
    for layout in ("C / CSR", "F / CSC, float32", "C / CSR, float32"):
        if ratios := ratios_of(records, rows.LAYOUTS, layout):
            count, mean, _ = tables.summary(ratios)
            ranked = tables.worst_first(ratios)
            ends = (f"{tables.times(ratios[key])} ({key})" for key in (ranked[0], ranked[-1]))
            layouts.append([layout, count, mean, *ends])
    sizes = ("base", "10x rows", "10x columns")
    scaling = {f"{size}, ms": time_of(size) for size in sizes}
    scaling |= {f"{size}, MB": memory_of(size) for size in sizes}
    memory = {f"extra in {layout}, MB": memory_of(layout) for layout in ("F / CSC", "C / CSR")}
    halves = {f"{name}, ms": time_of(name) for name in ("float32", "float16")}
    halves |= {"cost": ratio_of("float16"), "X, MB": size_of_x, "extra, MB": memory_of("float16")}
    header = ["time over float64 in F / CSC", "rows", "geometric mean", "least", "most"]
    return _paragraphs(
        tables.table(header, layouts),
        row_table(records, rows.HALVES, halves),
        row_table(records, rows.SCALING, scaling),
        row_table(records, rows.MEMORY, {"X, MB": size_of_x, **memory}),
    )


def _paragraphs(*texts):
    return "\n\n".join(filter(None, texts))
