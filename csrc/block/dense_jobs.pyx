"""Products with a list of dense columns, each cut into parts for a team.

Long columns are cut by rows, so that a thread meets the rows that it has in its cache. Where parts
add to the same results, the later ones write to `partial_sums`, which the caller adds up.
"""

from .columns cimport Column, read_rows
from .loops cimport ELEMENT_FLOAT64, idx, simd
from .memory cimport clear
from .team cimport SAMPLES_PER_PART, share_start

cdef enum:
    POINTERS = 240
    TILE_HEIGHT = 256
    TILE_WIDTH = 8
    COMBINED_ROWS = 4096

cdef struct Span:
    idx start, stop


cdef bint splits_rows(const Job* job, idx n_results) noexcept nogil:
    return job.m >= max(<idx> 2 * SAMPLES_PER_PART, n_results)


cdef inline Span share(idx n, bint split, idx part, idx n_parts) noexcept nogil:
    if not split:
        return Span(0, n)
    return Span(share_start(n, part, n_parts), share_start(n, part + 1, n_parts))


cdef inline idx list_run(const Column** columns, idx n, const void** pointers) noexcept nogil:
    """The values of the leading columns that are of one kind. Returns their number."""
    cdef idx count = 0
    while count < min(n, <idx> POINTERS) and columns[count].kind == columns[0].kind:
        pointers[count] = columns[count].values
        count += 1
    return count


cdef void add_dots(const Column** columns, idx n, idx top, idx height, const double* vectors,
                   idx n_vectors, idx vector_stride, double* out, idx stride) noexcept nogil:
    """out[b, j] += columns[j][top:top + height] . vectors[b]"""
    cdef const void* pointers[POINTERS]
    cdef idx first = 0, count, j, b
    cdef bint off_center = False
    cdef double total
    while first < n:
        count = list_run(columns + first, n - first, pointers)
        simd.matrix[columns[first].kind].column_dots(
            top, height, pointers, count, vectors, n_vectors, vector_stride, out + first, stride)
        for j in range(first, first + count if columns[first].kind != ELEMENT_FLOAT64 else 0):
            off_center |= columns[j].center != 0
        first += count
    for b in range(n_vectors if off_center else 0):
        total = simd.sum(height, vectors + b * vector_stride)
        for j in range(n):
            if columns[j].kind != ELEMENT_FLOAT64:
                out[b * stride + j] -= columns[j].center * total


cdef void add_combination(const Column** columns, idx n, idx top, idx height, const double* coefs,
                          double* out) noexcept nogil:
    """out += sum_j coefs[j] columns[j][top:top + height]"""
    cdef const void* pointers[POINTERS]
    cdef idx first = 0, count, j
    cdef double shift = 0
    while first < n:
        count = list_run(columns + first, n - first, pointers)
        simd.matrix[columns[first].kind].combine(top, height, pointers, coefs + first, count, out)
        for j in range(first, first + count if columns[first].kind != ELEMENT_FLOAT64 else 0):
            shift += coefs[j] * columns[j].center
        first += count
    if shift != 0:
        simd.matrix[0].widen(0, height, out, shift, out)


cdef void dense_dots(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[b, j] += columns[j] . vectors[b], where `stride` is n."""
    cdef Job* job = <Job*> argument
    cdef bint by_rows = splits_rows(job, job.n * job.n_vectors)
    cdef Span rows = share(job.m, by_rows, part, n_parts)
    cdef Span span = share(job.n, not by_rows, part, n_parts)
    cdef double* out = job.out
    if by_rows and part:
        out = job.partial_sums + (part - 1) * job.m
        clear(job.n * job.n_vectors, out)
    add_dots(job.columns + span.start, span.stop - span.start, rows.start, rows.stop - rows.start,
             job.vectors + rows.start, job.n_vectors, job.m, out + span.start, job.stride)


cdef void dense_combine(void* argument, idx part, idx n_parts) noexcept nogil:
    """out += sum_j vectors[j] columns[j]"""
    cdef Job* job = <Job*> argument
    cdef bint by_rows = splits_rows(job, 0)
    cdef Span rows = share(job.m, by_rows, part, n_parts)
    cdef Span span = share(job.n, not by_rows, part, n_parts)
    cdef double* out = job.out
    if part and not by_rows:
        out = job.partial_sums + (part - 1) * job.m
        clear(job.m, out)
    while rows.start < rows.stop:
        add_combination(job.columns + span.start, span.stop - span.start, rows.start,
                        min(<idx> COMBINED_ROWS, rows.stop - rows.start), job.vectors + span.start,
                        out + rows.start)
        rows.start += COMBINED_ROWS


cdef void dense_combine_many(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[b] += sum_j vectors[b, slot of j] columns[j], in tiles that stay in cache for every b.

    Slots count from the column others[0], and a vector has `stride` of them.
    """
    cdef Job* job = <Job*> argument
    cdef Span rows = share(job.m, True, part, n_parts)
    cdef idx top = rows.start, height, first, width, j, b
    cdef const void* tile[TILE_WIDTH]
    cdef idx slots[TILE_WIDTH]
    cdef double coefs[TILE_WIDTH]
    cdef double widened[TILE_WIDTH * TILE_HEIGHT]
    while top < rows.stop:
        height, first = min(<idx> TILE_HEIGHT, rows.stop - top), 0
        while first < job.n:
            width = min(<idx> TILE_WIDTH, job.n - first)
            for j in range(width):
                tile[j] = read_rows(job.columns[first + j], top, height, widened + j * TILE_HEIGHT)
                slots[j] = job.columns[first + j] - job.others[0]
            for b in range(job.n_vectors):
                for j in range(width):
                    coefs[j] = job.vectors[b * job.stride + slots[j]]
                simd.matrix[0].combine(0, height, tile, coefs, width, job.out + b * job.m + top)
            first += width
        top += height


cdef void dense_cross(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[i + c stride] += columns[i]' diag(vectors) others[c]. Partial sums have the stride n.

    Where the two sides are one list, only the lower triangle is sure to be formed.
    """
    cdef Job* job = <Job*> argument
    cdef bint symmetric = job.columns == job.others
    cdef bint by_rows = splits_rows(job, job.n * job.n_vectors)
    cdef bint by_panels = symmetric and not by_rows
    cdef Span rows = share(job.m, by_rows, part, n_parts)
    cdef Span span = share(job.n, not (by_rows or by_panels), part, n_parts)
    cdef idx top = rows.start, stride = job.stride, height, first, width, c, start
    cdef double panel[BAND * GRAM_PANEL]
    cdef double* out = job.out
    if by_rows and part:
        out, stride = job.partial_sums + (part - 1) * job.m, job.n
        clear(job.n * job.n_vectors, out)
    while top < rows.stop:
        height, first = min(<idx> BAND, rows.stop - top), part * GRAM_PANEL * by_panels
        while first < job.n_vectors:
            width = min(<idx> GRAM_PANEL, job.n_vectors - first)
            for c in range(width):
                simd.multiply(height, job.vectors + top,
                              read_rows(job.others[first + c], top, height, panel + c * height),
                              panel + c * height)
            start = first if symmetric else span.start
            add_dots(job.columns + start, span.stop - start, top, height, panel, width, height,
                     out + first * stride + start, stride)
            first += GRAM_PANEL * (n_parts if by_panels else 1)
        top += height
