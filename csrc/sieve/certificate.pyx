"""The duality gap. For every u with A_j'u = 0 at the free variables, the optimum is at least

    -h*(u) + u.offset - penalty*(-A'u).

Nothing here trusts the solver that found u, so it serves any inner solver of the sieve.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint8_t

from .active_set cimport ActiveSet
from .block cimport Block
from .goal cimport Goal, Step
from .loops cimport idx, simd
from .loss cimport Loss
from .memory cimport Arena, clear
from .penalty cimport DualTerms, Penalty, relative_kkt
from .system cimport AUTO, WOODBURY, NewtonSystem

# The rounding of the margins costs a product to bound, and is left out where it is below this.
cdef double NEGLIGIBLE = 1e-12


@cython.final
cdef class Certifier:
    cdef Loss loss
    cdef Block block
    cdef Penalty penalty
    cdef const double[::1] offset
    cdef bint intercept
    cdef idx largest_gram
    cdef Arena arena
    cdef idx* unpaid
    # The pairs of a class and a sample that free columns separate. Their u must be exactly 0.
    cdef public const uint8_t[::1] separated

    def __init__(self, Loss loss, const double[::1] offset, bint intercept, Block block,
                 Penalty penalty, idx largest_gram):
        self.loss, self.offset, self.intercept = loss, offset, intercept
        self.block, self.penalty, self.largest_gram = block, penalty, largest_gram
        self.arena, self.separated = Arena(), None
        self.unpaid = self.arena.indices(penalty.size)

    cdef double imbalance(self, const double* w, const double* u, const double* g,
                          double objective) noexcept nogil:
        """The largest g_j that should be 0, over the worst rounding of that product."""
        cdef idx n = self.block.size, at, j
        cdef double worst = 0, rounding
        for at in range(self.penalty.list_unpaid(w, g, objective, self.unpaid)):
            j = self.unpaid[at]
            if g[j] != 0:
                rounding = DBL_EPSILON * (64 + self.loss.m / 2) * self.block.absolute_dot(
                    j % n, u + j // n * self.loss.m)
                worst = max(worst, fabs(g[j]) / rounding)
        return worst

    def repair(self, const double[::1] alphas, const double[::1] objectives,
               const double[:, ::1] coefs, double[:, ::1] duals):
        """Move each dual point a little, so that it is orthogonal to the free columns.

        False if that failed for one, as it does where they separate the classes.
        """
        cdef Arena arena = Arena()
        cdef double* spare = arena.doubles(self.loss.K * (self.loss.K + 1))
        cdef double alpha = self.penalty.alpha
        cdef double least = 1 - (1e-3 if self.penalty.is_smooth else 1e-5)
        cdef bint repaired = True, any_faint
        cdef idx b
        for b in range(duals.shape[0]):
            self.penalty.alpha = alphas[b]
            any_faint = self.penalty.any_faint(self.intercept, objectives[b])
            if not any_faint and (not self.intercept
                                  or self.loss.balance(&duals[b, 0], least, spare)):
                continue
            if not self.project(&coefs[b, 0], &duals[b, 0], objectives[b]):
                repaired = False
                if self.intercept:  # the screen's bounds need this much
                    self.loss.balance(&duals[b, 0], 0, spare)
        self.penalty.alpha = alpha
        return repaired

    cdef bint project(self, const double* w, double* u, double objective) except -1:
        """The nearest such point in the metric of h*: Newton steps at a sigma near infinity."""
        cdef Loss loss = self.loss
        cdef Arena arena = Arena()
        cdef NewtonSystem system = NewtonSystem(loss, AUTO, self.largest_gram)
        cdef Goal goal = Goal()
        cdef ActiveSet constrained = system.active
        cdef idx n = self.penalty.size, j, _attempt
        cdef double* prob = arena.doubles(loss.n_probabilities)
        cdef double* zero = arena.zeros(loss.size)
        cdef double* z = arena.doubles(loss.size)
        cdef double* d = arena.doubles(loss.size)
        cdef double* g = arena.doubles(n)
        cdef double* x = arena.doubles(n)
        cdef double* image = arena.doubles(n)
        cdef uint8_t* held = arena.flags(n)
        cdef double* hessian = arena.doubles(loss.hessian_size)
        cdef Step step = Step(zero, image, x, z, d, arena.doubles(loss.size), hessian, 1, NULL,
                              False, 0, 1)
        system.load(self.block, NULL)
        cdef idx capacity = system.gram.limit
        cdef double ridge
        if self.separated is not None:
            loss.silence(u, &self.separated[0])
        loss.from_dual(u, prob)
        with nogil:
            for _attempt in range(30):
                loss.gradient(loss.whole, prob, z, u)
                if self.separated is not None:
                    loss.silence(u, &self.separated[0])
                self.block.dots(self.block.every, self.block.size, u, loss.K, g)
                if self.imbalance(w, u, g, objective) <= 0.25:
                    return True
                loss.hessian(loss.whole, prob, hessian)
                constrained.size = 0
                for j in range(self.penalty.list_unpaid(w, g, objective, self.unpaid)):
                    held[self.unpaid[j]] = True
                for j in range(n):
                    if held[j]:
                        constrained.variables[constrained.size] = j
                        ridge = 1e-300 + 1e-14 * self.block.weighted_square(
                            j % self.block.size, hessian + j // self.block.size * loss.m)
                        constrained.ridge[constrained.size], image[j] = ridge, -g[j] / ridge
                        constrained.size += 1
                system.method = WOODBURY if constrained.size <= capacity else AUTO
                clear(n, x)
                clear(loss.size, z)
                if not system.solve(&step, goal) >= 0:
                    break
                loss.move(loss.whole, prob, 1, d, prob)
        return False

    cdef double widen(self, double gap, const double* w, const double* u, double objective,
                      bint may_cancel) noexcept nogil:
        """Allow for what float64 loses where the terms of A w + v cancel.

        The margins are rounded, which moves the objective by up to eps sum |u_i a_ij w_j|. And the
        intercept is rounded when the columns' centres go back into it. As the loss's curvature is
        at most the loss, that shift adds to the root of the relative gap.
        """
        cdef idx n = self.block.size, j, k
        cdef double margins = 0, shift = 0, size
        for k in range(self.loss.K):
            for j in range(n):
                size = DBL_EPSILON * fabs(w[k * n + j])
                shift += 2 * size * fabs(self.block.columns[j].center)
                if may_cancel and size > 0:
                    margins += size * self.block.absolute_dot(j, u + k * self.loss.m)
        return min((sqrt(gap + margins / objective) + shift) ** 2, 1)

    def widened(self, double gap, const double[::1] w, const double[::1] u, double objective):
        return self.widen(gap, &w[0], &u[0], objective, True) if self.penalty.size else gap

    def bound(self, const double[::1] alphas, const double[::1] objectives,
              const double[:, ::1] coefs, double[:, ::1] duals, const double[:, ::1] findings,
              double[:, ::1] out):
        """Prove a lower bound with each repaired dual point, given the screen's findings.

        Row b of `out` gets the relative gap, the factor that makes duals[b] feasible, and R_kkt1.
        """
        cdef idx n = self.penalty.size, size = self.loss.size, b
        cdef Arena arena = Arena()
        cdef double* products = arena.doubles(duals.shape[0] * n)
        cdef double alpha = self.penalty.alpha, bound, shift
        cdef const double* w
        cdef double* u
        cdef DualTerms terms
        cdef bint may_cancel
        with nogil:
            self.block.dots(self.block.every, self.block.size, &duals[0, 0],
                            duals.shape[0] * self.loss.K, products)
            for b in range(duals.shape[0]):
                w, u = &coefs[b, 0] if n else NULL, &duals[b, 0]
                self.penalty.alpha = alphas[b]
                terms = self.penalty.dual_terms(w, products + b * n, objectives[b], findings[b, 0])
                shift = 0 if self.offset is None else simd.dot(size, u, &self.offset[0])
                bound = (terms.scale * (shift - fabs(terms.free_product))
                         - self.loss.total_conjugate(u, terms.scale) - terms.conjugate
                         - self.loss.rounding * (objectives[b] + fabs(shift)))
                if not (bound > 0 and self.imbalance(w, u, products + b * n, objectives[b]) <= 1):
                    bound = terms.scale = 0  # u = 0 is always feasible
                # In the norm with weights 1/s, |u|^2 is at most the objective.
                may_cancel = DBL_EPSILON * terms.weight_norm > NEGLIGIBLE * sqrt(objectives[b])
                out[b, 0] = 1 if bound == 0 else self.widen(
                    max(1 - bound / objectives[b], self.loss.rounding), w, u, objectives[b],
                    may_cancel)
                out[b, 1] = terms.scale
                out[b, 2] = relative_kkt(self.penalty, self.intercept, w, products + b * n,
                                         findings[b, 1], findings[b, 2])
            self.penalty.alpha = alpha
