"""The only door to SciPy's BLAS and LAPACK.

Matrices are column-major, and of a symmetric one only the lower triangle counts.
"""

from .loops cimport idx

from scipy.linalg.cython_blas cimport dsyrk, dtrsv, ssyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

from ppdna._kernels.blas_integer cimport blas_int


cdef bint cholesky(idx n, double* a, idx stride) noexcept nogil:
    """Overwrite a with L, where a = L L'. False if a is not positive definite."""
    cdef blas_int size = n, step = stride, info = 0
    dpotrf("L", &size, a, &step, &info)
    return info == 0


cdef void solve_lower(idx n, double* lower, idx stride, double* x) noexcept nogil:
    cdef blas_int size = n, step = stride, one = 1
    dtrsv("L", "N", "N", &size, lower, &step, x, &one)


cdef void cholesky_solve(idx n, double* lower, idx stride, double* x) noexcept nogil:
    cdef blas_int size = n, step = stride, one = 1
    solve_lower(n, lower, stride, x)
    dtrsv("L", "T", "N", &size, lower, &step, x, &one)


cdef void add_outer(idx rows, idx n, double* a, double* out, idx stride) noexcept nogil:
    """out += a a', for a of shape (rows, n)."""
    cdef blas_int size = rows, width = n, step = stride
    cdef double one = 1
    dsyrk("L", "N", &size, &width, &one, a, &size, &one, out, &step)


cdef void cholesky_solve_many(idx n, double* lower, idx count, double* x,
                              idx stride) noexcept nogil:
    """For `count` vectors that lie `stride` apart."""
    cdef blas_int size = n, width = count, step = stride, info = 0
    dpotrs("L", &size, &width, lower, &size, x, &step, &info)


cdef void add_outer32(idx rows, idx n, float* a, idx stride, float* out) noexcept nogil:
    cdef blas_int size = rows, width = n, step = stride
    cdef float one = 1
    ssyrk("L", "N", &size, &width, &one, a, &step, &one, out, &size)
