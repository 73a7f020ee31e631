"""Column j may stay at 0 while -alpha rise[j] <= g_j <= alpha fall[j].

Both limits are its L1 weight, but for a side that a bound at 0 closes, where the limit is infinite.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from .loops cimport idx
from .memory cimport clear
from .penalty cimport Batch, Limits


@cython.final
cdef class ElasticNetLimits(Limits):
    cdef tuple arrays
    cdef const double* rise
    cdef const double* fall

    def __init__(self, const double[::1] rise, const double[::1] fall, idx K):
        self.n, self.K, self.arrays = rise.shape[0], K, (rise, fall)
        self.rise, self.fall = &rise[0], &fall[0]

    cdef double threshold(self, const double* gradient) noexcept nogil:
        cdef double result = 0, g
        cdef idx j, k
        for k in range(self.K):
            for j in range(self.n):
                g = gradient[k * self.n + j]
                if g > result * self.fall[j] and self.fall[j] > 0:
                    result = g / self.fall[j]
                if -g > result * self.rise[j] and self.rise[j] > 0:
                    result = -g / self.rise[j]
        return result

    cdef idx list_uncertain(self, const double* bound, idx* out) noexcept nogil:
        cdef const double* rise = self.rise
        cdef const double* fall = self.fall
        cdef idx j, count = 0
        for j in range(self.n):
            out[count] = j
            count += not bound[j] <= min(rise[j], fall[j])
        return count

    cdef idx list_violators(self, Batch* batch, idx* out) noexcept nogil:
        cdef const double* rise = self.rise
        cdef const double* fall = self.fall
        cdef const double* peak = batch.peak
        cdef const double* noise = batch.noise
        cdef const idx* columns = batch.columns
        cdef idx j, column, count = 0
        for j in range(batch.n):
            column = j if columns == NULL else columns[j]
            if peak[j] + noise[j] <= min(rise[column], fall[column]) or batch.taken[column]:
                continue
            out[count] = column
            count += self.violates(batch, j, column)
        return count

    cdef bint violates(self, Batch* batch, idx j, idx column) noexcept nogil:
        cdef double g, limit, excess, noise = batch.noise[j]
        cdef bint violated = False
        cdef idx b, k
        for b in range(batch.size):
            for k in range(self.K):
                g = batch.products[(b * self.K + k) * batch.n + j] / batch.alphas[b]
                limit = min(self.fall[column] if g > -noise else INFINITY,
                            self.rise[column] if g < noise else INFINITY)
                excess = fabs(g) + noise - limit
                if excess > 0:
                    batch.scales[b] = min(batch.scales[b], limit / (limit + excess))
                    batch.violations[b] += (batch.alphas[b] * excess) ** 2
                    violated = True
        return violated

    cdef idx list_candidates(self, const double* gradient, const double* slope, double step,
                             double alpha, double reach, const double* norms, idx* out,
                             double* nearness) noexcept nogil:
        cdef const double* rise = self.rise
        cdef const double* fall = self.fall
        cdef double g, limit, bar = reach * alpha
        cdef idx n = self.n, j, k, count = 0
        clear(n, nearness)
        for k in range(self.K):
            for j in range(n):
                g = gradient[k * n + j] + step * slope[k * n + j]
                nearness[j] = max(nearness[j], max(g - bar * fall[j], -g - bar * rise[j]))
        for j in range(n):
            out[count] = j
            count += nearness[j] > 0
        for k in range(count):
            j = out[k]
            limit = min(rise[j], fall[j])
            nearness[k] = (nearness[j] - (alpha - bar) * limit) / (
                limit if norms == NULL else norms[j])
        return count
