"""scikit-learn's own checks, and what happens where it is not installed."""

import subprocess
import sys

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
]


# Some checks fit separable data with no penalty.
@pytest.mark.filterwarnings("ignore:.*separation:ppdna.ConvergenceWarning")
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_extras_load_on_use_and_say_what_to_install():
    script = """
import pydoc, sys
import ppdna
from ppdna import *
assert not {"sklearn", "matplotlib", "tqdm"} & set(sys.modules)
assert "SparseLogisticRegressionCV" in dir(ppdna) and not hasattr(ppdna, "Lasso")
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
pydoc.render_doc(ppdna)
path = ppdna.solve_path([[0], [1], [2]], [0, 1, 0], [0.1])
for use in (lambda: ppdna.SparseLogisticRegression, lambda: ppdna.linear_model, path.plot):
    try:
        use()
    except ImportError as error:
        print(str(error).partition("pip install ")[2])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["'scikit-learn>=1.6'"] * 2 + ["matplotlib"], run.stderr
