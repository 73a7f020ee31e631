"""The tuned variant of Algorithm 2.

It first tries one step on the merit of f_k, and minimizes psi only if that fails. Its primal point
is the best x that a Newton system has given. That is w+ after an exact full step, but it does not
multiply the error of an inexact one by sigma.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from .block cimport Block
from .flat cimport center_classes, hold_one_class
from .goal cimport Goal, QuickStep
from .iterates cimport Primal
from .loops cimport idx, simd
from .memory cimport copy
from .newton cimport CONVERGED, MOST_BACKTRACKS, NO_PROGRESS, SOLVED, Newton, Outcome
from .penalty cimport Penalty
from .system cimport CG, ROWS
from .tiles cimport Tile, TileTask, scratch, shared_blend

cdef enum:
    MODELLED_BACKTRACKS = 4
    MOST_HALVINGS = 60
    MOST_SOLVES = 4  # of one Newton system, with fewer variables each time
    MOST_DAMPINGS = 3
    MOST_RESIZINGS = 6

# A step that gains this share of the objective may be better at another length.
cdef double LONG_STEP = 0.05
# Another length is kept if it gains this share more.
cdef double BETTER = 0.01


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

    def leap(self, double alpha):
        """Remember the current point, and search on along the path's last move for a far alpha."""
        cdef double step = 0.5
        cdef idx n = self.penalty.size, attempt = 0
        simd.blend(n, 1, self.primal.w, -1, self.past_w, self.first_change)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, -1, self.past_z,
                     self.spare_samples)
        self.advance(0)
        self.set_alpha(alpha)
        if self.primal.estimated or not self.has_slack():
            return
        with nogil:
            copy(n, self.primal.w, self.proximal.center)
            while attempt < MOST_RESIZINGS:
                self.move_candidate(step)
                if not self.candidate.objective < self.primal.objective:
                    break
                self.primal, self.candidate = self.candidate, self.primal
                step, attempt = 2 * step if attempt else step, attempt + 1
            if attempt:
                self.follow(INFINITY)

    cdef Outcome minimize(self) except? NO_PROGRESS nogil:
        if self.prediction_suffices():
            return CONVERGED
        cdef idx n_damped = self.n_damped
        cdef bint helped = self.take_primal_step(), sufficed = helped and self.meets_tolerance()
        self.system.review(helped and self.n_damped == n_damped, sufficed)
        if helped:
            return CONVERGED if sufficed else SOLVED
        self.rough = True
        self.settle()
        return Newton.minimize(self) if self.patient else NO_PROGRESS

    cdef bint prediction_suffices(self) noexcept nogil:
        """Where no variable enters or leaves, an extrapolated dual point stays feasible."""
        cdef double tol = self.criteria.tol
        if self.stop_on_kkt or not self.primal.estimated:
            return False
        if not (self.misfit < tol / 2 * self.primal.objective and self.estimate_gap() < 0.7 * tol):
            return False
        self.evaluate_primal(&self.primal)
        return self.meets_tolerance()

    cdef bint take_primal_step(self) except -1 nogil:
        """Try the Newton step on the merit of f_k alone. False leaves both points as they were.

        At a large sigma psi is so steep past an edge of the penalty that its line search admits
        one variable at a time, where the full step is usually good.
        """
        cdef Primal* base = &self.primal
        cdef bint any_stopped
        cdef idx attempt
        for attempt in range(MOST_SOLVES):
            if self.penalty.has_boxes:  # any other finds its piece without the prox
                self.evaluate_psi(&self.dual)
            self.choose_piece(base.w)
            if not 0 <= self.solve_system(base, self.quick, self.has_slack()) < INFINITY:
                return False
            if attempt == 0:
                self.note_first_change()
            any_stopped = self.cut_candidate(self.minds_flat)
            # At the optimum only the dual point has anything left to gain.
            if self.keep_candidate(-1 if attempt or any_stopped else 1):
                return self.follow(self.search_further() if attempt == 0 else 1)
            if not any_stopped:
                break
            base = &self.candidate  # solve again, without the variables that were stopped
        return self.take_damped_step()

    cdef bint has_slack(self) noexcept nogil:
        """Whether the tolerance is far above the rounding of A w."""
        cdef double rounding = 25 * DBL_EPSILON * (1 + self.weight_norm) ** 2
        return self.criteria.tol > max(1e-12, rounding / self.primal.objective)

    cdef int choose_piece(self, const double* anchor) except -1 nogil:
        self.linearize(anchor)
        if self.penalty.has_boxes and self.has_slack() and self.system.prefers_sweeps(self.quick):
            self.system.active.is_enclosed = True
            self.penalty.enclose(self.proximal, self.dual.g, anchor, self.piece, self.system.active,
                                 0.6 * self.criteria.tol * self.primal.objective)
        # An iterative method stops short of the flat directions anyway.
        if self.minds_flat and not (self.system.active.is_enclosed
                                    or self.system.last_method in (CG, ROWS)):
            hold_one_class(self.penalty, self.system.active, anchor, self.piece)

    cdef void note_first_change(self) noexcept nogil:
        self.penalty.release()
        simd.blend(self.penalty.size, 1, self.candidate.w, -1, self.primal.w, self.first_change)
        self.penalty.keep_feasible_part(self.system.active, self.primal.w, self.first_change)

    cdef double search_further(self) noexcept nogil:
        """After a long step, try longer or shorter ones. Returns the step for the dual point.

        Far from the optimum the curvature changes along a step. It dies away as two classes come
        apart, and grows as one of many takes the lead. The former point is the candidate.
        """
        cdef double length = 1, factor = 1.5, first = self.candidate.value
        cdef idx attempt
        if not (self.exact_products and self.has_slack()
                and self.primal.value < (1 - LONG_STEP) * self.candidate.value):
            return 1
        simd.blend(self.penalty.size, 1, self.primal.w, -1, self.candidate.w, self.first_change)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, -1, self.candidate.z,
                     self.spare_samples)
        for attempt in range(MOST_RESIZINGS):
            self.move_candidate((factor - 1) * length)
            if self.candidate.value < (1 - BETTER) * self.primal.value:
                self.primal, self.candidate, length = self.candidate, self.primal, factor * length
            elif attempt == 0 and self.loss.K > 1:
                factor = 0.6
            else:
                break
        # Beyond these the linear model of u is of no use.
        if length > 1 or (self.loss.K > 1 and 2 * self.primal.value < first):
            return INFINITY
        return length

    cdef void move_candidate(self, double step) noexcept nogil:
        """Along `first_change`, whose margins are in `spare_samples`."""
        copy(self.penalty.size, self.primal.w, self.candidate.w)
        simd.blend(self.penalty.size, step, self.first_change, 0, self.first_change, self.spare)
        self.penalty.extend(self.candidate.w, self.spare)
        shared_blend(self.loss.team, self.loss.size, 1, self.primal.z, step, self.spare_samples,
                     self.candidate.z)
        self.system.active.add_margins(self.spare, self.candidate.z)
        self.evaluate_margins(&self.candidate)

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
        if any_stopped or not self.margins_are_new:  # centring only shifts a sample's margins alike
            self.form_margins(&self.candidate)
        self.evaluate_margins(&self.candidate)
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
        """Move the dual point along with the primal one, or at an infinite step to its gradient."""
        self.take_conjugate(&self.dual, self.loss.visit(
            <TileTask> TunedNewton.follow_in, <void*> self, &self.dual, step))
        self.correlate(&self.dual)
        self.exact_products = True
        return True

    cdef void follow_in(self, Tile tile) noexcept nogil:
        cdef double* at_margins = scratch(tile, self.trial.prob)
        if tile.step == INFINITY:
            self.loss.probabilities(tile, self.primal.z, self.dual.prob)
        else:
            self.loss.move(tile, self.dual.prob, tile.step, self.direction, self.dual.prob)
        if self.exact_products and tile.step < INFINITY:
            # A probability that a wild step has left far too small would need many to grow back.
            self.loss.probabilities(tile, self.primal.z, at_margins)
            self.loss.revive(tile, self.dual.prob, 0.1, at_margins)
        self.add_conjugate(tile)

    # Where it does minimize psi, it changes these three of the paper's steps.

    cdef double find_direction(self) except? -1 nogil:
        if not self.rough:
            return Newton.find_direction(self)
        self.linearize(NULL)
        return self.solve_system(&self.primal, self.quick, False)

    cdef bint line_search(self, double decrement) except -1 nogil:
        """Steps bend, and are shortened by a model of psi. Directions are rough until one fails."""
        cdef bint rough = self.rough, moved = False
        cdef double step = 1, share
        cdef idx attempt
        for attempt in range(MOST_BACKTRACKS):
            self.move_trial(step)
            moved = self.accept_trial(step, decrement)
            if moved:
                break
            share = self.model_minimizer(step, decrement) if attempt < MODELLED_BACKTRACKS else 0
            if share == 0 and rough:
                break  # an exact direction is the better buy
            step *= 0.25 if share == 0 else self.backtrack if share == 1 else share
        self.rough = rough and moved and self.system.last_method not in (CG, ROWS)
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
        slope -= step * self.on_offset(self.loss.whole, self.direction)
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
