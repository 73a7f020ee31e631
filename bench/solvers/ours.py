"""ppdna, through its public names and at its defaults."""

import numpy as np

import ppdna


def solve(task, **settings):
    """A Solution for each alpha. `settings` are for a path."""
    if len(task.alphas) == 1:
        return [ppdna.solve(task.X, task.y, task.alphas[0], l1_ratio=task.l1_ratio)]
    return solve_path(task, task.alphas, **settings)


def solve_path(task, alphas, **settings):
    if task.group_size:
        settings["penalty"] = ppdna.GroupLasso(np.arange(task.X.shape[1]) // task.group_size)
    return ppdna.solve_path(task.X, task.y, alphas, l1_ratio=task.l1_ratio, **settings)


def fit(task, **settings):
    solutions = solve(task, **settings)
    return lambda k: (solutions[k].coef, solutions[k].intercept)


def cross_validate(task, n_folds, n_jobs=None):
    """The best alpha."""
    model = ppdna.SparseLogisticRegressionCV(alphas=task.alphas, cv=n_folds, n_jobs=n_jobs)
    return model.fit(task.X, task.y).alpha_min_
