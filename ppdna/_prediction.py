"""Margins and probabilities of fitted models, reading only the columns that they use."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.special import expit, softmax

from ._design import as_design
from ._types import Floats, Indices, MatrixLike
from ._validation import check_feature_names, check_offset


def margins(
    X: MatrixLike,
    coefs: sp.csr_array,
    intercepts: Floats,
    offset: ArrayLike | None = None,
    feature_names: tuple[str, ...] | None = None,
) -> Floats:
    """Shape (L, m, K), for L models with coefs (L, K n) and intercepts (L, K)."""
    design = as_design(X)
    (L, K), m = intercepts.shape, design.shape[0]
    n = coefs.shape[1] // K
    if design.shape[1] != n:
        raise ValueError(f"X has {design.shape[1]} columns, but the model has {n} features")
    check_feature_names(design.feature_names, feature_names)
    shift = check_offset(offset, m, K)
    models = np.repeat(np.arange(L), np.diff(coefs.indptr))
    columns, slots = np.unique(coefs.indices % n, return_inverse=True)
    dense = np.zeros((len(columns), L * K))
    dense[slots, models * K + coefs.indices // n] = coefs.data
    with np.errstate(invalid="ignore", over="ignore"):
        z = design.multiply(columns.astype(np.intp), dense)
    if not np.isfinite(z).all():
        raise ValueError("X contains NaN or infinity in a feature that the model uses")
    z = z.reshape(m, L, K).transpose(1, 0, 2) + intercepts[:, None, :]
    return z if shift is None else z + shift.T


def probabilities(z: Floats) -> Floats:
    """From margins, whose last axis has length 1 for two classes."""
    return expit(np.concatenate((-z, z), axis=-1)) if z.shape[-1] == 1 else softmax(z, axis=-1)


def labels_of(z: Floats) -> Indices:
    """The position of the likeliest class, from margins whose last axis is the outputs."""
    return (z[..., 0] > 0).astype(np.intp) if z.shape[-1] == 1 else z.argmax(axis=-1)
