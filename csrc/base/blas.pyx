"""The only door to SciPy's BLAS and LAPACK.

Matrices are column-major, and of a symmetric one only the lower triangle is read or written.

After a threaded call, OpenBLAS's threads spin for a tenth of a second on the cores that the team
needs. Its thread limit is the user's, so a solve with a team, or beside other solves, asks for
`serial` work instead: the same in pieces that are too small for it to share out.
"""

from cython cimport floating

from .loops cimport idx, simd

from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsv, sgemm, ssyrk
from scipy.linalg.cython_lapack cimport dpotrf

from ppdna._kernels.blas_integer cimport blas_int

cdef enum:
    # Of a piece of a product.
    WIDTH = 48
    HEIGHT = 64
    DEPTH = 80
    # From this order on, BLAS's threads gain more than their spinning costs.
    LARGE = 1500


cdef void add_to_panel(idx rows, idx width, idx depth, floating sign, floating* a, idx a_stride,
                       floating* out, idx stride) noexcept nogil:
    """out += sign a a[:width]' on and below the diagonal, in pieces. a is (rows, depth)."""
    cdef blas_int m, n = width, k, a_step = a_stride, step = stride
    cdef floating one = 1
    cdef floating* part
    cdef idx first = 0, top
    while first < depth:
        k, part, top = min(<idx> DEPTH, depth - first), a + first * a_stride, width
        if floating is double:
            dsyrk("L", "N", &n, &k, &sign, part, &a_step, &one, out, &step)
        else:
            ssyrk("L", "N", &n, &k, &sign, part, &a_step, &one, out, &step)
        while top < rows:
            m = min(<idx> HEIGHT, rows - top)
            if floating is double:
                dgemm("N", "T", &m, &n, &k, &sign, part + top, &a_step, part, &a_step, &one,
                      out + top, &step)
            else:
                sgemm("N", "T", &m, &n, &k, &sign, part + top, &a_step, part, &a_step, &one,
                      out + top, &step)
            top += m
        first += k


cdef bint cholesky(idx n, double* a, idx stride, bint serial) noexcept nogil:
    """Overwrite a with L, where a = L L'. False if a is not positive definite."""
    cdef blas_int size = n, step = stride, info = 0
    cdef idx first = 0, width
    cdef double* panel
    if not (serial and WIDTH < n < LARGE):
        dpotrf("L", &size, a, &step, &info)
        return info == 0
    while first < n:
        width, panel = min(<idx> WIDTH, n - first), a + first * (stride + 1)
        add_to_panel[double](n - first, width, first, -1, a + first, stride, panel, stride)
        if not cholesky(width, panel, stride, False):
            return False
        divide_rows(n - first - width, width, panel, stride)
        first += width
    return True


cdef void divide_rows(idx rows, idx width, double* panel, idx stride) noexcept nogil:
    """B = B L'^-1, where the panel is L with the rows of B below it."""
    cdef const void* columns[WIDTH]
    cdef double coefs[WIDTH]
    cdef double* column
    cdef idx j, k
    coefs[0] = 0
    for j in range(width if rows else 0):
        columns[j] = column = panel + j * stride + width
        for k in range(j):
            coefs[k] = -panel[k * stride + j]
        simd.matrix[0].combine(0, rows, columns, coefs, j, column)
        simd.blend(rows, 1 / panel[j * (stride + 1)], column, 0, column, column)


cdef void solve_lower(idx n, double* lower, idx stride, double* x) noexcept nogil:
    cdef blas_int size = n, step = stride, one = 1
    dtrsv("L", "N", "N", &size, lower, &step, x, &one)


cdef void cholesky_solve(idx n, double* lower, idx stride, double* x) noexcept nogil:
    cdef blas_int size = n, step = stride, one = 1
    solve_lower(n, lower, stride, x)
    dtrsv("L", "T", "N", &size, lower, &step, x, &one)


cdef void add_outer_in_pieces(idx rows, idx n, floating* a, idx a_stride, floating* out,
                              idx stride) noexcept nogil:
    cdef idx first = 0
    while first < rows:
        add_to_panel(rows - first, min(<idx> WIDTH, rows - first), n, <floating> 1, a + first,
                     a_stride, out + first * (stride + 1), stride)
        first += WIDTH


cdef void add_outer(idx rows, idx n, double* a, double* out, idx stride,
                    bint serial) noexcept nogil:
    """out += a a', for a of shape (rows, n)."""
    cdef blas_int size = rows, width = n, step = stride
    cdef double one = 1
    if serial and rows < LARGE:
        add_outer_in_pieces(rows, n, a, rows, out, stride)
    else:
        dsyrk("L", "N", &size, &width, &one, a, &size, &one, out, &step)


cdef void add_outer32(idx rows, idx n, float* a, idx stride, float* out,
                      bint serial) noexcept nogil:
    cdef blas_int size = rows, width = n, step = stride
    cdef float one = 1
    if serial and rows < LARGE:
        add_outer_in_pieces(rows, n, a, stride, out, rows)
    else:
        ssyrk("L", "N", &size, &width, &one, a, &step, &one, out, &size)
