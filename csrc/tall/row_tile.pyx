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
    """It holds the coefficient vectors, and adds up their gradients and some Gram matrices.

    Arrays over the tile's rows have a run for each vector, and room for whole panels of runs.
    """

    def __init__(self, const double[::1] centers, idx n_vectors, idx n_grams):
        self.centers, self.n, self.arena = centers, 1 + centers.shape[0], Arena()
        self.n_vectors, self.n_grams = n_vectors, n_grams

    def gradients(self):
        """A row for each vector."""

    def grams(self):
        """A row for each matrix, with its lower triangle row after row."""

    cdef void load(self, const idx* rows, idx count) noexcept nogil:
        """Take these rows of X. The rest of the tile gets rows of zeros."""

    cdef void margins(self, idx first, idx count, double* z) noexcept nogil:
        """Of so many vectors, from the first of a panel on."""

    cdef void add_products(self, idx first, idx count, const double* u) noexcept nogil:
        """Add A'u to the gradients of those vectors."""

    cdef void add_grams(self, const double* weights) noexcept nogil:
        """Add A' diag(weights) A to each matrix, for its run of the weights."""

    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil:
        """To each column's largest size among the rows whose mask is 1."""


cdef as_array(double* values, idx n_rows, idx n_columns):
    return np.asarray(<double[:n_rows, :n_columns]> values)


cdef inline idx count_panels(idx n_vectors) noexcept nogil:
    return (n_vectors + PANEL_WIDTH - 1) // PANEL_WIDTH


cdef panels_of(double* values, idx n_vectors, idx length):
    """A view of interleaved vectors, with the axes (panel, vector, entry)."""
    flat = as_array(values, count_panels(n_vectors), length * PANEL_WIDTH)
    return flat.reshape(-1, length, PANEL_WIDTH).swapaxes(1, 2)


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

    def __init__(self, X, const double[::1] centers, coefs, idx n_grams):
        cdef idx j
        RowTile.__init__(self, centers, len(coefs), n_grams)
        hold(self, X)
        self.longest, self.coefs = self.n, aligned(self.arena, coefs.size)
        as_array(self.coefs, self.n_vectors, self.n)[:] = coefs
        self.products = aligned(self.arena, coefs.size)
        self.triangles = aligned(self.arena, n_grams * self.n * self.n)
        self.values = aligned(self.arena, self.n * TILE_ROWS)
        self.weighted = aligned(self.arena, 3 * TILE_ROWS)
        self.columns = <const void**> self.arena.take(self.n * sizeof(void*))
        for j in range(self.n):
            self.columns[j] = self.values + j * TILE_ROWS

    def gradients(self):
        return as_array(self.products, self.n_vectors, self.n).copy()

    def grams(self):
        is_lower = np.tri(self.n, dtype=bool).ravel()
        return as_array(self.triangles, self.n_grams, self.n * self.n).compress(is_lower, axis=1)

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
        simd.tile_margins(self.n, self.values, self.coefs + first * self.n, count, z)

    cdef void add_products(self, idx first, idx count, const double* u) noexcept nogil:
        simd.matrix[ELEMENT_FLOAT64].column_dots(0, TILE_ROWS, self.columns, self.n, u, count,
                                                 TILE_ROWS, self.products + first * self.n, self.n)

    cdef void add_grams(self, const double* weights) noexcept nogil:
        cdef idx n = self.n, first, count, k, b
        for k in range(self.n_grams):
            first = 0
            while first < n:  # the loop takes three vectors at a time, and the first are shortest
                count = (n - first - 1) % 3 + 1
                for b in range(count):
                    simd.multiply(TILE_ROWS, weights + k * TILE_ROWS,
                                  self.values + (first + b) * TILE_ROWS,
                                  self.weighted + b * TILE_ROWS)
                simd.matrix[ELEMENT_FLOAT64].column_dots(
                    0, TILE_ROWS, self.columns, first + count, self.weighted, count, TILE_ROWS,
                    self.triangles + (k * n + first) * n, n)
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
    cdef idx n_lower  # entries in a lower triangle
    cdef SparseRows tile

    def __init__(self, values, columns, starts, const double[::1] centers, coefs, idx n_grams):
        RowTile.__init__(self, centers, len(coefs), n_grams)
        self.values, self.columns, self.starts = values, columns, starts
        self.centered = np.append(np.flatnonzero(centers), self.n)  # which ends with no column
        cdef idx n = self.n, n_padded = count_panels(self.n_vectors) * PANEL_WIDTH
        self.n_lower = n * (n + 1) // 2
        self.coefs = aligned(self.arena, n_padded * n)
        self.products = aligned(self.arena, n_padded * n)
        self.triangles = aligned(self.arena, count_panels(n_grams) * PANEL_WIDTH * self.n_lower)
        padded = np.concatenate((coefs, np.zeros((n_padded - self.n_vectors, n))))
        panels_of(self.coefs, self.n_vectors, n)[:] = padded.reshape(-1, PANEL_WIDTH, n)
        self.tile = SparseRows(self.arena.doubles(self.n * TILE_ROWS),
                               self.arena.indices(self.n * TILE_ROWS),
                               self.arena.indices(TILE_ROWS + 1))

    def gradients(self):
        return np.concatenate(panels_of(self.products, self.n_vectors, self.n))[:self.n_vectors]

    def grams(self):
        return np.concatenate(panels_of(self.triangles, self.n_grams, self.n_lower))[:self.n_grams]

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
        cdef idx k
        for k in range(count_panels(count)):
            simd.sparse_tile_margins(self.tile, self.coefs + (first + k * PANEL_WIDTH) * self.n,
                                     z + k * PANEL_WIDTH * TILE_ROWS)

    cdef void add_products(self, idx first, idx count, const double* u) noexcept nogil:
        cdef idx k
        for k in range(count_panels(count)):
            simd.sparse_tile_products(self.tile, u + k * PANEL_WIDTH * TILE_ROWS,
                                      self.products + (first + k * PANEL_WIDTH) * self.n)

    cdef void add_grams(self, const double* weights) noexcept nogil:
        cdef idx k
        for k in range(count_panels(self.n_grams)):
            simd.sparse_tile_grams(self.tile, weights + k * PANEL_WIDTH * TILE_ROWS,
                                   self.triangles + k * PANEL_WIDTH * self.n_lower)

    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil:
        cdef SparseRows tile = self.tile
        cdef idx i, at
        for i in range(TILE_ROWS):
            for at in range(tile.starts[i], tile.starts[i + 1] if mask[i] else 0):
                if fabs(tile.values[at]) > peaks[tile.columns[at]]:
                    peaks[tile.columns[at]] = fabs(tile.values[at])
