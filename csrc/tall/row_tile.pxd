from .loops cimport idx
from .memory cimport Arena


cdef class RowTile:
    cdef idx n                 # of its columns: one of ones, and then X's less their centres
    cdef readonly idx longest  # the most entries in a row so far
    cdef const double[::1] centers
    cdef idx n_vectors, n_grams
    cdef double* coefs
    cdef double* products
    cdef double* triangles
    cdef Arena arena

    cdef void load(self, const idx* rows, idx count) noexcept nogil
    cdef void margins(self, idx first, idx count, double* z) noexcept nogil
    cdef void add_products(self, idx first, idx count, const double* u) noexcept nogil
    cdef void add_grams(self, const double* weights) noexcept nogil
    cdef void raise_peaks(self, const double* mask, double* peaks) noexcept nogil


cdef inline double* aligned(Arena arena, idx n) except NULL:
    """n zeros that begin on a cache line."""
    return <double*> ((<size_t> arena.zeros(n + 8) + 63) // 64 * 64)
