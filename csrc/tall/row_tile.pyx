"""A tile of rows of X, and its products with many coefficient vectors."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int8_t, uint8_t, uint16_t

from .loops cimport (
    ELEMENT_FLOAT32, ELEMENT_FLOAT64, ELEMENT_INT8, ELEMENT_UINT8, PANEL_WIDTH, TILE_ROWS,
    SparseRows, dense_element, idx, kind_of, simd, value_of,
)
from .memory cimport Arena, clear

import numpy as np


cdef class RowTile:
    """It holds the coefficients, a row for each vector, and adds up their `gradients`."""

    def __init__(self, const double[::1] centers):
        self.centers, self.n, self.arena = centers, 1 + centers.shape[0], Arena()

    cdef void load(self, const idx* rows, idx count) noexcept nogil:
        """Take these rows of X. The rest of the tile gets rows of zeros."""

    cdef void margins(self, idx first, idx count, double* z) noexcept nogil:
        """Of so many vectors. It may write up to PANEL_WIDTH more runs."""

    cdef void add_products(self, idx first, idx count, double* u) noexcept nogil:
        """Add A'u to the gradients of those vectors. It may overwrite the further runs."""

    cdef void add_gram(self, const double* weights, double* out) noexcept nogil:
        """Add A' diag(weights) A to the lower triangle of out. The upper one is undefined."""

    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil:
        """To each column's largest size among the rows whose mask is 1."""


cdef void gather(const dense_element* X, idx row_stride, idx column_stride, const idx* rows,
                 idx count, idx n, const double* centers, double* out) noexcept nogil:
    cdef const dense_element* column
    cdef double center
    cdef idx i, j
    for j in range(n):
        column, center = X + j * column_stride, centers[j]
        for i in range(count):
            out[j * TILE_ROWS + i] = value_of(column[rows[i] * row_stride]) - center


@cython.final
cdef class DenseTile(RowTile):
    cdef object owner
    cdef const void* X
    cdef int kind
    cdef idx row_stride, column_stride
    cdef double* values
    cdef double* weighted
    cdef const void** columns

    def __init__(self, X, const double[::1] centers, coefs):
        cdef idx j
        RowTile.__init__(self, centers)
        hold(self, X)
        self.coefs, self.sums, self.longest = np.array(coefs), np.zeros(coefs.shape), self.n
        self.values = aligned(self.arena, self.n * TILE_ROWS)
        self.weighted = aligned(self.arena, 3 * TILE_ROWS)
        self.columns = <const void**> self.arena.take(self.n * sizeof(void*))
        for j in range(self.n):
            self.columns[j] = self.values + j * TILE_ROWS

    def gradients(self):
        return np.asarray(self.sums)

    cdef void load(self, const idx* rows, idx count) noexcept nogil:
        cdef idx down = self.row_stride, across = self.column_stride, n = self.n - 1, i
        cdef const double* centers = &self.centers[0]
        cdef double* out = self.values + TILE_ROWS
        if count < TILE_ROWS:
            clear(self.n * TILE_ROWS, self.values)
        for i in range(count):
            self.values[i] = 1
        if self.kind == ELEMENT_FLOAT64:
            gather(<const double*> self.X, down, across, rows, count, n, centers, out)
        elif self.kind == ELEMENT_FLOAT32:
            gather(<const float*> self.X, down, across, rows, count, n, centers, out)
        elif self.kind == ELEMENT_INT8:
            gather(<const int8_t*> self.X, down, across, rows, count, n, centers, out)
        elif self.kind == ELEMENT_UINT8:
            gather(<const uint8_t*> self.X, down, across, rows, count, n, centers, out)
        else:
            gather(<const uint16_t*> self.X, down, across, rows, count, n, centers, out)

    cdef void margins(self, idx first, idx count, double* z) noexcept nogil:
        simd.tile_margins(self.n, self.values, &self.coefs[first, 0], count, z)

    cdef void add_products(self, idx first, idx count, double* u) noexcept nogil:
        simd.matrix[ELEMENT_FLOAT64].column_dots(0, TILE_ROWS, self.columns, self.n, u, count,
                                                 TILE_ROWS, &self.sums[first, 0], self.n)

    cdef void add_gram(self, const double* weights, double* out) noexcept nogil:
        cdef idx first = 0, count, b
        while first < self.n:  # the loop takes three vectors at a time, and the first are shortest
            count = (self.n - first - 1) % 3 + 1
            for b in range(count):
                simd.multiply(TILE_ROWS, weights, self.values + (first + b) * TILE_ROWS,
                              self.weighted + b * TILE_ROWS)
            simd.matrix[ELEMENT_FLOAT64].column_dots(
                0, TILE_ROWS, self.columns, first + count, self.weighted, count, TILE_ROWS,
                out + first * self.n, self.n)
            first += count

    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil:
        simd.tile_peaks(self.n, self.values, mask, peaks)


