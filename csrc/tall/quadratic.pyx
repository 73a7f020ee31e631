"""Minimizing q(x) + penalty(x), where q(x) = g.(x - w) + (x - w)' G (x - w) / 2 is small and dense.

The method is forward-backward Newton (Patrinos and Bemporad). The optimum is the fixed point of
T(x) = prox(x - sigma M^-1 grad q(x)), and also minimizes the forward-backward envelope, which is
smooth and convex. A step solves the Newton system of x = T(x), and searches along the envelope.
It needs only the prox and its Jacobian, so it takes every penalty.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from .active_set cimport ActiveSet
from .loops cimport idx, simd
from .memory cimport Arena, copy
from .penalty cimport DualTerms, Penalty, Proximal, relative_kkt
from .tuning cimport MODEL_RIDGE, MOST_MODEL_STEPS


@cython.final
cdef class QuadraticSolver:
    cdef Penalty penalty
    cdef ActiveSet active
    cdef Arena arena
    cdef idx size
    cdef const double* w
    cdef const double* g
    cdef const double* G
    cdef double sigma
    cdef double* norms      # of the variables, so that M = diag(norms^2)
    cdef double* matrix
    cdef double* x          # the point at which `envelope` was last called,
    cdef double* gradient   # that of q there,
    cdef double* forward    # and T(x)
    cdef double* origin
    cdef double* direction
    cdef double* spare

    def __init__(self, Penalty penalty):
        cdef idx n = penalty.size
        cdef Arena arena = Arena()
        self.penalty, self.active, self.arena, self.size = penalty, ActiveSet(), arena, n
        self.active.load(penalty.block, penalty.K)
        self.norms, self.matrix = arena.doubles(n), arena.doubles(n * (n + 1))
        self.x, self.gradient, self.forward = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.origin, self.direction = arena.doubles(n), arena.doubles(n)
        self.spare = arena.doubles(3 * n)

    def minimize(self, double alpha, const double[::1] w, const double[::1] g,
                 const double[:, ::1] G, double[::1] out):
        """`out` holds the start, and gets the solution."""
        cdef double value, error, least = INFINITY
        cdef idx _step, n = self.size
        self.penalty.alpha, self.w, self.g, self.G = alpha, &w[0], &g[0], &G[0, 0]
        with nogil:
            self.choose_metric()
            copy(n, &out[0], self.x)
            value = self.envelope()
            for _step in range(MOST_MODEL_STEPS):
                error = self.penalty.squared_distance(self.x, self.forward)
                if error <= (4 * DBL_EPSILON) ** 2 * self.squared_norm(self.forward) or (
                        least <= 4 * error <= 1e-24 * self.squared_norm(self.forward)):
                    break
                least = min(least, error)
                self.find_direction()
                value = self.search(value)
            self.penalty.center_classes(self.forward)
            copy(n, self.forward, &out[0])

    cdef double squared_norm(self, const double* x) noexcept nogil:
        simd.multiply(self.size, x, self.norms, self.spare)
        return simd.dot(self.size, self.spare, self.spare)

    cdef void choose_metric(self) noexcept nogil:
        """M is G's diagonal, and sigma keeps M / sigma - G positive definite (Gershgorin)."""
        cdef idx n = self.size, n_columns = self.penalty.n_columns, j, k
        cdef double square, norm, row, largest = 1
        for j in range(n_columns):
            square, norm = 0, self.penalty.block.columns[j].norm
            for k in range(self.penalty.K):
                square = max(square, self.G[(k * n_columns + j) * (n + 1)])
            norm = max(sqrt(square), 1e-30 * norm, 1e-140) if norm else 1
            for k in range(self.penalty.K):
                self.norms[k * n_columns + j] = norm
        self.penalty.rescale_metric(self.norms)
        for j in range(n):
            self.spare[j] = 1 / self.norms[j]
        for j in range(n):
            simd.multiply(n, self.G + j * n, self.spare, self.direction)
            row = simd.distance(n, self.direction, 0, self.direction)
            largest = max(largest, row * self.spare[j])
        self.sigma = 0.9 / largest

    cdef double envelope(self) noexcept nogil:
        """Its value at x."""
        cdef idx n = self.size, j
        cdef double* change = self.spare
        cdef double value
        simd.blend(n, 1, self.x, -1, self.w, change)
        for j in range(n):
            self.gradient[j] = self.g[j] + simd.dot(n, self.G + j * n, change)
        value = (simd.dot(n, self.g, change) + simd.dot(n, self.gradient, change)) / 2
        self.penalty.prox(Proximal(self.x, self.sigma, 1), self.gradient, self.forward)
        simd.blend(n, 1, self.forward, -1, self.x, change)
        return (value + simd.dot(n, self.gradient, change) + self.penalty.value(self.forward)
                + self.penalty.squared_distance(self.forward, self.x) / (2 * self.sigma))

    cdef void row_of_b(self, idx j, double* out) noexcept nogil:
        """Of B = M / sigma - G, where G gets a ridge since it may be singular."""
        simd.blend(self.size, -1, self.G + j * self.size, 0, self.G + j * self.size, out)
        out[j] += (1 / self.sigma - MODEL_RIDGE) * self.norms[j] * self.norms[j]

    cdef void multiply_by_b(self, const double* v, double* out) noexcept nogil:
        cdef idx n = self.size, j
        for j in range(n):
            out[j] = ((1 / self.sigma - MODEL_RIDGE) * self.norms[j] * self.norms[j] * v[j]
                      - simd.dot(n, self.G + j * n, v))

    cdef int find_direction(self) except -1 nogil:
        """Solve (I - J B) d = T(x) - x, where the Jacobian J is 0 outside the active set."""
        cdef double* vector = self.spare
        cdef double* image = self.spare + self.size
        cdef double* A = self.matrix
        cdef idx at, j, k, r
        self.penalty.linearize(Proximal(self.x, self.sigma, 1), self.gradient, NULL, self.forward,
                               self.active)
        r = self.active.size
        simd.blend(self.size, 1, self.forward, -1, self.x, self.direction)
        for at in range(r):
            self.direction[self.active.variables[at]] = 0
        # A holds the system's columns, and last its right side.
        for k in range(r + 1):
            if k < r:
                self.row_of_b(self.active.variables[k], vector)
            else:
                self.multiply_by_b(self.direction, vector)
            self.active.apply_jacobian(vector, image)
            for at in range(r):
                j = self.active.variables[at]
                A[k * r + at] = ((at == k) - image[j] if k < r
                                 else image[j] + (self.forward[j] - self.x[j]))
        solve_in_place(r, A)
        for at in range(r):
            self.direction[self.active.variables[at]] = A[r * r + at]

    cdef double along(self, double length) noexcept nogil:
        simd.blend(self.size, 1, self.origin, length, self.direction, self.x)
        return self.envelope()

    cdef double slope(self, double length, const double* image) noexcept nogil:
        """Of the envelope along the direction d, which is (B d).(x - T(x)) for the image B d."""
        self.along(length)
        simd.blend(self.size, 1, self.x, -1, self.forward, self.spare)
        return simd.dot(self.size, image, self.spare)

    cdef double search(self, double value) noexcept nogil:
        """Take the full step, or its projection, or else the best shorter one."""
        cdef idx n = self.size, _halving
        cdef double* image = self.spare + 2 * n
        cdef double low = 0, high = 1, length, new, first, slope
        value += 16 * DBL_EPSILON * (fabs(value) + self.penalty.value(self.forward))
        copy(n, self.x, self.origin)
        new = self.along(1)
        if new <= value:
            return new
        if self.penalty.project(self.active, self.x):
            self.penalty.forget_clipped()
            new = self.envelope()
            if new < value:
                return new
        self.multiply_by_b(self.direction, image)
        first = self.slope(0, image)
        for _halving in range(100):  # it may have to find a kink, to within sigma alpha
            length = (low + high) / 2 if low else high / 16
            slope = self.slope(length, image)
            if 0.1 * first <= slope <= 0 or high - low <= DBL_EPSILON * high:
                break
            low, high = (length, high) if slope < 0 else (low, length)
        return self.envelope()

    def dual_terms(self, const double[::1] x, const double[::1] v, double objective,
                   idx[::1] equalities):
        """`Penalty.dual_terms` at A'u = v, and how many variables it lists that need v_j = 0."""
        cdef DualTerms terms = self.penalty.dual_terms(&x[0], &v[0], objective, 1)
        count = self.penalty.list_equalities(&x[0], &v[0], objective, &equalities[0])
        return terms.scale, terms.conjugate, terms.free_product, count

    def kkt(self, bint intercept, const double[::1] w, const double[::1] g):
        return relative_kkt(self.penalty, intercept, &w[0], &g[0], 0, 0)


cdef void solve_in_place(idx n, double* A) noexcept nogil:
    """Gaussian elimination on n columns and a right side, which becomes the solution.

    The matrix is similar to one with a positive definite symmetric part, so it needs no pivoting.
    LAPACK would wake threads that compete with those of the reads.
    """
    cdef double* column
    cdef double* other
    cdef idx j, k
    for k in range(n):
        column = A + k * n
        for j in range(k + 1, n + 1):
            other = A + j * n
            other[k] /= column[k]
            simd.blend(n - k - 1, 1, other + k + 1, -other[k], column + k + 1, other + k + 1)
    other = A + n * n
    for k in range(n - 1, 0, -1):
        simd.blend(k, 1, other, -other[k], A + k * n, other)
