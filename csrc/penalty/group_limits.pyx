"""A group may stay at 0 while |soft_threshold(g_G / factor, alpha l1_share)| <= alpha weight.

Columns are listed, and taken, in whole groups.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .group_norm cimport excess_norm, group_dual_norm
from .loops cimport idx
from .memory cimport Arena
from .penalty cimport Batch, Limits


@cython.final
cdef class GroupLimits(Limits):
    cdef Arena arena
    cdef const idx[::1] members, starts
    cdef const double[::1] weights
    cdef double l1_share
    cdef double* inverse_factors  # in the order of `members`
    cdef double* gathered         # one group's share of a vector
    cdef idx* position            # of each column in a batch, or -1
    cdef uint8_t* marks

    def __init__(self, const double[::1] factors, idx K, double l1_share, const idx[::1] members,
                 const idx[::1] starts, const double[::1] weights):
        """Group G has the columns members[starts[G]:starts[G + 1]]."""
        cdef idx i
        self.n, self.K, self.l1_share, self.arena = factors.shape[0], K, l1_share, Arena()
        self.members, self.starts, self.weights = members, starts, weights
        self.inverse_factors = self.arena.doubles(members.shape[0])
        self.gathered = self.arena.doubles(K * members.shape[0])
        self.position, self.marks = self.arena.indices(self.n), self.arena.flags(self.n)
        for i in range(members.shape[0]):
            self.inverse_factors[i] = 1 / factors[members[i]]

    cdef idx gather(self, idx G, const double* g, const double* slope, double step) noexcept nogil:
        """(g + step slope) / factor for all classes. Returns the number of entries."""
        cdef idx count = 0, k, i, at
        for k in range(self.K):
            for i in range(self.starts[G], self.starts[G + 1]):
                at = k * self.n + self.members[i]
                self.gathered[count] = (g[at] + step * slope[at]) * self.inverse_factors[i]
                count += 1
        return count

    cdef double threshold(self, const double* gradient) noexcept nogil:
        cdef double result = 0
        cdef idx G
        for G in range(self.weights.shape[0]):
            result = max(result, group_dual_norm(self.gather(G, gradient, gradient, 0),
                                                 self.gathered, self.l1_share, self.weights[G]))
        return result

    cdef bint may_enter(self, idx G, idx count) noexcept nogil:
        """Given bounds on |g_j| / (alpha factor_j) in every class, in `gathered`."""
        cdef double size = sqrt(self.K) * excess_norm(count, self.gathered, self.l1_share)
        return not size <= self.weights[G]

    cdef idx list_uncertain(self, const double* bound, idx* out) noexcept nogil:
        cdef idx G, i, first, count = 0
        cdef bint uncertain
        for G in range(self.weights.shape[0]):
            first = self.starts[G]
            for i in range(first, self.starts[G + 1]):
                self.gathered[i - first] = bound[self.members[i]] * self.inverse_factors[i]
            uncertain = self.may_enter(G, self.starts[G + 1] - first)
            for i in range(first, self.starts[G + 1]):
                self.marks[self.members[i]] = uncertain
        for i in range(self.n):
            out[count] = i
            count += self.marks[i]
        return count

    cdef idx list_violators(self, Batch* batch, idx* out) noexcept nogil:
        cdef idx G, i, j, first, count = 0
        memset(self.position, 255, self.n * sizeof(idx))
        for j in range(batch.n):
            self.position[j if batch.columns == NULL else batch.columns[j]] = j
        for G in range(self.weights.shape[0]):
            first = self.starts[G]
            if batch.taken[self.members[first]] or self.position[self.members[first]] < 0:
                continue
            for i in range(first, self.starts[G + 1]):
                j = self.position[self.members[i]]
                self.gathered[i - first] = self.inverse_factors[i] * (
                    batch.peak[j] + batch.noise[j])
            if self.may_enter(G, self.starts[G + 1] - first) and self.violates(batch, G):
                for i in range(first, self.starts[G + 1]):
                    out[count], count = self.members[i], count + 1
        return count

    cdef bint violates(self, Batch* batch, idx G) noexcept nogil:
        cdef bint violated = False
        cdef double excess
        cdef idx b, k, i, j, count
        for b in range(batch.size):
            count = 0
            for k in range(self.K):
                for i in range(self.starts[G], self.starts[G + 1]):
                    j = self.position[self.members[i]]
                    self.gathered[count] = self.inverse_factors[i] * (batch.noise[j] + fabs(
                        batch.products[(b * self.K + k) * batch.n + j]) / batch.alphas[b])
                    count += 1
            excess = excess_norm(count, self.gathered, self.l1_share) - self.weights[G]
            if excess > 0:
                batch.scales[b] = min(batch.scales[b], (1 - 1e-15) / group_dual_norm(
                    count, self.gathered, self.l1_share, self.weights[G]))
                batch.violations[b] += max(
                    (batch.alphas[b] * excess / self.inverse_factors[self.starts[G]]) ** 2, 1e-300)
                violated = True
        return violated

    cdef idx list_candidates(self, const double* gradient, const double* slope, double step,
                             double alpha, double reach, const double* _norms, idx* out,
                             double* nearness) noexcept nogil:
        cdef idx G, i, size, count = 0
        cdef double bar = reach * alpha, share
        for G in range(self.weights.shape[0]):
            size = self.gather(G, gradient, slope, step)
            if excess_norm(size, self.gathered, bar * self.l1_share) <= bar * self.weights[G]:
                continue
            share = group_dual_norm(size, self.gathered, self.l1_share, self.weights[G]) / alpha
            for i in range(self.starts[G], self.starts[G + 1]):
                out[count], nearness[count], count = self.members[i], share - 1, count + 1
        return count
