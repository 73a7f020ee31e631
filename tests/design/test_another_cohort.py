"""Predictions for files whose variants are not those of the fit."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ppdna
from ppdna import linear_model
from ppdna._design.bed import BedFile
from tests.helpers import ROOT, each_loss
from tests.plink import imputed, random_calls, write_plink, write_study

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CALLS, NEW = random_calls(150, 6), random_calls(23, 6, seed=1, missing=0.2)
MEANS = np.nanmean(CALLS, axis=0)
FILLED = np.where(np.isnan(NEW), MEANS, NEW)
SIGNAL = imputed(CALLS) @ [2, 1, -1, 1, -2, 1] + np.random.default_rng(1).logistic(size=150)
Y = np.median(SIGNAL) < SIGNAL
VARIANTS = [("X" if j == 5 else 1, f"rs{j}", 0, 10 + j, "A", "G") for j in range(6)]
COVARIATES = pd.DataFrame(np.random.default_rng(2).normal(size=(150, 2)), columns=["age", "sex"])


def genotypes(folder, name, calls, variants=VARIANTS):
    return ppdna.Genotypes(write_plink(folder / f"{name}.bed", calls, variants=list(variants)))


def fitted(folder, variants=VARIANTS):
    model = ppdna.solve(genotypes(folder, "fit", CALLS, variants), Y, 1e-4)
    assert model.coef.all()
    return model


@each_loss
@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y: ppdna.solve(X, y, 1e-3),
        lambda X, y: ppdna.solve_path(X, y, [10, 0.05, 1e-3]),
        ppdna.SparseLogisticRegressionCV([0.01, 1e-3], cv=2, standardize=True).fit,
        linear_model.LogisticRegression().fit,
    ],
)
def test_any_order_split_spelling_and_swap(fit, n_classes, tmp_path):
    y = Y if n_classes == 2 else np.digitize(SIGNAL, np.quantile(SIGNAL, [0.3, 0.6]))
    model = fit(ppdna.hstack([COVARIATES, genotypes(tmp_path, "fit", CALLS)]), y)
    first = [
        ("chr23", ".", 0, 15, "g", "a"),
        (1, "extra", 0, 12, "A", "C"),
        ("chr1", "1:12:A:G", 0, 12, "A", "G"),
        (7, "rs0", 0, 999, "G", "A"),
    ]
    calls = np.c_[2 - NEW[:, 5], NEW[:, 0], NEW[:, 2], 2 - NEW[:, 0]]
    table = COVARIATES[:23].assign(unused=np.nan)[["unused", "sex", "age"]]
    second = genotypes(tmp_path, "b", NEW[:, [4, 1, 3]], [VARIANTS[j] for j in (4, 1, 3)])
    X = ppdna.hstack([genotypes(tmp_path, "a", calls, first), table, second])
    names = ["age", "sex", *(f"rs{j}_A" for j in range(6))]
    expected = model.predict_proba(pd.DataFrame(np.c_[COVARIATES[:23], FILLED], columns=names))
    assert_allclose(model.predict_proba(X), expected)
    assert_allclose(model.predict_proba(X[[7, 2, 7]]), expected[..., [7, 2, 7], :])


def test_variants_without_a_match_stand_at_their_means(tmp_path):
    model, other_strand = fitted(tmp_path), (1, "rs1", 0, 11, "T", "C")
    elsewhere = [(2, "rs2", 0, position, "A", "G") for position in (1, 2)]
    variants = [other_strand, *elsewhere, *VARIANTS[3:]]
    parts = model.coef**2 * imputed(CALLS).var(axis=0)
    message = (
        r"3 of the 6 variants .*\(1 absent, 2 with other .*: rs0, rs1, rs2\. "
        f".* {100 * parts[:3].sum() / parts.sum():.3g}% of the variance"
    )
    with pytest.warns(UserWarning, match=message) as caught:
        found = model.decision_function(genotypes(tmp_path, "new", NEW, variants))
    assert len(caught) == 1
    assert_allclose(found, model.decision_function(np.where(np.arange(6) < 3, MEANS, FILLED)))
    with pytest.raises(ValueError, match="none of the 6 variants"):
        model.predict(genotypes(tmp_path, "none", NEW[:, :1], [other_strand]))


def test_the_other_allele_counts_even_where_the_names_agree(tmp_path):
    X = genotypes(tmp_path, "new", NEW, [(1, "rs0", 0, 10, "A", "C"), *VARIANTS[1:]])
    with pytest.warns(UserWarning, match="1 of the 6 variants"):
        fitted(tmp_path).predict(X)


def test_an_allele_that_no_sample_has(tmp_path):
    variants = [(1, "rs0", 0, 10, "0", "G"), (1, "rs1", 0, 11, "0", "A"), *VARIANTS[2:]]
    model, X = fitted(tmp_path), genotypes(tmp_path, "one", np.zeros((1, 6)), variants)
    assert_allclose(model.decision_function(X), 2 * model.coef[1] + model.intercept)


def test_ids_that_are_missing_or_repeated(tmp_path):
    places = [(1, "A", "AT"), (1, "AT", "A"), (3, "A", "G"), (4, "A", "G"), (5, "A", "G")]
    variants = [(1, "..aab"[j], 0, *place) for j, place in enumerate(places)] + [VARIANTS[5]]
    model = fitted(tmp_path, variants)
    X = genotypes(tmp_path, "new", NEW[:, ::-1], variants[::-1])
    assert_allclose(model.decision_function(X), model.decision_function(FILLED))
    with pytest.warns(UserWarning, match=r"1 of the 6 variants .*: a\."):
        model.predict(X[:, [0, 1, 2, 4, 5]])


def test_variants_with_no_id_or_place_are_known_only_by_their_columns(tmp_path):
    variants = [(0, ".", 0, 0, "A", "G")] * 6
    model, X = fitted(tmp_path, variants), genotypes(tmp_path, "new", NEW, variants)
    assert_allclose(model.decision_function(X), model.decision_function(FILLED))
    with pytest.raises(ValueError, match="none of the 6 variants"):
        model.predict(X[:, 1:])


def test_only_the_variants_in_use_are_needed_or_read(tmp_path, monkeypatch):
    path = ppdna.solve_path(genotypes(tmp_path, "fit", CALLS), Y, [10, 0.1, 1e-4])
    support, X, read = path[1].support, genotypes(tmp_path, "new", NEW), []
    assert 0 < len(support) < 6
    assert_allclose(path[0].decision_function(X[:, [0]]), path[0].intercept)
    assert_allclose(path[1].decision_function(X[:, support]), path[1].decision_function(FILLED))
    with pytest.warns(UserWarning, match="carry up to"):
        path.predict(X[:, support])
    batches = BedFile.batches
    monkeypatch.setattr(BedFile, "batches", lambda *a: read.extend(a[1]) or batches(*a))
    path[1].predict(X[:, ::-1])
    assert read == support.tolist()


def test_covariates(tmp_path):
    old, new = genotypes(tmp_path, "fit", CALLS), genotypes(tmp_path, "new", NEW)
    table, A = COVARIATES[:23], COVARIATES[:23].to_numpy()
    named = ppdna.solve(ppdna.hstack([old, COVARIATES]), Y, 1e-4)
    unnamed = ppdna.solve(ppdna.hstack([old, COVARIATES.to_numpy()]), Y, 1e-4)
    expected = unnamed.decision_function(np.c_[FILLED, A])
    assert_allclose(unnamed.decision_function(ppdna.hstack([A, new])), expected)
    for model, parts, message in [
        (named, [new], "lacks 2 of the covariates .*'age', 'sex'"),
        (named, [new, A], "lacks 2 of the covariates"),
        (named, [new, table, table["age"]], "'age' more than once"),
        (unnamed, [new, A, A], "lacks 2 of the covariates"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(ppdna.hstack(parts))


def test_a_frame_may_stand_for_some_of_the_files(tmp_path):
    model, frame = fitted(tmp_path), pd.DataFrame(FILLED[:, :2], columns=["rs0_A", "rs1_A"])
    X = ppdna.hstack([frame, genotypes(tmp_path, "new", NEW)[:, 2:]])
    assert_allclose(model.decision_function(X), model.decision_function(FILLED))


def test_a_model_stored_by_0_2_0_refuses_other_columns(tmp_path):
    with pytest.raises(ValueError, match="feature names"):
        replace(fitted(tmp_path), _variants=None).predict(genotypes(tmp_path, "a", NEW)[:, ::-1])


def test_the_example(tmp_path, monkeypatch, capsys):
    example, calls = ROOT / "examples" / "polygenic_score.py", write_study(tmp_path)
    monkeypatch.chdir(tmp_path)
    model = runpy.run_path(example)["model"]
    assert float(capsys.readouterr().out.split()[-1]) > 0.8 and model.n_features_in_ == 392
    # The second cohort's scores, from the score file alone.
    people, lines = (
        pd.read_csv("second_scores.tsv", sep="\t"),
        pd.read_csv("score.txt", sep="\t", comment="#"),
    )
    counts = calls[:, lines["chr_position"] - 1]
    counts = np.where(np.isnan(counts), 2 * lines["allelefrequency_effect"], counts)
    rest = people[["age", "sex"]] @ model.coef_[0, :2] + model.intercept_[0]
    assert_allclose(people["score"], counts @ lines["effect_weight"] + rest)
    text = example.read_text()
    assert len(text.splitlines()) <= 25
    assert text.partition("\n\n")[2] in (ROOT / "docs" / "genotypes.md").read_text()
