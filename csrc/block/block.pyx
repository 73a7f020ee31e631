"""The products and Gram matrices of the working set. The Newton solver sees no other matrix."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, sqrt

from .blas cimport add_outer
from .columns cimport Column, Columns
from .dense_jobs cimport (
    BAND, GRAM_PANEL, DenseJob, dense_combine, dense_combine_many, dense_cross, dense_dots,
)
from .loops cimport PANEL_WIDTH, idx, interleave, simd, sparse_dot
from .memory cimport Arena, absolute_sum, clear
from .team cimport ENTRIES_PER_PART, LARGEST_TEAM, Team

cdef enum:
    MOST_EXPANDED = 192

# Entries read between two looks for Ctrl-C: about 0.1 s.
cdef double WORK_BETWEEN_SIGNAL_CHECKS = 4e8


@cython.final
cdef class Block(Columns):
    def __init__(self, idx m, bint intercept, bint centering, idx n_threads=1):
        self.arena, self.team, self.n_threads = Arena(), Team(), min(n_threads, <idx> LARGEST_TEAM)
        self.band = self.arena.doubles(BAND)
        self.partial_sums = self.arena.doubles((self.n_threads - 1) * m)
        Columns.__init__(self, m, intercept, centering)

    cdef int reserve(self, idx size, bint sparse) except -1:
        """Room for so many columns, and the threads and scratch space for their products."""
        cdef idx j
        Columns.reserve(self, size, sparse)
        self.team.grow(min(self.n_threads, size * self.m // ENTRIES_PER_PART))
        if self.n_sized < self.capacity:
            self.sized = Arena()
            self.every = self.sized.indices(self.capacity)
            self.places = self.sized.indices(self.capacity)
            self.pointers = <const void**> self.sized.take(self.capacity * sizeof(void*))
            self.others = <const void**> self.sized.take(self.capacity * sizeof(void*))
            self.sums = self.sized.doubles(self.capacity * PANEL_WIDTH)
            for j in range(self.capacity):
                self.every[j] = j
            self.n_sized = self.capacity
        if sparse and self.all_rows == NULL:
            self.panel = self.arena.doubles(self.m * PANEL_WIDTH)
            self.clean_panel = self.arena.zeros(self.m * PANEL_WIDTH)
            self.expanded = self.arena.doubles(BAND * MOST_EXPANDED)
            self.all_rows = <int*> self.arena.take(self.m * sizeof(int))
            for j in range(self.m):
                self.all_rows[j] = <int> j

    def products(self, const double[:, ::1] vectors, double[:, ::1] out):
        """out[b, j] = a_j . vectors[b]"""
        if self.size:
            with nogil:
                self.dots(self.every, self.size, &vectors[0, 0], vectors.shape[0], &out[0, 0])

    def add_margins(self, const double[::1] coefs, double[::1] out):
        """out += A coefs"""
        if self.size:
            self.combine(self.every, &coefs[0], self.size, &out[0])

    cdef double work(self, const idx* slots, idx n) noexcept nogil:
        """The cost of reading these columns once, in dense entries."""
        cdef double result = 0
        cdef idx j
        if self.n_sparse == 0:
            return <double> n * self.m
        for j in range(n):
            result += (self.m if self.columns[slots[j]].rows == NULL
                       else 3 * self.columns[slots[j]].count + 20)
        return result

    cdef int spend(self, double work) except -1 nogil:
        """Count work that was done, and now and then let Ctrl-C through."""
        self.unchecked_work += work
        if self.unchecked_work > WORK_BETWEEN_SIGNAL_CHECKS:
            self.unchecked_work = 0
            with gil:
                PyErr_CheckSignals()

    cdef void dots(self, const idx* slots, idx n, const double* vectors, idx n_vectors,
                   double* out) noexcept nogil:
        """out[b, j] = a_slots[j] . vectors[b]"""
        cdef idx m = self.m, j, b, n_dense = 0, first = 0, width
        cdef Column* column
        cdef double sums[PANEL_WIDTH]
        for j in range(n):
            if self.columns[slots[j]].rows == NULL:
                self.pointers[n_dense], self.places[n_dense] = self.columns[slots[j]].values, j
                n_dense += 1
        if n_dense == n:
            clear(n * n_vectors, out)
            self.listed_dots(n, vectors, n_vectors, out)
            return
        while first < n_vectors:
            width = min(<idx> PANEL_WIDTH, n_vectors - first)
            if width == 2:  # too few to pay for the panel
                width = 1
            clear(n_dense * width, self.sums)
            self.listed_dots(n_dense, vectors + first * m, width, self.sums)
            for b in range(width):
                for j in range(n_dense):
                    out[(first + b) * n + self.places[j]] = self.sums[b * n_dense + j]
            if width > 1:
                interleave(m, vectors + first * m, width, m, self.panel)
            for j in range(n):
                column = &self.columns[slots[j]]
                if column.rows == NULL:
                    continue
                if width == 1:
                    out[first * n + j] = sparse_dot(column.count, column.values, column.rows,
                                                    vectors + first * m)
                    continue
                clear(PANEL_WIDTH, sums)
                simd.matrix[0].panel_dots(column.count, column.values, column.rows, self.panel,
                                          sums)
                for b in range(width):
                    out[(first + b) * n + j] = sums[b]
            first += width

    cdef void listed_dots(self, idx n, const double* vectors, idx n_vectors,
                          double* out) noexcept nogil:
        cdef DenseJob job = DenseJob(self.m, self.pointers, n, vectors, n_vectors, NULL, out, n,
                                     NULL)
        self.team.run(dense_dots, &job, self.m * n * (1 + n_vectors / 4.))

    cdef void combine(self, const idx* slots, const double* coefs, idx n,
                      double* out) noexcept nogil:
        """out += sum_j coefs[j] a_slots[j]"""
        cdef idx j, i, n_dense = 0
        cdef Column column
        cdef double coef
        for j in range(n):
            coef = coefs[j]
            if coef == 0:
                continue
            column = self.columns[slots[j]]
            if column.rows == NULL:
                self.pointers[n_dense], self.sums[n_dense] = column.values, coef
                n_dense += 1
            else:
                for i in range(column.count):
                    out[column.rows[i]] += coef * column.values[i]
        if n_dense == 1:
            simd.blend(self.m, 1, out, self.sums[0], <const double*> self.pointers[0], out)
            return
        cdef DenseJob job = DenseJob(self.m, self.pointers, n_dense, self.sums, 1, NULL, out, 0,
                                     self.partial_sums)
        for j in range(self.team.run(dense_combine, &job, <double> self.m * n_dense) - 1):
            simd.blend(self.m, 1, out, 1, self.partial_sums + j * self.m, out)

    cdef void combine_all(self, const double* coefs, idx n_vectors, double* out) noexcept nogil:
        """out[b] += A coefs[b], for a block with no sparse column."""
        cdef idx j
        for j in range(self.size):
            self.pointers[j] = self.columns[j].values
        cdef DenseJob job = DenseJob(self.m, self.pointers, self.size, coefs, n_vectors, NULL, out,
                                     0, NULL)
        self.team.run(dense_combine_many, &job, self.m * self.size * (1 + n_vectors / 2.))

    cdef double weighted_square(self, idx slot, const double* weights,
                                double* spare) noexcept nogil:
        """a' diag(weights) a"""
        cdef Column column = self.columns[slot]
        cdef double result = 0
        cdef idx i
        if column.rows == NULL:
            simd.multiply(self.m, weights, column.values, spare)
            return simd.dot(self.m, spare, column.values)
        for i in range(column.count):
            result += column.values[i] * column.values[i] * weights[column.rows[i]]
        return result

    cdef double absolute_dot(self, idx slot, const double* vector) noexcept nogil:
        """sum_i |a_i vector_i|, which sets the rounding of a . vector."""
        cdef Column column = self.columns[slot]
        cdef double result = 0
        cdef idx i, top = 0, rows
        while column.rows == NULL and top < self.m:
            rows = min(<idx> BAND, self.m - top)
            simd.multiply(rows, column.values + top, vector + top, self.band)
            result, top = result + absolute_sum(rows, self.band), top + rows
        for i in range(column.count if column.rows != NULL else 0):
            result += fabs(column.values[i] * vector[column.rows[i]])
        return result

    cdef int cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                   const double* weights, double* out, idx stride) except -1 nogil:
        """out[i + c stride] = a_left[i]' diag(weights) a_right[c].

        Where left is right, only the lower triangle is sure to be formed.
        """
        cdef idx c, i, top = 0
        cdef bint symmetric = left == right and n_left == n_right
        if self.n_sparse and not self.is_worth_expanding(left, n_left, n_right):
            return self.sparse_cross(left, n_left, right, n_right, symmetric, weights, out, stride)
        for c in range(n_right):
            i = c // GRAM_PANEL * GRAM_PANEL if symmetric else 0
            clear(n_left - i, out + c * stride + i)
        cdef DenseJob job = DenseJob(self.m, self.pointers, n_left, weights, n_right, self.others,
                                     out, stride, NULL)
        if symmetric:
            job.others = self.pointers
        cdef double row_work = n_left * (1 + n_right / 8.)
        cdef idx height = BAND  # sparse columns are expanded a band at a time
        if not self.n_sparse:
            height *= 1 + <idx> (WORK_BETWEEN_SIGNAL_CHECKS / (BAND * row_work))
        while top < self.m:
            job.m = min(height, self.m - top)
            job.vectors = weights + top
            for i in range(n_left):
                self.pointers[i] = self.band_of(left[i], top, job.m, i)
            for c in range(0 if symmetric else n_right):
                self.others[c] = self.band_of(right[c], top, job.m, n_left + c)
            self.team.run(dense_cross, &job, job.m * row_work)
            self.spend(job.m * row_work)
            top += job.m

    cdef bint is_worth_expanding(self, const idx* left, idx n_left, idx n_right) noexcept nogil:
        """Whether a few rather full columns are multiplied faster as dense ones."""
        cdef double entries = 0
        cdef idx i
        for i in range(n_left):
            entries += self.columns[left[i]].count
        return n_left + n_right <= MOST_EXPANDED and (
            self.m * n_left * (0.07 * n_right + 0.15) < 2 * entries * ((n_right + 7) // 8))

    cdef const double* band_of(self, idx slot, idx top, idx rows, idx place) noexcept nogil:
        """Some rows of a column as a dense vector. A sparse column is expanded at `place`."""
        cdef Column column = self.columns[slot]
        cdef idx low = 0, high = column.count, middle
        if column.rows == NULL:
            return column.values + top
        cdef double* out = self.expanded + place * BAND
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if column.rows[middle] < top else (low, middle)
        clear(rows, out)
        while low < column.count and column.rows[low] < top + rows:
            out[column.rows[low] - top] = column.values[low]
            low += 1
        return out

    cdef int sparse_cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                          bint symmetric, const double* weights, double* out,
                          idx stride) except -1 nogil:
        """Scatter a few weighted columns into a panel, and run the others past it."""
        cdef idx c, i, first = 0, width
        cdef Column* column
        cdef const int* rows
        cdef double panel_work = 2 * self.work(left, n_left)
        cdef double sums[PANEL_WIDTH]
        while first < n_right:
            width = min(<idx> PANEL_WIDTH, n_right - first)
            for c in range(width):
                column = &self.columns[right[first + c]]
                rows = self.rows_of(column)
                for i in range(column.count):
                    self.clean_panel[<idx> rows[i] * PANEL_WIDTH + c] = (
                        weights[rows[i]] * column.values[i])
            for i in range(first if symmetric else 0, n_left):
                column = &self.columns[left[i]]
                clear(PANEL_WIDTH, sums)
                simd.matrix[0].panel_dots(column.count, column.values, self.rows_of(column),
                                          self.clean_panel, sums)
                for c in range(width):
                    out[i + (first + c) * stride] = sums[c]
            for c in range(width):
                column = &self.columns[right[first + c]]
                rows = self.rows_of(column)
                for i in range(column.count):
                    self.clean_panel[<idx> rows[i] * PANEL_WIDTH + c] = 0
            first += width
            self.spend(panel_work)

    cdef const int* rows_of(self, Column* column) noexcept nogil:
        return <const int*> self.all_rows if column.rows == NULL else column.rows

    cdef int outer(self, const idx* slots, idx n, const double* ridge, double* out, idx stride,
                   double* gathered) except -1 nogil:
        """The lower triangle of sum_j a_j a_j' / ridge[j]. `gathered` holds m OUTER_PANEL."""
        cdef idx m = self.m, j, i, k, width = 0
        cdef Column column
        cdef double scaled
        for i in range(m):
            clear(m - i, out + i * stride + i)
        for j in range(n):
            column = self.columns[slots[j]]
            if column.rows == NULL:
                simd.blend(m, 1 / sqrt(ridge[j]), column.values, 0, column.values,
                           gathered + width * m)
                width += 1
            else:
                for k in range(column.count):
                    scaled = column.values[k] / ridge[j]
                    for i in range(k, column.count):
                        out[column.rows[k] * stride + column.rows[i]] += scaled * column.values[i]
            if width == OUTER_PANEL or (width and j == n - 1):
                add_outer(m, width, gathered, out, stride)
                width = 0
            self.spend(column.count * (column.count / 8.))
