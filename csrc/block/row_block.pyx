"""A block that is most of a dense X stored by rows, which it reads in place.

It serves penalties that leave no coefficient at 0. Products take whole rows, and are centred
afterwards. A single column is slow to read, and only the safeguards ask for one.
"""

cimport cython
from libc.math cimport hypot

from .block cimport Block
from .columns cimport Column
from .dense_jobs cimport BAND
from .loops cimport dense_element, idx, kind_of, simd
from .memory cimport Arena, clear
from .team cimport share_start

cdef enum:
    TILE_ROWS = 128

cdef struct RowJob:
    void* block
    const double* vectors
    idx n_vectors
    double* out


cdef void dots_part(void* argument, idx part, idx n_parts) noexcept nogil:
    cdef RowJob* job = <RowJob*> argument
    (<RowBlock> job.block).add_dots(job, part, n_parts)


cdef void margins_part(void* argument, idx part, idx n_parts) noexcept nogil:
    cdef RowJob* job = <RowJob*> argument
    (<RowBlock> job.block).add_margins_of(job, part, n_parts)


@cython.final
cdef class RowBlock(Block):
    cdef const char* data
    cdef int kind
    cdef idx n, item_size, row_size  # of X; the sizes are in bytes
    cdef idx* positions              # of each slot in X
    cdef idx* run_ends               # the slot after the last that follows on from it in X
    cdef float* centers32
    cdef float* scales32
    cdef idx n_wide                  # the most vectors in one product
    cdef double* over_x              # (n_wide, n) for each thread
    cdef double* over_slots

    def hold(self, const dense_element[:, :] X, const idx[::1] positions,
             const double[::1] means, const double[::1] stds, idx n_vectors):
        """Take X[:, positions], once. Products are formed for up to `n_vectors` at a time."""
        cdef idx size = self.size + positions.shape[0], j
        cdef double center
        self.lenders[0], self.by_rows = X, True
        self.data, self.kind, self.n = <const char*> &X[0, 0], kind_of(&X[0, 0]), X.shape[1]
        self.item_size, self.row_size = sizeof(dense_element), X.strides[0]
        self.n_wide = n_vectors
        self.reserve(size, False)
        cdef Arena arena = self.arena
        self.positions, self.run_ends = arena.indices(size), arena.indices(size)
        self.centers32, self.scales32 = arena.floats(size), arena.floats(size)
        self.over_x = arena.doubles(self.team.limit * n_vectors * self.n)
        self.over_slots = arena.doubles(size)
        for j in range(positions.shape[0]):
            center = self.center_for(means[j], stds[j])
            self.positions[self.size], self.centers32[self.size] = positions[j], <float> center
            self.push(Column(NULL, NULL, self.m, self.kind, False, center,
                             hypot(stds[j], means[j] - center)))
        for j in range(size - 1, self.intercept - 1, -1):
            self.scales32[j], self.run_ends[j] = <float> (1 / self.columns[j].norm), j + 1
            if j + 1 < size and self.positions[j + 1] == self.positions[j] + 1:
                self.run_ends[j] = self.run_ends[j + 1]

    cdef const double* read(self, idx slot, idx top, idx height, double* spare) noexcept nogil:
        if slot < self.intercept:
            return Block.read(self, slot, top, height, spare)
        cdef const char* entry = (
            self.data + top * self.row_size + self.positions[slot] * self.item_size)
        cdef idx i
        for i in range(height):
            simd.matrix[self.kind].widen(0, 1, entry, self.columns[slot].center, spare + i)
            entry += self.row_size
        return spare

    cdef void gather32(self, const idx* rows, idx count, float* out, idx stride) noexcept nogil:
        cdef idx i, j
        cdef const char* row
        for i in range(count):
            row, j = self.data + rows[i] * self.row_size, self.intercept
            out[i * stride] = 1
            while j < self.size:
                simd.matrix[self.kind].narrow_row(
                    self.run_ends[j] - j, row + self.positions[j] * self.item_size,
                    self.centers32 + j, self.scales32 + j, out + i * stride + j)
                j = self.run_ends[j]

    cdef void dots(self, const idx* slots, idx n, const double* vectors, idx n_vectors,
                   double* out) noexcept nogil:
        cdef RowJob job = RowJob(<void*> self, vectors, min(n_vectors, self.n_wide), NULL)
        cdef idx size = job.n_vectors * self.n, n_parts, part, b, j
        cdef double total
        if n == 0:
            return
        n_parts = self.team.run(dots_part, &job, <double> self.m * size)
        for part in range(1, n_parts):
            simd.blend(size, 1, self.over_x, 1, self.over_x + part * size, self.over_x)
        for b in range(job.n_vectors):
            total = simd.sum(self.m, vectors + b * self.m)
            for j in range(n):
                out[b * n + j] = total if slots[j] < self.intercept else (
                    self.over_x[b * self.n + self.positions[slots[j]]]
                    - self.columns[slots[j]].center * total)
        if n_vectors > job.n_vectors:
            self.dots(slots, n, vectors + job.n_vectors * self.m, n_vectors - job.n_vectors,
                      out + job.n_vectors * n)

    cdef void add_dots(self, RowJob* job, idx part, idx n_parts) noexcept nogil:
        cdef idx top = share_start(self.m, part, n_parts)
        cdef double* out = self.over_x + part * job.n_vectors * self.n
        clear(job.n_vectors * self.n, out)
        simd.matrix[self.kind].row_dots(
            share_start(self.m, part + 1, n_parts) - top, self.n, self.data + top * self.row_size,
            self.row_size // self.item_size, job.vectors + top, job.n_vectors, self.m, out, self.n)

    cdef void combine(self, const idx* slots, const double* coefs, idx n,
                      double* out) noexcept nogil:
        cdef bint any_moves = False
        cdef idx j
        clear(self.size, self.over_slots)
        for j in range(n):
            self.over_slots[slots[j]] = coefs[j]
            any_moves |= coefs[j] != 0
        if any_moves:
            self.combine_all(self.over_slots, 1, out)

    cdef void combine_all(self, const double* coefs, idx n_vectors, double* out) noexcept nogil:
        cdef RowJob job = RowJob(<void*> self, NULL, min(n_vectors, self.n_wide), out)
        cdef const double* w
        cdef bint any_moves = False
        cdef double shift
        cdef idx b, j
        clear(job.n_vectors * self.n, self.over_x)
        for b in range(job.n_vectors):
            w = coefs + b * self.size
            shift = -w[0] if self.intercept else 0
            for j in range(self.intercept, self.size):
                self.over_x[b * self.n + self.positions[j]] = w[j]
                shift, any_moves = shift + w[j] * self.columns[j].center, any_moves | (w[j] != 0)
            simd.matrix[0].widen(0, self.m, out + b * self.m, shift, out + b * self.m)
        if any_moves:
            self.team.run(margins_part, &job, <double> self.m * self.n * job.n_vectors)
        if n_vectors > job.n_vectors:
            self.combine_all(coefs + job.n_vectors * self.size, n_vectors - job.n_vectors,
                             out + job.n_vectors * self.m)

    cdef void add_margins_of(self, RowJob* job, idx part, idx n_parts) noexcept nogil:
        cdef idx top = share_start(self.m, part, n_parts), count, i
        cdef idx bottom = share_start(self.m, part + 1, n_parts)
        cdef const void* rows[TILE_ROWS]
        while top < bottom:
            count = min(<idx> TILE_ROWS, bottom - top)
            for i in range(count):
                rows[i] = self.data + (top + i) * self.row_size
            simd.matrix[self.kind].column_dots(0, self.n, rows, count, self.over_x, job.n_vectors,
                                               self.n, job.out + top, self.m)
            top += count

    cdef int cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                   const double* weights, double* out, idx stride) except -1 nogil:
        if self.bands == NULL:
            with gil:
                self.expanded = self.arena.doubles(2 * self.size * BAND)
                self.bands = <Column*> self.arena.take(2 * self.size * sizeof(Column))
        return self.expanded_cross(
            self.begin_cross(left, n_left, right, n_right, weights, out, stride), left, right)
