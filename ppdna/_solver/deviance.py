"""The share of the deviance that a path explains. Its loss is its objective less its penalty."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._options import DEFAULT_OPTIONS
from .._problem import Problem
from .._problem.structures import LASSO, Chains, Fusing, Groups
from .._problem.terms import PenaltyTerms
from .._types import Floats, Indices
from .null_model import fit_null_model


def deviance_explained(
    problem: Problem, alphas: Floats, coefs: sp.csr_array, objectives: Floats
) -> Floats:
    null = _null_loss(problem)
    if not (null > 0 and coefs.nnz):
        return np.zeros(len(alphas))
    return 1 - (objectives - alphas * _penalties(problem, coefs)) / null


def _null_loss(problem: Problem) -> float:
    """Of the intercept and the offset alone."""
    if problem.response.offset is None or not problem.intercept:
        return problem.constant.objective
    every = np.ones(problem.n, dtype=bool)
    terms = PenaltyTerms.of(1, np.ones(problem.n), None, (None, None), every, every)
    featureless = replace(problem, terms=terms, structure=LASSO)
    return fit_null_model(featureless, DEFAULT_OPTIONS).report.objective


def _penalties(problem: Problem, coefs: sp.csr_array) -> Floats:
    """From the stored coefficients alone, so that a wide X costs nothing."""
    terms, structure, L = problem.terms, problem.structure, coefs.shape[0]
    rows = np.repeat(np.arange(L), np.diff(coefs.indptr))
    features = coefs.indices if problem.K == 1 else coefs.indices % problem.n
    scaled = terms.l1[features] * coefs.data
    each = np.abs(scaled)
    if isinstance(structure, Groups):
        each = structure.l1_share * each + _group_terms(structure, rows, features, scaled)
    elif isinstance(structure, Fusing):
        used = np.flatnonzero(scaled)
        vectors = (rows * problem.K + coefs.indices // problem.n)[used]
        differences = _fusing_terms(structure, vectors, features[used], scaled[used])
        each *= structure.l1_share
        each[used] += (1 - structure.l1_share) * differences
    if terms.l2 is not None:
        each += terms.l2[features] * coefs.data * coefs.data / 2
    return np.asarray(np.bincount(rows, each, L), dtype=np.float64)


def _group_terms(structure: Groups, rows: Indices, features: Indices, scaled: Floats) -> Floats:
    """Each group's weighted norm, at its first coefficient in each row."""
    codes, terms = structure.codes[features], np.zeros(len(scaled))
    keys = rows * len(structure.weights) + codes
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    terms[first] = structure.weights[codes[first]] * np.sqrt(np.bincount(groups, scaled**2))
    return terms


def _fusing_terms(structure: Fusing, vectors: Indices, features: Indices, scaled: Floats) -> Floats:
    """Terms that add up to the sum of differences in each vector, one class's at one alpha."""
    if isinstance(structure, Chains):
        ranks, follows = np.searchsorted(structure.members, features), structure.follows
        linked = (np.diff(vectors) == 0) & (np.diff(ranks) == 1) & follows[ranks[1:]]
        previous, has_next = np.zeros(len(scaled)), np.zeros(len(scaled), dtype=bool)
        previous[1:], has_next[:-1] = scaled[:-1] * linked, linked
        to_zero = follows[ranks + 1] & ~has_next
        return follows[ranks] * np.abs(scaled - previous) + to_zero * np.abs(scaled)
    # Over all pairs, each counts once for every member below it, and against every one above.
    n, ascending = len(structure.members), scaled[np.lexsort((scaled, vectors))]
    start, stop = np.searchsorted(vectors, vectors), np.searchsorted(vectors, vectors, "right")
    below = np.arange(len(scaled)) - np.where(ascending < 0, start, stop - n)
    return ascending * (2 * below - n + 1) / max(n - 1, 1)
