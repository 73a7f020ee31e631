"""Uses of the estimators in which a model or a score could be wrong without a warning."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import brier_score_loss, f1_score, log_loss, mean_absolute_error
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, StratifiedKFold

from ppdna import SparseLogisticRegression, SparseLogisticRegressionCV
from ppdna.linear_model import LogisticRegression, LogisticRegressionCV
from tests.helpers import classification, each_loss

ALPHAS = [10.0, 0.05, 0.01]
each_estimator = pytest.mark.parametrize(
    "estimator",
    [
        SparseLogisticRegression(),
        SparseLogisticRegressionCV(ALPHAS, cv=StratifiedKFold(2)),
        LogisticRegression(),
        LogisticRegressionCV(Cs=2, cv=StratifiedKFold(2)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)


@each_estimator
def test_a_failed_fit_leaves_the_last_model_with_its_own_names(estimator):
    X, y = classification(n=3)
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    fit = clone(estimator).fit(frame, y)
    expected = fit.predict_proba(frame)
    with pytest.raises(ValueError, match="NaN"):
        fit.fit(frame[["c", "b", "a"]] * np.nan, y)
    assert_array_equal(fit.predict_proba(frame), expected)


@each_estimator
def test_a_dask_array_of_unknown_shape(estimator):
    X, y = classification(n=4)
    lazy = da.from_array(X, chunks=(30, 2))
    lazy = lazy[lazy[:, 0] > -99][:, lazy.std(axis=0) > 0]
    fit, plain = clone(estimator).fit(lazy, y), clone(estimator).fit(X, y)
    assert fit.n_features_in_ == 4
    assert_allclose(fit.predict_proba(lazy), plain.predict_proba(X), atol=1e-3)


def test_a_splitter_sees_the_callers_labels():
    class HoldOutSomeCases:
        def split(self, X, y, groups=None):
            held = (y == "case") & (np.arange(len(y)) % 2 == 0)
            yield np.flatnonzero(~held), np.flatnonzero(held)

    X, codes = classification()
    y = np.array(["case", "control"])[codes]
    splits = (HoldOutSomeCases(), list(HoldOutSomeCases().split(X, y)))
    scores = [SparseLogisticRegressionCV(ALPHAS, cv=cv).fit(X, y).cv_scores_ for cv in splits]
    assert_array_equal(*scores)


@pytest.mark.filterwarnings("error")
def test_column_names_that_are_numpy_strings():
    X, y = classification(n=3)
    frame = pd.DataFrame(X, columns=list(np.array(["a", "b", "c"])))
    fit = SparseLogisticRegression().fit(frame, y)
    assert_array_equal(fit.predict(frame), (X @ fit.coef_[0] + fit.intercept_) > 0)


@each_loss
def test_predicting_without_the_offset_of_the_fit_warns(n_classes):
    X, y = classification(n_classes=n_classes)
    offset = 2 * X[:, 0] if n_classes == 2 else 2 * X[:, :3]
    with pytest.warns(UserWarning, match="fitted with an offset"):
        search = GridSearchCV(SparseLogisticRegression(), {"alpha": ALPHAS}, cv=2)
        fit = search.fit(X, y, offset=offset).best_estimator_
    z = np.squeeze(X @ fit.coef_.T + fit.intercept_)
    assert_allclose(fit.decision_function(X, offset=0), z)
    labels = z + offset > 0 if n_classes == 2 else (z + offset).argmax(axis=1)
    assert fit.score(X, y, offset=offset) == np.mean(labels == y)


def test_a_scorer_cannot_lose_the_offset():
    X, y = classification()
    search = SparseLogisticRegressionCV(ALPHAS, scoring=lambda e, X, y: e.score(X[1:], y[1:]))
    with pytest.raises(ValueError, match="scoring must predict for the whole X"):
        search.fit(X, y, offset=X[:, 0])


@pytest.mark.parametrize(
    ("scoring", "metric"),
    [
        ("neg_mean_absolute_error", lambda fit, X, y: -mean_absolute_error(y, fit.predict(X))),
        (
            "f1_macro",
            lambda fit, X, y: f1_score(y, fit.predict(X), labels=fit.classes_, average="macro"),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_a_named_scorer_sees_the_labels_even_of_a_class_that_is_not_held_out(scoring, metric):
    X, codes = classification(90, n_classes=3)
    y, train, test = np.array([1, 2, 10])[codes], np.arange(60), 60 + np.flatnonzero(codes[60:] < 2)
    search = SparseLogisticRegressionCV(ALPHAS, cv=[(train, test)], scoring=scoring).fit(X, y)
    fits = [SparseLogisticRegression(alpha).fit(X[train], y[train]) for alpha in ALPHAS]
    assert_allclose(search.cv_mean_, [metric(fit, X[test], y[test]) for fit in fits])


def test_a_brier_score_on_rows_of_one_class():
    X, y = classification(90)
    train, test = np.arange(60), 60 + np.flatnonzero(y[60:] == 0)
    search = SparseLogisticRegressionCV([0.05], cv=[(train, test)], scoring="neg_brier_score")
    p = SparseLogisticRegression(0.05).fit(X[train], y[train]).predict_proba(X[test])[:, 1]
    assert search.fit(X, y).cv_mean_ == pytest.approx(-brier_score_loss(y[test], p), rel=1e-3)


def test_a_score_that_is_undefined_for_one_penalty_rules_out_only_that():
    def undefined_if_empty(fit, X, y):
        return -np.count_nonzero(fit.coef_) or np.nan

    X, y = classification()
    ours = SparseLogisticRegressionCV(ALPHAS, scoring=undefined_if_empty)
    theirs = LogisticRegressionCV(alphas=[1e4, 2, 0.1], l1_ratios=[1], scoring=undefined_if_empty)
    for search in (ours, theirs):
        with pytest.warns(UserWarning, match="undefined in some fold for 1 of 3 penalties"):
            search.fit(X, y)
    assert (ours.alpha_, theirs.alpha_) == (0.05, 2)


def test_one_fold_has_no_standard_error():
    search = SparseLogisticRegressionCV(ALPHAS, cv=ShuffleSplit(1, random_state=0), rule="1se")
    with pytest.warns(UserWarning, match="no standard error"):
        search.fit(*classification())


def test_held_out_rows_of_a_type_that_scipy_cannot_slice():
    X, y = classification(density=0.4)
    X = X.astype(np.float16)
    matrix = sp.csr_array(X.astype(float))
    matrix.data = matrix.data.astype(np.float16)
    scores = [SparseLogisticRegressionCV(ALPHAS).fit(A, y).cv_mean_ for A in (matrix, X)]
    assert_allclose(*scores, rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ({"cv": np.arange(60) % 3}, "cv must be .* PredefinedSplit"),
        ({"cv": KFold}, "cv must be .* a splitter object"),
        ({"scoring": log_loss}, "scoring is the metric log_loss; wrap it"),
    ],
)
def test_common_slips_are_named(arguments, pattern):
    with pytest.raises((TypeError, ValueError), match=pattern):
        SparseLogisticRegressionCV(ALPHAS, **arguments).fit(*classification())
