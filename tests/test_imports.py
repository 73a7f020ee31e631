"""Optional packages are imported only when they are used."""

from tests.helpers import run_python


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
    run = run_python(script)
    assert run.stdout.split() == ["'scikit-learn>=1.6'"] * 2 + ["matplotlib"], run.stderr


def test_dask_is_not_imported_for_other_matrices():
    code = "import sys, ppdna; ppdna.solve([[0.], [1.]], [0, 1], 0.1); print('dask' in sys.modules)"
    run = run_python(code)
    assert (run.returncode, run.stdout.strip()) == (0, "False"), run.stderr
