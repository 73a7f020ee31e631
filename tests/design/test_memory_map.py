"""Memory maps are streamed, and a working set that would not fit is refused."""

import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import ppdna
from ppdna._design import as_design, dense, room
from ppdna._machine import memory as _memory
from tests.helpers import assert_optimal
from tests.large import MODELS, genotypes, with_model

TYPES = ["int8", "int16", "float32", "float64"]
X, Y = genotypes(90, 240)


def mapped(folder, matrix, dtype, order):
    """Read-only, so that a write would fail."""
    file = folder / f"{order}.npy"
    np.save(file, np.asarray(matrix, dtype=dtype, order=order))
    return np.load(file, mmap_mode="r")


@pytest.fixture
def small_slabs(monkeypatch):
    """A small file is then cut as a large one is, with a ragged end."""
    monkeypatch.setattr(dense, "SLAB_BYTES", 7000)
    monkeypatch.setattr(dense, "TILE_ENTRIES", 200)


@pytest.mark.usefixtures("small_slabs")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("name", MODELS)
def test_every_model_type_and_order(tmp_path, name, dtype, order):
    file = mapped(tmp_path, X, dtype, order)
    y, model = with_model(name, Y, X.shape[1])
    assert ppdna.alpha_max(file, y, **model) == pytest.approx(ppdna.alpha_max(X, y, **model))
    path = ppdna.solve_path(file, y, n_alphas=6, eps=0.2, **model)
    last = ppdna.solve(file, y, path.alphas[-1], **model)
    assert_optimal(path, X, y, **model)
    assert_optimal(last, X, y, **model)
    assert_allclose(last.decision_function(file), X @ last.coef.T + last.intercept, atol=1e-12)
    certificate = ppdna.certify(file, y, last.alpha, last.coef, last.intercept, **model)
    assert certificate.objective == pytest.approx(last.objective)
    assert certificate.gap <= 1e-6


@pytest.mark.usefixtures("small_slabs")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["float64", ">i2"])
@pytest.mark.parametrize("view", [np.s_[10:, 5:200], np.s_[::2, ::3], np.s_[::-1, ::-1]])
def test_views_of_a_file(tmp_path, view, dtype, order):
    file, y = mapped(tmp_path, X, dtype, order)[view], Y[view[0]]
    assert_optimal(ppdna.solve_path(file, y, n_alphas=6, eps=0.2), X[view], y)


@pytest.fixture(scope="module")
def wide():
    return genotypes(2000, 6000)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", TYPES)
def test_nothing_as_large_as_the_matrix_is_allocated(tmp_path, wide, dtype, order):
    matrix, labels = wide[0][:1000], wide[1][:1000]
    file = mapped(tmp_path, matrix, dtype, order)
    tracemalloc.start()  # it sees NumPy's arrays and the kernels' own
    try:
        for name in MODELS:
            y, model = with_model(name, labels, file.shape[1])
            alpha = 0.8 * ppdna.alpha_max(file, y, **model)
            solution = ppdna.solve(file, y, alpha, **model)
            ppdna.solve_path(file, y, [alpha, 0.95 * alpha], **model).predict_proba(file)
            ppdna.certify(file, y, alpha, solution.coef, solution.intercept, **model)
            solution.predict(file)
            # Less than one byte for each entry, so even a mask of X would show.
            assert tracemalloc.get_traced_memory()[1] < file.size, name
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", ["int8", "int16"])
def test_taking_columns_counts_as_a_pass_in_a_file_of_rows(tmp_path, monkeypatch, wide, dtype):
    matrix, y = wide
    takes, take = [], dense.DenseDesign.take
    monkeypatch.setattr(dense.DenseDesign, "take", lambda *given: takes.append(take(*given)))
    by_rows = ppdna.solve_path(mapped(tmp_path, matrix, dtype, "C"), y, eps=0.1)
    n_takes = len(takes)
    by_columns = ppdna.solve_path(mapped(tmp_path, matrix, dtype, "F"), y, eps=0.1)
    assert n_takes > 0
    assert by_columns.n_passes + n_takes == by_rows.n_passes <= 20


