"""The methods for the Newton system, by the names that `Options.linear_solver` gives them."""

from .active_set import ActiveSet
from .diagonal_cg import DiagonalCG
from .merged import Merged
from .row_cg import RowCG
from .sample_cholesky import SampleCholesky
from .sweeps import Sweeps
from .system import NewtonSystem
from .woodbury import Woodbury

METHODS = {kind.name: kind for kind in (Woodbury, SampleCholesky, DiagonalCG, RowCG, Sweeps)}


def newton_system(loss, str method, largest_gram):
    """A system with one method, or with all for "auto"."""
    def make(may_merge):
        active = ActiveSet(largest_gram)
        kinds = METHODS.values() if method == "auto" else [METHODS[method]]
        merged = [Merged(loss, active, lambda: make(False))] if may_merge else []
        return NewtonSystem(loss, active, merged + [kind(loss, active) for kind in kinds])

    return make(True)
