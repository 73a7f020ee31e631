"""Anderson acceleration of an iteration x -> F(x), which carries an affine image of x along.

The next start is the affine combination of the latest F(x) whose moves F(x) - x cancel best.
"""

cimport cython

from .blas cimport cholesky, cholesky_solve
from .loops cimport MIXED_SWEEPS, idx, simd
from .memory cimport Arena, clear, copy


@cython.final
cdef class Anderson:
    """The caller applies F to the `newest` point and image in place, and then calls `mix`."""

    def __init__(self, idx largest, idx length):
        cdef idx k
        self.arena, self.length = Arena(), length
        for k in range(MIXED_SWEEPS):
            self.points[k], self.moves[k] = self.arena.doubles(largest), self.arena.doubles(largest)
            self.images[k] = self.arena.floats(length)

    cdef void begin(self, idx n) noexcept nogil:
        """Start at x = 0, whose image the caller writes."""
        self.n, self.newest, self.count = n, 0, 0
        clear(n, self.points[0])
        clear(n, self.moves[0])

    cdef void forget(self) noexcept nogil:
        self.count = 0

    cdef void mix(self, const double* metric) noexcept nogil:
        """Moves are measured by |metric * move|."""
        cdef idx n = self.n, last = self.newest, new = (last + 1) % MIXED_SWEEPS, age, k
        cdef double shares[MIXED_SWEEPS]
        cdef const void* points[MIXED_SWEEPS]
        cdef float* images[MIXED_SWEEPS]
        simd.blend(n, 1, self.points[last], -1, self.moves[last], self.moves[last])
        simd.multiply(n, metric, self.moves[last], self.moves[last])
        self.count = min(self.count + 1, <idx> MIXED_SWEEPS)
        for age in range(MIXED_SWEEPS):
            k = (last - age + MIXED_SWEEPS) % MIXED_SWEEPS if age < self.count else last
            points[age], images[age] = self.points[k], self.images[k]
            if age < self.count:
                self.products[k][last] = self.products[last][k] = simd.dot(
                    n, self.moves[k], self.moves[last])
        if not self.find_shares(shares):
            clear(MIXED_SWEEPS, shares)
            shares[0] = self.count = 1
        simd.mix32(self.length, images, shares, self.images[new])
        clear(n, self.moves[new])  # which holds the start until the move is known
        simd.matrix[0].combine(0, n, points, shares, self.count, self.moves[new])
        copy(n, self.moves[new], self.points[new])
        self.newest = new

    cdef bint find_shares(self, double* shares) noexcept nogil:
        """By age. They minimize |sum shares * moves|, and sum to 1."""
        cdef double matrix[MIXED_SWEEPS * MIXED_SWEEPS]
        cdef idx size = self.count, a, b
        cdef double total
        clear(MIXED_SWEEPS, shares)
        for a in range(size):
            for b in range(size):
                matrix[a * size + b] = self.products[
                    (self.newest - a + MIXED_SWEEPS) % MIXED_SWEEPS][
                    (self.newest - b + MIXED_SWEEPS) % MIXED_SWEEPS] * (1 + 1e-6 * (a == b))
            shares[a] = 1
        if not cholesky(size, matrix, size, False):
            return False
        cholesky_solve(size, matrix, size, shares)
        total = simd.sum(size, shares)
        simd.blend(size, 1 / total, shares, 0, shares, shares)
        return total > 0
