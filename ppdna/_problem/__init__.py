"""The problem to solve: the caller's options, and their checked form."""

from .model import Model
from .problem import Problem

__all__ = ["Model", "Problem"]
