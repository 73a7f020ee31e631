"""The rules for sigma, the step of the proximal point algorithm. gamma is always equal to it."""

from .._kernels import Newton

# The tuned c at the start: of a rough solve, of a final one, and next to a solution on a path.
ROUGH_START, FINAL_START, PATH_START = 30.0, 1e3, 1e6
SMALLEST, LARGEST = 1e-2, 1e13
# c grows only while the proximal term is this share of the gain. Beyond that it would only let
# rounding split copies of a column unevenly.
HOLDING_BACK = 1e-6
# Minimizing psi is quick up to this c. Above it, it is the last resort after so many cuts.
MODERATE, CUTS = 10.0, 3


class TunedSigma:
    """sigma = c / mean(p q), so that c compares the loss's curvature with the proximal term's."""

    def __init__(self, newton: Newton) -> None:
        self.newton = newton

    def begin(self, alpha: float, near: bool, rough: bool) -> float:
        self.c = PATH_START if near else ROUGH_START if rough else FINAL_START
        self.n_cuts = 0
        return self._sigma()

    def update(self, solved: bool, damped: bool, gain: float) -> float:
        if not solved:
            self.c, self.n_cuts = max(self.c / 100, SMALLEST), self.n_cuts + 1
        elif not damped and self.newton.proximal_term > HOLDING_BACK * gain:
            self.c = min(10 * self.c, LARGEST)
        return self._sigma()

    def _sigma(self) -> float:
        self.patient = self.c <= MODERATE or self.n_cuts >= CUTS
        # The floor serves where samples are saturated on the wrong side, and have no curvature.
        return self.c / max(self.newton.curvature(), 1e-4 * min(self.newton.objective, 1), 1e-100)


class PaperSigma:
    """sigma = 40 / lambda, and 1% more each time that R_kkt1 falls a hundredfold, up to 5e4."""

    patient = True

    def __init__(self, newton: Newton) -> None:
        self.newton = newton

    def begin(self, alpha: float, near: bool, rough: bool) -> float:
        self.sigma, self.kkt1 = 40 / alpha, 0.0
        return self.sigma

    def update(self, solved: bool, damped: bool, gain: float) -> float:
        kkt1 = self.newton.kkt1()
        growth = 1.01 if kkt1 < 0.01 * self.kkt1 else 1
        self.sigma, self.kkt1 = min(5e4, growth * self.sigma), kkt1
        return self.sigma
