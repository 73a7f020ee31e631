"""ppdna's estimators against scikit-learn's, and its cross-validation against the path solvers'."""

from dataclasses import replace
from functools import partial

import adelie
import numpy as np
import sklearn.linear_model
from tqdm import tqdm

import ppdna
import ppdna.linear_model
from bench import rows, search, solvers, tables, timing
from bench.records import Records, describe_machine
from bench.tasks import PATH_END, PATH_LENGTH, Task, Unproven

ROWS = {
    "l1": [row for row in rows.BINARY if row != rows.LARGEST],
    "l2": ["colon", "arcene", "gisette", "spambase", "corr:20000:200:0.5", "a9a", "news20"],
    "cv": ["colon", "leukemia", "arcene", "gisette", "spambase", "basehock", "a9a"],
}
CAPS = {"l1": 5.0, "l2": 5.0, "cv": 30.0}
OUR_CAP = 120.0
CLASSES = {
    "ppdna": ppdna.linear_model.LogisticRegression,
    "sklearn": sklearn.linear_model.LogisticRegression,
}
L1_SOLVERS = ["liblinear", "saga"]
CV_NAMES = ["ppdna", "glmnet", "adelie"]
N_FOLDS = 10


def run(options):
    """Race the selected rows, merge them into estimators.json, and write estimators.md."""
    results = Records(options.out / "estimators.json")
    optima = Records(options.out / "optima.json")
    for suite, row, X, y in rows.each_selected(ROWS, options):
        try:
            cells = _race(suite, X, y, optima, options.cap or CAPS[suite])
        except Unproven as error:
            tqdm.write(f"{suite}/{row} is skipped: {error}")
            continue
        results.save(f"{suite}/{row}", cells)
        tqdm.write(tables.progress_line(f"{suite}/{row}", cells))

    results.save("machine", describe_machine())
    sections = [
        _l1_table(results.of_suite("l1")),
        _l2_table(results.of_suite("l2")),
        _cv_table(results.of_suite("cv")),
    ]
    tables.write(options.out / "estimators.md", "The estimators", results["machine"], sections)


def _race(suite, X, y, optima, cap):
    if suite == "l1":
        return _same_l1_call(Task.single(X, y).with_optima(optima), cap)
    if suite == "l2":
        task = replace(Task.single(X, y), alphas=np.array([1 / len(y)]), l1_ratio=0.0)
        return _l2_at_equal_accuracy(task.with_optima(optima), cap)
    return _cross_validation(Task.path(X, y).with_optima(optima), cap)


def _fit(library, task, **settings):
    cost = 1 / (task.alphas[0] * len(task.y))
    model = CLASSES[library](C=cost, l1_ratio=task.l1_ratio, random_state=0, **settings)
    model.fit(task.X, task.y)
    return lambda _: (model.coef_[0], model.intercept_[0])


def _same_l1_call(task, cap):
    """Both libraries get the same arguments, so the objectives are reported and not required."""
    task = task.in_row_order()

    def assess(answer):
        return {"excess": task.assess(answer)["excess"], "objective": task.objective(0, *answer(0))}

    return {
        f"{library} {solver}": timing.measure(
            partial(_fit, library, task, solver=solver),
            OUR_CAP if library == "ppdna" else cap,
            assess,
        )
        for solver in L1_SOLVERS
        for library in CLASSES
    }


def _l2_at_equal_accuracy(task, cap):
    def fit(library, task, tolerance):
        return _fit(library, task, tol=tolerance, max_iter=solvers.UNLIMITED)

    tolerances = solvers.decades(2, 12)
    ours = solvers.Solver("ppdna", partial(fit, "ppdna"), tolerances)
    lbfgs = solvers.Solver("lbfgs", partial(fit, "sklearn"), tolerances)
    task = task.in_row_order()
    our_result = search.tighten_until_hit(ours, task, OUR_CAP)
    return {"ppdna": our_result, **search.time_peers([lbfgs], task, cap)}


def _cross_validation(task, cap):
    """Each peer runs at the loosest tolerance at which its path on all the data hits the target."""

    def assess(best_alpha):
        return {"best_fraction": float(best_alpha / task.alpha_max)}

    cells = {"ppdna": timing.measure(partial(_ppdna_cv, task), OUR_CAP, assess)}
    for peer, validate in ((solvers.GLMNET, _glmnet_cv), (solvers.ADELIE, _adelie_cv)):
        path = search.time_peers([peer], task, cap)[peer.name]
        if tables.is_ok(path):
            result = timing.measure(partial(validate, task, path["tolerance"]), cap, assess)
            cells[peer.name] = {**result, "tolerance": path["tolerance"]}
        else:
            cells[peer.name] = path
    return cells


