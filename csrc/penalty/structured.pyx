"""alpha (P(c) + sum_j l2_j w_j^2 / 2), for a norm P of c_j = factor_j w_j that couples columns.

This is what the group, fused and clustered lasso share: the ridge, the proximal term, the columns
outside P, and the dual bound. With v = -(g + alpha l2 w) inside alpha times P's dual ball, the
conjugate at -g is at most the ridge's value at w.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memset

from .active_set cimport ActiveSet
from .block cimport Block
from .loops cimport idx
from .penalty cimport NEGLIGIBLE, DualTerms, Penalty, Proximal, no_dual_terms


cdef class Structured(Penalty):
    def __init__(self, Block block, idx K, const idx[::1] columns, const double[::1] factors,
                 const double[::1] l2):
        """`columns` and the arrays are as for `ElasticNet`."""
        cdef idx n = block.size, j
        Penalty.__init__(self, block, K)
        self.factor, self.l2 = self.arena.zeros(n), self.arena.zeros(n)
        self.norm, self.metric = self.arena.doubles(n), self.arena.doubles(n)
        self.clipped, self.vector = self.arena.flags(self.size), self.arena.doubles(self.size)
        self.ridge = self.arena.doubles(self.size)
        for j in range(n):
            self.norm[j] = block.columns[j].norm
            self.metric[j] = 1 / (self.norm[j] * self.norm[j]) if self.norm[j] else 1
            if columns[j] >= 0:
                self.factor[j] = factors[columns[j]]
                self.l2[j] = 0 if l2 is None else l2[columns[j]]
                self.n_free += self.factor[j] == 0 and self.l2[j] == 0

    cdef double norm_of(self, const double* w) noexcept nogil:
        """P"""

    cdef double dual_norm_of(self, const double* g) noexcept nogil:
        """The dual of P, at g_j / factor_j."""

    cdef void prox_of_norm(self, Proximal term, const double* g, double* out) noexcept nogil:
        """The prox, for the columns that are part of P."""

    cdef void prox_of_others(self, Proximal term, const double* g, double* out) noexcept nogil:
        """For the other columns. Leaves their stiffness in `ridge`, and 0 for those of P."""
        cdef idx j, k
        for k in range(self.K):
            for j in range(k * self.n_columns, (k + 1) * self.n_columns):
                self.ridge[j] = 0
                if self.factor[j - k * self.n_columns] == 0:
                    self.ridge[j] = self.stiffness(term, j)
                    out[j] = -self.slope(term, j, 0, g[j]) / self.ridge[j]

    cdef void list_active(self, ActiveSet active) noexcept nogil:
        """The variables that have a `ridge`."""
        cdef idx j
        active.size = 0
        for j in range(self.size):
            if self.ridge[j]:
                active.variables[active.size], active.ridge[active.size] = j, self.ridge[j]
                active.size += 1

    cdef double slope(self, Proximal term, idx j, double w, double g) noexcept nogil:
        """Of all but P, in variable j."""
        cdef idx column = j if self.K == 1 else j % self.n_columns
        return (g + self.alpha * self.l2[column] * w
                + (w - term.center[j]) / (term.sigma * self.metric[column]))

    cdef double stiffness(self, Proximal term, idx j) noexcept nogil:
        """The derivative of that."""
        cdef idx column = j if self.K == 1 else j % self.n_columns
        return self.alpha * self.l2[column] + 1 / (term.sigma * self.metric[column])

    cdef double value(self, const double* w) noexcept nogil:
        cdef double ridge = 0
        cdef idx j, k
        for k in range(self.K):
            for j in range(self.n_columns):
                ridge += self.l2[j] * w[k * self.n_columns + j] * w[k * self.n_columns + j]
        return self.alpha * (self.norm_of(w) + ridge / 2)

    cdef double prox(self, Proximal term, const double* g, double* out) noexcept nogil:
        cdef double linear = 0
        cdef idx j
        self.prox_of_others(term, g, out)
        self.prox_of_norm(term, g, out)
        for j in range(self.size):
            linear += g[j] * out[j]
        return -(linear + self.value(out)
                 + self.squared_distance(out, term.center) / (2 * term.sigma))

    cdef double squared_distance(self, const double* a, const double* b) noexcept nogil:
        cdef double result = 0, change
        cdef idx j, k
        for k in range(self.K):
            for j in range(self.n_columns):
                change = a[k * self.n_columns + j] - b[k * self.n_columns + j]
                result += change / self.metric[j] * change
        return result

    cdef double rescale_metric(self, const double* norms) noexcept nogil:
        cdef double change = 1
        cdef idx j
        for j in range(self.n_columns):
            if self.norm[j]:
                change = max(change, norms[j] / self.norm[j], self.norm[j] / norms[j])
                self.norm[j], self.metric[j] = norms[j], 1 / (norms[j] * norms[j])
        return change

    cdef void forget_clipped(self) noexcept nogil:
        memset(self.clipped, 0, self.size)

    cdef bint is_unconstrained(self, idx column) noexcept nogil:
        return self.factor[column] == 0 and self.l2[column] == 0

    cdef bint is_negligible(self, idx column, double objective) noexcept nogil:
        """Whether the column has no penalty, or one that the rounding of its g would drown."""
        cdef double noise = NEGLIGIBLE * objective * self.norm[column]
        return (self.alpha * self.factor[column] <= noise
                and self.alpha * self.l2[column] <= noise * self.norm[column])

    cdef bint is_free(self, idx column, double objective) noexcept nogil:
        """Whether the dual point is to have g_j = 0."""
        return self.is_negligible(column, objective)

    cdef DualTerms dual_terms(self, const double* w, const double* g, double objective,
                              double scale) noexcept nogil:
        cdef DualTerms result = no_dual_terms(scale)
        cdef idx j, k, column
        cdef double l2
        for k in range(self.K):
            for column in range(self.n_columns):
                j, l2 = k * self.n_columns + column, self.alpha * self.l2[column]
                result.weight_norm += self.norm[column] * fabs(w[j])
                # A constant column's g is only rounding.
                self.vector[j] = (g[j] if self.norm[column] else 0) + l2 * w[j]
                if self.is_free(column, objective):
                    result.free_residual = max(result.free_residual, fabs(g[j]) / self.norm[column])
                    result.free_product += g[j] * w[j]
                    self.vector[j] = 0
                elif self.factor[column]:
                    result.conjugate += l2 * w[j] * w[j] / 2
                else:
                    result.conjugate += g[j] / l2 * g[j] / 2
        cdef double size = self.dual_norm_of(self.vector) * (1 + 8 * DBL_EPSILON)
        if not size * scale <= self.alpha:
            result.scale = self.alpha / size
        result.conjugate *= result.scale * result.scale
        return result

    cdef bint any_negligible(self, idx first, double objective) noexcept nogil:
        cdef idx j
        for j in range(first, self.n_columns):
            if self.is_free(j, objective):
                return True
        return False

    cdef idx list_equalities(self, const double* _w, const double* _g, double objective,
                             idx* out) noexcept nogil:
        cdef idx j, count = 0
        for j in range(self.size):
            if self.is_free(j % self.n_columns, objective):
                out[count] = j
                count += 1
        return count

    cdef double squared_residual(self, idx first, const double* w, const double* g) noexcept nogil:
        """With the prox in the metric M, in which it has a closed form."""
        cdef double result = 0
        cdef idx j, k
        self.prox(Proximal(<double*> w, 1, 1), g, self.vector)
        for k in range(self.K):
            for j in range(first, self.n_columns):
                result += ((w[k * self.n_columns + j] - self.vector[k * self.n_columns + j])
                           / self.metric[j]) ** 2
        return result
