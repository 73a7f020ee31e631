"""Products with the sparse columns of a list, which a team takes a few at a time, by turns."""

from .columns cimport Column
from .dense_jobs cimport Job
from .loops cimport PANEL_WIDTH, idx, simd, sparse_dot
from .memory cimport clear

cdef enum:
    TURN = 8


cdef inline idx next_in_turn(idx j, idx n_parts) noexcept nogil:
    return j + 1 if (j + 1) % TURN else j + 1 + (n_parts - 1) * TURN


cdef void sparse_dots(void* argument, idx part, idx n_parts) noexcept nogil:
    """out[b, j] = columns[j] . vectors[b]. Several vectors come interleaved, as a panel."""
    cdef Job* job = <Job*> argument
    cdef const Column* column
    cdef double sums[PANEL_WIDTH]
    cdef idx j = part * TURN, b
    while j < job.n:
        column = job.columns[j]
        if column.rows != NULL and job.n_vectors == 1:
            job.out[j] = sparse_dot(column.count, <const double*> column.values, column.rows,
                                    job.vectors)
        elif column.rows != NULL:
            clear(PANEL_WIDTH, sums)
            simd.matrix[0].panel_dots(column.count, column.values, column.rows, job.vectors, sums)
            for b in range(job.n_vectors):
                job.out[b * job.stride + j] = sums[b]
        j = next_in_turn(j, n_parts)


cdef void sparse_combine(void* argument, idx part, idx n_parts) noexcept nogil:
    """out += sum_j vectors[j] columns[j]. A later part writes to `partial_sums`."""
    cdef Job* job = <Job*> argument
    cdef idx j = part * TURN
    cdef double* out = job.out
    if part:
        out = job.partial_sums + (part - 1) * job.m
        clear(job.m, out)
    while j < job.n:
        scatter(job.columns[j].count, job.vectors[j], <const double*> job.columns[j].values,
                job.columns[j].rows, out)
        j = next_in_turn(j, n_parts)


cdef inline void scatter(idx count, double coef, const double* values, const int* rows,
                         double* out) noexcept nogil:
    cdef idx i = 0
    cdef double a, b
    while i + 2 <= count:
        a, b = out[rows[i]] + coef * values[i], out[rows[i + 1]] + coef * values[i + 1]
        out[rows[i]], out[rows[i + 1]] = a, b
        i += 2
    if i < count:
        out[rows[i]] += coef * values[i]
