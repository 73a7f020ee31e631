"""The algorithm's constants and its stopping rule."""

from dataclasses import dataclass
from typing import Any, Literal

from ._validation import check_count, check_number, check_positive

_CHOICES = {
    "variant": ("tuned", "paper"),
    "stop": ("gap", "kkt"),
    "linear_solver": ("auto", "woodbury", "cholesky", "cg"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The algorithm's constants and its stopping rule. The defaults are the tuned ones.

    Attributes
    ----------
    variant : {"tuned", "paper"}
        "paper" follows Liu and Zhou's rules for sigma, the starting point, the line search and the
        index sets. "tuned" makes the changes that ``docs/method.md`` lists.
    stop : {"gap", "kkt"}
        What ``tol`` bounds: the relative duality gap, or the paper's R_kkt. R_kkt depends on the
        units of X, and proves nothing about the objective.
    linear_solver : {"auto", "woodbury", "cholesky", "cg"}
        How the Newton system is solved. "auto" picks the cheapest at each step. "cholesky", the
        m x m form, is for two classes.
    max_gram_size : int
        "auto" factors no matrix with more rows than this, and turns to CG instead.
    max_newton_steps : int
        The most Newton steps in one proximal subproblem.
    criterion_scale : float
        Criteria A' and B' use ``epsilon_k = delta_k = criterion_scale / k**1.01``, from k = 1.
    armijo : float
        The share of the predicted decrease that the line search demands, the paper's mu.
    backtrack : float
        The factor by which it shortens a step, the paper's eta.
    """

    __module__ = "ppdna"  # for pickles, as with the results

    variant: Literal["tuned", "paper"] = "tuned"
    stop: Literal["gap", "kkt"] = "gap"
    linear_solver: Literal["auto", "woodbury", "cholesky", "cg"] = "auto"
    max_gram_size: int = 4000
    max_newton_steps: int = 50
    criterion_scale: float = 9.0
    armijo: float = 0.01
    backtrack: float = 0.6

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        check_count("max_gram_size", self.max_gram_size, least=0)
        check_count("max_newton_steps", self.max_newton_steps)
        check_positive("criterion_scale", self.criterion_scale)
        check_number("armijo", self.armijo, 1e-12, 0.49)
        check_number("backtrack", self.backtrack, 0.1, 0.9)

    @property
    def _largest_gram(self) -> int:
        return min(self.max_gram_size, 2**30)

    @property
    def _is_tuned(self) -> bool:
        """Whether every choice is left to the solver."""
        return (self.variant, self.stop, self.linear_solver) == ("tuned", "gap", "auto")

    @classmethod
    def paper(cls, **changes: Any) -> "Options":
        """The paper's constants, first index set and R_kkt stop.

        This is ``Options(variant="paper", stop="kkt")``.

        Parameters
        ----------
        **changes
            Attributes to set otherwise.

        Returns
        -------
        Options
        """
        settings: dict[str, Any] = {"variant": "paper", "stop": "kkt"}
        return cls(**settings | changes)


DEFAULT_OPTIONS = Options()
