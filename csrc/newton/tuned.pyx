"""The tuned variant of Algorithm 2.

It first tries one step on the merit of f_k, and minimizes psi only if that fails. Its primal point
is the best x that a Newton system has given. That is w+ after an exact full step, but it does not
multiply the error of an inexact one by sigma.
"""

cimport cython
from libc.math cimport INFINITY

from .block cimport Block
from .flat cimport center_classes, hold_one_class
from .goal cimport Goal, QuickStep
from .iterates cimport Primal
from .loops cimport idx, simd
from .memory cimport swap
from .newton cimport CONVERGED, MOST_BACKTRACKS, NO_PROGRESS, SOLVED, Newton, Outcome
from .penalty cimport Penalty
from .system cimport CG

cdef enum:
    MODELLED_BACKTRACKS = 4
    MOST_HALVINGS = 60
    MOST_SOLVES = 4  # of one Newton system, with fewer variables each time
    MOST_DAMPINGS = 3


@cython.final
cdef class TunedNewton(Newton):
    cdef public bint patient     # whether to minimize psi where the primal step fails
    cdef public bint minds_flat  # whether that step deals apart with the softmax's flat directions
    cdef bint rough              # whether quick directions still serve the search on psi
    cdef Goal quick
    cdef double* first_change

    def __cinit__(self):
        self.quick, self.patient = QuickStep(), True

    def load(self, Block block, Penalty penalty, kept, bint with_past):
        Newton.load(self, block, penalty, kept, with_past)
        self.first_change = self.sized.doubles(penalty.size)

    cdef Outcome minimize(self) except? NO_PROGRESS nogil:
        self.rough = True
        if self.take_primal_step():
            return CONVERGED if self.meets_tolerance() else SOLVED
        self.settle()
        return Newton.minimize(self) if self.patient else NO_PROGRESS

    cdef bint take_primal_step(self) except -1 nogil:
        """Try the Newton step on the merit of f_k alone. False leaves both points as they were.

        At a large sigma psi is so steep past an edge of the penalty that its line search admits
        one variable at a time, where the full step is usually good.
        """
        cdef Primal* base = &self.primal
        cdef bint any_stopped
        cdef idx attempt
        for attempt in range(MOST_SOLVES):
            self.evaluate_psi(&self.dual)
            self.linearize(base.w)
            if self.minds_flat and self.system.last_method != CG:  # CG stops short anyway
                hold_one_class(self.penalty, self.system.active, base.w, self.piece)
            if not 0 <= self.solve_system(base, self.quick) < INFINITY:
                return False
            if attempt == 0:
                self.note_first_change()
            any_stopped = self.cut_candidate(self.minds_flat)
            # At the optimum only the dual point has anything left to gain.
            if self.keep_candidate(-1 if attempt or any_stopped else 1):
                return self.follow(1)
            if not any_stopped:
                break
            base = &self.candidate  # solve again, without the variables that were stopped
        return self.take_damped_step()

    cdef void note_first_change(self) noexcept nogil:
        self.penalty.release()
        simd.blend(self.penalty.size, 1, self.candidate.w, -1, self.primal.w, self.first_change)
        self.penalty.keep_feasible_part(self.system.active, self.primal.w, self.first_change)

    cdef bint take_damped_step(self) except -1 nogil:
        """A projected search along the first direction."""
        cdef double step = 0.4
        cdef idx _attempt
        self.penalty.release()
        for _attempt in range(MOST_DAMPINGS):
            self.penalty.move(self.primal.w, step, self.first_change, self.candidate.w)
            self.evaluate_primal(&self.candidate)
            if self.keep_candidate(-1):
                self.n_damped += 1
                return self.follow(step)
            step /= 4
        return False

    cdef bint cut_candidate(self, bint center_all) noexcept nogil:
        """Stop the candidate at the edges of its piece, and say if that moved it."""
        cdef bint any_stopped = self.penalty.confine(self.system.active, self.candidate.w)
        center_classes(self.penalty, self.candidate.w, center_all)
        self.evaluate_primal(&self.candidate)
        return any_stopped

    cdef bint keep_candidate(self, double allowance) noexcept nogil:
        """Make it the primal point if f_k rises by less than so many roundings."""
        if self.primal.estimated and not self.candidate.value < self.primal.value:
            self.evaluate_primal(&self.primal)
        if not self.candidate.value <= self.primal.value + allowance * self.rounding():
            return False
        self.primal, self.candidate = self.candidate, self.primal
        return True

    cdef bint follow(self, double step) except -1 nogil:
        """Move the dual point along with the primal one."""
        self.loss.move(self.dual.prob, step, self.direction, self.trial.prob)
        swap(&self.dual.prob, &self.trial.prob)
        if self.exact_products:
            # A probability that a wild step has left far too small would need many to grow back.
            self.loss.probabilities(self.primal.z, self.trial.prob)
            self.loss.revive(self.dual.prob, 0.1, self.trial.prob)
        self.evaluate_conjugate(&self.dual)
        self.correlate(&self.dual)
        self.exact_products = True
        return True

    # Where it does minimize psi, it changes these three of the paper's steps.

    cdef double find_direction(self) except? -1 nogil:
        if not self.rough:
            return Newton.find_direction(self)
        self.linearize(NULL)
        return self.solve_system(&self.primal, self.quick)

    cdef bint line_search(self, double decrement) except -1 nogil:
        """Steps bend, and are shortened by a model of psi. Directions are rough until one fails."""
        cdef bint rough = self.rough, moved = False
        cdef double step = 1, share
        cdef idx attempt
        for attempt in range(MOST_BACKTRACKS):
            self.loss.move(self.dual.prob, step, self.direction, self.trial.prob)
            moved = self.accept_trial(step, decrement)
            if moved:
                break
            share = self.model_minimizer(step, decrement) if attempt < MODELLED_BACKTRACKS else 0
            if share == 0 and rough:
                break  # an exact direction is the better buy
            step *= 0.25 if share == 0 else self.backtrack if share == 1 else share
        self.rough = rough and moved and self.system.last_method != CG
        return moved or rough

    cdef void update_primal(self) noexcept nogil:
        self.cut_candidate(False)  # it must tend to the minimizer of f_k, which is not centred
        self.keep_candidate(1)

    cdef double model_minimizer(self, double step, double decrement) noexcept nogil:
        """Where psi is least between the dual point and the trial, as a share of the way.

        With h* taken as a parabola and A'u as a line, psi costs no product to evaluate. At a large
        sigma its minimum lies just past a kink, which backtracking would only creep up to.
        """
        cdef idx size = self.loss.size, n = self.penalty.size, _halving
        cdef double slope = step * simd.dot(size, self.direction, self.dual.y)
        cdef double low = 0, high = 1, share = 0.5, bend, derivative, rise = INFINITY
        slope -= step * self.on_offset(self.direction)
        bend = max(self.trial.conjugate - self.dual.conjugate - slope, 0)
        simd.blend(n, 1, self.trial.g, -1, self.dual.g, self.trial.g)
        for _halving in range(MOST_HALVINGS):
            simd.blend(n, 1, self.dual.g, share, self.trial.g, self.spare)
            self.penalty.prox(self.proximal, self.spare, self.trial.image)
            derivative = slope + 2 * bend * share - simd.dot(n, self.trial.image, self.trial.g)
            if derivative < 0:
                low = share
            else:
                high, rise = share, derivative
            # However steep the kink, psi must not climb back between the minimum and `high`.
            if high - low < 0.02 * high and (
                    high == 1 or rise * (high - low) < 0.2 * step * decrement * low):
                return high
            share = (low + high) / 2 if low > 0 else high / 4
        return high if low > 0 else 0
