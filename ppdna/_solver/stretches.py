"""Cutting a long path into stretches of alphas, which threads solve side by side."""

from itertools import pairwise

import numpy as np

from .. import _tuning as tuning
from .._options import Options
from .._problem import Problem
from .._types import Floats
from .settings import Settings
from .together import fit_size, most_workers


def cut_into_stretches(
    problem: Problem, options: Options, alphas: Floats, settings: Settings
) -> list[slice]:
    """Of the descending alphas. The cuts depend on the problem's shape, and never on a clock."""
    design = problem.design
    count = min(len(alphas) // tuning.SHORTEST_STRETCH, tuning.MOST_STRETCHES)
    if (
        count < 2
        or fit_size(design, problem.K) < tuning.SMALLEST_STRETCHED_FIT
        or design.remote
        or not design.sparse  # a team shares dense products well, and needs no cold start
        or not (options._is_tuned and alphas[-1] > 0)
        or settings.max_features is not None
        or settings.table
    ):
        return [slice(0, len(alphas))]
    count = min(count, most_workers(design, problem.K))
    cuts = len(alphas) * np.linspace(0, 1, count + 1) ** (1 / tuning.COST_GROWTH)
    return [slice(*pair) for pair in pairwise(cuts.round().astype(int).tolist())]
