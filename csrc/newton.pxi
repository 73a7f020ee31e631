# Algorithm 2: semismooth Newton on the dual of one proximal subproblem,
#
#     psi(u) = h*(u) - u.offset - min_w (penalty(w) + A'u.w + |w - center|_M^2 / (2 sigma)).
#
# The minimizer is w+ = prox(center - sigma A'u), and grad psi = grad h*(u) - (A w+ + offset).
# Criteria A' and B' bound f_k(w) + psi(u), and hold for any primal point w. The paper takes w+.
# The tuned method takes the best x that a Newton system has given: that is w+ after an exact full
# step, but it does not multiply the error of an inexact one by sigma.

cpdef enum Outcome:
    SOLVED        # the subproblem is done with
    CONVERGED     # the problem itself meets its tolerance
    OUT_OF_STEPS
    NO_PROGRESS

cdef enum:
    MOST_BACKTRACKS = 60
    MODELLED_BACKTRACKS = 4
    MOST_HALVINGS = 60
    MOST_SOLVES = 4  # of one Newton system, with fewer variables each time
    MOST_DAMPINGS = 3


@cython.final
cdef class Newton(Iterates):
    cdef bint tuned, stop_on_kkt
    # Whether the first step deals apart with the directions in which the softmax is flat.
    cdef public bint minds_flat
    cdef double armijo, backtrack
    cdef double* piece     # w+ on the linear pieces that the Newton system assumes
    cdef double* first_change
    cdef uint8_t* stopped  # the variables that the latest candidate cut off
    cdef readonly double error  # the estimated relative gap on the block, or R_kkt
    cdef readonly idx n_steps, n_damped

    def __init__(self, Loss loss, const double[::1] offset, bint intercept, NewtonSystem system,
                 bint tuned, bint stop_on_kkt, double armijo, double backtrack):
        Iterates.__init__(self, loss, offset, intercept, system)
        self.tuned, self.stop_on_kkt = tuned, stop_on_kkt
        self.armijo, self.backtrack = armijo, backtrack

    def load(self, Block block, Penalty penalty, kept, bint with_past):
        Iterates.load(self, block, penalty, kept, with_past)
        self.piece = self.sized.doubles(penalty.size)
        self.first_change = self.sized.doubles(penalty.size)
        self.stopped = <uint8_t*> memset(self.sized.take(penalty.size), 0, penalty.size)

    @property
    def n_active(self):
        return self.system.active.size

    @property
    def method(self):
        return Method(self.system.last_method).name

    def solve_subproblem(self, double sigma, double epsilon, double delta, double tol,
                         idx most_steps, bint patient=True):
        """Minimize psi around the current primal point until A' and B' hold, or `tol` is met.

        The tuned method first tries one step on the merit of f_k, and is done if that gains. If it
        does not, it goes on to minimize psi only if it is `patient`.
        """
        cdef Outcome outcome
        with nogil:
            outcome = self.minimize(sigma, epsilon, delta, tol, most_steps, patient)
        return <int> outcome

    cdef Outcome minimize(self, double sigma, double epsilon, double delta, double tol,
                          idx most_steps, bint patient) except? NO_PROGRESS nogil:
        cdef bint careful = not self.tuned
        cdef double decrement, step, moved
        cdef idx _step
        self.sigma, self.error = sigma, INFINITY
        copy(self.penalty.size, self.primal.w, self.center)
        self.primal.value = self.primal.objective
        if self.tuned:
            if self.take_primal_step(tol):
                return CONVERGED if self.measure_error() <= tol else SOLVED
            self.settle()
            if not patient:
                return NO_PROGRESS
        self.evaluate_psi(&self.dual)

        for _step in range(most_steps):
            decrement = self.find_direction(&self.primal, False, careful, tol)  # step 1
            if not 0 <= decrement < INFINITY:
                return NO_PROGRESS
            step = self.line_search(decrement, careful)                         # steps 2 and 3
            if step == 0 and careful:
                return NO_PROGRESS
            careful = careful or step == 0 or self.system.last_method == CG
            if self.tuned:
                self.cut_candidate(False)
                self.keep_candidate()
            else:
                copy(self.penalty.size, self.dual.image, self.primal.w)
                self.evaluate_primal(&self.primal)

            if self.measure_error() <= tol:
                return CONVERGED
            moved = self.penalty.squared_distance(self.primal.w, self.center)
            if (self.primal.value + self.dual.psi                               # A' and B'
                    <= min(epsilon * epsilon, delta * delta * moved) / (2 * sigma)
                    + self.rounding()):
                return SOLVED
        return OUT_OF_STEPS

    cdef double find_direction(self, Primal* base, bint anchored, bint careful,
                               double tol) except? -1 nogil:
        """Solve the Newton system for `direction` and `candidate`. Returns the decrement."""
        cdef idx n = self.penalty.size, j
        cdef idx* active = self.system.active.variables
        cdef double* side = self.system.active.side
        self.n_steps += 1
        self.block.spend(<double> n * self.loss.m)
        copy(n, self.dual.image, self.piece)
        self.system.active.size = self.penalty.jacobian(
            self.center, self.sigma, self.dual.g, base.w if anchored else NULL, self.stopped,
            self.piece, side, active, self.system.active.ridge)
        if anchored and self.minds_flat and self.system.last_method != CG:  # CG stops short anyway
            self.system.active.size = self.penalty.hold_one_class(
                self.system.active.size, base.w, self.piece, side, active, self.system.active.ridge)
        # Start from the base on the active set, and hold the rest at w+.
        simd.blend(n, 1, self.piece, -1, base.w, self.spare)
        for j in range(self.system.active.size):
            self.spare[active[j]] = 0
        for j in range(n):
            self.candidate.w[j] = base.w[j] if self.spare[j] == 0 else self.piece[j]
        if base != &self.candidate:
            copy(self.loss.size, base.z, self.candidate.z)
        self.add_margins(self.spare, self.candidate.z)
        self.form_hessian()
        return self.system.solve(self.dual.y, self.piece, self.candidate.w, self.candidate.z,
                                 self.direction, 0.04 * tol * self.primal.objective,
                                 self.primal.objective, careful)

    cdef double line_search(self, double decrement, bint careful) except -1 nogil:
        """Move the dual point by an Armijo step, and return its length, or 0 if there is none."""
        cdef double step = 1, share
        cdef idx attempt, n_bent
        for attempt in range(MOST_BACKTRACKS):
            n_bent = self.loss.move(self.dual.prob, step, self.direction, self.trial.prob)
            if n_bent == 0 or self.tuned:
                self.evaluate_conjugate(&self.trial)
                self.correlate(&self.trial)
                self.evaluate_psi(&self.trial)
                self.block.spend(<double> self.penalty.size * self.loss.m)
                if self.trial.psi <= (self.dual.psi - self.armijo * step * decrement
                                      + self.rounding()):
                    self.dual, self.trial = self.trial, self.dual
                    return step
            if not self.tuned:
                step *= self.backtrack
                continue
            share = self.model_minimizer(step, decrement) if attempt < MODELLED_BACKTRACKS else 0
            if share == 0 and not careful:
                break  # an exact direction is the better buy
            step *= 0.25 if share == 0 else self.backtrack if share == 1 else share
        return 0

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
            self.penalty.prox(self.center, self.sigma, self.spare, self.trial.image)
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

    cdef bint take_primal_step(self, double tol) except -1 nogil:
        """Try the Newton step on the merit of f_k alone. False leaves both points as they were.

        At a large sigma psi is so steep past a kink that its line search admits one variable at a
        time, where the full step is usually good.
        """
        cdef idx n = self.penalty.size, attempt, j
        cdef Primal* base = &self.primal
        cdef double step = 1, w
        cdef bint any_stopped
        for attempt in range(MOST_SOLVES):
            self.evaluate_psi(&self.dual)
            if not 0 <= self.find_direction(base, True, False, tol) < INFINITY:
                return False
            if attempt == 0:
                memset(self.stopped, 0, n)
                self.note_first_change()
            any_stopped = self.cut_candidate(True)
            # At the optimum only the dual point has anything left to gain.
            if self.keep_candidate(-1 if attempt or any_stopped else 1):
                return self.follow(step)
            if not any_stopped:
                break
            base = &self.candidate  # solve again, without the variables that crossed a kink

        memset(self.stopped, 0, n)
        step = 0.4
        for attempt in range(MOST_DAMPINGS):  # a projected search along the first direction
            for j in range(n):
                w = self.primal.w[j]
                self.candidate.w[j] = self.penalty.confine(
                    j, w + step * self.first_change[j], w if self.penalty.terms[j].l1 > 0 else 0)
            self.evaluate_primal(&self.candidate)
            if self.keep_candidate(-1):
                self.n_damped += 1
                return self.follow(step)
            step /= 4
        return False

    cdef void note_first_change(self) noexcept nogil:
        """The candidate's move, but for the variables that would leave a kink the wrong way."""
        cdef idx j, variable
        simd.blend(self.penalty.size, 1, self.candidate.w, -1, self.primal.w, self.first_change)
        for j in range(self.system.active.size):
            variable = self.system.active.variables[j]
            if (self.primal.w[variable] == 0
                    and self.candidate.w[variable] * self.system.active.side[j] < 0):
                self.first_change[variable] = 0

    cdef bint cut_candidate(self, bint anchored) noexcept nogil:
        """Stop the candidate at the kinks and bounds, and say if that moved it.

        In the search on psi it must tend to the minimizer of f_k, so only free columns are centred.
        """
        cdef idx j, variable
        cdef double* x = self.candidate.w
        cdef double confined
        cdef bint any_stopped = False
        for j in range(self.system.active.size):
            variable = self.system.active.variables[j]
            confined = self.penalty.confine(variable, x[variable], self.system.active.side[j])
            self.stopped[variable], x[variable] = confined != x[variable], confined
            any_stopped |= self.stopped[variable]
        self.penalty.center_classes(x, anchored and self.minds_flat)
        self.evaluate_primal(&self.candidate)
        return any_stopped

    cdef bint keep_candidate(self, double allowance=1) noexcept nogil:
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

    cdef double measure_error(self) noexcept nogil:
        self.error = (max(self.stationarity(), self.margin_residual()) if self.stop_on_kkt
                      else self.estimate_gap())
        return self.error
