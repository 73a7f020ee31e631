"""The loss h, its conjugate h*, and their derivatives. The loops and formulas are in simd/.

A dual point u is held as class probabilities, since u itself cannot tell 1 - 1e-30 from 1.
Margins z and dual points have K m entries, class after class; the binary loss has K = 1.
The inverse Hessian of h* is the Hessian D of h, and only D is ever needed.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt
from libc.stdint cimport uint8_t

from .loops cimport idx, simd
from .memory cimport Arena, clear, copy

cdef double SMALLEST_PROBABILITY = 1e-100


cdef class Loss:
    def __init__(self, const double[::1] label, const double[::1] weight, idx K):
        cdef idx i
        self.m, self.K, self.size, self.arena = label.shape[0], K, K * label.shape[0], Arena()
        self.n_probabilities = max(K, 2) * self.m
        self.rounding = DBL_EPSILON * (16 + sqrt(self.m))
        self.hessian_size = self.m if K == 1 else 2 * self.size
        self.label, self.weight = self.arena.doubles(self.m), self.arena.doubles(self.m)
        self.inverse_weight, self.u_to_p = self.arena.doubles(self.m), self.arena.doubles(self.m)
        copy(self.m, &label[0], self.label)
        copy(self.m, &weight[0], self.weight)
        for i in range(self.m):
            self.inverse_weight[i] = 1 / weight[i] if weight[i] > 0 else 0
            self.u_to_p[i] = (-label[i] if K == 1 else 1) * self.inverse_weight[i]
            self.any_weightless |= weight[i] == 0

    def evaluate(self, const double[::1] z, double[::1] gradient):
        """h(z), with its gradient."""
        cdef Arena arena = Arena()
        cdef double* prob = arena.doubles(self.n_probabilities)
        self.probabilities(&z[0], prob)
        self.gradient(prob, arena.doubles(self.size), &gradient[0])
        return self.value(&z[0])

    def evaluate_conjugate(self, const double[::1] u):
        """h*(u)"""
        return self.conjugate(&u[0], 1)

    cdef double value(self, const double* z) noexcept nogil:
        """h(z)"""

    cdef void probabilities(self, const double* z, double* prob) noexcept nogil:
        """Those of the dual point grad h(z)."""

    cdef void from_dual(self, const double* u, double* prob) noexcept nogil:
        """Those of the dual point u."""

    cdef double gradient(self, const double* prob, double* y, double* u) noexcept nogil:
        """h*(u), with u and y = grad h*(u)."""

    cdef double conjugate(self, const double* u, double scale) noexcept nogil:
        """h*(scale u), which is infinite outside its domain."""

    cdef idx move(self, const double* prob, double step, const double* d,
                  double* out) noexcept nogil:
        """The probabilities of u + step d, bent to stay positive. Returns the number bent."""

    cdef void revive(self, double* prob, double share, const double* floor) noexcept nogil:
        """Raise each probability to at least a share of that in `floor`."""
        simd.raise_to_floor(self.m, self.n_probabilities // self.m, prob, share, floor)

    cdef void hessian(self, const double* prob, double* hessian) noexcept nogil:
        """D"""

    cdef void hessian_product(self, const double* hessian, const double* e,
                              double* out) noexcept nogil:
        """D e"""

    cdef const double* coupling(self, const double* hessian, idx row, idx column,
                                double* _spare) noexcept nogil:
        """D's entry for two classes, for each sample."""
        return hessian + row * self.m

    cdef void silence(self, double* u, const uint8_t* pairs) noexcept nogil:
        """Take all probability from the marked pairs of a wrong class and a sample."""
        cdef idx i
        for i in range(self.size):
            if pairs[i]:
                u[i] = 0

    cdef bint balance(self, double* u, double least, double* spare) noexcept nogil:
        """Shrink each class's share of u so that sum_i u_i = 0, as the intercept demands.

        The softmax declines if a factor would be below `least`: a class that is all but separated
        can drag the others down. `spare` holds K (K + 1) numbers.
        """


@cython.final
cdef class Logistic(Loss):
    """Two classes, labelled -1 and 1."""

    cdef double value(self, const double* z) noexcept nogil:
        return simd.logistic_loss(self.m, z, self.label, self.weight)

    cdef void probabilities(self, const double* z, double* prob) noexcept nogil:
        simd.logistic_probabilities(self.m, z, self.label, prob)

    cdef void from_dual(self, const double* u, double* prob) noexcept nogil:
        cdef idx i
        for i in range(self.m):
            prob[i] = min(max(u[i] * self.u_to_p[i], SMALLEST_PROBABILITY), 1 - DBL_EPSILON)
            prob[self.m + i] = 1 - prob[i]

    cdef double gradient(self, const double* prob, double* y, double* u) noexcept nogil:
        return simd.logistic_gradient(self.m, prob, self.label, self.weight, y, u)

    cdef double conjugate(self, const double* u, double scale) noexcept nogil:
        return simd.logistic_conjugate(self.m, u, scale, self.u_to_p, self.weight)

    cdef idx move(self, const double* prob, double step, const double* d,
                  double* out) noexcept nogil:
        return simd.logistic_move(self.m, prob, step, d, self.u_to_p, out)

    cdef void hessian(self, const double* prob, double* hessian) noexcept nogil:
        simd.multiply(self.m, prob, prob + self.m, hessian)  # D = s p q
        simd.multiply(self.m, self.weight, hessian, hessian)

    cdef void hessian_product(self, const double* hessian, const double* e,
                              double* out) noexcept nogil:
        simd.multiply(self.m, hessian, e, out)

    cdef bint balance(self, double* u, double _least, double* _spare) noexcept nogil:
        cdef double excess = simd.sum(self.m, u), mass = -simd.dot(self.m, u, self.label)
        cdef double shrink, heavier = -copysign(1, excess)  # the label whose u outweighs
        cdef idx i
        if excess != 0:
            shrink = min(fabs(excess) / (mass + fabs(excess)), 0.5)
            for i in range(self.m):
                u[i] *= 1 - shrink * (1 + heavier * self.label[i])
        return True


