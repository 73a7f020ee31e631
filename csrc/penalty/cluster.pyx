"""The clustered lasso's norm: l1 |c|_1 + fusion sum over i < j of |c_i - c_j|.

In ascending order the sum over pairs is linear: the entry of rank r counts 2 r - (n - 1) times.
"""

cimport cython
from libc.math cimport fabs

from .fusing_norm cimport FusingNorm, Piece
from .loops cimport idx
from .memory cimport Arena
from .penalty cimport soft_threshold
from .sorting cimport Entry, sort


@cython.final
cdef class ClusterNorm(FusingNorm):
    cdef Entry* entries
    cdef double* means  # of the pools of isotonic regression
    cdef idx* ends

    def __init__(self, idx n, double l1, double fusion):
        self.n, self.l1, self.fusion, self.arena = n, l1, fusion, Arena()
        self.has_weak_kinks = True
        self.entries = <Entry*> self.arena.take(2 * n * sizeof(Entry))
        self.means, self.ends = self.arena.doubles(n), self.arena.indices(n)

    cdef Entry* ascending(self, idx count, const double* keys, const idx* order,
                          double small) noexcept nogil:
        """keys[order[:count]], sorted but for those up to `small` in size, which are the middle."""
        cdef Entry* entries = self.entries
        cdef Entry* spare = entries + self.n
        cdef idx n_low = 0, n_high = 0, middle, i, index
        for i in range(count):
            n_low += keys[i if order == NULL else order[i]] < -small
        middle, n_low = n_low, 0
        for i in range(count):
            index = i if order == NULL else order[i]
            if keys[index] < -small:
                entries[n_low], n_low = Entry(keys[index], index), n_low + 1
            elif keys[index] > small:
                n_high += 1
                entries[count - n_high] = Entry(keys[index], index)
            else:
                entries[middle], middle = Entry(keys[index], index), middle + 1
        sort(n_low, entries, spare)
        sort(n_high, entries + middle, spare)
        return entries

    cdef double value(self, const double* c) noexcept nogil:
        cdef Entry* entries = self.ascending(self.n, c, NULL, 0)
        cdef double result = 0
        cdef idx r
        for r in range(self.n):  # by the gaps, which cannot cancel
            result += self.l1 * fabs(entries[r].key)
            if r:
                result += self.fusion * r * (self.n - r) * (entries[r].key - entries[r - 1].key)
        return result

    cdef double dual_norm(self, const double* v) noexcept nogil:
        """The largest |sum of v| / P(indicator), over the k largest or the k smallest entries."""
        cdef idx n = self.n, k
        cdef double result = 0, low = 0, high = 0
        for k in range(n):
            result = max(result, fabs(v[k]) / (self.l1 + self.fusion * (n - 1)))
        cdef Entry* entries = self.ascending(n, v, NULL, self.negligible(n, v, result, self.l1))
        for k in range(1, n + 1):
            low, high = low - entries[k - 1].key, high + entries[n - k].key
            result = max(result, max(low, high) / (k * (self.l1 + self.fusion * (n - k))))
        return result

    cdef double negligible(self, idx count, const double* z, double t, double l1) noexcept nogil:
        """A size up to which the prox leaves entries at 0 whatever their order, or else 0.

        Beyond the larger entries of one sign, a set that takes k of these gains at most k small,
        and costs at least k t (l1 - fusion n_large).
        """
        cdef idx n_large = 0, i
        cdef double small = 0.9 * t * l1
        for i in range(count):
            n_large += fabs(z[i]) > small
        return small if self.fusion * n_large <= 0.1 * l1 else 0

    cdef void prox(self, const double* z, double t, double* out) noexcept nogil:
        self.pool(self.n, z, t, self.l1, out)

    cdef void pool(self, idx count, const double* z, double t, double l1,
                   double* out) noexcept nogil:
        """Sort, pool the adjacent violators, and soft threshold."""
        cdef Entry* entries = self.ascending(count, z, NULL, self.negligible(count, z, t, l1))
        cdef idx n_pools = 0, r, first, before
        cdef double mean
        for r in range(count):
            mean, first = entries[r].key - t * self.fusion * (2 * r - (count - 1)), r
            while n_pools and self.means[n_pools - 1] >= mean:
                n_pools -= 1
                before = self.ends[n_pools - 1] if n_pools else 0
                mean += (self.means[n_pools] - mean) * (first - before) / (r + 1 - before)
                first = before
            self.means[n_pools], self.ends[n_pools], n_pools = mean, r + 1, n_pools + 1
        n_pools = 0
        for r in range(count):
            n_pools += r == self.ends[n_pools]
            out[entries[r].index] = soft_threshold(self.means[n_pools], t * l1)

    cdef void arrange(self, idx count, const double* keys, idx* order) noexcept nogil:
        cdef Entry* entries = self.ascending(count, keys, order, 0)
        cdef idx r
        for r in range(count):
            order[r] = entries[r].index

    cdef bint is_linked(self, idx position) noexcept nogil:
        return position > 0

    cdef void slopes(self, Piece piece, double* out) noexcept nogil:
        cdef idx first = 0, stop, r
        for stop in range(1, self.n + 1):
            if stop == self.n or piece.begins[stop]:
                for r in range(first, stop):
                    out[r] = self.l1 * piece.sign[r] + self.fusion * (first - (self.n - stop))
                first = stop

    cdef void split(self, idx first, idx stop, bint at_zero, const double* z,
                    double* out) noexcept nogil:
        self.pool(stop - first, z + first, 1, self.l1 * at_zero, out + first)
