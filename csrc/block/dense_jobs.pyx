"""Products with a list of dense columns, each cut into parts for a team."""

from .loops cimport idx, simd
from .memory cimport clear
from .team cimport share_start

cdef enum:
    POINTERS = 240
    TILE_HEIGHT = 256
    TILE_WIDTH = 8

cdef void dense_dots(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[b, j] += columns[j] . vectors[b]"""
    cdef DenseJob* job = <DenseJob*> argument
    cdef idx first = share_start(job.n, part, n_parts)
    simd.matrix[0].column_dots(
        job.m, job.columns + first, share_start(job.n, part + 1, n_parts) - first, job.vectors,
        job.n_vectors, job.m, job.out + first, job.stride)


cdef void dense_combine(void* argument, idx part, idx n_parts) noexcept nogil:
    """out += sum_j vectors[j] columns[j]. A later part writes to a row of `partial_sums`."""
    cdef DenseJob* job = <DenseJob*> argument
    cdef idx first = share_start(job.n, part, n_parts)
    cdef double* out = job.out
    if part:
        out = job.partial_sums + (part - 1) * job.m
        clear(job.m, out)
    simd.combine(job.m, job.columns + first, job.vectors + first,
                 share_start(job.n, part + 1, n_parts) - first, out)


cdef void dense_combine_many(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[b] += sum_j vectors[b, j] columns[j], in tiles that stay in cache for every b."""
    cdef DenseJob* job = <DenseJob*> argument
    cdef idx top = share_start(job.m, part, n_parts), stop = share_start(job.m, part + 1, n_parts)
    cdef idx rows, first, width, j, b
    cdef const void* tile[TILE_WIDTH]
    while top < stop:
        rows, first = min(<idx> TILE_HEIGHT, stop - top), 0
        while first < job.n:
            width = min(<idx> TILE_WIDTH, job.n - first)
            for j in range(width):
                tile[j] = <const double*> job.columns[first + j] + top
            for b in range(job.n_vectors):
                simd.combine(rows, tile, job.vectors + b * job.n + first, width,
                             job.out + b * job.m + top)
            first += width
        top += rows


cdef void dense_cross(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[i + c stride] += columns[i]' diag(vectors) others[c].

    Where the two sides are one list, only the lower triangle is sure to be formed.
    """
    cdef DenseJob* job = <DenseJob*> argument
    cdef bint symmetric = job.columns == job.others
    cdef idx top = 0, rows, first, width, c, i, start, stop, count
    cdef double panel[BAND * GRAM_PANEL]
    cdef const void* pointers[POINTERS]
    while top < job.m:
        rows, first = min(<idx> BAND, job.m - top), part * GRAM_PANEL * symmetric
        while first < job.n_vectors:
            width = min(<idx> GRAM_PANEL, job.n_vectors - first)
            for c in range(width):
                simd.multiply(rows, job.vectors + top, <const double*> job.others[first + c] + top,
                              panel + c * rows)
            start = first if symmetric else share_start(job.n, part, n_parts)
            stop = job.n if symmetric else share_start(job.n, part + 1, n_parts)
            while start < stop:
                count = min(<idx> POINTERS, stop - start)
                for i in range(count):
                    pointers[i] = <const double*> job.columns[start + i] + top
                simd.matrix[0].column_dots(rows, pointers, count, panel, width, rows,
                                           job.out + first * job.stride + start, job.stride)
                start += count
            first += GRAM_PANEL * (n_parts if symmetric else 1)
        top += rows
