"""How each solver is called, so that all solve the same problem.

Each `fit_*` takes a task and a tolerance, does the whole timed call, and returns a function from
an alpha's index to (coef, intercept). That function runs off the clock, so no solver pays for
converting its output to the judge's form.
"""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import adelie
import blitzl1
import glmnet
import numpy as np
import skglm
from liblinear import liblinearutil
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import ppdna
from bench import problems
from bench.tasks import Task

# Iteration limits are lifted, so that only the tolerance or the time cap ends a try.
UNLIMITED = 10**7


@dataclass(frozen=True)
class Solver:
    """`tolerances` runs from loose to tight. `by_rows` says that C order or CSR suits it best."""

    name: str
    fit: Callable
    tolerances: tuple = (None,)
    by_rows: bool = False
    uses_numba: bool = False


def decades(loosest, tightest):
    """The tolerances from 10^-loosest to 10^-tightest."""
    return tuple(10.0**-exponent for exponent in range(loosest, tightest + 1))


@cache
def compile_for(solver, is_sparse):
    """Run a tiny problem in this process, so that its children inherit numba's machine code."""
    X, y = problems.load("text:60:40:8" if is_sparse else "corr:60:40:0.1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver.fit(Task.single(X, y, 0.5), 1e-3)


def fit_ppdna(task, tolerance=None):
    """At its defaults: `tolerance` is not used."""
    if len(task.alphas) == 1:
        solutions = [ppdna.solve(task.X, task.y, task.alphas[0], l1_ratio=task.l1_ratio)]
    else:
        solutions = ppdna.solve_path(task.X, task.y, task.alphas, l1_ratio=task.l1_ratio)
    return lambda k: (solutions[k].coef, solutions[k].intercept)


def fit_blitz(task, tolerance):
    blitzl1._blitzl1.data_as = _array_and_pointer
    blitzl1.set_use_intercept(True)
    blitzl1.set_tolerance(tolerance)
    problem = blitzl1.LogRegProblem(task.X, task.y)
    coef, intercept, answers = np.zeros(task.X.shape[1]), 0.0, []
    for alpha in task.alphas:
        # Blitz sums the loss, and overwrites its starting point.
        solution = problem.solve(alpha * len(task.y), coef.copy(), intercept)
        coef, intercept = solution.x, solution.intercept
        answers.append((coef, intercept))
    return answers.__getitem__


def _array_and_pointer(array, pointer_type):
    """Stands in for Blitz's `data_as`, which takes a pointer type for a dtype and so fails."""
    array = np.asarray(array, dtype=pointer_type._type_)
    return array, array.ctypes.data_as(pointer_type)


def fit_skglm(task, tolerance):
    model = skglm.SparseLogisticRegression(tol=tolerance, max_iter=1000, warm_start=True)
    answers = []
    for alpha in task.alphas:
        model.alpha = alpha
        model.fit(task.X, task.y)
        answers.append((model.coef_[0], model.intercept_))
    return answers.__getitem__


def glmnet_model(task, tolerance, alphas, **settings):
    """An unfitted glmnet model of the task."""
    return glmnet.LogitNet(
        alpha=task.l1_ratio,
        lambda_path=alphas,
        standardize=False,
        tol=tolerance,
        max_iter=UNLIMITED,
        **settings,
    )


def fit_glmnet(task, tolerance):
    alphas = _with_run_up(task)
    model = glmnet_model(task, tolerance, alphas, n_splits=0).fit(task.X, task.y)

    def answer(k):
        k += len(alphas) - len(task.alphas)
        return model.coef_path_[..., k].squeeze(), model.intercept_path_[..., k].squeeze()

    return answer


def _with_run_up(task):
    """Path solvers screen badly after a long jump, so they reach one alpha by a path of five."""
    return task.alphas if len(task.alphas) > 1 else np.geomspace(task.alpha_max, task.alphas[0], 5)


def adelie_arguments(task, tolerance):
    """The arguments that adelie's path and its cross-validation share."""
    adelie.logger.logger.setLevel(logging.CRITICAL)
    classes = np.unique(task.y)
    arguments = {
        "X": adelie.matrix.sparse(task.X) if sparse.issparse(task.X) else task.X,
        "alpha": task.l1_ratio,
        "tol": tolerance,
        "irls_tol": tolerance,
        "max_iters": UNLIMITED,
        "early_exit": False,
        "progress_bar": False,
    }
    if len(classes) == 2:
        return {**arguments, "glm": adelie.glm.binomial((task.y > 0).astype(float))}
    loss = adelie.glm.multinomial((task.y[:, None] == classes).astype(float))
    return {**arguments, "glm": loss, "groups": _GroupForEachCoefficient(task.X.shape[1])}


@dataclass
class _GroupForEachCoefficient:
    """Makes adelie's multinomial penalty the lasso.

    adelie multiplies the groups' starts by the number of classes, which ties the classes of a
    feature into one group. Its core takes any groups, so this product gives groups of one.
    """

    n_features: int

    def __mul__(self, n_classes):
        return np.arange(self.n_features * n_classes)


def fit_adelie(task, tolerance):
    alphas = _with_run_up(task)
    arguments = adelie_arguments(task, tolerance)
    # adelie divides the multinomial loss by the number of classes.
    n_outputs = arguments["glm"].y.shape[1] if arguments["glm"].is_multi else 1
    state = adelie.grpnet(lmda_path=alphas / n_outputs, **arguments)

    def answer(k):
        k += len(alphas) - len(task.alphas)
        coef = state.betas[k].toarray().reshape(-1, n_outputs).T
        return coef.squeeze(), state.intercepts[k]

    return answer


def fit_liblinear(task, tolerance):
    """Cold at each alpha, since its L1 solver takes no starting point."""
    problem = liblinearutil.problem(task.y, sparse.csr_matrix(task.X))
    answers = []
    for alpha in task.alphas:
        cost = 1 / (alpha * len(task.y))
        # -R leaves the intercept unpenalized.
        model = liblinearutil.train(problem, f"-s 6 -B 1 -R -q -c {cost:.17g} -e {tolerance:g}")
        weights = model.label[0] * np.ctypeslib.as_array(model.w, (task.X.shape[1] + 1,))
        answers.append((weights[:-1], weights[-1]))
    return answers.__getitem__


def fit_sklearn_liblinear(task, tolerance):
    # It penalizes the intercept. This scaling shrinks that penalty until the target is in reach.
    return _fit_sklearn(task, solver="liblinear", tol=tolerance, intercept_scaling=1000.0)


def fit_sklearn_saga(task, tolerance):
    return _fit_sklearn(task, solver="saga", tol=tolerance, warm_start=True)


def _fit_sklearn(task, **settings):
    model = LogisticRegression(l1_ratio=1, max_iter=UNLIMITED, random_state=0, **settings)
    answers = []
    for alpha in task.alphas:
        model.C = 1 / (alpha * len(task.y))
        model.fit(task.X, task.y)
        answers.append((model.coef_[0].copy(), model.intercept_[0]))
    return answers.__getitem__


PPDNA = Solver("ppdna", fit_ppdna)
BLITZ = Solver("blitz", fit_blitz, decades(1, 12))
SKGLM = Solver("skglm", fit_skglm, decades(2, 12), uses_numba=True)
GLMNET = Solver("glmnet", fit_glmnet, decades(4, 16))
ADELIE = Solver("adelie", fit_adelie, decades(3, 16))
LIBLINEAR = Solver("liblinear", fit_liblinear, decades(1, 12), by_rows=True, uses_numba=True)
SKLEARN_LIBLINEAR = Solver("sklearn-liblinear", fit_sklearn_liblinear, decades(1, 12), by_rows=True)
SKLEARN_SAGA = Solver("sklearn-saga", fit_sklearn_saga, decades(2, 10), by_rows=True)
