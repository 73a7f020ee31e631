"""Spoiled PLINK files and sparse matrices must be refused, or else read as what they say.

FUZZ_SECONDS in the environment makes each test go on for so long, which suits `.ci/sanitize`.
"""

import itertools
import os
import time
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import ppdna
from tests.plink import imputed, random_calls, write_plink


def generators():
    end = time.monotonic() + float(os.environ.get("FUZZ_SECONDS", 0))
    seeds = itertools.takewhile(lambda k: k < 300 or time.monotonic() < end, itertools.count())
    return map(np.random.default_rng, seeds)


def assert_read_as(X, dense, rng):
    y = np.arange(len(dense)) % 2
    with warnings.catch_warnings(action="ignore"):
        found, expected = (ppdna.solve(matrix, y, 0.01) for matrix in (X, dense))
    assert_allclose(found.objective, expected.objective, rtol=2e-6)
    found.coef[:] = rng.normal(size=dense.shape[1])
    assert_allclose(found.decision_function(X), found.decision_function(dense), atol=1e-9)


def spoil(data, rng):
    at, noise = rng.integers(len(data)), rng.bytes(rng.integers(1, 9))
    word = rng.choice([b" ", b"\n", b"\r", b"\0", b"nan", b"1e999", b"-", b"\xff\xfe"])
    ways = [
        noise + data[at + len(noise) :],
        noise + data[at:],
        word + data[at:],
        b"",
        data[at + 1 :],
    ]
    return data[:at] + ways[rng.integers(len(ways))]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_spoiled_plink_files(tmp_path):
    outcomes = set()
    for rng in generators():
        bed = write_plink(
            tmp_path / "a.bed", random_calls(rng.integers(3, 70), rng.integers(1, 12))
        )
        file = bed.with_suffix(rng.choice([".bed", ".bed", ".bim", ".fam"]))
        file.write_bytes(spoil(file.read_bytes(), rng))
        try:
            genotypes = ppdna.Genotypes(bed)
        except ValueError as error:
            assert str(tmp_path) in str(error)
            outcomes.add("refused")
            continue
        (m, n), data = genotypes.shape, np.frombuffer(bed.read_bytes(), np.uint8)[3:]
        codes = (data[:, None] >> np.arange(0, 8, 2) & 3).reshape(n, -1)[:, :m]
        if m > 1:
            assert_read_as(genotypes, imputed(np.array([2, np.nan, 1, 0])[codes.T]), rng)
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_spoiled_sparse_matrices():
    outcomes = set()
    for rng in generators():
        m, n = rng.integers(2, 30, 2)
        values = rng.integers(1, 9, (m, n)) * (rng.random((m, n)) < 0.3) + np.eye(m, n)
        X = sp.coo_array(values.astype(rng.choice(["f8", "f4", "i1", "i8"])))
        X = X.asformat(rng.choice(["csr", "csc", "coo"]))
        name = rng.choice(
            ["data", "row", "col"] if X.format == "coo" else ["data", "indices", "indptr"]
        )
        array = getattr(X, name).astype(getattr(X, name).dtype if rng.random() < 0.7 else "i8")
        if name == "data" or rng.random() < 0.2:
            array = array[: rng.integers(len(array) + 1)]
        else:
            array[rng.integers(len(array))] = rng.choice(
                [-1, 0, 1, 5, m, n, X.nnz, 2**31 - 1, -(2**31)]
            )
        setattr(X, name, array)
        try:
            ppdna.alpha_max(X, np.arange(m) % 2)
        except ValueError as error:
            assert "malformed" in str(error)
            outcomes.add("refused")
            continue
        dense = np.zeros((m, n))
        if X.format == "coo":
            np.add.at(dense, (X.row, X.col), X.data)
        else:
            runs, end = np.repeat(np.arange(len(X.indptr) - 1), np.diff(X.indptr)), X.indptr[-1]
            np.add.at(
                dense if X.format == "csr" else dense.T, (runs, X.indices[:end]), X.data[:end]
            )
        assert_read_as(X, dense, rng)
        outcomes.add("read")
    assert outcomes == {"read", "refused"}
