"""Solve a path on the breast cancer data that comes with scikit-learn."""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer

import ppdna

data = load_breast_cancer()
X, y = data.data, data.target

started = time.perf_counter()
# The columns have different units, so penalize them as if each had a standard deviation of 1.
path = ppdna.solve_path(X, y, standardize=True)
seconds = time.perf_counter() - started

print(f"{len(path)} alphas on {X.shape[0]} samples of {X.shape[1]} features in {seconds:.3f} s\n")
print(f"{'alpha':>9} {'support':>8} {'objective':>10} {'gap':>8}")
for solution in list(path)[::11]:
    support = np.count_nonzero(solution.coef)
    print(f"{solution.alpha:9.2e} {support:8d} {solution.objective:10.6f} {solution.gap:8.1e}")
print(f"\nEvery objective is proven within {path.gaps.max():.1e} of its optimum, relative.")

sparse_model = path[22]
print(f"\nAt alpha = {sparse_model.alpha:.3g} the model uses:")
for feature in np.flatnonzero(sparse_model.coef):
    print(f"  {data.feature_names[feature]:22} {sparse_model.coef[feature]:9.3g}")
print(f"Its accuracy on these samples is {np.mean(sparse_model.predict(X) == y):.1%}.")
