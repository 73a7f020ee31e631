"""A made-up cohort in PLINK's files, with covariates, and a judge that streams the .bed."""

import copy

import numpy as np
from scipy.special import expit, xlogy

from bench.problems import genotypes

N_COVARIATES = 10
MISSING_IN_256 = 5  # 2%
WIDTH = 5 * genotypes.BLOCK
# For each byte, its four codes, and their counts, with -9 for a missing call.
CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).astype(np.uint8)
COUNTS = np.array([2, -9, 1, 0], np.int8)[CODES]


class Cohort:
    """The number of samples must be a multiple of 8, and that of the variants of `WIDTH`."""

    def __init__(self, bed, m, n):
        rng = np.random.default_rng(0)
        self._write(bed, m, n, (_draw_codes(rng, m) for _ in range(n // WIDTH)))
        self.covariates = np.asfortranarray(rng.standard_normal((m, N_COVARIATES)))
        causal = np.sort(rng.choice(n, min(genotypes.N_CAUSAL, m // 50), replace=False))
        margins = rng.standard_normal(len(causal)) @ self.imputed(causal)
        margins = genotypes.MARGIN_SPREAD * (margins - margins.mean()) / margins.std()
        margins += self.covariates @ rng.normal(0, 0.2, N_COVARIATES)
        self.y = (rng.random(m) < expit(margins)).astype(np.int8)

    def _write(self, bed, m, n, batches):
        """Each batch has a row of PLINK's codes for each of its variants."""
        self.bed, self.m, self.n = bed, m, n
        with open(bed, "wb") as stream:
            stream.write(b"\x6c\x1b\x01")
            stream.writelines(map(_pack, batches))
        bed.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j + 1} A G\n" for j in range(n)))
        bed.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in range(m)))
        self.packed = np.memmap(bed, np.uint8, "r", 3, (n, m // 4))
        self.factors = np.r_[np.zeros(N_COVARIATES), np.ones(n)]

    def part(self, bed, rows, variants):
        """The cohort of just these, in files of its own."""
        part, batches = copy.copy(self), np.array_split(variants, 1 + len(variants) // WIDTH)
        codes = (CODES.view(np.uint32)[:, 0].take(self.packed[some]) for some in batches)
        part._write(bed, len(rows), len(variants), (c.view(np.uint8).take(rows, 1) for c in codes))
        part.covariates, part.y = np.asfortranarray(self.covariates[rows]), self.y[rows]
        return part

    def write_pgen(self):
        """The same calls, beside the same .bim and .fam."""
        from pgenlib import PgenWriter

        pgen = self.bed.with_suffix(".pgen")
        with PgenWriter(bytes(pgen), self.m, self.n) as writer:
            for left in range(0, self.n, WIDTH):
                writer.append_biallelic_batch(self.calls(slice(left, left + WIDTH)))
        return pgen

    def calls(self, variants):
        """A row for each variant."""
        return COUNTS.view(np.int32)[:, 0].take(self.packed[variants]).view(np.int8)

    def imputed(self, variants):
        calls = self.calls(variants)
        missing = calls < 0
        n_missing = np.count_nonzero(missing, axis=1)
        means = (calls.sum(axis=1) + 9 * n_missing) / (self.m - n_missing)
        values = calls.astype(np.float64)
        values[missing] = means.repeat(n_missing)
        return values

    def objectives(self, alphas, coefs, intercepts):
        """`coefs` has a dense row for each alpha, with the covariates first."""
        margins = coefs[:, :N_COVARIATES] @ self.covariates.T + intercepts[:, None]
        coefs = coefs[:, N_COVARIATES:]
        used = np.flatnonzero(coefs.any(axis=0))
        for some in np.array_split(used, 1 + len(used) // WIDTH):
            margins += coefs[:, some] @ self.imputed(some)
        losses = np.logaddexp(0, (1 - 2.0 * self.y) * margins).mean(axis=1)
        return losses + alphas * np.abs(coefs).sum(axis=1)

    def lower_bounds(self, alphas, duals):
        """The dual points are made feasible here, so the bounds hold whatever they are."""
        signs, free = 1 - 2.0 * self.y, np.column_stack((np.ones(self.m), self.covariates))
        duals = np.array(duals)
        for dual in duals:
            weighted = free * (np.abs(dual) * (1 - self.m * np.abs(dual)))[:, None]
            dual -= weighted @ np.linalg.solve(free.T @ weighted, free.T @ dual)
        peaks = np.zeros(len(duals))
        for left in range(0, self.n, 10):
            products = self.imputed(slice(left, left + 10)) @ duals.T
            peaks = np.maximum(peaks, np.abs(products).max(axis=0))
        wrong = signs * self.m * duals * np.minimum(1, alphas / peaks)[:, None]
        return -(xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)).mean(axis=1)


def _draw_codes(rng, m):
    counts = genotypes.draw_variants(rng, m, WIDTH)
    codes = 3 - counts.view(np.uint8) - (counts == 2)
    draws = rng.bit_generator.random_raw(counts.size // 8).view(np.uint8).reshape(counts.shape)
    np.putmask(codes, draws < MISSING_IN_256, 1)
    return codes


def _pack(codes):
    # The product gathers the low bits of four bytes into the highest one.
    return ((codes.view(np.uint32) * np.uint32(0x01041040)) >> 24).astype(np.uint8)
