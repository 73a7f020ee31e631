"""Results, warm starts, printing and `certify`, as a caller meets them."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression

import ppdna
from tests.helpers import (
    assert_optimal,
    classification,
    each_layout,
    each_loss,
    each_option,
    model_options,
    solve_checked,
)
from tests.referee import Referee


@each_loss
@each_layout
def test_predictions_follow_from_the_coefficients(n_classes, layout):
    X, y = classification(n_classes=n_classes, density=0.4)
    model = model_options(["offset"], X, y)
    path = ppdna.solve_path(X, y, [0.02, 10, 0.005], **model)
    for solution, row in zip(path, path.predict_proba(layout(X), **model), strict=True):
        z = X @ solution.coef.T + solution.intercept + model["offset"]
        expected = np.column_stack((expit(-z), expit(z))) if n_classes == 2 else softmax(z, axis=1)
        assert_allclose(solution.decision_function(layout(X), **model), z, atol=1e-12)
        assert_allclose(solution.predict_proba(layout(X), **model), expected, rtol=1e-11)
        assert_allclose(row, expected, rtol=1e-11)
        assert_array_equal(solution.predict(layout(X), **model), expected.argmax(axis=1))


def test_prediction_refuses_another_width_and_nan():
    X, y = classification()
    solution = ppdna.solve(X, y, 0.02)
    with pytest.raises(ValueError, match="X has 19 columns, but the model has 20"):
        solution.predict(X[:, 1:])
    X[3, solution.coef.argmax()] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        solution.predict(X)


@each_loss
def test_a_solution_describes_itself(n_classes):
    X, y = classification(n_classes=n_classes)
    solution, outputs = solve_checked(X, y, 0.05), () if n_classes == 2 else (n_classes,)
    assert solution.coef.shape == (*outputs, 20)
    assert np.shape(solution.intercept) == outputs
    assert solution.dual.shape == (60, *outputs)
    assert solution.n_newton >= solution.n_outer >= solution.n_sieve >= 1
    support = np.atleast_2d(solution.coef).any(axis=0).sum()
    assert 0 < support < 20
    assert f"alpha=0.05, support={support}/20" in repr(solution)
    assert len(repr(solution)) < 120


@each_loss
@pytest.mark.parametrize("sieve", [True, False])
def test_a_path_keeps_the_order_of_its_alphas_with_repeats_and_zeros(n_classes, sieve):
    X, y = classification(150, 10, n_classes)
    alphas = [0.01, 0, 5, 0.1, 0.01, 1e-4, 0, 0.03, 5, *[0.02] * 12]
    path = ppdna.solve_path(X, y, alphas, sieve=sieve)
    assert [solution.alpha for solution in path] == path.alphas.tolist() == alphas
    assert_optimal(path, X, y)
    assert sp.issparse(path.coefs)
    assert_array_equal(path.coefs.toarray(), [solution.coef.ravel() for solution in path])
    assert path.coefs.data.all()


def test_a_path_is_indexed_like_a_list():
    path = ppdna.solve_path(*classification(), [0.1, 0.01, 0.05])
    assert (len(path), path[-1].alpha, path[np.int64(1)].alpha) == (3, 0.05, 0.01)
    assert "3 alphas" in repr(path)
    for index in (3, -4):
        with pytest.raises(IndexError):
            path[index]


@pytest.mark.parametrize(("n", "eps", "end"), [(20, None, 1e-4), (80, None, 1e-2), (20, 0.3, 0.3)])
def test_the_default_grid(n, eps, end):
    X, y = classification(60, n)
    path = ppdna.solve_path(X, y, eps=eps)
    assert_allclose(path.alphas, ppdna.alpha_max(X, y) * np.geomspace(1, end, 100), rtol=1e-13)
    assert not path[0].coef.any()
    assert_optimal(path, X, y)


@each_loss
def test_results_survive_pickling_and_hold_no_copy_of_x(n_classes):
    X, y = classification(100, 500, n_classes)
    path = ppdna.solve_path(X, y, n_alphas=3, eps=0.2)
    stored = pickle.dumps((path, path[2]))
    assert len(stored) < X.nbytes / 10
    assert b"ppdna._" not in stored
    path_again, solution_again = pickle.loads(stored)
    assert_equal(asdict(path_again[2]), asdict(path[2]))
    assert_equal(asdict(solution_again), asdict(path[2]))


@each_loss
@each_option
def test_a_start_at_the_optimum_saves_steps(n_classes, names):
    X, y = classification(60, 100, n_classes)
    model = model_options(names, X, y)
    cold = solve_checked(X, y, 0.01, 1e-9, **model)
    warm = ppdna.solve(X, y, 0.01, start=cold, **model)
    assert_optimal(warm, X, y, **model)
    assert warm.n_newton <= cold.n_newton / 3


@each_loss
@each_option
@pytest.mark.parametrize("multiple", [1, -1, 1e6])
def test_a_start_from_another_model_does_no_harm(n_classes, names, multiple):
    X, y = classification(n_classes=n_classes)
    model, other = model_options(names, X, y), ppdna.solve(X, y, 0.005)
    start = replace(other, coef=multiple * other.coef)
    path = ppdna.solve_path(X, y, [0.01, 0.02], start=start, **model)
    assert_optimal(path, X, y, **model)
    assert_array_equal(start.coef, multiple * other.coef)


def test_a_start_of_another_shape_is_refused():
    X, y = classification()
    with pytest.raises(ValueError, match="start does not fit"):
        ppdna.solve(X[:, 1:], y, 0.01, start=ppdna.solve(X, y, 0.02))


def test_verbose_prints_a_row_for_each_iteration_and_changes_nothing(capsys):
    X, y = classification()
    quiet = ppdna.solve(X, y, 0.01)
    assert capsys.readouterr() == ("", "")
    solution = ppdna.solve(X, y, 0.01, verbose=True)
    header, *lines = (line.split() for line in capsys.readouterr().out.splitlines())
    rows = [dict(zip(header, line, strict=True)) for line in lines if line[0].isdigit()]
    assert len(rows) == solution.n_outer
    assert float(rows[-1]["objective"]) == pytest.approx(solution.objective, rel=1e-9)
    assert_array_equal(solution.coef, quiet.coef)


def test_the_progress_bar_counts_every_alpha(capsys):
    ppdna.solve_path(*classification(), n_alphas=17, progress=True)
    assert "17/17" in capsys.readouterr().err


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(ppdna.ConvergenceWarning) as caught:
        ppdna.solve_path(*classification(), [1e-3, 1e-4], max_iter=1)
    assert [warning.filename for warning in caught] == [__file__]


@each_loss
@each_option
def test_certify_confirms_our_own_solutions(n_classes, names):
    X, y = classification(n_classes=n_classes)
    model = model_options(names, X, y)
    solution = solve_checked(X, y, 0.01, **model)
    certificate = ppdna.certify(X, y, 0.01, solution.coef, solution.intercept, **model)
    assert certificate.objective == pytest.approx(solution.objective, rel=1e-12)
    assert certificate.gap <= solution.gap + 1e-11


@each_loss
def test_certify_takes_scikit_learns_coefficients(n_classes):
    X, y = classification(n_classes=n_classes)
    peer = LogisticRegression(C=1 / (0.1 * len(y)), tol=1e-9, solver="newton-cg").fit(X, y)
    certificate = ppdna.certify(X, y, 0.1, peer.coef_, peer.intercept_, l1_ratio=0)
    assert max(certificate.gap * 1e3, certificate.kkt) < 1e-7
    assert ppdna.certify(X, y, 0.1, peer.coef_, peer.intercept_).gap > 0.01  # not the lasso's


def test_certify_refuses_a_feature_that_was_left_out():
    X, y = classification(n=3)
    certificate = ppdna.certify(X, y, 0.1, [0, 1e-9, 0], penalty_factor=[1, np.inf, 1])
    assert certificate.objective == certificate.gap == np.inf


@pytest.mark.parametrize("size", [1, 1e3, 1e6])
def test_certify_proves_nothing_false_under_separation(size):
    X, y = np.array([[-1.0], [1.0]]), [0, 1]
    certificate = ppdna.certify(X, y, 0, [size])
    assert certificate.objective == pytest.approx(Referee(X, y).objective(0, [size], 0))
    assert certificate.gap == 1 or certificate.objective == 0  # the infimum is 0


@pytest.mark.parametrize("sieve", [True, False])
def test_kkt_is_the_papers_residual(sieve):
    X, y = classification(50, 200)
    alpha, b = 0.03, 2.0 * y - 1
    solution = ppdna.solve(X, y, alpha, tol=1e-3, sieve=sieve, options=ppdna.Options.paper())
    w, z = solution.coef, X @ solution.coef + solution.intercept
    u = -b * expit(-b * z) / len(y)
    g, norm = X.T @ u, np.linalg.norm
    residual = g + (w - g).clip(-alpha, alpha)
    expected = max(norm(residual) / (1 + norm(w) + norm(g)), abs(u.sum()) / (1 + abs(u.sum())))
    assert ppdna.certify(X, y, alpha, w, solution.intercept).kkt == pytest.approx(expected)
    assert 0 < solution.kkt <= 1e-3
    assert expected < 1e-2
