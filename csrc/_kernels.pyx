"""The arithmetic of ppdna. Each file below uses only those above it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, hypot, pow, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memmove, memset

include "loops.pxi"
include "memory.pxi"
include "blas.pxi"
include "passes.pxi"
include "team.pxi"
include "dense_block.pxi"
include "columns.pxi"
include "block.pxi"
include "loss.pxi"
include "penalty.pxi"
include "factor.pxi"
include "active_set.pxi"
include "gram.pxi"
include "linsys.pxi"
include "iterates.pxi"
include "newton.pxi"
include "optimality.pxi"
include "interpolation.pxi"
include "screen.pxi"
