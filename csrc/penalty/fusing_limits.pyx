"""A fusing norm limits sums of g over intervals or sets, which reach into the working set.

So every product is needed, and the verdict is on the whole dual point. The columns to blame are
those that the prox of g moves from 0.
"""

cimport cython
from libc.math cimport fabs

from .fusing_norm cimport FusingNorm
from .loops cimport idx
from .memory cimport Arena, clear
from .penalty cimport Batch, Limits


@cython.final
cdef class FusingLimits(Limits):
    cdef Arena arena
    cdef FusingNorm fusing
    cdef const idx[::1] members   # the columns that are the norm's entries
    cdef double* inverse_factors  # of those
    cdef double* v
    cdef double* moved            # the most that the prox moved each

    def __init__(self, const double[::1] factors, idx K, FusingNorm fusing, const idx[::1] members):
        cdef idx n = fusing.n, i
        self.n, self.K, self.arena = factors.shape[0], K, Arena()
        self.fusing, self.members = fusing, members
        self.inverse_factors, self.v = self.arena.doubles(n), self.arena.doubles(n)
        self.moved = self.arena.doubles(n)
        for i in range(n):
            self.inverse_factors[i] = 1 / factors[members[i]]

    cdef double* gather(self, const double* g, const double* slope, double step) noexcept nogil:
        cdef idx i, j
        for i in range(self.fusing.n):
            j = self.members[i]
            self.v[i] = (g[j] + step * slope[j]) * self.inverse_factors[i]
        return self.v

    cdef double threshold(self, const double* gradient) noexcept nogil:
        cdef double result = 0
        cdef idx k
        for k in range(self.K):
            self.gather(gradient + k * self.n, gradient, 0)
            result = max(result, self.fusing.dual_norm(self.v))
        return result

    cdef idx list_violators(self, Batch* batch, idx* out) noexcept nogil:
        cdef idx n = self.fusing.n, b, k, i, count = 0
        cdef double noise = 0, alpha, size
        for i in range(n):
            self.v[i] = (0 if batch.taken[self.members[i]]
                         else batch.noise[self.members[i]] * self.inverse_factors[i])
        noise = self.fusing.dual_norm(self.v)
        clear(n, self.moved)
        for b in range(batch.size):
            alpha = batch.alphas[b]
            for k in range(self.K):
                self.gather(batch.products + (b * self.K + k) * self.n, batch.products, 0)
                size = self.fusing.dual_norm(self.v) / alpha * (1 + 1e-14) + noise
                if size <= 1:
                    continue
                batch.scales[b] = min(batch.scales[b], 1 / size)
                self.fusing.prox(self.v, alpha * max(1 - noise, 0), self.v)
                for i in range(n):
                    if self.v[i] != 0 and not batch.taken[self.members[i]]:
                        batch.violations[b] += max(
                            (self.v[i] / self.inverse_factors[i]) ** 2, 1e-300)
                        self.moved[i] = 1
        for i in range(n):
            if self.moved[i]:
                out[count], count = self.members[i], count + 1
        return count

    cdef idx list_candidates(self, const double* gradient, const double* slope, double step,
                             double alpha, double reach, const double* _norms, idx* out,
                             double* nearness) noexcept nogil:
        cdef idx n = self.fusing.n, k, i, count = 0
        clear(n, self.moved)
        for k in range(self.K):
            self.gather(gradient + k * self.n, slope + k * self.n, step)
            self.fusing.prox(self.v, reach * alpha, self.v)
            for i in range(n):
                self.moved[i] = max(self.moved[i], fabs(self.v[i]))
        for i in range(n):
            if self.moved[i]:
                out[count], nearness[count], count = self.members[i], self.moved[i], count + 1
        return count
