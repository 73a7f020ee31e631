# The only door to SciPy's BLAS and LAPACK. Matrices are column-major, and of a symmetric one only
# the lower triangle counts. Sizes fit 32 bits, being those of Gram matrices held in memory.

from scipy.linalg.cython_blas cimport dsyrk, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


cdef inline bint cholesky(int n, double* a, int stride) noexcept nogil:
    """Overwrite a with L, where a = L L'. False if a is not positive definite."""
    cdef int info = 0
    dpotrf("L", &n, a, &stride, &info)
    return info == 0


cdef inline void solve_lower(int n, double* lower, int stride, double* x) noexcept nogil:
    cdef int one = 1
    dtrsv("L", "N", "N", &n, lower, &stride, x, &one)


cdef inline void cholesky_solve(int n, double* lower, int stride, double* x) noexcept nogil:
    cdef int one = 1
    solve_lower(n, lower, stride, x)
    dtrsv("L", "T", "N", &n, lower, &stride, x, &one)


cdef inline void add_outer(int rows, int n, double* a, double* out, int stride) noexcept nogil:
    """out += a a', for a of shape (rows, n)."""
    cdef double one = 1
    dsyrk("L", "N", &rows, &n, &one, a, &rows, &one, out, &stride)
