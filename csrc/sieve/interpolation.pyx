"""Dual points as combinations of others whose products with X are known, plus a remainder e."""

cimport cython
from libc.math cimport fabs, sqrt

from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena


@cython.final
cdef class Interpolation:
    """The worst case over the fits u / alpha = sum_l c_l u_l / alpha_l + e."""

    def __init__(self, Loss loss):
        self.loss = loss

    def assume_nothing(self, double alpha):
        """No fit at all: every dual point has |u_i| <= s_i."""
        self.scale, self.radius, self.height = 0, 1 / alpha, 1 / alpha

    def fit(self, const double[::1] u, double alpha, const double[::1] known, double known_alpha):
        cdef Arena arena = Arena()
        self.account_for(&u[0], alpha, &known[0], known_alpha, &known[0], known_alpha, 1,
                         arena.doubles(2 * self.loss.m))

    def fit_between(self, const double[:, ::1] duals, const double[::1] alphas,
                    const idx[::1] nodes, const double[::1] latest, double latest_alpha):
        """Fit each dual point by the two nodes around it. `latest` comes before the first."""
        cdef Arena arena = Arena()
        cdef double* spare = arena.doubles(2 * self.loss.m)
        cdef const double* left = &latest[0]
        cdef double left_alpha = latest_alpha, width
        cdef idx node, b, first = 0
        self.scale = 1
        for node in nodes:
            for b in range(first, node):
                width = left_alpha - alphas[node]
                self.account_for(&duals[b, 0], alphas[b], left, left_alpha, &duals[node, 0],
                                 alphas[node], (alphas[b] - alphas[node]) / width if width else 0,
                                 spare)
            left, left_alpha, first = &duals[node, 0], alphas[node], node + 1

    cdef void account_for(self, const double* u, double alpha, const double* left,
                          double left_alpha, const double* right, double right_alpha, double share,
                          double* spare) noexcept nogil:
        """Fit u by a multiple of v = share left + (1 - share) right."""
        cdef idx m = self.loss.m, k
        cdef double* v = spare
        cdef double* weighted = spare + m
        cdef double cross = 0, square = 0, c
        for k in range(self.loss.K):
            simd.blend(m, share, left + k * m, 1 - share, right + k * m, v)
            self.divide_by_weights(v, weighted)
            cross += simd.dot(m, weighted, u + k * m)
            square += simd.dot(m, weighted, v)
        c = cross / square if cross > 0 and square > 0 else 0
        self.scale = max(self.scale, c * (fabs(share) * left_alpha + fabs(1 - share) * right_alpha)
                         / alpha * (1 + 1e-9))
        for k in range(self.loss.K):
            simd.blend(m, c * share, left + k * m, c * (1 - share), right + k * m, v)
            simd.blend(m, 1, u + k * m, -1, v, v)
            self.divide_by_weights(v, weighted)
            self.radius = max(self.radius, sqrt(simd.dot(m, weighted, v)) / alpha)
            self.height = max(self.height, simd.largest(m, weighted) / alpha)

    cdef void divide_by_weights(self, const double* v, double* out) noexcept nogil:
        cdef const double* signed_inverse = self.loss.u_to_p
        cdef idx i
        for i in range(self.loss.m):
            out[i] = v[i] * fabs(signed_inverse[i])
