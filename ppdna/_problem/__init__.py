"""The problem to solve: the caller's options, and their checked form."""

from .model import Model
from .problem import Problem
from .structures import LASSO

__all__ = ["LASSO", "Model", "Problem"]
