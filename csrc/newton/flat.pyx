"""The softmax is blind to a constant added to every class of a column: only the penalty decides."""

from libc.math cimport fabs
from libc.string cimport memset

from .active_set cimport ActiveSet
from .loops cimport idx
from .penalty cimport FLAT, LINEAR, OTHER, Penalty, Shape


cdef void center_classes(Penalty penalty, double* w, bint penalized) noexcept nogil:
    """Give each free column its best constant, and the others too if `penalized`."""
    cdef idx n = penalty.n_columns, j, k
    cdef double shift
    cdef Shape shape
    for j in range(n if penalty.K > 1 else 0):
        shape = penalty.shape(j)
        if shape == FLAT or (penalized and shape != OTHER):
            shift = penalty.cheapest_shift(w, j)
            for k in range(penalty.K if shift != 0 else 0):
                w[k * n + j] -= shift


cdef void hold_one_class(Penalty penalty, ActiveSet active, const double* anchor,
                         double* image) noexcept nogil:
    """Where all classes of a column with a linear penalty are active, hold the one nearest 0.

    Moving them alike has no curvature, and would carry an exact Newton step past every edge.
    """
    cdef idx n = penalty.n_columns, j, k, at, least, kept = 0
    cdef idx* is_active = active.place  # which `index` writes anew
    memset(is_active, 0, penalty.size * sizeof(idx))
    for at in range(active.size):
        is_active[active.variables[at]] = True
    for j in range(n):
        least = j
        for k in range(penalty.K):
            at = k * n + j
            if not is_active[at]:
                break
            if fabs(anchor[at]) < fabs(anchor[least]) or (
                    anchor[at] == anchor[least] and fabs(image[at]) < fabs(image[least])):
                least = at
        else:
            if penalty.shape(j) == LINEAR:
                is_active[least], image[least] = False, anchor[least]
    for at in range(active.size):
        active.variables[kept], active.ridge[kept] = active.variables[at], active.ridge[at]
        kept += is_active[active.variables[kept]]
    active.size = kept
