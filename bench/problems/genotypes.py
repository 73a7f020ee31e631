"""Made-up genotypes in a file, a trait that depends on them, and a judge that streams the file."""

import numpy as np
from scipy.special import expit, xlogy

# Neighbouring variants form blocks, within which each repeats most of the one before.
BLOCK = 10
FRESH_SHARE = 0.25
N_CAUSAL = 400
MARGIN_SPREAD = 3.0


def write(file, m, n):
    """Write allele counts of 0, 1 or 2 as int8 in Fortran order, and return balanced labels."""
    rng = np.random.default_rng(0)
    header, width = {"descr": "|i1", "fortran_order": True, "shape": (m, n)}, 5 * BLOCK
    with open(file, "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
        for left in range(0, n, width):
            stream.write(draw_variants(rng, m, width)[: n - left])
    X = np.load(file, mmap_mode="r")
    causal = np.sort(rng.choice(n, min(N_CAUSAL, m // 50), replace=False))
    margins = X[:, causal] @ rng.standard_normal(len(causal))
    margins = MARGIN_SPREAD * (margins - margins.mean()) / margins.std()
    return (rng.random(m) < expit(margins)).astype(np.int8)


def draw_variants(rng, m, count):
    """A row for each variant. One random byte decides a genotype, which keeps this quick."""
    shape = (count // BLOCK, BLOCK, m)
    draws = rng.bit_generator.random_raw(-(-count * m // 8)).view(np.uint8)[: count * m]
    draws = draws.reshape(shape)
    for k in range(1, BLOCK):
        # The low bits choose who keeps the draw before, and the high bits set the genotype.
        kept = ((draws[:, k] & 7) >= int(8 * FRESH_SHARE)).view(np.uint8)
        draws[:, k] += kept * (draws[:, k - 1] - draws[:, k])
    frequency = rng.uniform(0.05, 0.5, (shape[0], 1, 1))
    one, two = (256 * (1 - frequency) ** 2), (256 * (1 - frequency**2))
    counts = (draws >= one.astype(np.uint8)).view(np.int8)
    counts += (draws >= two.astype(np.uint8)).view(np.int8)
    return counts.reshape(count, m)


def proven_gaps(X, y, path):
    """Each solution's relative duality gap, from its coefficients and dual point, in NumPy alone.

    The dual points are made feasible here, so the bounds hold whatever the solver returned.
    """
    m, n = X.shape
    signs = (2.0 * y - 1)[:, None]
    used = np.unique(path.coefs.indices)
    coefs = path.coefs[:, used].toarray()
    margins = X[:, used] @ coefs.T + path.intercepts
    objectives = np.logaddexp(0, -signs * margins).mean(axis=0)
    objectives += path.alphas * np.abs(coefs).sum(axis=1)

    wrong = np.clip(-signs * m * np.column_stack([solution.dual for solution in path]), 0, 1)
    totals = np.array([wrong[y == label].sum(axis=0) for label in (0, 1)])
    wrong *= (totals.min(axis=0) / totals)[y]  # the intercept needs the two classes to balance
    duals, peaks, width = -signs * wrong / m, np.zeros(len(path)), max(1, 2**23 // m)
    for left in range(0, n, width):
        products = X[:, left : left + width].T.astype(np.float64) @ duals
        peaks = np.maximum(peaks, np.abs(products).max(axis=0))
    wrong *= np.minimum(1, path.alphas / peaks)
    bounds = -(xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)).mean(axis=0)
    return 1 - bounds / objectives
