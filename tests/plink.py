"""PLINK 1 files, written from the format's definition."""

import numpy as np


def random_calls(m, n, seed=0, missing=0.05):
    """Counts of the first allele, with NaN where a call is missing."""
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, rng.uniform(0.05, 0.95, n), (m, n)).astype(float)
    return np.where(rng.random((m, n)) < missing, np.nan, calls)


def imputed(calls):
    known = ~np.isnan(calls)
    means = np.nansum(calls, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, calls, means)


def write_plink(bed, calls, first=0, variants=None, samples=None, separator="\t", end="\n"):
    m, n = calls.shape
    codes = np.full((n, -(-m // 4) * 4), 0, dtype=np.uint8)
    codes[:, :m] = np.select([calls.T == 2, calls.T == 1, calls.T == 0], [0, 2, 3], 1)
    packed = (codes.reshape(n, -1, 4) << np.arange(0, 8, 2, dtype=np.uint8)).sum(2, dtype=np.uint8)
    bed.write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    variants = variants or [(1, f"rs{j}", 0, j + 1, "A", "G") for j in range(first, first + n)]
    samples = samples or [(f"f{i}", f"s{i}", 0, 0, 1, -9) for i in range(m)]
    for suffix, rows in ((".bim", variants), (".fam", samples)):
        text = "".join(separator.join(map(str, row)) + end for row in rows)
        bed.with_suffix(suffix).write_bytes(text.encode())
    return bed