def _ppdna_cv(task):
    model = ppdna.SparseLogisticRegressionCV(alphas=task.alphas, cv=N_FOLDS)
    return model.fit(task.X, task.y).alpha_min_


def _glmnet_cv(task, tolerance):
    settings = {"n_splits": N_FOLDS, "scoring": _glmnet_log_likelihood, "random_state": 0}
    model = solvers.glmnet_model(task, tolerance, task.alphas, **settings)
    return model.fit(task.X, task.y).lambda_max_


def _glmnet_log_likelihood(model, X, y, lamb):
    """Scores all alphas at once. The built-in "log_loss" takes far longer than the fits do."""
    return -np.logaddexp(0, -y[:, None] * model.decision_function(X, lamb)).mean(axis=0)


def _adelie_cv(task, tolerance):
    # adelie takes no grid, but from these settings it builds the same one.
    grid = {"min_ratio": PATH_END, "lmda_path_size": PATH_LENGTH}
    arguments = solvers.adelie_arguments(task, tolerance)
    result = adelie.cv_grpnet(n_folds=N_FOLDS, seed=0, **grid, **arguments)
    # The other two end with a model of all the data, which adelie leaves to a second call.
    solvers.fit_adelie(task, tolerance)
    return result.lmdas[result.best_idx]


def _l1_table(records):
    names = [f"{library} {solver}" for solver in L1_SOLVERS for library in CLASSES]
    lines, ratios = [], {}
    for row, cells in records.items():
        theirs = {solver: cells[f"sklearn {solver}"] for solver in L1_SOLVERS}
        ours = cells[f"ppdna {tables.fastest(theirs) or L1_SOLVERS[0]}"]
        ratios[row] = tables.speedup(ours, theirs)
        lines.append(
            [
                row,
                *(tables.milliseconds(cells[name]) for name in names),
                tables.times(ratios[row]),
                *(tables.field(cells[name], "objective", ".8f") for name in names),
            ]
        )
    note = (
        "`LogisticRegression(C=C, l1_ratio=1, solver=solver).fit(X, y)` from each library, with C "
        "at 0.05 alpha_max, X in C order or CSR, and the default `tol` and `max_iter`. The ratio "
        "is at the call that scikit-learn finishes sooner. The objective has a free intercept, "
        f"which scikit-learn's liblinear penalizes.\n\n{tables.summary(ratios)}"
    )
    header = ["problem", *(f"{name}, ms" for name in names), "ratio"]
    return tables.section("L1 fit", note, header + [f"{name}, objective" for name in names], lines)


def _l2_table(records):
    note = "`C=1`, each at the loosest `tol` that comes within 1e-6 of the optimum."
    return _ratio_table("L2 fit", note, records, ["ppdna", "lbfgs"], ("excess", "excess", ".0e"))


def _cv_table(records):
    note = (
        f"{N_FOLDS} folds and a final path, over {PATH_LENGTH} alphas down to {PATH_END} "
        "alpha_max. Each draws its own folds. The best alphas are fractions of alpha_max."
    )
    extra = ("best alpha", "best_fraction", ".3f")
    return _ratio_table("Cross-validation", note, records, CV_NAMES, extra)


def _ratio_table(title, note, records, names, extra):
    """Times, the ratio and one `extra` (heading, field, format). `names` starts with ours."""
    heading, field, form = extra
    lines, ratios = [], {}
    for row, cells in records.items():
        ours, peers = cells[names[0]], {name: cells[name] for name in names[1:]}
        ratios[row] = tables.speedup(ours, peers)
        lines.append(
            [
                row,
                *(tables.milliseconds(cells[name]) for name in names),
                tables.times(ratios[row]),
                *(tables.field(cells[name], field, form) for name in names),
            ]
        )
    header = ["problem", *(f"{name}, ms" for name in names), "ratio"]
    header += [f"{name}, {heading}" for name in names]
    note += f" The ratio is the fastest peer's time over ppdna's.\n\n{tables.summary(ratios)}"
    return tables.section(title, note, header, lines)
