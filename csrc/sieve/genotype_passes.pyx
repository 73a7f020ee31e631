"""Products and statistics of packed genotypes, read in place, and the ways to pack them.

`packed` has a row of bytes for each variant. `fills` has the mean of each of `columns`, which is
NaN until it is first needed, so that no pass is made for the means alone.
"""

from libc.stdint cimport int8_t, uint8_t, uint64_t

from .loops cimport ELEMENT_CALLS, CallRun, Calls, idx, simd
from .memory cimport Arena

cdef enum:
    COLUMNS_PER_CALL = 240
    BAND = 1024


cdef inline Calls variant(const uint8_t* bytes, idx m, double* fill) noexcept nogil:
    cdef idx n_missing
    if fill[0] != fill[0]:
        fill[0] = simd.mean_call(m, bytes, &n_missing)
    return Calls(bytes, fill[0])


def count_missing_calls(const uint8_t[:, ::1] packed, double[::1] fills, const idx[::1] columns,
                        idx m, idx[::1] out):
    cdef double mean
    cdef idx j
    with nogil:
        for j in range(columns.shape[0]):
            mean = simd.mean_call(m, &packed[columns[j], 0], &out[j])
            if fills[j] != fills[j]:
                fills[j] = mean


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
                calls[j] = variant(&packed[columns[first + j], 0], m, &fills[first + j])
                pointers[j] = &calls[j]
            simd.matrix[<int> ELEMENT_CALLS].column_dots(
                0, m, pointers, count, &vectors[0, 0], vectors.shape[0], m, &out[0, first],
                out.strides[0] // <idx> sizeof(double))
            first += count


def genotype_moments(const uint8_t[:, ::1] packed, double[::1] fills, const idx[::1] columns,
                     idx pivot_row, const double[::1] weights, const double[::1] probe,
                     double[::1] pivots, double[:, :] out):
    """As `dense_moments`. It writes the pivots, which are the values in one row."""
    cdef Arena arena = Arena()
    cdef double* band = arena.doubles(BAND)
    cdef idx m = weights.shape[0], top, height, j
    cdef Calls calls
    with nogil:
        for j in range(columns.shape[0]):
            calls, top = variant(&packed[columns[j], 0], m, &fills[j]), 0
            simd.matrix[<int> ELEMENT_CALLS].widen(pivot_row, 1, &calls, 0, &pivots[j])
            while top < m:
                height = min(<idx> BAND, m - top)
                simd.matrix[<int> ELEMENT_CALLS].widen(top, height, &calls, 0, band)
                simd.matrix[0].column_moments(height, band, pivots[j], &weights[top], &probe[top],
                                              &out[0, j], out.strides[0] // <idx> sizeof(double))
                top += BAND


def decode_genotypes(const uint8_t[:, ::1] packed, double[::1] fills, const idx[::1] columns,
                     idx m, idx top, double[:, ::1] out):
    """out[j] = X[top:top + out.shape[1], columns[j]]"""
    cdef Calls calls
    cdef idx j
    with nogil:
        for j in range(columns.shape[0] if out.shape[1] else 0):
            calls = variant(&packed[columns[j], 0], m, &fills[j])
            simd.matrix[<int> ELEMENT_CALLS].widen(top, out.shape[1], &calls, 0, &out[j, 0])


def gather_calls(const uint8_t[:, ::1] packed, const idx[::1] columns, const uint64_t[:, ::1] runs,
                 uint8_t[:, ::1] out):
    """out[j] = some rows of variant columns[j], still packed. A row of `runs` is a `CallRun`."""
    with nogil:
        simd.gather_calls(runs.shape[0], <const CallRun*> &runs[0, 0], &packed[0, 0],
                          packed.shape[1], &columns[0], columns.shape[0], &out[0, 0], out.shape[1])


def pack_calls(const int8_t[:, ::1] counts, uint8_t[:, ::1] out):
    """From Pgenlib's counts of the reference allele, in rows four times as long as those of out."""
    with nogil:
        simd.pack_calls(out.shape[0] * out.shape[1], &counts[0, 0], &out[0, 0])


def fill_dosages(double[:, ::1] dosages, double[::1] fills, idx[::1] n_missing):
    """Turn Pgenlib's dosages of the reference allele, or -9 if missing, into columns of X."""
    cdef idx m = dosages.shape[1], count, i, j
    cdef double* values
    cdef double fill
    with nogil:
        for j in range(dosages.shape[0]):
            values, fill, count = &dosages[j, 0], fills[j], 0
            for i in range(m):
                count += values[i] < 0
            if fill != fill and count < m:  # the sum is exact, since dosages have 16 bits
                fill = (2 * (m - count) - simd.sum(m, values) - 9 * count) / (m - count)
            elif fill != fill:
                fill = 0
            for i in range(m):
                values[i] = fill if values[i] < 0 else 2 - values[i]
            fills[j], n_missing[j] = fill, count
