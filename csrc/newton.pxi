# Algorithm 2: semismooth Newton on the dual of one proximal subproblem,
#
#     psi(u) = h*(u) - u.offset - min_w (penalty(w) + A'u.w + |w - center|_M^2 / (2 sigma)).
#
# The minimizer is w+ = prox(center - sigma A'u), and grad psi = grad h*(u) - (A w+ + offset).
# Criteria A' and B' bound f_k(w) + psi(u), and hold for any primal point w. The paper takes w+.
# The tuned method takes the best x that a Newton system has given: that is w+ after an exact full
# step, but it does not multiply the error of an inexact one by sigma.

cpdef enum Outcome:
    SOLVED           # the subproblem meets its criteria
    CONVERGED        # the problem itself meets its tolerance
    OUT_OF_STEPS
    NO_PROGRESS      # the line search failed

cdef struct Dual:
    double* prob
    double* u
    double* y         # grad h*(u)
    double* g         # A'u
    double* image     # w+
    double conjugate  # h*(u) - u.offset
    double psi

cdef struct Primal:
    double* w
    double* z         # A w + offset
    bint estimated    # whether the next three are only estimates
    double loss       # h(z)
    double objective  # f(w)
    double value      # f_k(w), which adds the proximal term

cdef enum:
    MOST_BACKTRACKS = 60


