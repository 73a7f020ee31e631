"""Fast, certified L1-regularized logistic regression.

The solver is Liu and Zhou's dual Newton proximal point algorithm (PPDNA) with adaptive sieving.
"""

import pkgutil as _pkgutil

# In a checkout this folder hides the installed package, which holds the compiled extension.
__path__ = _pkgutil.extend_path(__path__, __name__)

from ._api import alpha_max, certify, solve, solve_path
from ._options import Options
from ._reporting import ConvergenceWarning
from ._results import Certificate, Path, Solution

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "Options",
    "Path",
    "Solution",
    "alpha_max",
    "certify",
    "solve",
    "solve_path",
]
