"""The products and Gram matrices of the working set. The Newton solver sees no other matrix."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, sqrt

from .blas cimport add_outer
from .columns cimport Column, Columns, read_rows
from .dense_jobs cimport (
    BAND, GRAM_PANEL, Job, dense_combine, dense_combine_many, dense_cross, dense_dots, splits_rows,
)
from .loops cimport ELEMENT_FLOAT64, PANEL_WIDTH, idx, interleave, simd
from .memory cimport Arena, absolute_sum, clear
from .sparse_jobs cimport sparse_combine, sparse_dots
from .team cimport ENTRIES_PER_PART, Team
from .tiles cimport shared_blend
from .tuning cimport SHARED_SPEED

cdef enum:
    MOST_EXPANDED = 192

# Entries read between two looks for Ctrl-C: about 0.1 s.
cdef double WORK_BETWEEN_SIGNAL_CHECKS = 4e8


cdef class Block(Columns):
    def __init__(self, idx m, bint intercept, bint centering, Team team=None):
        self.arena, self.team = Arena(), team or Team()
        self.band, self.widened = self.arena.doubles(BAND), self.arena.doubles(m)
        self.partial_sums = self.arena.doubles((self.team.limit - 1) * m)
        Columns.__init__(self, m, intercept, centering)

    cdef int reserve(self, idx size, bint sparse) except -1:
        """Room for so many columns, and the threads and scratch space for their products."""
        cdef idx j
        Columns.reserve(self, size, sparse)
        self.team.grow(max(size, 25) * self.m // ENTRIES_PER_PART)
        if self.n_sized < self.capacity:
            self.sized = Arena()
            self.every = self.sized.indices(self.capacity)
            self.places = self.sized.indices(self.capacity)
            self.listed = <const Column**> self.sized.take(self.capacity * sizeof(void*))
            self.others = <const Column**> self.sized.take(self.capacity * sizeof(void*))
            self.sums = self.sized.doubles(self.capacity * PANEL_WIDTH)
            for j in range(self.capacity):
                self.every[j] = j
            self.n_sized = self.capacity
        if sparse and self.all_rows == NULL:
            self.panel = self.arena.doubles(self.m * PANEL_WIDTH)
            self.expanded = self.arena.doubles(BAND * MOST_EXPANDED)
            self.bands = <Column*> self.arena.take(MOST_EXPANDED * sizeof(Column))
            self.all_rows = <int*> self.arena.take(self.m * sizeof(int))

    def products(self, const double[:, ::1] vectors, double[:, ::1] out):
        """out[b, j] = a_j . vectors[b]"""
        if self.size:
            with nogil:
                self.dots(self.every, self.size, &vectors[0, 0], vectors.shape[0], &out[0, 0])

    def margins(self, const double[:, ::1] coefs, double[:, ::1] out):
        """out[b] += A coefs[b]"""
        if self.size:
            with nogil:
                self.combine_all(&coefs[0, 0], coefs.shape[0], &out[0, 0])

    def sample_products(self, const double[::1] ridge, double[::1, :] out):
        """The lower triangle of sum_j a_j a_j' / ridge[j], without the intercept's column."""
        cdef Arena arena = Arena()
        self.outer(self.every + self.intercept, self.size - self.intercept, &ridge[0], &out[0, 0],
                   self.m, arena.doubles(self.m * OUTER_PANEL))

    cdef const double* read(self, idx slot, idx top, idx height, double* spare) noexcept nogil:
        """Some rows of a dense column, in float64."""
        return read_rows(&self.columns[slot], top, height, spare)

    cdef void gather32(self, const idx* rows, idx count, float* out, idx stride) noexcept nogil:
        """out[i, j] = a_j[rows[i]] / norm_j, for ascending rows of a block that is all dense."""
        cdef idx first = 0, stop, top, i, j
        cdef const double* values
        cdef double scale
        cdef double band[BAND]
        while first < count:
            top, stop = rows[first], first + 1
            while stop < count and rows[stop] < top + BAND:
                stop += 1
            for j in range(self.size):
                values = self.read(j, top, rows[stop - 1] + 1 - top, band)
                scale = 1 / self.columns[j].norm
                for i in range(first, stop):
                    out[i * stride + j] = <float> (scale * values[rows[i] - top])
            first = stop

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
        cdef double sparse_work = 0
        for j in range(n):
            self.others[j] = &self.columns[slots[j]]
            if self.others[j].rows == NULL:
                self.listed[n_dense], self.places[n_dense] = self.others[j], j
                n_dense += 1
            else:
                sparse_work += 3 * self.others[j].count + 20
        if n_dense == n:
            self.listed_dots(n, vectors, n_vectors, out)
            return
        cdef Job job
        while first < n_vectors:
            width = min(<idx> PANEL_WIDTH, n_vectors - first)
            if width == 2 or sparse_work < 2 * m:  # too little to pay for the panel
                width = 1
            self.listed_dots(n_dense, vectors + first * m, width, self.sums)
            for b in range(width):
                for j in range(n_dense):
                    out[(first + b) * n + self.places[j]] = self.sums[b * n_dense + j]
            job = Job(m, self.others, n, vectors + first * m, width, NULL, out + first * n, n, NULL)
            if width > 1:
                self.panel_is_clear = False
                interleave(m, job.vectors, width, m, self.panel)
                job.vectors = self.panel
            self.team.run(sparse_dots, &job, sparse_work * (1 + width / 4.))
            first += width

    cdef void listed_dots(self, idx n, const double* vectors, idx n_vectors,
                          double* out) noexcept nogil:
        """`dots` for the first n that are listed."""
        cdef Job job = Job(self.m, self.listed, n, vectors, n_vectors, NULL, out, n,
                           self.partial_sums)
        clear(n * n_vectors, out)
        cdef idx n_parts = self.team.run(dense_dots, &job, self.m * n * (1 + n_vectors / 4.))
        if n_parts > 1 and splits_rows(&job, n * n_vectors):
            self.add_partial_sums(n_parts, n * n_vectors, out)

    cdef void combine(self, const idx* slots, const double* coefs, idx n,
                      double* out) noexcept nogil:
        """out += sum_j coefs[j] a_slots[j]"""
        cdef Job dense = Job(self.m, self.listed, 0, self.sums, 1, NULL, out, 0, self.partial_sums)
        cdef Job sparse = dense
        cdef double sparse_work = -self.m  # as threads must clear and add their own sums
        cdef const Column* column
        cdef idx j, n_parts
        sparse.columns, sparse.vectors = self.others, self.sums + n
        for j in range(n):
            if coefs[j] == 0:
                continue
            column = &self.columns[slots[j]]
            if column.rows == NULL:
                self.listed[dense.n], self.sums[dense.n] = column, coefs[j]
                dense.n += 1
            else:
                self.others[sparse.n], self.sums[n + sparse.n] = column, coefs[j]
                sparse.n, sparse_work = sparse.n + 1, sparse_work + 3 * column.count + 20
        if sparse.n:
            self.add_partial_sums(self.team.run(sparse_combine, &sparse, sparse_work), self.m, out)
        if dense.n:
            n_parts = self.team.run(dense_combine, &dense, <double> self.m * dense.n)
            if n_parts > 1 and not splits_rows(&dense, 0):
                self.add_partial_sums(n_parts, self.m, out)

    cdef void combine_all(self, const double* coefs, idx n_vectors, double* out) noexcept nogil:
        """out[b] += A coefs[b]"""
        cdef idx first = 0, width = <idx> PANEL_WIDTH if self.n_sparse else n_vectors
        while first < n_vectors:
            self.combine_some(coefs + first * self.size, min(width, n_vectors - first),
                              out + first * self.m)
            first += width

    cdef void combine_some(self, const double* coefs, idx n_vectors, double* out) noexcept nogil:
        """Read each column once for all the vectors, unless most of their coefficients are 0."""
        cdef idx m = self.m, n = self.size, n_dense = 0, i, j, b
        cdef double apart = 0, together = 4. * m * PANEL_WIDTH * (self.n_sparse > 0), used
        cdef double factors[PANEL_WIDTH]
        cdef const Column* first = self.columns
        for j in range(n if n_vectors > 1 else 0):
            used = 0
            for b in range(n_vectors):
                used += coefs[b * n + j] != 0
            if used:
                apart += used * self.work(&j, 1)
                together += (0.6 + n_vectors / SHARED_SPEED) * self.work(&j, 1)
                if self.columns[j].rows == NULL:
                    self.listed[n_dense], n_dense = &self.columns[j], n_dense + 1
        if apart <= together:
            for b in range(n_vectors):
                self.combine(self.every, coefs + b * n, n, out + b * m)
            return
        cdef Job job = Job(m, self.listed, n_dense, coefs, n_vectors, &first, out, n, NULL)
        self.team.run(dense_combine_many, &job, m * n_dense * (1 + n_vectors / 2.))
        if not self.n_sparse:
            return
        self.panel_is_clear = False
        clear(m * PANEL_WIDTH, self.panel)
        clear(PANEL_WIDTH, factors)
        for j in range(n):
            for b in range(n_vectors):
                factors[b] = coefs[b * n + j]
            if self.columns[j].rows != NULL and absolute_sum(PANEL_WIDTH, factors) != 0:
                simd.panel_scatter(self.columns[j].count, <const double*> self.columns[j].values,
                                   self.columns[j].rows, factors, self.panel)
        for i in range(m):
            for b in range(n_vectors):
                out[b * m + i] += self.panel[i * PANEL_WIDTH + b]

    cdef void add_partial_sums(self, idx n_parts, idx n, double* out) noexcept nogil:
        cdef idx part
        for part in range(n_parts - 1):
            shared_blend(self.team, n, 1, out, 1, self.partial_sums + part * self.m, out)

    cdef const double* values_of(self, idx slot) noexcept nogil:
        """A column's stored values in float64, which hold until the next call."""
        return self.read(slot, 0, self.m, self.widened)

    cdef double weighted_square(self, idx slot, const double* weights) noexcept nogil:
        """a' diag(weights) a"""
        cdef const Column* column = &self.columns[slot]
        cdef const double* values = <const double*> column.values
        cdef double result = 0
        cdef idx i, top = 0, rows
        while column.rows == NULL and top < self.m:
            rows = min(<idx> BAND, self.m - top)
            values = self.read(slot, top, rows, self.widened)
            simd.multiply(rows, values, weights + top, self.band)
            result, top = result + simd.dot(rows, values, self.band), top + rows
        for i in range(column.count if column.rows != NULL else 0):
            result += values[i] * values[i] * weights[column.rows[i]]
        return result

    cdef double absolute_dot(self, idx slot, const double* vector) noexcept nogil:
        """sum_i |a_i vector_i|, which sets the rounding of a . vector."""
        cdef const Column* column = &self.columns[slot]
        cdef double result = 0
        cdef idx i, top = 0, rows
        while column.rows == NULL and top < self.m:
            rows = min(<idx> BAND, self.m - top)
            simd.multiply(rows, self.read(slot, top, rows, self.band), vector + top, self.band)
            result, top = result + absolute_sum(rows, self.band), top + rows
        for i in range(column.count if column.rows != NULL else 0):
            result += fabs((<const double*> column.values)[i] * vector[column.rows[i]])
        return result

    cdef int cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                   const double* weights, double* out, idx stride) except -1 nogil:
        """out[i + c stride] = a_left[i]' diag(weights) a_right[c].

        Where left is right, only the lower triangle is sure to be formed.
        """
        cdef idx c, i, part, n_parts, first = 0
        cdef bint symmetric = left == right and n_left == n_right
        if self.n_sparse and not self.is_worth_expanding(left, n_left, n_right):
            return self.sparse_cross(left, n_left, right, n_right, symmetric, weights, out, stride)
        cdef Job job = self.begin_cross(left, n_left, right, n_right, weights, out, stride)
        if self.n_sparse:
            return self.expanded_cross(job, left, right)
        for i in range(n_left):
            self.listed[i] = &self.columns[left[i]]
        for c in range(n_right):
            self.others[c] = &self.columns[right[c]]
        # So many of the right side's columns go between two looks for Ctrl-C.
        cdef idx width = GRAM_PANEL * <idx> (16 + WORK_BETWEEN_SIGNAL_CHECKS / self.m / n_left)
        cdef double work
        cdef const Column** right_columns = job.others
        while first < n_right:
            i = first if symmetric else 0
            job.columns, job.others = self.listed + i, right_columns + first
            job.out = out + first * stride + i
            job.n, job.n_vectors = n_left - i, min(width, n_right - first)
            work = self.m * job.n * (1 + job.n_vectors / 8.)
            n_parts = self.team.run(dense_cross, &job, work)
            for part in range(n_parts - 1 if splits_rows(&job, job.n * job.n_vectors) else 0):
                for c in range(job.n_vectors):
                    simd.blend(job.n, 1, job.out + c * stride, 1,
                               self.partial_sums + part * self.m + c * job.n, job.out + c * stride)
            self.spend(work)
            first += width

    cdef Job begin_cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                         const double* weights, double* out, idx stride) noexcept nogil:
        """Clear the result, and describe the job."""
        cdef bint symmetric = left == right and n_left == n_right
        cdef idx c, i
        for c in range(n_right):
            i = c // GRAM_PANEL * GRAM_PANEL if symmetric else 0
            clear(n_left - i, out + c * stride + i)
        cdef Job job = Job(self.m, self.listed, n_left, weights, n_right, self.others, out, stride,
                           self.partial_sums)
        if symmetric:
            job.others = self.listed
        return job

    cdef int expanded_cross(self, Job job, const idx* left, const idx* right) except -1 nogil:
        """The columns are written out in float64, a band at a time."""
        cdef const double* weights = job.vectors
        cdef idx top = 0, j
        while top < self.m:
            job.m, job.vectors = min(<idx> BAND, self.m - top), weights + top
            for j in range(job.n):
                self.listed[j] = self.band_of(left[j], top, job.m, j)
            for j in range(0 if job.others == job.columns else job.n_vectors):
                self.others[j] = self.band_of(right[j], top, job.m, job.n + j)
            self.team.run(dense_cross, &job, job.m * job.n * (1 + job.n_vectors / 8.))
            self.spend(job.m * job.n * (1 + job.n_vectors / 8.))
            top += job.m

    cdef bint is_worth_expanding(self, const idx* left, idx n_left, idx n_right) noexcept nogil:
        """Whether a few rather full columns are multiplied faster as dense ones."""
        cdef double entries = 0
        cdef idx i
        for i in range(n_left):
            entries += self.columns[left[i]].count
        return n_left + n_right <= MOST_EXPANDED and (
            self.m * n_left * (0.07 * n_right + 0.15) < 2 * entries * ((n_right + 7) // 8))

    cdef const Column* band_of(self, idx slot, idx top, idx rows, idx place) noexcept nogil:
        """Some rows of a column as a dense one in float64, for which there is room at `place`."""
        cdef Column column = self.columns[slot]
        cdef idx low = 0, high = column.count, middle
        cdef double* out = self.expanded + place * BAND
        self.bands[place] = Column(out, NULL, rows, ELEMENT_FLOAT64, False, 0, 0)
        if column.rows == NULL:
            self.bands[place].values = self.read(slot, top, rows, out)
            return &self.bands[place]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if column.rows[middle] < top else (low, middle)
        clear(rows, out)
        while low < column.count and column.rows[low] < top + rows:
            out[column.rows[low] - top] = (<const double*> column.values)[low]
            low += 1
        return &self.bands[place]

    cdef int sparse_cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                          bint symmetric, const double* weights, double* out,
                          idx stride) except -1 nogil:
        """Scatter a few weighted columns into a panel, and run the others past it."""
        cdef idx c, i, first = 0, width
        cdef Column* column
        cdef const int* rows
        cdef const double* values
        cdef double panel_work = 2 * self.work(left, n_left)
        cdef double sums[PANEL_WIDTH]
        if not self.panel_is_clear:
            clear(self.m * PANEL_WIDTH, self.panel)
            for i in range(self.m):
                self.all_rows[i] = <int> i
            self.panel_is_clear = True
        while first < n_right:
            width = min(<idx> PANEL_WIDTH, n_right - first)
            for c in range(width):
                column = &self.columns[right[first + c]]
                rows, values = self.rows_of(column), self.values_of(right[first + c])
                for i in range(column.count):
                    self.panel[<idx> rows[i] * PANEL_WIDTH + c] = weights[rows[i]] * values[i]
            for i in range(first if symmetric else 0, n_left):
                column = &self.columns[left[i]]
                clear(PANEL_WIDTH, sums)
                simd.matrix[0].panel_dots(column.count, self.values_of(left[i]),
                                          self.rows_of(column), self.panel, sums)
                for c in range(width):
                    out[i + (first + c) * stride] = sums[c]
            for c in range(width):
                column = &self.columns[right[first + c]]
                rows = self.rows_of(column)
                for i in range(column.count):
                    self.panel[<idx> rows[i] * PANEL_WIDTH + c] = 0
            first += width
            self.spend(panel_work)

    cdef const int* rows_of(self, Column* column) noexcept nogil:
        return <const int*> self.all_rows if column.rows == NULL else column.rows

    cdef int outer(self, const idx* slots, idx n, const double* ridge, double* out, idx stride,
                   double* gathered) except -1 nogil:
        """The lower triangle of sum_j a_j a_j' / ridge[j]. `gathered` holds m OUTER_PANEL."""
        cdef idx m = self.m, j, i, k, width = 0
        cdef Column column
        cdef const double* values
        cdef double scaled
        for i in range(m):
            clear(m - i, out + i * stride + i)
        for j in range(n):
            column, values = self.columns[slots[j]], self.values_of(slots[j])
            if column.rows == NULL:
                simd.blend(m, 1 / sqrt(ridge[j]), values, 0, values, gathered + width * m)
                width += 1
            else:
                for k in range(column.count):
                    scaled = values[k] / ridge[j]
                    for i in range(k, column.count):
                        out[column.rows[k] * stride + column.rows[i]] += scaled * values[i]
            if width == OUTER_PANEL or (width and j == n - 1):
                add_outer(m, width, gathered, out, stride, self.team.serial_blas)
                width = 0
            self.spend(column.count * (column.count / 8.))
