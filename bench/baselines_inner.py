"""A baseline as the inner solver of ppdna's sieve, which makes the paper's Algorithm 4."""

import numpy as np
from scipy.special import expit

from bench import baselines_kernels as kernels
from ppdna._solver.inner import Report


class InnerBaseline:
    """An `InnerSolver` for the plain binary problem under `Options.paper()`.

    Those options leave the columns uncentred, so the sieve's variables are the intercept and then
    the coefficients of X's own columns.
    """

    def __init__(self, baseline, X, y):
        self.baseline, self.X, self.y = baseline, X, y
        self.point = np.zeros(1)

    def load(self, working, kept):
        self.columns = np.asfortranarray(self.X.T[working.features].T)
        self.point = np.concatenate([self.point[kept], np.zeros(working.size - len(kept))])

    def restart(self, alpha, variables, dual):
        self.point = variables.copy()

    def mark_in_use(self, needed):
        needed |= self.point != 0

    def solve(self, alpha, tol, max_iter, variables, dual):
        X, y = self.columns, self.y
        result = self.baseline(
            X, y, alpha, coef=self.point[1:], intercept=self.point[0], tol=tol, max_outer=max_iter
        )
        self.point = np.append(result.intercept, result.coef)
        variables[:] = self.point
        margins = kernels.product(X, np.append(result.coef, result.intercept))
        dual[:] = -y * expit(-y * margins) / len(y)
        return Report(result.objective, result.status, result.n_outer, result.n_inner, kkt2=0.0)
