"""Columns whose entries are too small to square."""

import numpy as np
import pytest

import ppdna
from tests.helpers import assert_optimal, each_layout, each_loss, make_data


def with_tiny_column(size=1e-200, n_classes=2):
    X, y = make_data(n_classes=n_classes)
    X[:, 5] = 0
    X[3, 5] = size
    return X, y


@each_loss
@each_layout
@pytest.mark.parametrize("size", [1e-135, 1e-200, 1e-310])
@pytest.mark.parametrize("model", [{}, {"l1_ratio": 0}, {"fit_intercept": False}], ids=str)
def test_a_penalized_one_is_solved(n_classes, layout, size, model):
    X, y = with_tiny_column(size, n_classes)
    for sieve in (True, False):
        path = ppdna.solve_path(layout(X), y, n_alphas=5, sieve=sieve, **model)
        assert_optimal(path, X, y, **model)


@each_layout
@pytest.mark.parametrize("l1_ratio", [1, 0.5, 0])
def test_an_x_of_nothing_else_is_solved_where_the_penalty_holds_it(layout, l1_ratio):
    X, y = with_tiny_column()
    X[:, np.arange(8) != 5] = 0
    solution = ppdna.solve(layout(X), y, 0.01, l1_ratio=l1_ratio)
    assert_optimal(solution, X, y, l1_ratio=l1_ratio)
    assert np.abs(solution.coef).max() <= (0 if l1_ratio else 1e-198)
    with pytest.raises(ValueError, match=r"column 5 of X .*no other varies by more; rescale"):
        ppdna.solve(layout(X), y, 1e-210, l1_ratio=l1_ratio)
    with pytest.raises(ValueError, match="rescale"):
        ppdna.solve_path(layout(X), y, l1_ratio=l1_ratio)


def test_the_estimators_solve_it():
    X, y = with_tiny_column()
    model = ppdna.linear_model.LogisticRegression(tol=1e-10)
    expected = model.fit(np.delete(X, 5, axis=1), y).predict_proba(np.delete(X, 5, axis=1))
    np.testing.assert_allclose(model.fit(X, y).predict_proba(X), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"standardize": True}, "cannot be standardized"),
        ({"penalty_factor": np.arange(8) != 5}, "has no penalty"),
        ({"alpha": 0}, "has no penalty"),
    ],
)
def test_one_that_may_need_a_huge_coefficient_is_refused_unless_left_out(arguments, cause):
    X, y = with_tiny_column()
    arguments = {"alpha": 0.01} | arguments
    with pytest.raises(ValueError, match=f"column 5 of X .*{cause}; rescale"):
        ppdna.solve(X, y, **arguments)
    arguments["penalty_factor"] = np.where(np.arange(8) == 5, np.inf, 1)
    assert ppdna.solve(X, y, **arguments).converged


@pytest.mark.filterwarnings("ignore::ppdna.ConvergenceWarning")
@pytest.mark.parametrize("unit", [1e-135, 1e-160, 1e-200])
def test_the_gap_is_true_where_a_penalty_as_tiny_lets_it_in(unit):
    X, y = make_data()
    units = np.where(np.arange(8) == 0, unit, 1)
    optimum = ppdna.solve(X, y, 0.01, tol=1e-12).objective  # the same problem in other units
    solution = ppdna.solve(X * units, y, 0.01, penalty_factor=units)
    assert solution.objective * (1 - solution.gap) <= optimum * (1 + 1e-12)
    assert solution.converged == (solution.gap <= 1e-6)
