"""Every way to the product of X and the coefficients, against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax

import ppdna
from ppdna.linear_model import LogisticRegression
from tests.helpers import classification, each_layout, peak_bytes

# One row or many, and few features or so many that most columns of a sparse row are empty.
each_shape = pytest.mark.parametrize(("m", "n"), [(1, 30), (40, 30), (1, 20_000), (40, 20_000)])
STORAGES = {"by class": np.ascontiguousarray, "by feature": np.asfortranarray, "csr": sp.csr_array}


def samples(m, n):
    rng = np.random.default_rng(0)
    share = 0.5 if n < 100 else 0.1 if m > 1 else 0.005
    return rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < share) * 1.0


def models(n):
    """Ridge, lasso and empty models, of one output and of three, in each storage."""
    rng = np.random.default_rng(1)
    for K in (1, 3):
        for step in (1, 200, None):
            coef = np.zeros((K, n))
            if step:
                coef[:, 1::step] = rng.normal(size=coef[:, 1::step].shape) / 10
            for storage in STORAGES.values():
                model = LogisticRegression()
                model.coef_, model.intercept_ = storage(coef.copy()), rng.normal(size=K)
                yield model, coef


@each_shape
@each_layout
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_probabilities(m, n, layout, dtype):
    X = samples(m, n)
    stored = layout(X.astype(dtype))
    for model, coef in models(n):
        z = X @ coef.T + model.intercept_
        expected = softmax(z, axis=1) if len(coef) > 1 else expit(np.c_[-z, z])
        assert_allclose(model.predict_proba(stored), expected, rtol=1e-11)


@each_shape
@each_layout
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_is_refused_even_in_a_feature_that_is_not_used(m, n, layout, bad):
    X = samples(m, n)
    X[-1, 0] = bad
    stored = layout(X)
    for model, _ in models(n):
        with pytest.raises(ValueError, match="X contains"):
            model.predict_proba(stored)


@each_layout
def test_results_ignore_nan_in_a_feature_that_is_not_used(layout):
    X, y = classification()
    path = ppdna.solve_path(X, y, [0.1, 0.05], penalty_factor=[1] * 19 + [np.inf])
    holed = layout(np.c_[X[:, :-1], np.full(len(X), np.nan)])
    for result in (path, path[1]):
        assert_allclose(result.predict_proba(holed), result.predict_proba(X))


@each_shape
@each_layout
def test_a_change_of_the_coefficients_in_place_is_noticed(m, n, layout):
    X = samples(m, n)
    X[:, :2] = 1
    stored = layout(X)
    for model, coef in models(n):
        before = model.decision_function(stored)
        if sp.issparse(model.coef_):
            model.coef_.data *= 2
            change = np.squeeze(X @ coef.T)
        else:
            model.coef_[:, 0] = change = 5
        assert_allclose(model.decision_function(stored), before + change, atol=1e-11)


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize(
    ("part", "place", "value"),
    [
        ("indices", 3, -1),
        ("indices", 3, 40),
        ("indptr", 0, 1),
        ("indptr", 2, 10**6),
        ("indptr", -1, 10**6),
    ],
)
def test_a_malformed_matrix_is_refused(layout, part, place, value):
    X = layout(samples(40, 30))
    getattr(X, part)[place] = value
    with pytest.raises(ValueError, match="malformed"):
        next(models(30))[0].predict_proba(X)


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize(("value", "total"), [(np.int8(100), 200), (True, 1)])
def test_repeated_entries_count_as_in_a_fit(layout, value, total):
    X = layout((np.full(3, value), [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    dense = np.array([[float(value), total], [0, 0]])
    model, coef = next(models(2))
    expected = (dense if X.format == "csr" else dense.T) @ coef[0] + model.intercept_
    assert_allclose(model.decision_function(X), expected)
    assert_array_equal(X.indices, [1, 0, 1])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("layout", "share"), [("csc", 0.02), ("csr", 0.2)])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_memory_is_for_the_columns_in_use(n_classes, layout, share, dtype):
    rng = np.random.default_rng(0)
    X = sp.csc_array((rng.random((500, 8000)) < 0.5).astype(dtype)).asformat(layout)
    y = X[:, :7].toarray() @ np.arange(7) // (22 / n_classes)
    factors = np.where(np.arange(8000) < 7, 1, np.inf)
    fit = ppdna.SparseLogisticRegression(penalty_factor=factors).fit(X, y)
    path = ppdna.solve_path(X, y, [0.02, 0.01], penalty_factor=factors)
    for model in (fit, path, path[1]):
        peak = peak_bytes(lambda: model.predict(X))  # noqa: B023
        assert peak < share * (X.data.nbytes + X.indices.nbytes)


def test_coefficients_that_are_not_finite_are_blamed():
    model, _ = next(models(30))
    model.coef_[0, 0] = np.nan
    with pytest.raises(ValueError, match="coefficients contain NaN"):
        model.predict_proba(samples(40, 30))


@pytest.mark.filterwarnings("error")
def test_extreme_margins_keep_their_tiny_probabilities():
    model = LogisticRegression()
    model.coef_, model.intercept_ = [1], 0
    z = np.array([[-1e200], [-720], [-600], [0], [600], [720], [1e200]])
    assert_allclose(model.predict_proba(z), expit(np.c_[-z, z]), rtol=1e-14, atol=1e-300)