@cython.final
cdef class Softmax(Loss):
    """K classes, labelled 0 to K - 1. A Hessian is its diagonal, and then the probabilities."""

    cdef double value(self, const double* z) noexcept nogil:
        return simd.softmax_loss(self.m, self.K, z, self.label, self.weight)

    cdef void probabilities(self, const double* z, double* prob) noexcept nogil:
        simd.softmax_probabilities(self.m, self.K, z, prob)

    cdef void from_dual(self, const double* u, double* prob) noexcept nogil:
        cdef idx i, k
        for k in range(self.K):
            for i in range(self.m):
                prob[k * self.m + i] = (
                    max(u[k * self.m + i] * self.u_to_p[i] + 1, DBL_EPSILON) if self.label[i] == k
                    else max(u[k * self.m + i] * self.u_to_p[i], SMALLEST_PROBABILITY))

    cdef double gradient(self, const double* prob, double* y, double* u) noexcept nogil:
        return simd.softmax_gradient(self.m, self.K, prob, self.label, self.weight, y, u)

    cdef double conjugate(self, const double* u, double scale) noexcept nogil:
        return simd.softmax_conjugate(self.m, self.K, u, scale, self.label, self.u_to_p,
                                      self.weight)

    cdef idx move(self, const double* prob, double step, const double* d,
                  double* out) noexcept nogil:
        return simd.softmax_move(self.m, self.K, prob, step, d, self.u_to_p, out)

    cdef void hessian(self, const double* prob, double* hessian) noexcept nogil:
        cdef idx m = self.m, k
        cdef double* rest = hessian + self.size
        # 1 - prob_k is summed from the other classes, as the subtraction could leave nothing.
        clear(m, hessian)
        clear(m, rest)
        for k in range(1, self.K):
            simd.blend(m, 1, hessian + (k - 1) * m, 1, prob + (k - 1) * m, hessian + k * m)
        for k in range(self.K - 1, -1, -1):
            simd.blend(m, 1, hessian + k * m, 1, rest, hessian + k * m)
            simd.blend(m, 1, rest, 1, prob + k * m, rest)
            simd.multiply(m, prob + k * m, hessian + k * m, hessian + k * m)
            simd.multiply(m, self.weight, hessian + k * m, hessian + k * m)
        copy(self.size, prob, rest)

    cdef void hessian_product(self, const double* hessian, const double* e,
                              double* out) noexcept nogil:
        simd.softmax_hessian_product(self.m, self.K, hessian + self.size, self.label, self.weight,
                                     e, out)

    cdef const double* coupling(self, const double* hessian, idx row, idx column,
                                double* spare) noexcept nogil:
        cdef const double* prob = hessian + self.size
        if row == column:
            return hessian + row * self.m
        simd.blend(self.m, -1, self.weight, 0, self.weight, spare)  # -s prob_row prob_column
        simd.multiply(self.m, spare, prob + row * self.m, spare)
        simd.multiply(self.m, spare, prob + column * self.m, spare)
        return spare

    cdef void silence(self, double* u, const uint8_t* pairs) noexcept nogil:
        cdef idx m = self.m, i, k, own
        cdef double others
        Loss.silence(self, u, pairs)
        for i in range(m):  # the label takes what the others leave
            own, others = <idx> self.label[i], 0
            for k in range(self.K):
                others += u[k * m + i] if k != own else 0
            u[own * m + i] = -others

    cdef bint balance(self, double* u, double least, double* spare) noexcept nogil:
        # flow[c, k], the sum of u_ik over class c, generates a Markov chain. The factors that
        # balance it are its stationary distribution, found here without a subtraction (GTH).
        cdef idx m = self.m, K = self.K, i, c, k, last
        cdef double* flow = spare
        cdef double* factor = spare + K * K
        cdef double outflow, largest = 1
        clear(K * K, flow)
        for k in range(K):
            for i in range(m):
                flow[<idx> self.label[i] * K + k] += u[k * m + i]
        for last in range(K - 1, 0, -1):
            outflow = simd.sum(last, flow + last * K)
            if not outflow > 0:
                return False
            for c in range(last):
                flow[c * K + last] /= outflow
                simd.blend(last, 1, flow + c * K, flow[c * K + last], flow + last * K, flow + c * K)
        factor[0] = 1
        for k in range(1, K):
            factor[k] = 0
            for c in range(k):
                factor[k] += factor[c] * flow[c * K + k]
            largest = max(largest, factor[k])
        simd.blend(K, 1 / largest, factor, 0, factor, factor)
        for k in range(K):
            if not factor[k] >= least:
                return False
        for k in range(K):
            for i in range(m):
                u[k * m + i] *= factor[<idx> self.label[i]]
        return True
