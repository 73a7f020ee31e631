"""The arithmetic of ppdna. Each file below uses only those above it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memmove, memset

include "loops.pxi"       # the vectorized loops, and the choice of instruction set
include "memory.pxi"      # scratch space
include "blas.pxi"        # the only door to SciPy's BLAS and LAPACK
include "passes.pxi"      # products and statistics of the full X
include "block.pxi"       # the working set's columns: gather, products, Gram
include "loss.pxi"        # h, h*, their gradients and Hessians
include "penalty.pxi"     # prox, its Jacobian, dual feasibility
include "factor.pxi"      # a Cholesky factor that follows the active set
include "linsys.pxi"      # the Newton system: Woodbury, m x m Cholesky, CG
include "newton.pxi"      # Algorithm 2
include "optimality.pxi"  # the duality gap
include "interpolation.pxi"  # bounds on X'u from nearby dual points
include "screen.pxi"      # what X'u says about the columns outside the working set
