"""R + A' D A with products in float32, in which columns have norm 1 and D has trace 1.

A tile of rows is read once for both halves of a product, and for all classes. Rows that are fitted
so well that they have next to no curvature are skipped.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset

from .blas cimport add_outer32
from .loops cimport simd
from .memory cimport Arena, clear

cdef enum:
    TILE_ENTRIES = 4096
    GRAM_ROWS = 256


cdef inline idx padded(idx count) noexcept nogil:
    return (count + 3) // 4 * 4


cdef void run_part(void* hessian, idx part, idx n_parts) noexcept nogil:
    (<RowHessian> hessian).multiply_part(part, n_parts)


@cython.final
cdef class RowHessian(Operator):
    cdef int prepare(self, Arena workspace, idx n) except -1:
        cdef idx m = self.loss.m, K = self.loss.K, n_parts = self.loss.team.limit
        self.stride = (self.active.n_columns + 15) // 16 * 16
        self.height = 4 * max(TILE_ENTRIES // self.stride // 4, 1 if K == 1 else 8)
        cdef idx tile_size = max(n_parts * self.height, <idx> GRAM_ROWS) * self.stride
        self.rows, self.curvature = workspace.indices(m), workspace.floats(m + 4)
        self.tiles = <float*> memset(workspace.floats(tile_size), 0, tile_size * sizeof(float))
        self.vector = workspace.floats(K * self.stride)
        self.product = workspace.floats(n_parts * K * self.stride)
        self.margins = workspace.floats(n_parts * (K + 1) * self.height)
        self.weight = self.curvature if K == 1 else workspace.floats(m + 4)
        self.prob = workspace.floats(K * (m + 4))
        self.norms, self.change = workspace.doubles(n), workspace.doubles(n)
        self.places = workspace.indices(n)

    cdef void update(self, Step* step, double least_share) noexcept nogil:
        """Begin a solve, on the rows with more than this share of the mean curvature."""
        cdef idx m = self.loss.m, K = self.loss.K, count = 0, top = 0, i, k
        cdef const double* curvature = step.hessian
        cdef const double* prob = step.hessian + K * m
        cdef double least = least_share * step.trace / m, scale = 1 / step.trace
        memset(self.vector, 0, K * self.stride * sizeof(float))
        for k in range(K):
            for i in range(self.active.class_start[k], self.active.class_start[k + 1]):
                self.norms[i] = self.active.block.columns[self.active.slots[i]].norm
                self.places[i], self.change[i] = k * self.stride + self.active.slots[i], 0
        if K > 1:
            clear(m, step.spare)
            for k in range(K):
                simd.blend(m, 1, step.spare, 1, step.hessian + k * m, step.spare)
            curvature = step.spare
        for i in range(m):
            self.rows[count], self.curvature[count] = i, <float> (scale * curvature[i])
            count += curvature[i] > least
        self.n_rows = count
        memset(self.weight + count, 0, 4 * sizeof(float))  # as the loops take four rows at a time
        while K > 1 and top < self.n_rows:
            count = min(self.height, self.n_rows - top)
            for i in range(count):
                self.weight[top + i] = <float> (scale * self.loss.weight[self.rows[top + i]])
            for k in range(K):
                for i in range(padded(count)):  # the floor keeps clear of the subnormal numbers
                    self.prob[top * K + k * padded(count) + i] = <float> max(
                        prob[k * m + self.rows[top + min(i, count - 1)]], 1e-18)
            top += count

    cdef double cost(self) noexcept nogil:
        """Of a product, in multiply-adds of a float32 Gram matrix."""
        return self.n_rows * self.stride * (10 + 2.5 * self.loss.K)

    cdef int apply(self, Step* step, const double* v, double* out) except -1 nogil:
        cdef idx r = self.active.size, size = self.loss.K * self.stride, part, at
        simd.multiply(r, self.norms, v, out)
        cdef double unit = simd.largest(r, out), inverse = 1 / unit
        for at in range(r):  # what is far smaller would become a slow subnormal number
            self.vector[self.places[at]] = (
                <float> (inverse * out[at]) if fabs(out[at]) > 1e-12 * unit else 0)
        for part in range(1, self.loss.team.run(run_part, <void*> self, self.cost() / 10)):
            simd.blend32(size, 1, self.product, 1, self.product + part * size, self.product)
        for at in range(r):
            out[at] = unit * step.trace * self.norms[at] * self.product[self.places[at]]
        self.active.add_ridge_product(v, out)
        self.active.block.spend(self.cost() / 10)

    cdef void move(self, Step* _step, double length, const double* v) noexcept nogil:
        simd.blend(self.active.size, 1, self.change, length, v, self.change)

    cdef void multiply_part(self, idx part, idx n_parts) noexcept nogil:
        cdef idx K = self.loss.K, n = self.stride, count
        cdef idx n_tiles = (self.n_rows + self.height - 1) // self.height
        cdef idx top = n_tiles * part // n_parts * self.height
        cdef idx bottom = min(n_tiles * (part + 1) // n_parts * self.height, self.n_rows)
        cdef float* tile = self.tiles + part * self.height * n
        cdef float* out = <float*> memset(self.product + part * K * n, 0, K * n * sizeof(float))
        while top < bottom:
            count = min(self.height, bottom - top)
            self.active.block.gather32(self.rows + top, count, tile, n)
            simd.normal32(padded(count), n, K, tile, self.prob + top * K, self.weight + top,
                          self.vector, out, self.margins + part * (K + 1) * self.height)
            top += count

    cdef int form_gram(self, idx most_rows, float* out) except -1 nogil:
        """The lower triangle of A' diag(curvature) A, estimated from about so many rows.

        They are drawn at even steps of the cumulative curvature, and weighted to match.
        """
        cdef idx n = self.active.n_columns, i = 0, count, k
        cdef idx drawn[GRAM_ROWS]
        cdef float roots[GRAM_ROWS]
        cdef double quantum = 0 if most_rows >= self.n_rows else 1. / most_rows, owed = quantum / 2
        memset(out, 0, n * n * sizeof(float))
        while i < self.n_rows:
            count = 0
            while i < self.n_rows and count < GRAM_ROWS:
                owed += self.curvature[i] if self.curvature[i] < quantum else 0
                if self.curvature[i] >= quantum or owed >= quantum:
                    owed -= quantum if self.curvature[i] < quantum else 0
                    drawn[count] = self.rows[i]
                    roots[count] = <float> sqrt(max(<double> self.curvature[i], quantum))
                    count += 1
                i += 1
            self.active.block.gather32(drawn, count, self.tiles, self.stride)
            for k in range(count):
                simd.blend32(n, roots[k], self.tiles + k * self.stride, 0,
                             self.tiles + k * self.stride, self.tiles + k * self.stride)
            add_outer32(n, count, self.tiles, self.stride, out, self.loss.team.serial_blas)
            self.active.block.spend(count * n * n / 20.)
