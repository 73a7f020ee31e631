"""Norms of l1 |c|_1 plus fusion times some |c_i - c_j|, which make entries exactly equal."""

from .loops cimport idx


cdef class FusingNorm:
    def evaluate_dual(self, const double[::1] v):
        """For the tests."""
        return self.dual_norm(&v[0])

    cdef double value(self, const double* c) noexcept nogil:
        """P(c)"""

    cdef double dual_norm(self, const double* v) noexcept nogil:
        """max v.c over P(c) <= 1"""

    cdef void prox(self, const double* z, double t, double* out) noexcept nogil:
        """The minimizer of t P(c) + |c - z|^2 / 2, where out may be z."""

    cdef void arrange(self, idx count, const double* keys, idx* order) noexcept nogil:
        """Reorder so many entries, so that those with equal keys that can fuse are adjacent."""

    cdef bint is_linked(self, idx position) noexcept nogil:
        """Whether the entry at this position of an order can fuse with the one before."""

    cdef void slopes(self, Piece piece, double* out) noexcept nogil:
        """The gradient on the piece, by position, without the kinks inside its runs."""

    cdef void split(self, idx first, idx stop, bint at_zero, const double* z,
                    double* out) noexcept nogil:
        """The prox of the kinks inside the run at these positions. z and out are by position."""
