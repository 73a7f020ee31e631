"""The dual of one group's norm, l1 |c|_1 + weight |c|_2."""

from libc.math cimport fabs, sqrt

from .loops cimport idx


cdef double excess_norm(idx n, const double* v, double threshold) noexcept nogil:
    """|soft_threshold(v)|_2"""
    cdef double square = 0, excess
    cdef idx i
    for i in range(n):
        excess = max(fabs(v[i]) - threshold, 0)
        square += excess * excess
    return sqrt(square)


cdef double group_dual_norm(idx n, const double* v, double l1, double weight) noexcept nogil:
    """The root a of |soft_threshold(v, a l1)|_2 = a weight.

    The difference is convex and falls, so Newton's method rises to the root.
    """
    cdef double largest = 0, a, square, total, excess, step
    cdef idx i, _iteration
    for i in range(n):
        largest = max(largest, fabs(v[i]))
    if weight == 0 or largest == 0:
        return largest / l1 if largest else 0
    a = 1 / (l1 + weight)  # in units of the largest, whose square may be out of range
    for _iteration in range(100):
        square = total = 0
        for i in range(n):
            excess = max(fabs(v[i]) / largest - a * l1, 0)
            square, total = square + excess * excess, total + excess
        if square == 0:
            break
        step = (sqrt(square) - a * weight) / (l1 * total / sqrt(square) + weight)
        a += max(step, 0)
        if l1 == 0 or not step > 1e-15 * a:
            break
    return a * largest