def hold(DenseTile tile, const dense_element[:, :] X):
    cdef idx size = sizeof(dense_element)
    tile.owner, tile.X, tile.kind = X, &X[0, 0], kind_of(&X[0, 0])
    tile.row_stride, tile.column_stride = X.strides[0] // size, X.strides[1] // size


@cython.final
cdef class SparseTile(RowTile):
    """Of a CSR matrix whose rows are sorted. A column that is centred becomes dense."""

    cdef const double[::1] values
    cdef const int[::1] columns
    cdef const idx[::1] starts, centered
    cdef idx n_vectors
    cdef SparseRows tile

    def __init__(self, values, columns, starts, const double[::1] centers, coefs):
        RowTile.__init__(self, centers)
        self.values, self.columns, self.starts = values, columns, starts
        self.centered = np.append(np.flatnonzero(centers), self.n)  # which ends with no column
        self.n_vectors = len(coefs)
        self.coefs = np.ascontiguousarray(np.pad(coefs, ((0, PANEL_WIDTH), (0, 0))).T)
        self.sums = np.zeros_like(self.coefs)
        self.tile = SparseRows(self.arena.doubles(self.n * TILE_ROWS),
                               self.arena.indices(self.n * TILE_ROWS),
                               self.arena.indices(TILE_ROWS + 1))

    def gradients(self):
        return np.ascontiguousarray(np.asarray(self.sums).T[:self.n_vectors])

    cdef void load(self, const idx* rows, idx count) noexcept nogil:
        cdef idx i, j, k, at, end, size = 0
        cdef double x
        for i in range(count):
            self.tile.starts[i], self.tile.values[size], self.tile.columns[size] = size, 1, 0
            k, at, end, size = 0, self.starts[rows[i]], self.starts[rows[i] + 1], size + 1
            while at < end or self.centered[k] < self.n:
                j = min(self.columns[at] if at < end else self.n, self.centered[k])
                x = -self.centers[j]
                if at < end and self.columns[at] == j:
                    x, at = x + self.values[at], at + 1
                k += self.centered[k] == j
                self.tile.values[size], self.tile.columns[size], size = x, 1 + j, size + 1
            self.longest = max(self.longest, size - self.tile.starts[i])
        for i in range(count, TILE_ROWS + 1):
            self.tile.starts[i] = size

    cdef void margins(self, idx first, idx count, double* z) noexcept nogil:
        cdef idx b = 0
        while b < count:
            simd.sparse_tile_margins(self.tile, &self.coefs[0, first + b], self.coefs.shape[1],
                                     z + b * TILE_ROWS)
            b += PANEL_WIDTH

    cdef void add_products(self, idx first, idx count, double* u) noexcept nogil:
        cdef idx b = 0
        clear((PANEL_WIDTH - 1 - (count - 1) % PANEL_WIDTH) * TILE_ROWS, u + count * TILE_ROWS)
        while b < count:
            simd.sparse_tile_products(self.tile, u + b * TILE_ROWS, &self.sums[0, first + b],
                                      self.sums.shape[1])
            b += PANEL_WIDTH

    cdef void add_gram(self, const double* weights, double* out) noexcept nogil:
        cdef SparseRows tile = self.tile
        cdef double* row
        cdef double x
        cdef idx i, at, other
        for i in range(TILE_ROWS):
            for at in range(tile.starts[i], tile.starts[i + 1]):
                row, x = out + tile.columns[at] * self.n, weights[i] * tile.values[at]
                for other in range(tile.starts[i], at + 1):
                    row[tile.columns[other]] += x * tile.values[other]

    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil:
        cdef SparseRows tile = self.tile
        cdef idx i, at
        for i in range(TILE_ROWS):
            for at in range(tile.starts[i], tile.starts[i + 1] if mask[i] else 0):
                if fabs(tile.values[at]) > peaks[tile.columns[at]]:
                    peaks[tile.columns[at]] = fabs(tile.values[at])
