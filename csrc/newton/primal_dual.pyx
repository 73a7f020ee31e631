"""The primal-dual Newton step: one Newton system, which moves both w and u, judged by f_k.

The system is that of Algorithm 2, and its x is the value of w+ after a full step. But at a large
sigma, psi is so steep past a kink of the penalty that its line search admits one variable at a
time, and w+ multiplies the error of an inexact solve by sigma. Neither holds for f_k and x.
"""

from libc.float cimport DBL_EPSILON

from .block cimport Block
from .iterates cimport Primal
from .loops cimport idx, simd
from .memory cimport copy
from .penalty cimport Penalty
from .solver cimport EXACT, INEXACT
from .tiles cimport TileTask, scratch, shared_blend
from .tuning cimport (
    BOX_ALLOWANCE, FIRST_DAMPING, LENGTHENING, LENGTHENING_GAIN, LONG_STEP, MOST_DAMPINGS,
    MOST_LENGTHENINGS, MOST_SOLVES, PROBABILITY_FLOOR, TINY_BLOCK,
)


cdef class PrimalDual(Newton):
    def load(self, Block block, Penalty penalty, kept):
        super().load(block, penalty, kept)
        self.change = self.sized.doubles(penalty.size)

    def primal_dual_step(self):
        """Returns the step's length, and sets `error`. At 0 it has failed, and nothing moved."""
        cdef double length
        with nogil:
            length = self.take_step()
            self.system.review(length == 1, length > 0 and self.meets_tolerance())
        return length

    cdef double take_step(self) except -1 nogil:
        cdef Primal* guess = &self.primal
        cdef bint is_tiny = self.loss.m * self.n_columns <= TINY_BLOCK, any_clipped
        cdef idx attempt
        for attempt in range(MOST_SOLVES):
            if self.penalty.has_boxes:  # any other finds its piece without the prox
                self.evaluate_psi(&self.dual)
            self.linearize(guess.w, EXACT if is_tiny else INEXACT)
            self.step.offers_box = self.penalty.has_boxes and self.is_above_rounding()
            if self.system.choose(&self.step):
                self.penalty.describe_box(
                    self.proximal, self.dual.g, guess.w, self.w_plus, self.system.active,
                    BOX_ALLOWANCE * self.tol * self.primal.objective)
                self.system.active.index()
            if not self.solve_system(guess):
                return 0
            if attempt == 0:
                self.penalty.forget_clipped()  # they sat out one system, against cycling
                simd.blend(self.penalty.size, 1, self.candidate.w, -1, self.primal.w, self.change)
                self.penalty.project_direction(self.system.active, self.primal.w, self.change)
            any_clipped = self.project_candidate()
            # At the optimum only u has anything left to gain, so f_k may stay level.
            if self.accept_candidate(-1 if attempt or any_clipped else 1):
                self.move_dual(TO_GRADIENT if attempt == 0 and self.lengthen_step() else 1)
                return 1
            if not any_clipped:
                break
            guess = &self.candidate  # solve again, with the clipped variables held
        return self.backtrack_primal()

    cdef bint is_above_rounding(self) noexcept nogil:
        """Whether the tolerance is far above the rounding of A w."""
        cdef double rounding = 25 * DBL_EPSILON * (1 + self.weight_norm) ** 2
        return self.tol > max(1e-12, rounding / self.primal.objective)

    cdef bint project_candidate(self) noexcept nogil:
        """Onto the piece of the penalty that the system assumed. Returns whether that moved it."""
        cdef bint any_clipped = self.penalty.project(self.system.active, self.candidate.w)
        self.penalty.center_classes(self.candidate.w)  # which shifts a sample's margins alike
        if any_clipped or not self.is_above_rounding():
            self.form_margins(&self.candidate)
        self.evaluate_margins(&self.candidate)
        return any_clipped

    cdef bint accept_candidate(self, double roundings) noexcept nogil:
        """Swap it with the primal point, if f_k rises by less than so many roundings."""
        if self.primal.is_predicted and not self.candidate.value < self.primal.value:
            self.evaluate_primal(&self.primal)
        if not self.candidate.value <= self.primal.value + roundings * self.rounding():
            return False
        self.primal, self.candidate = self.candidate, self.primal
        return True

    cdef double backtrack_primal(self) noexcept nogil:
        """A projected line search along the first system's change. Returns its length, or 0."""
        cdef double length = FIRST_DAMPING
        cdef idx _attempt
        self.penalty.forget_clipped()
        for _attempt in range(MOST_DAMPINGS):
            self.penalty.move(self.primal.w, length, self.change, self.candidate.w)
            self.evaluate_primal(&self.candidate)
            if self.accept_candidate(-1):
                self.move_dual(length)
                return length
            length /= 4
        return 0

    cdef bint lengthen_step(self) noexcept nogil:
        """Go on along a long step, since the curvature dies away as the classes come apart.

        The point before the step is the candidate. Returns whether u's linear model is now useless.
        """
        cdef double length = 1, before = self.candidate.value
        cdef idx _attempt
        if (self.dual.is_predicted or not self.is_above_rounding()
                or not self.primal.value < (1 - LONG_STEP) * before):
            return False
        simd.blend(self.penalty.size, 1, self.primal.w, -1, self.candidate.w, self.change)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, -1, self.candidate.z,
                     self.spare_samples)
        for _attempt in range(MOST_LENGTHENINGS):
            self.move_candidate((LENGTHENING - 1) * length)
            if not self.candidate.value < (1 - LENGTHENING_GAIN) * self.primal.value:
                break
            self.primal, self.candidate, length = self.candidate, self.primal, LENGTHENING * length
        return length > 1 or (self.loss.K > 1 and 2 * self.primal.value < before)

    cdef void move_candidate(self, double length) noexcept nogil:
        """From the primal point along `change`, whose margins are in `spare_samples`."""
        copy(self.penalty.size, self.primal.w, self.candidate.w)
        simd.blend(self.penalty.size, length, self.change, 0, self.change, self.spare)
        self.penalty.extend(self.candidate.w, self.spare)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, length, self.spare_samples,
                     self.candidate.z)
        self.block.combine_all(self.spare, self.loss.K, self.candidate.z)
        self.evaluate_margins(&self.candidate)

    cdef void move_dual(self, double length) noexcept nogil:
        """To u + length d, or with TO_GRADIENT to the gradient of h at the primal point."""
        self.take_conjugate(&self.dual, self.loss.visit(
            <TileTask> PrimalDual.add_moved_dual, <void*> self, &self.dual, length))
        self.multiply_dual(&self.dual)

    cdef void add_moved_dual(self, Tile tile) noexcept nogil:
        cdef double* at_margins = scratch(tile, self.trial.prob)
        if tile.step == TO_GRADIENT:
            self.loss.probabilities(tile, self.primal.z, self.dual.prob)
        else:
            self.loss.move(tile, self.dual.prob, tile.step, self.direction, self.dual.prob)
        if tile.step != TO_GRADIENT and not self.dual.is_predicted:
            self.loss.probabilities(tile, self.primal.z, at_margins)
            self.loss.raise_to_floor(tile, self.dual.prob, PROBABILITY_FLOOR, at_margins)
        self.add_conjugate(tile)

    # Where it falls back on Algorithm 2, it changes these two of the paper's steps.

    cdef bint move_trial(self, double length) noexcept nogil:
        """A truncated step is allowed, or one saturated sample would block the step of all."""
        Newton.move_trial(self, length)
        return True

    cdef void update_primal(self) noexcept nogil:
        """Keep the best x that a system has given, in place of w+."""
        self.project_candidate()
        self.accept_candidate(1)
