"""Each option of the model against the same problem posed without it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import ppdna
from tests.helpers import (
    assert_optimal,
    classification,
    dense_and_sparse,
    each_layout,
    each_loss,
    each_option,
    model_options,
    peak_bytes,
    solve_checked,
)

TIGHT = 1e-11


def assert_same_model(solution, expected, coef=None, intercept=None):
    assert solution.objective == pytest.approx(expected.objective, rel=2 * TIGHT)
    assert_allclose(solution.coef, expected.coef if coef is None else coef, atol=1e-4)
    intercept = expected.intercept if intercept is None else intercept
    assert_allclose(solution.intercept, intercept, atol=1e-4)


@each_loss
@dense_and_sparse
@pytest.mark.parametrize("standardize", [False, True])
def test_integer_weights_are_repeated_or_dropped_rows(n_classes, layout, standardize):
    X, y = classification(80, 30, n_classes, density=0.3)
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    X[counts == 0] *= 1e6
    weighted = solve_checked(
        layout(X), y, 0.01, TIGHT, sample_weight=counts, standardize=standardize
    )
    X, y = X.repeat(counts, axis=0), y.repeat(counts)
    assert_same_model(weighted, solve_checked(X, y, 0.01, TIGHT, standardize=standardize))


@pytest.mark.parametrize("unit", [1e-300, 1e308])
def test_the_unit_of_the_weights_does_not_matter(unit):
    X, y = classification()
    weights = np.linspace(0.1, 1, len(y))
    assert_same_model(
        ppdna.solve(X, y, 0.02, tol=TIGHT, sample_weight=unit * weights),
        solve_checked(X, y, 0.02, TIGHT, sample_weight=weights),
    )


@each_loss
@dense_and_sparse
@pytest.mark.parametrize("l1_ratio", [1, 0.4])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_standardize_is_scaling_by_hand(n_classes, layout, l1_ratio, fit_intercept):
    X, y = classification(80, 15, n_classes, density=0.5)
    X *= np.geomspace(0.1, 100, 15)
    weights = np.linspace(0.2, 3, len(y))
    model = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, "sample_weight": weights}
    scale = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    solution = solve_checked(layout(X), y, 0.02, TIGHT, standardize=True, bounds=(-1, 0.5), **model)
    by_hand = solve_checked(X / scale, y, 0.02, TIGHT, bounds=(-scale, 0.5 * scale), **model)
    assert_same_model(solution, by_hand, coef=by_hand.coef / scale)


@each_loss
def test_penalty_factors_are_scaled_or_absent_columns(n_classes):
    X, y = classification(n_classes=n_classes)
    factors = np.resize([0.5, np.inf, 2, 1], X.shape[1])
    solution = solve_checked(X, y, 0.02, TIGHT, penalty_factor=factors)
    by_hand = solve_checked(X / factors, y, 0.02, TIGHT)
    assert_same_model(solution, by_hand, coef=by_hand.coef / factors)
    assert not solution.coef[..., np.isinf(factors)].any()


def test_an_unpenalized_column_of_ones_is_the_intercept():
    X, y = classification()
    X[:, 0] = 1
    factors = np.arange(X.shape[1]) > 0
    solution = solve_checked(X, y, 0.02, TIGHT, penalty_factor=factors, fit_intercept=False)
    plain = solve_checked(X[:, 1:], y, 0.02, TIGHT)
    assert_same_model(solution, plain, coef=np.r_[plain.intercept, plain.coef], intercept=0)


def test_a_constant_offset_moves_only_the_intercept():
    X, y = classification()
    plain = solve_checked(X, y, 0.02, TIGHT)
    for offset in (3, -50, 800):
        moved = solve_checked(X, y, 0.02, TIGHT, offset=np.full(len(y), offset))
        assert_same_model(moved, plain, intercept=plain.intercept - offset)


def test_the_lasso_is_a_positive_lasso_on_both_signs():
    X, y = classification()
    plain = solve_checked(X, y, 0.02, TIGHT)
    split = solve_checked(np.hstack((X, -X)), y, 0.02, TIGHT, bounds=(0, None))
    assert_same_model(split, plain, coef=np.r_[plain.coef, -plain.coef].clip(0))


def test_multinomial_intercepts_sum_to_zero():
    X, y = classification(n_classes=4)
    path = ppdna.solve_path(X, y, n_alphas=10, eps=0.01)
    assert path[-1].coef.shape == (4, X.shape[1])
    assert_allclose(path.intercepts.sum(axis=1), 0, atol=1e-12)


@each_loss
@each_option
@dense_and_sparse
def test_alpha_max_is_the_exact_threshold(n_classes, names, layout):
    X, y = classification(n_classes=n_classes, density=0.6)
    model = model_options(names, X, y)
    penalized = model.get("penalty_factor", np.ones(X.shape[1])) > 0
    top = ppdna.alpha_max(layout(X), y, **model)
    at = solve_checked(layout(X), y, top, 1e-12, **model)
    under = solve_checked(layout(X), y, top * (1 - 1e-4), 1e-12, **model)
    assert not at.coef[..., penalized].any()
    assert under.coef[..., penalized].any()
    assert under.objective < at.objective


@each_loss
@each_option
@pytest.mark.parametrize("shortfall", [1e-3, 1e-6])
def test_a_feature_enters_just_under_alpha_max_at_the_default_tolerance(
    n_classes, names, shortfall
):
    X, y = classification(n_classes=n_classes)
    model = model_options(names, X, y)
    alpha = ppdna.alpha_max(X, y, **model) * (1 - shortfall)
    penalized = model.get("penalty_factor", np.ones(X.shape[1])) > 0
    assert solve_checked(X, y, alpha, **model).coef[..., penalized].any()


@each_loss
@each_layout
def test_alpha_max_has_its_closed_form(n_classes, layout):
    X, y = classification(n_classes=n_classes)
    targets = np.eye(n_classes)[y]
    expected = np.abs(X.T @ (targets - targets.mean(axis=0))).max() / len(y)
    assert ppdna.alpha_max(layout(X), y) == pytest.approx(expected, rel=1e-13)
    assert ppdna.alpha_max(layout(X), y, l1_ratio=0.25) == pytest.approx(4 * expected, rel=1e-13)
    assert ppdna.alpha_max(layout(X), y, l1_ratio=0) == np.inf


@each_loss
@pytest.mark.parametrize("most", [0, 1, 7, 20])
def test_max_features_ends_a_path_before_the_first_larger_support(n_classes, most):
    X, y = classification(80, 100, n_classes)
    whole = ppdna.solve_path(X, y, n_alphas=40, tol=1e-10)
    sizes = np.array([np.atleast_2d(row.coef).any(axis=0).sum() for row in whole])
    path = ppdna.solve_path(X, y, n_alphas=40, tol=1e-10, max_features=most)
    assert (whole.stop_reason, path.stop_reason) == ("completed", "max_features")
    assert_array_equal(path.alphas, whole.alphas[: np.argmax(sizes > most)])
    assert_optimal(path, X, y)


def test_max_features_keeps_the_order_of_the_alphas_that_it_reaches():
    X, y = classification(80, 100)
    alphas = ppdna.alpha_max(X, y) * np.array([0.01, 0.9, 0, 2, 0.02, 0.95])
    path = ppdna.solve_path(X, y, alphas, max_features=10)
    assert_array_equal(path.alphas, alphas[[1, 3, 5]])
    assert_optimal(path, X, y)


def test_max_features_may_leave_an_empty_path():
    X, y = classification()
    path = ppdna.solve_path(X, y, [1e-3], max_features=1)
    assert (len(path), path.stop_reason) == (0, "max_features")
    assert path.predict_proba(X).shape == (0, len(y), 2)
    assert "0 alphas" in repr(path)


def test_max_features_that_is_never_passed_completes_the_path():
    X, y = classification()
    path = ppdna.solve_path(X, y, n_alphas=10, max_features=X.shape[1])
    assert (len(path), path.stop_reason) == (10, "completed")


@each_loss
@dense_and_sparse
def test_ridge_on_wide_data_needs_no_square_of_the_width(n_classes, layout):
    X, y = classification(30, 6000, n_classes, density=0.2)
    stored = layout(X)
    assert peak_bytes(lambda: ppdna.solve(stored, y, 0.1, l1_ratio=0)) < 15 * X.nbytes
    solve_checked(stored, y, 0.1, l1_ratio=0)


def test_ridge_zeroes_the_gradient():
    X, y = classification(30, 200)
    solution = solve_checked(X, y, 0.1, 1e-13, l1_ratio=0)
    residual = y - expit(X @ solution.coef + solution.intercept)
    assert_allclose(0.1 * solution.coef, X.T @ residual / len(y), atol=1e-6)


def test_standardize_copies_no_dense_matrix():
    X, y = classification(500, 4000)
    assert peak_bytes(lambda: ppdna.solve(X, y, 0.08, standardize=True)) < X.nbytes / 4
