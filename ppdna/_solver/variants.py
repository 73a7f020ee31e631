"""The choices that Algorithm 1 leaves open: the paper's, and the tuned ones.

gamma is always equal to sigma. docs/method.md gives the reason for each difference.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from .. import _kernels
from .._options import Options
from .._problem import Problem
from .._types import Floats, Indices
from .index_sets import AllColumns, PaperRule, TunedRule
from .inner import NEIGHBOURS
from .progress import OUT_OF_STEPS, Progress
from .working_set import WorkingSet


class Variant(ABC):
    """It owns the Newton solver, and knows where on the path that stands."""

    newton_type: type[_kernels.Newton]
    goal: type[_kernels.Goal]  # of a Newton system in the search on psi
    index_rule: type[AllColumns]
    may_worsen: bool  # whether an iteration can raise the objective

    def __init__(self, problem: Problem, options: Options) -> None:
        method = _kernels.Method[options.linear_solver.upper()]
        self.problem = problem
        self.newton = self.newton_type(
            problem.loss,
            problem.offset,
            problem.intercept,
            _kernels.NewtonSystem(problem.loss, method, options._largest_gram),
            self.goal(),
            options.stop == "kkt",
            options.armijo,
            options.backtrack,
        )
        # The alphas of the current point, of the one before it, and of the latest restart.
        self.alpha = self.past_alpha = self.restart_alpha = math.nan

    def load(self, working: WorkingSet, kept: Indices) -> None:
        self.n_variables = working.penalty.size
        self.newton.load(working.block, working.penalty, kept, self.past_alpha > 0)

    def restart(self, alpha: float, variables: Floats, dual: Floats | None) -> None:
        self.newton.advance(0)
        self.past_alpha = self.alpha if alpha < self.alpha else math.nan
        self.alpha = self.restart_alpha = alpha
        self.newton.restart(variables, dual)
        self.at_guess = dual is None

    @abstractmethod
    def begin(self, alpha: float, tol: float) -> float:
        """Take the starting point for alpha, and return the first sigma."""

    @abstractmethod
    def next_sigma(self, k: int, progress: Progress) -> float:
        """Get ready for iteration k + 1."""

    @abstractmethod
    def is_worth_keeping(self, k: int, progress: Progress) -> bool:
        """Whether the current point is the one to return, should the solve fail."""

    def is_good_enough(self, progress: Progress) -> bool:
        """Whether to end short of the tolerance."""
        return False

    def adapt_metric(self, k: int, progress: Progress) -> None:  # noqa: B027
        """The chance to change the norm of the proximal term."""


class Paper(Variant):
    """sigma = 40 / lambda, and 1% more each time that R_kkt1 falls a hundredfold, up to 5e4."""

    newton_type, goal, index_rule = _kernels.Newton, _kernels.PaperStep, PaperRule
    may_worsen = True

    def begin(self, alpha: float, tol: float) -> float:
        if not self.at_guess:
            self.newton.restart(np.zeros(self.n_variables), self._first_dual())
        if alpha != self.alpha:
            self.newton.advance(0)
            self.past_alpha, self.alpha = self.alpha, alpha
        self.newton.set_alpha(alpha)
        self.at_guess, self.sigma, self.kkt1 = False, 40 / alpha, 0.0
        return self.sigma

    def _first_dual(self) -> Floats:
        """The paper begins every problem at w = 0, with p = 2e-7 for each wrong label."""
        problem = self.problem
        if problem.K == 1:
            return 2e-7 * (1 - 2.0 * problem.codes) * problem.weights
        is_label = problem.codes == np.arange(problem.K)[:, None]
        return (2e-7 * np.where(is_label, 1 - problem.K, 1) * problem.weights).ravel()

    def next_sigma(self, k: int, progress: Progress) -> float:
        kkt1 = self.newton.kkt1()
        growth = 1.01 if kkt1 < 0.01 * self.kkt1 else 1
        self.sigma, self.kkt1 = min(5e4, growth * self.sigma), kkt1
        return self.sigma

    def is_worth_keeping(self, k: int, progress: Progress) -> bool:
        return progress.gain >= 0


# The tuned c at the start: of a rough solve, of a final one, and next to a solution, on a path
# or after a rough solve that took only whole steps.
ROUGH_START, FINAL_START, PATH_START = 30.0, 1e3, 1e6
# A ridge of this size, beside the columns' squared norms, needs no proximal term.
FIRM_RIDGE = 1e-7
SMALLEST, LARGEST = 1e-2, 1e13
# c grows only while the proximal term is this share of the gain. Beyond that it would only let
# rounding split copies of a column unevenly.
HOLDING_BACK = 1e-6
# Minimizing psi is quick up to this c. Above it, it is the last resort after so many cuts.
MODERATE, CUTS = 10.0, 3
# A solve to this tolerance or more only guides the sieve. It may end once an iteration adds less
# than this share to its gain, as the gap would overstate what is left.
ROUGH, DIMINISHED = 1e-3, 0.3
# The iterations in which a solve that is taking long measures its columns anew.
REMEASURING = range(8, 150, 2)
# Dealing apart with the softmax's flat directions halves the steps of most solves, but can make a
# hard one crawl. So it ends after so many iterations.
FLAT_ITERATIONS = 15
# The Newton steps that one factor is expected to serve, on a path and off it.
FACTOR_USES_ON_PATH, FACTOR_USES = 20, 2.5


class Tuned(Variant):
    """sigma = c / mean(p q), so that c compares the loss's curvature with the proximal term's."""

    newton: _kernels.TunedNewton
    newton_type, goal, index_rule = _kernels.TunedNewton, _kernels.Descent, TunedRule
    may_worsen = False
    n_cuts = 0
    smooth_at = (math.nan, 0)  # the latest solve's alpha, and the damped steps before it

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self.ridge = 0.0  # for a column of the mean spread, if there is no L1 term
        if problem.l2 is not None and problem.l1_ratio == 0 and not len(problem.free):
            self.ridge = problem.l2.mean() / (np.mean(problem.spread**2) + 1e-300)

    def begin(self, alpha: float, tol: float) -> float:
        newton = self.newton
        was_smooth = self.smooth_at == (alpha, newton.n_damped) and not self.n_cuts
        if alpha != self.alpha:
            ratio = 0.0  # of this step in alpha to the one before, for a linear extrapolation
            if alpha >= NEIGHBOURS * self.alpha and self.past_alpha > self.alpha:
                ratio = (self.alpha - alpha) / (self.past_alpha - self.alpha)
            if alpha < NEIGHBOURS * self.alpha < self.past_alpha < math.inf:
                newton.leap(alpha)
            else:
                newton.advance(ratio if 0 < ratio < 3 else 0)
            self.past_alpha, self.alpha = self.alpha, alpha
        newton.set_alpha(alpha)
        near = alpha >= NEIGHBOURS * self.past_alpha or alpha >= NEIGHBOURS * self.restart_alpha
        newton.system.factor_uses = FACTOR_USES_ON_PATH if near else FACTOR_USES
        newton.minds_flat = self.problem.K > 1
        self.rough, self.n_cuts, self.smooth_at = tol >= ROUGH, 0, (alpha, newton.n_damped)
        self.c = PATH_START if near else ROUGH_START if self.rough else FINAL_START
        if alpha * self.ridge > FIRM_RIDGE or (was_smooth and not self.rough):
            self.c = PATH_START
        return self._sigma()

    def next_sigma(self, k: int, progress: Progress) -> float:
        newton, gain = self.newton, max(progress.gain, 1e-15 * self.newton.objective)
        if k == FLAT_ITERATIONS:
            newton.minds_flat = False
        if progress.n_idle >= 2:
            newton.system.distrust_float32()
        if not progress.solved:  # begin again from the gradient of the loss
            newton.restart(None, None)
            newton.set_alpha(self.alpha)
            self.c, self.n_cuts = max(self.c / 100, SMALLEST), self.n_cuts + 1
        elif progress.damped:  # the proximal term is the trust region
            self.c = min(self.c, max(self.c / 10, MODERATE))
        elif newton.proximal_term > HOLDING_BACK * gain:
            self.c = min(10 * self.c, LARGEST)
        return self._sigma()

    def _sigma(self) -> float:
        newton = self.newton
        newton.patient = self.c <= MODERATE or self.n_cuts >= CUTS
        # The floor serves where samples are saturated on the wrong side, and have no curvature.
        return self.c / max(newton.curvature(), 1e-4 * min(newton.objective, 1), 1e-100)

    def is_good_enough(self, progress: Progress) -> bool:
        if not (self.rough and progress.solved) or progress.damped:
            return False
        return progress.gain < DIMINISHED * (progress.first_objective - self.newton.objective)

    def adapt_metric(self, k: int, progress: Progress) -> None:
        if k >= REMEASURING.start and progress.outcome == OUT_OF_STEPS:
            # A column that only well fitted samples have may be left with no proximal term.
            self.newton.remeasure(1)
        elif k in REMEASURING and self.newton.remeasure(1e-30) > 2:
            progress.n_idle = 0

    def is_worth_keeping(self, k: int, progress: Progress) -> bool:
        """Its iterates get worse only in u, and only by rounding."""
        return k >= REMEASURING.start and progress.is_closest and self.newton.error < ROUGH


VARIANTS: dict[str, type[Variant]] = {"paper": Paper, "tuned": Tuned}
