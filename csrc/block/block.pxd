from .columns cimport Column, Columns
from .dense_jobs cimport Job
from .loops cimport idx
from .memory cimport Arena
from .team cimport Team

cdef enum:
    OUTER_PANEL = 256


cdef class Block(Columns):
    cdef bint by_rows          # whether a row is read faster than a column
    cdef Arena arena, sized    # `sized` holds what grows with the capacity
    cdef idx n_sized
    cdef idx* every            # 0, 1, 2, ...
    cdef const Column** listed
    cdef const Column** others
    cdef idx* places
    cdef double* sums
    cdef double* band
    cdef readonly Team team
    cdef double unchecked_work
    cdef double* partial_sums
    cdef double* panel         # (m, PANEL_WIDTH)
    cdef bint panel_is_clear
    cdef double* expanded      # bands of sparse columns, made dense
    cdef Column* bands         # and those as columns
    cdef double* widened       # a whole narrow column
    cdef int* all_rows

    cdef const double* read(self, idx slot, idx top, idx height, double* spare) noexcept nogil
    cdef void gather32(self, const idx* rows, idx count, float* out, idx stride) noexcept nogil
    cdef double work(self, const idx* slots, idx n) noexcept nogil
    cdef int spend(self, double work) except -1 nogil
    cdef void dots(self, const idx* slots, idx n, const double* vectors, idx n_vectors,
                   double* out) noexcept nogil
    cdef void listed_dots(self, idx n, const double* vectors, idx n_vectors,
                          double* out) noexcept nogil
    cdef void combine(self, const idx* slots, const double* coefs, idx n,
                      double* out) noexcept nogil
    cdef void combine_all(self, const double* coefs, idx n_vectors, double* out) noexcept nogil
    cdef void combine_some(self, const double* coefs, idx n_vectors, double* out) noexcept nogil
    cdef void add_partial_sums(self, idx n_parts, idx n, double* out) noexcept nogil
    cdef const double* values_of(self, idx slot) noexcept nogil
    cdef double weighted_square(self, idx slot, const double* weights) noexcept nogil
    cdef double absolute_dot(self, idx slot, const double* vector) noexcept nogil
    cdef int cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                   const double* weights, double* out, idx stride) except -1 nogil
    cdef bint is_worth_expanding(self, const idx* left, idx n_left, idx n_right) noexcept nogil
    cdef Job begin_cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                         const double* weights, double* out, idx stride) noexcept nogil
    cdef int expanded_cross(self, Job job, const idx* left, const idx* right) except -1 nogil
    cdef const Column* band_of(self, idx slot, idx top, idx rows, idx place) noexcept nogil
    cdef int sparse_cross(self, const idx* left, idx n_left, const idx* right, idx n_right,
                          bint symmetric, const double* weights, double* out,
                          idx stride) except -1 nogil
    cdef const int* rows_of(self, Column* column) noexcept nogil
    cdef int outer(self, const idx* slots, idx n, const double* ridge, double* out, idx stride,
                   double* gathered) except -1 nogil
