"""What the solver returns. Results hold plain arrays, and no reference to X."""

from .path import Path
from .solution import Certificate, Solution

__all__ = ["Certificate", "Path", "Solution"]
