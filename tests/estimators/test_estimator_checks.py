"""scikit-learn's own checks."""

import pytest
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from ppdna import SparseLogisticRegression, SparseLogisticRegressionCV
from ppdna.linear_model import LogisticRegression, LogisticRegressionCV

ESTIMATORS = [
    SparseLogisticRegression(),
    SparseLogisticRegressionCV(n_alphas=5, eps=0.01, cv=3),
    LogisticRegression(),
    LogisticRegressionCV(Cs=[0.1, 1], cv=3),
    LogisticRegressionCV(alphas=[10, 1], cv=3),
]


# Some checks fit separable data with no penalty.
@pytest.mark.filterwarnings("ignore:.*separation:ppdna.ConvergenceWarning")
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