@pytest.mark.usefixtures("small_slabs")
@pytest.mark.parametrize("order", "CF")
def test_a_pass_moves_forward_through_the_file(tmp_path, monkeypatch, order):
    file, extents = mapped(tmp_path, X, "float32", order), []

    def record(tile, *_):
        last = tile[-1:, -1:].ctypes.data + tile.itemsize
        extents.append((tile.ctypes.data - file.ctypes.data, last - file.ctypes.data))

    monkeypatch.setattr(dense._kernels, "dense_products", record)
    as_design(file).products(np.ones((3, len(X))))
    starts, ends = np.transpose(extents)
    assert [*starts, file.nbytes] == [0, *ends]
    assert (ends - starts).max() <= dense.SLAB_BYTES


@pytest.mark.parametrize("order", "CF")
def test_nan_in_a_file(tmp_path, order):
    matrix = X.astype(float)
    matrix[-1, 200] = np.nan
    with pytest.raises(ValueError, match="X contains NaN, first in column 200"):
        ppdna.solve(mapped(tmp_path, matrix, "float32", order), Y, 0.1)


@pytest.fixture(scope="module")
def huge(tmp_path_factory):
    """A square file of holes, but for a corner beyond entry 2**31. Its transpose is the same."""
    name = tmp_path_factory.mktemp("huge") / "holes"
    file = np.memmap(name, np.int8, "w+", shape=(46_450, 46_450))
    file[-90:, -90:] = X[:, :90] + X[:, :90].T
    yield file
    name.unlink()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that keeps holes")
@pytest.mark.parametrize("order", "CF")
def test_more_entries_than_a_32_bit_index_reaches(huge, order):
    file, corner = huge if order == "C" else huge.T, np.zeros((len(huge), 90))
    corner[-90:] = huge[-90:, -90:]
    y = np.r_[np.arange(len(file) - 90) % 2, Y]
    solution = ppdna.solve(file, y, 0.9 * ppdna.alpha_max(corner, y))
    coef = solution.coef[-90:]
    assert np.count_nonzero(solution.coef) == np.count_nonzero(coef) > 0
    assert_optimal(replace(solution, coef=coef), corner, y)
    assert_allclose(solution.decision_function(file), corner @ coef + solution.intercept)


class TestGuard:
    @pytest.fixture
    def little_memory(self, monkeypatch):
        monkeypatch.setattr(_memory, "available_bytes", lambda: 20 * 2**20)

    @pytest.mark.usefixtures("little_memory")
    @pytest.mark.parametrize(
        "keywords", [{"alpha": 0.1, "sieve": False}, {"alpha": 0.1, "l1_ratio": 0}, {"alpha": 0}]
    )
    def test_a_fit_that_needs_every_column_is_refused(self, tmp_path, wide, keywords):
        file = mapped(tmp_path, wide[0], "int8", "F")
        with pytest.raises(MemoryError, match=r"2000 rows by 6001 .* 0.09 GiB more, where 0.02"):
            ppdna.solve(file, wide[1], **keywords)
        assert ppdna.solve(file, wide[1], 0.05).converged

    @pytest.mark.usefixtures("little_memory")
    def test_a_small_step_of_a_large_set_is_checked(self, wide):
        design = as_design(wide[0])
        room.check_room(design, n_added=500, n_held=4000)
        with pytest.raises(MemoryError):
            room.check_room(design, n_added=1500, n_held=4000)

    @pytest.mark.usefixtures("little_memory")
    def test_sparse_columns_are_counted_by_their_entries(self):
        room.check_room(as_design(sp.eye_array(10**5, format="csc")), 10**5, 0)
        with pytest.raises(MemoryError):
            room.check_room(as_design(sp.csc_array(np.ones((10**5, 1)))), 100, 0)
