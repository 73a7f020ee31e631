from libc.string cimport memcpy, memset

from .loops cimport idx, simd
from .team cimport Team

cdef enum:
    TILE_HEIGHT = 512

cdef struct Sums:             # over the samples, all in float64
    double total              # of a task that has only one
    double conjugate, slope   # h*(u) - u.offset, and u.(y - offset)
    double trace              # of the Hessian D
    double linear, quadratic  # u.e and e'D e, for a change e in the margins
    double absolute           # a 1-norm
    double n_truncated        # see `Loss.move`
    double y_square, z_square

cdef struct Tile:    # some rows of vectors over the samples, which have K runs of m entries
    idx top, height
    idx m, K
    idx first_top    # that of the thread's first tile
    Sums* sums       # which the task adds to
    void* subject    # what the caller of `over_tiles` hands to the task
    double step      # likewise

ctypedef void (*TileTask)(void* owner, Tile tile) noexcept nogil


cdef Sums over_tiles(Team team, TileTask task, void* owner, Tile whole) noexcept nogil


cdef void shared_blend(Team team, idx n, double x, const double* a, double y, const double* b,
                       double* out) noexcept nogil


cdef void shared_copy(Team team, idx n, const double* source, double* out) noexcept nogil


cdef inline Tile whole_tile(idx m, idx K) noexcept nogil:
    return Tile(top=0, height=m, m=m, K=K, first_top=0, sums=NULL, subject=NULL, step=0)


cdef inline double* scratch(Tile tile, double* vector) noexcept nogil:
    """The vector, shifted so that all of a thread's tiles use the same few lines of it."""
    return vector + (tile.first_top - tile.top)


cdef inline void blend_in(Tile tile, double x, const double* a, double y, const double* b,
                          double* out) noexcept nogil:
    cdef idx k, at
    for k in range(tile.K):
        at = k * tile.m + tile.top
        simd.blend(tile.height, x, a + at, y, b + at, out + at)


cdef inline void multiply_in(Tile tile, const double* a, const double* b,
                             double* out) noexcept nogil:
    cdef idx k, at
    for k in range(tile.K):
        at = k * tile.m + tile.top
        simd.multiply(tile.height, a + at, b + at, out + at)


cdef inline void copy_in(Tile tile, const double* source, double* out) noexcept nogil:
    """Zeros, if there is no source."""
    cdef idx k, at
    for k in range(tile.K):
        at = k * tile.m + tile.top
        if source == NULL:
            memset(out + at, 0, tile.height * sizeof(double))
        else:
            memcpy(out + at, source + at, tile.height * sizeof(double))


cdef inline double dot_in(Tile tile, const double* a, const double* b) noexcept nogil:
    cdef double result = 0
    cdef idx k, at
    for k in range(tile.K):
        at = k * tile.m + tile.top
        result += simd.dot(tile.height, a + at, b + at)
    return result


cdef inline double sum_in(Tile tile, const double* a) noexcept nogil:
    cdef double result = 0
    cdef idx k
    for k in range(tile.K):
        result += simd.sum(tile.height, a + k * tile.m + tile.top)
    return result


cdef inline double distance_in(Tile tile, const double* a, double scale,
                               const double* b) noexcept nogil:
    """|a - scale b|_1"""
    cdef double result = 0
    cdef idx k, at
    for k in range(tile.K):
        at = k * tile.m + tile.top
        result += simd.distance(tile.height, a + at, scale, b + at)
    return result
