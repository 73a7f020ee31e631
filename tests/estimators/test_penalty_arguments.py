"""A penalty's arguments, as scikit-learn's tools reach them."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import ppdna
from ppdna import ClusteredLasso, FusedLasso, GroupLasso, SparseLogisticRegression
from tests.helpers import make_data

X, y = make_data(n=4)
GROUPS = pd.Series(list("uuvv"), list("abcd"))


@pytest.mark.parametrize("kind", [GroupLasso, FusedLasso, ClusteredLasso])
def test_a_search_over_the_share_is_one_over_whole_penalties(kind):
    pipeline = Pipeline([("fit", SparseLogisticRegression(0.05, penalty=kind()))])
    grids = {"penalty__l1_share": [0.2, 0.9], "penalty": [kind(l1_share=s) for s in (0.2, 0.9)]}
    nested, whole = (
        GridSearchCV(pipeline, {f"fit__{name}": values}, cv=2, scoring="neg_log_loss").fit(X, y)
        for name, values in grids.items()
    )
    assert_array_equal(*(search.cv_results_["mean_test_score"] for search in (nested, whole)))
    assert nested.best_estimator_[0].penalty == whole.best_params_["fit__penalty"]


@pytest.mark.parametrize("make", [SparseLogisticRegression, ppdna.SparseLogisticRegressionCV])
@pytest.mark.parametrize(
    ("kind", "given", "name", "value"),
    [
        (GroupLasso, {"l1_share": 0.3}, "groups", (0, 0, 1, 2)),
        (GroupLasso, {"groups": GROUPS}, "weights", {"u": 1, "v": 3}),
        (GroupLasso, {"groups": GROUPS, "weights": {"u": 1, "v": 3}}, "l1_share", 0.4),
        (FusedLasso, {"l1_share": 0.3}, "chains", (0, 0, 1, 1)),
        (FusedLasso, {"chains": GROUPS}, "l1_share", 0.4),
        (ClusteredLasso, {}, "l1_share", 0.4),
    ],
)
def test_each_argument_is_set_on_a_new_penalty(make, kind, given, name, value):
    penalty, expected = kind(**given), kind(**given, **{name: value})
    model = make(penalty=penalty).set_params(**{f"penalty__{name}": value})
    assert penalty == clone(penalty) == kind(**given)
    params = model.get_params()
    assert params[f"penalty__{name}"] == value
    copies = clone(model), make(**params), make().set_params(**params)
    penalties = {copy.penalty for copy in (model, *copies, pickle.loads(pickle.dumps(model)))}
    assert penalties == {expected}


def test_the_listed_weights_are_a_copy():
    penalty = GroupLasso(GROUPS, weights={"u": 1, "v": 3})
    SparseLogisticRegression(penalty=penalty).get_params()["penalty__weights"]["u"] = 9
    assert penalty.weights["u"] == 1


@pytest.mark.parametrize(
    ("penalty", "name", "cause"),
    [
        (None, "l1_share", "penalty__l1_share needs penalty to be"),
        (FusedLasso(), "groups", "FusedLasso, which has no argument 'groups'"),
        (FusedLasso(), "l1_share", "l1_share must be between 0 and 1"),
    ],
)
def test_a_bad_argument_is_named(penalty, name, cause):
    with pytest.raises(ValueError, match=cause):
        SparseLogisticRegression(penalty=penalty).set_params(**{f"penalty__{name}": 2})


@pytest.mark.parametrize("dtype", ["M8[ns]", "M8[D]", "m8[ns]"])
@pytest.mark.parametrize("step", [1, 1000])
@pytest.mark.parametrize("keys", [list, np.ndarray.tolist])
def test_times_label_groups(dtype, step, keys):
    times = (step * np.array([1, 1, 2, 2])).astype(dtype)
    penalty = GroupLasso(times, weights=dict(zip(keys(times[1:3]), [1, 3], strict=True)))
    plain = GroupLasso([0, 0, 1, 1], weights={0: 1, 1: 3})
    assert_allclose(*(ppdna.solve(X, y, 0.02, penalty=each).coef for each in (penalty, plain)))


def test_times_in_nanoseconds_stay_times():
    days = np.array(["2020-01-01", "2021-01-01", "NaT"], "M8[ns]")
    penalty = GroupLasso(days[:2], weights=dict.fromkeys(pd.to_datetime(days[:2]), 1))
    assert penalty.groups == (datetime.datetime(2020, 1, 1), datetime.datetime(2021, 1, 1))
    with pytest.raises(ValueError, match="missing label, first for feature 2"):
        GroupLasso(days)