@cython.final
cdef class Newton:
    """The primal and dual iterates on a block, and the steps between them."""

    cdef Loss loss
    cdef Block block
    cdef Penalty penalty
    cdef readonly NewtonSystem system
    cdef Arena arena, sized
    cdef bint tuned, intercept, stop_on_kkt
    cdef double armijo, backtrack
    cdef const double[::1] offset
    cdef idx n_columns

    cdef Dual dual, trial
    cdef Primal primal, candidate
    cdef double sigma
    cdef double* center
    cdef double* direction
    cdef double* side
    cdef uint8_t* stopped  # the variables that the latest candidate cut off
    cdef double* spare
    cdef double* piece  # w+ on the linear pieces that the Newton system assumes
    cdef bint hessian_is_current
    cdef bint exact_products  # False while g is only extrapolated
    # The solution before the current one on a path.
    cdef double* past_w
    cdef double* past_z
    cdef double* past_u
    cdef double* past_g

    cdef readonly double error  # the estimated relative gap on the block, or R_kkt
    cdef readonly idx n_steps, n_damped, n_setbacks

    def __init__(self, Loss loss, const double[::1] offset, bint intercept, NewtonSystem system,
                 bint tuned, bint stop_on_kkt, double armijo, double backtrack):
        self.loss, self.offset, self.intercept, self.system = loss, offset, intercept, system
        self.tuned, self.stop_on_kkt = tuned, stop_on_kkt
        self.armijo, self.backtrack = armijo, backtrack
        cdef Arena arena = Arena()
        cdef idx size = loss.size
        self.arena = arena
        self.dual.prob = arena.doubles(loss.n_probabilities)
        self.trial.prob = arena.doubles(loss.n_probabilities)
        self.dual.u, self.trial.u = arena.zeros(size), arena.doubles(size)
        self.dual.y, self.trial.y = arena.doubles(size), arena.doubles(size)
        self.primal.z, self.candidate.z = arena.zeros(size), arena.doubles(size)
        self.direction = arena.doubles(size)
        self.past_z, self.past_u = arena.zeros(size), arena.zeros(size)

    @property
    def objective(self):
        return self.primal.objective

    @property
    def n_active(self):
        return self.system.r

    @property
    def method(self):
        return Method(self.system.last_method).name

    def load(self, Block block, Penalty penalty, const idx[::1] kept, bint with_past):
        """Move to a block that begins with the former columns `kept`. The others must be at 0."""
        cdef Arena sized = Arena()
        cdef idx n = penalty.size, j, k
        cdef double* w = sized.zeros(n)
        cdef double* past_w = sized.zeros(n)
        cdef idx* new_slot = sized.indices(self.n_columns)
        memset(new_slot, 255, self.n_columns * sizeof(idx))
        self.dual.g, self.past_g = self.carry(sized, self.dual.g, kept, block), self.carry(
            sized, self.past_g, kept, block)
        for j in range(kept.shape[0] if self.n_columns else 0):
            new_slot[kept[j]] = j
            for k in range(self.loss.K):
                w[k * block.size + j] = self.primal.w[k * self.n_columns + kept[j]]
                past_w[k * block.size + j] = self.past_w[k * self.n_columns + kept[j]]
        self.system.load(block, new_slot)
        self.block, self.penalty, self.sized = block, penalty, sized
        self.primal.w, self.past_w = w, past_w
        self.candidate.w, self.center = sized.doubles(n), sized.doubles(n)
        self.dual.image, self.trial.image = sized.doubles(n), sized.doubles(n)
        self.trial.g, self.piece = sized.doubles(n), sized.doubles(n)
        self.side, self.spare = sized.doubles(n), sized.doubles(n)
        self.stopped = <uint8_t*> memset(sized.take(n), 0, n)
        j = kept.shape[0] if self.n_columns else 0
        self.n_columns = block.size
        with nogil:
            self.correlate_from(j, self.dual.u, self.dual.g)
            if with_past:
                self.correlate_from(j, self.past_u, self.past_g)

    cdef double* carry(self, Arena arena, const double* old, const idx[::1] kept,
                       Block block) except NULL:
        cdef double* new = arena.zeros(self.loss.K * block.size)
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(kept.shape[0] if self.n_columns else 0):
                new[k * block.size + j] = old[k * self.n_columns + kept[j]]
        return new

    cdef void correlate_from(self, idx first, const double* u, double* g) noexcept nogil:
        """g = A'u for the columns from `first` on."""
        cdef idx k, count = self.n_columns - first
        self.block.dots(self.block.every + first, count, u, self.loss.K, self.spare)
        for k in range(self.loss.K):
            copy(count, self.spare + k * count, g + k * self.n_columns + first)

    def restart(self, const double[::1] w, const double[::1] u):
        """Go to the point (w, u), or to (w, grad h) where u is None. None keeps the current w."""
        if self.penalty.size and w is not None:
            copy(self.penalty.size, &w[0], self.primal.w)
        with nogil:
            self.form_margins(&self.primal)
            self.primal.loss, self.primal.estimated = self.loss.value(self.primal.z), False
            if u is None:
                self.loss.probabilities(self.primal.z, self.dual.prob)
            else:
                self.loss.from_dual(&u[0], self.dual.prob)
            self.evaluate_conjugate(&self.dual)
            self.correlate(&self.dual)
            self.exact_products = True

    def read(self, double[::1] w, double[::1] u):
        """Copy out the current point."""
        if self.penalty.size:
            copy(self.penalty.size, self.primal.w, &w[0])
        copy(self.loss.size, self.dual.u, &u[0])

    def advance(self, double ratio):
        """Remember the current point, and predict the one for the next alpha.

        The move is `ratio` times the one from the point remembered before.
        """
        cdef idx n = self.penalty.size, size = self.loss.size, j
        cdef double* w = self.primal.w
        with nogil:
            if ratio == 0:
                copy(n, w, self.past_w)
                copy(n, self.dual.g, self.past_g)
                copy(size, self.primal.z, self.past_z)
                copy(size, self.dual.u, self.past_u)
            else:
                simd.blend(size, 1, self.dual.u, -1, self.past_u, self.direction)
                self.loss.move(self.dual.prob, ratio, self.direction, self.trial.prob)
                swap(&self.dual.prob, &self.trial.prob)
                swap(&self.dual.u, &self.past_u)
                self.evaluate_conjugate(&self.dual)
                simd.blend(n, 1 + ratio, self.dual.g, -ratio, self.past_g, self.past_g)
                swap(&self.dual.g, &self.past_g)
                self.exact_products = False

                simd.blend(size, 1 + ratio, self.primal.z, -ratio, self.past_z, self.past_z)
                swap(&self.primal.z, &self.past_z)
                for j in range(n):
                    self.spare[j] = ratio * (w[j] - self.past_w[j])
                    self.past_w[j] = w[j]
                    w[j] = self.penalty.extend(j, w[j], self.spare[j])
                    self.spare[j] = 0 if w[j] == self.past_w[j] + self.spare[j] else (
                        w[j] - self.past_w[j] - self.spare[j])
                self.add_margins(self.spare, self.primal.z)
                self.estimate_loss()

    def set_alpha(self, double alpha):
        self.penalty.alpha = alpha
        self.primal.objective = self.primal.loss + self.penalty.value(self.primal.w)

    def mark_in_use(self, uint8_t[::1] out):
        """Mark the columns that the current or the remembered point needs."""
        cdef idx j, k
        for k in range(self.loss.K):
            for j in range(self.n_columns):
                out[j] |= (self.primal.w[k * self.n_columns + j] != 0
                           or self.past_w[k * self.n_columns + j] != 0)

    cdef void form_hessian(self) noexcept nogil:
        if not self.hessian_is_current:
            self.loss.hessian(self.dual.prob, self.system.hessian)
        self.hessian_is_current = True

    cdef void estimate_loss(self) noexcept nogil:
        """h(z) to second order around y, which is close for a predicted point and costs no exp."""
        cdef idx size = self.loss.size
        self.form_hessian()
        simd.blend(size, 1, self.primal.z, -1, self.dual.y, self.direction)
        self.loss.hessian_product(self.system.hessian, self.direction, self.candidate.z)
        self.primal.loss = (simd.dot(size, self.dual.u, self.primal.z) - self.dual.conjugate
                            + simd.dot(size, self.direction, self.candidate.z) / 2)
        if self.offset is not None:
            self.primal.loss -= simd.dot(size, self.dual.u, &self.offset[0])
        self.primal.estimated = True

    def curvature(self):
        """The mean of p q, against which sigma is measured."""
        self.form_hessian()
        return simd.sum(self.loss.size, self.system.hessian) / self.loss.K

    def solve_subproblem(self, double sigma, double epsilon, double delta, double tol,
                         idx most_steps, bint patient=True):
        """Minimize psi around the current primal point until A' and B' hold, or `tol` is met."""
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
            self.n_setbacks += 1
            self.settle()
            if not patient:
                return NO_PROGRESS
        self.evaluate_psi(&self.dual)

        for _step in range(most_steps):
            decrement = self.find_direction(&self.primal, False, careful, tol)  # step 1
            if not 0 <= decrement < INFINITY:
                return NO_PROGRESS
            step = self.line_search(decrement, careful)                         # steps 2 and 3
            if knob[15]:
                with gil:
                    print("      psi r", self.system.r, "step", step, "dec %.1e" % decrement)
            if step == 0 and careful:
                return NO_PROGRESS
            careful = careful or step == 0 or self.system.last_method == CG
            if self.tuned:
                self.cut_candidate()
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

    cdef bint take_primal_step(self, double tol) except -1 nogil:
        """Try the Newton step on the merit of f_k alone. False leaves both points as they were.

        At a large sigma psi is so steep past a kink that its line search admits one variable at a
        time, where the full step is usually good.
        """
        cdef idx n = self.penalty.size, attempt, j
        cdef Primal* base = &self.primal
        cdef double step = 1
        cdef bint any_stopped
        for attempt in range(1 + <idx> knob[16]):
            self.evaluate_psi(&self.dual)
            if not 0 <= self.find_direction(base, True, False, tol) < INFINITY:
                return False
            if attempt == 0:
                memset(self.stopped, 0, n)
            any_stopped = self.cut_candidate()
            if knob[15]:
                with gil:
                    print("      r", self.system.r, "gain %.1e" % (
                        self.primal.value - self.candidate.value), "stopped", any_stopped,
                        "stale %.2f" % self.system.staleness, "cg", self.system.n_cg_steps)
            # At the optimum only the dual point has anything left to gain.
            if self.keep_candidate(-1 if attempt or any_stopped else 1):
                return self.follow(step)
            if not any_stopped:
                break
            base = &self.candidate  # solve again, without the variables that crossed a kink

        for attempt in range(<idx> knob[17]):
            step *= knob[18]
            for j in range(n):
                self.candidate.w[j] += (1 - knob[18]) * (self.primal.w[j] - self.candidate.w[j])
            simd.blend(self.loss.size, knob[18], self.candidate.z, 1 - knob[18], self.primal.z,
                       self.candidate.z)
            self.evaluate_margins(&self.candidate)
            if self.keep_candidate(-1):
                self.n_damped += 1
                memset(self.stopped, 0, n)
                return self.follow(step)
        memset(self.stopped, 0, n)
        return False

    cdef bint follow(self, double step) except -1 nogil:
        """Move the dual point along with the primal one."""
        self.loss.move(self.dual.prob, step, self.direction, self.trial.prob)
        swap(&self.dual.prob, &self.trial.prob)
        if self.exact_products:
            # A probability that a wild step has left far too small would need many to grow back.
            self.loss.probabilities(self.primal.z, self.trial.prob)
            self.loss.revive(self.dual.prob, knob[13], self.trial.prob)
        self.evaluate_conjugate(&self.dual)
        self.correlate(&self.dual)
        self.exact_products = True
        return True

    cdef void settle(self) noexcept nogil:
        """Replace the estimates that came with a predicted point."""
        if self.primal.estimated:
            self.evaluate_primal(&self.primal)
        if not self.exact_products:
            self.correlate(&self.dual)
            self.exact_products = True

    cdef double find_direction(self, Primal* base, bint anchored, bint careful,
                               double tol) except? -1 nogil:
        """Solve the Newton system for `direction` and `candidate`. Returns the decrement."""
        cdef idx n = self.penalty.size, j
        cdef idx* active = self.system.active
        self.n_steps += 1
        self.system.spend(<double> n * self.loss.m)
        copy(n, self.dual.image, self.piece)
        self.system.r = self.penalty.jacobian(
            self.center, self.sigma, self.dual.g, base.w if anchored else NULL, self.stopped,
            self.piece, self.side, active, self.system.ridge)
        # Start from the base on the active set, and hold the rest at w+.
        simd.blend(n, 1, self.piece, -1, base.w, self.spare)
        for j in range(self.system.r):
            self.spare[active[j]] = 0
        for j in range(n):
            self.candidate.w[j] = base.w[j] if self.spare[j] == 0 else self.piece[j]
        if base != &self.candidate:
            copy(self.loss.size, base.z, self.candidate.z)
        self.add_margins(self.spare, self.candidate.z)
        self.form_hessian()
        return self.system.solve(self.dual.y, self.piece, self.candidate.w, self.candidate.z,
                                 self.direction, knob[10] * tol * self.primal.objective,
                                 self.primal.objective, careful)

    cdef bint cut_candidate(self) noexcept nogil:
        """Stop the candidate at the kinks and bounds, and say if that moved it."""
        cdef idx j, variable
        cdef double* x = self.candidate.w
        cdef double confined
        cdef bint any_stopped = False
        for j in range(self.system.r):
            variable = self.system.active[j]
            confined = self.penalty.confine(variable, x[variable], self.side[j])
            self.stopped[variable], x[variable] = confined != x[variable], confined
            any_stopped |= self.stopped[variable]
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
                self.system.spend(<double> self.penalty.size * self.loss.m)
                if self.trial.psi <= (self.dual.psi - self.armijo * step * decrement
                                      + self.rounding()):
                    self.dual, self.trial = self.trial, self.dual
                    return step
            if not self.tuned:
                step *= self.backtrack
                continue
            share = min(self.model_minimizer(step), 0.9 if attempt == 0 else self.backtrack)
            if (share == 0 or attempt > 3) and not careful:
                break  # an exact direction is the better buy
            step *= share if share > 0 and attempt <= 3 else 0.25
        return 0

    cdef double measure_error(self) noexcept nogil:
        self.error = (max(self.stationarity(), self.margin_residual()) if self.stop_on_kkt
                      else self.estimate_gap())
        return self.error

    cdef double model_minimizer(self, double step) noexcept nogil:
        """Where psi is least between the dual point and the trial, as a share of the way.

        With h* taken as a parabola and A'u as a line, psi costs no product to evaluate. At a large
        sigma its minimum lies just past a kink, which backtracking would only creep up to.
        """
        cdef idx size = self.loss.size, n = self.penalty.size, _halving
        cdef double slope = step * simd.dot(size, self.direction, self.dual.y)
        cdef double low = 0, high = 1, share = 0.5, bend, derivative
        if self.offset is not None:
            slope -= step * simd.dot(size, self.direction, &self.offset[0])
        bend = max(self.trial.conjugate - self.dual.conjugate - slope, 0)
        simd.blend(n, 1, self.trial.g, -1, self.dual.g, self.trial.g)
        for _halving in range(40):
            simd.blend(n, 1, self.dual.g, share, self.trial.g, self.spare)
            self.penalty.prox(self.center, self.sigma, self.spare, self.trial.image)
            derivative = slope + 2 * bend * share - simd.dot(n, self.trial.image, self.trial.g)
            if derivative < 0:
                low = share
            else:
                high = share
            if high - low < 0.02 * high:
                return high
            share = (low + high) / 2 if low > 0 else high / 4
        return 0

    cdef inline double rounding(self) noexcept nogil:
        return self.loss.rounding * (fabs(self.dual.conjugate) + self.primal.objective)

    cdef void add_margins(self, const double* w, double* z) noexcept nogil:
        cdef idx k
        for k in range(self.loss.K):
            self.block.combine(self.block.every, w + k * self.n_columns, self.n_columns,
                               z + k * self.loss.m)

    cdef void form_margins(self, Primal* point) noexcept nogil:
        if self.offset is None:
            clear(self.loss.size, point.z)
        else:
            copy(self.loss.size, &self.offset[0], point.z)
        self.add_margins(point.w, point.z)

    cdef void evaluate_primal(self, Primal* point) noexcept nogil:
        self.form_margins(point)
        self.evaluate_margins(point)

    cdef void evaluate_margins(self, Primal* point) noexcept nogil:
        point.loss, point.estimated = self.loss.value(point.z), False
        point.objective = point.loss + self.penalty.value(point.w)
        point.value = point.objective + self.penalty.squared_distance(point.w, self.center) / (
            2 * self.sigma)

    cdef void evaluate_conjugate(self, Dual* point) noexcept nogil:
        self.hessian_is_current = False
        point.conjugate = self.loss.gradient(point.prob, point.y, point.u)
        if self.offset is not None:
            point.conjugate -= simd.dot(self.loss.size, point.u, &self.offset[0])

    cdef void correlate(self, Dual* point) noexcept nogil:
        self.block.dots(self.block.every, self.n_columns, point.u, self.loss.K, point.g)

    cdef void evaluate_psi(self, Dual* point) noexcept nogil:
        point.psi = point.conjugate + self.penalty.prox(self.center, self.sigma, point.g,
                                                        point.image)

    cdef double estimate_gap(self) noexcept nogil:
        """The relative gap that a certificate would find on the block, to first order."""
        cdef double objective = self.primal.objective
        cdef DualTerms terms = self.penalty.dual_terms(self.primal.w, self.dual.g, objective, 1)
        cdef double shrink = 1 - terms.scale, slope
        slope = simd.dot(self.loss.size, self.dual.u, self.dual.y)
        if self.offset is not None:
            slope -= simd.dot(self.loss.size, self.dual.u, &self.offset[0])
        return shrink * shrink + (
            fabs(objective + self.dual.conjugate - shrink * slope + terms.conjugate
                 - terms.scale * terms.free_product)
            + terms.free_residual * (terms.weight_norm + terms.free_residual / objective)
        ) / objective

    def kkt1(self):
        return self.stationarity()

    def kkt2(self):
        return self.margin_residual()

    cdef double stationarity(self) noexcept nogil:
        return self.penalty.kkt(self.loss.K, self.intercept, self.primal.w, self.dual.g, 0, 0)

    cdef double margin_residual(self) noexcept nogil:
        """The paper's R_kkt2 = |y - z| / (1 + |y| + |z|), over the samples that have weight."""
        cdef idx m = self.loss.m, size = self.loss.size, K = self.loss.K, i, k
        cdef double* difference = self.direction
        cdef double* shift = self.system.spare
        simd.blend(size, 1, self.dual.y, -1, self.primal.z, difference)
        if K > 1:  # the softmax is blind to a constant in each sample's margins
            clear(m, shift)
            for k in range(K):
                simd.blend(m, 1, shift, 1. / K, difference + k * m, shift)
            for k in range(K):
                simd.blend(m, 1, difference + k * m, -1, shift, difference + k * m)
        for i in range(m if self.loss.any_weightless else 0):
            for k in range(K if self.loss.weight[i] == 0 else 0):
                difference[k * m + i] = 0
        return sqrt(simd.dot(size, difference, difference)) / (
            1 + sqrt(simd.dot(size, self.dual.y, self.dual.y))
            + sqrt(simd.dot(size, self.primal.z, self.primal.z)))
