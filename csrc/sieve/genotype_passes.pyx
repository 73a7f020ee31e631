"""Products and statistics of packed genotypes, read in place.

`packed` has a row of bytes for each variant. `fills` has its mean, which is NaN until it is first
needed, so that no pass is made for the means alone.
"""

from libc.stdint cimport uint8_t

from .loops cimport ELEMENT_CALLS, Calls, idx, simd
from .memory cimport Arena

cdef enum:
    COLUMNS_PER_CALL = 240
    BAND = 1024


cdef inline Calls variant(const uint8_t* bytes, idx m, double* fill) noexcept nogil:
    if fill[0] != fill[0]:
        fill[0] = simd.mean_call(m, bytes)
    return Calls(bytes, fill[0])


def find_fills(const uint8_t[:, ::1] packed, double[::1] fills, idx m, const idx[::1] columns):
    cdef idx j
    with nogil:
        for j in range(columns.shape[0]):
            variant(&packed[columns[j], 0], m, &fills[columns[j]])


def genotype_products(const uint8_t[:, ::1] packed, double[::1] fills, const idx[::1] columns,
                      const double[:, ::1] vectors, double[:, :] out):
    """out[b, j] += X[:, columns[j]] . vectors[b]"""
    cdef Calls calls[COLUMNS_PER_CALL]
    cdef const void* pointers[COLUMNS_PER_CALL]
    cdef idx m = vectors.shape[1], first = 0, count, j
    with nogil:
        while first < columns.shape[0]:
            count = min(<idx> COLUMNS_PER_CALL, columns.shape[0] - first)
            for j in range(count):
                calls[j] = variant(&packed[columns[first + j], 0], m, &fills[columns[first + j]])
                pointers[j] = &calls[j]
            simd.matrix[<int> ELEMENT_CALLS].column_dots(
                0, m, pointers, count, &vectors[0, 0], vectors.shape[0], m, &out[0, first],
                out.strides[0] // <idx> sizeof(double))
            first += count


def genotype_moments(const uint8_t[:, ::1] packed, double[::1] fills, idx pivot_row,
                     const double[::1] weights, const double[::1] probe, double[::1] pivots,
                     double[:, :] out):
    """As `dense_moments`. It writes the pivots, which are the values in one row."""
    cdef Arena arena = Arena()
    cdef double* band = arena.doubles(BAND)
    cdef idx m = weights.shape[0], top, height, j
    cdef Calls calls
    with nogil:
        for j in range(packed.shape[0]):
            calls, top = variant(&packed[j, 0], m, &fills[j]), 0
            simd.matrix[<int> ELEMENT_CALLS].widen(pivot_row, 1, &calls, 0, &pivots[j])
            while top < m:
                height = min(<idx> BAND, m - top)
                simd.matrix[<int> ELEMENT_CALLS].widen(top, height, &calls, 0, band)
                simd.matrix[0].column_moments(height, band, pivots[j], &weights[top], &probe[top],
                                              &out[0, j], out.strides[0] // <idx> sizeof(double))
                top += BAND


def decode_genotypes(const uint8_t[:, ::1] packed, double[::1] fills, idx m,
                     const idx[::1] columns, idx top, double[:, ::1] out):
    """out[j] = X[top:top + out.shape[1], columns[j]]"""
    cdef Calls calls
    cdef idx j
    with nogil:
        for j in range(columns.shape[0] if out.shape[1] else 0):
            calls = variant(&packed[columns[j], 0], m, &fills[columns[j]])
            simd.matrix[<int> ELEMENT_CALLS].widen(top, out.shape[1], &calls, 0, &out[j, 0])
