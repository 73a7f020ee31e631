from .loops cimport idx


cdef bint cholesky(idx n, double* a, idx stride, bint serial) noexcept nogil


cdef void solve_lower(idx n, double* lower, idx stride, double* x) noexcept nogil


cdef void cholesky_solve(idx n, double* lower, idx stride, double* x) noexcept nogil


cdef void add_outer(idx rows, idx n, double* a, double* out, idx stride, bint serial) noexcept nogil


cdef void add_outer32(idx rows, idx n, float* a, idx stride, float* out, bint serial) noexcept nogil
