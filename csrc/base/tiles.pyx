"""Work on vectors over the samples, a tile of rows at a time.

A task does all its steps on one tile while that is in cache. Threads share out the tiles, and each
gets the same rows every time.
"""

from .loops cimport idx
from .memory cimport clear
from .team cimport ENTRIES_PER_PART, LARGEST_TEAM, SAMPLES_PER_PART, Team, share_start

cdef idx N_SUMS = sizeof(Sums) // sizeof(double)

cdef struct Visit:
    TileTask task
    void* owner
    Tile whole
    Sums sums[LARGEST_TEAM]

cdef struct Blend:
    double x, y
    const double* a
    const double* b
    double* out


cdef void visit_part(void* argument, idx part, idx n_parts) noexcept nogil:
    cdef Visit* job = <Visit*> argument
    cdef Tile tile = job.whole
    cdef idx bottom = share_start(tile.m, part + 1, n_parts)
    cdef Sums sums
    clear(N_SUMS, <double*> &sums)
    tile.top = tile.first_top = share_start(tile.m, part, n_parts)
    tile.sums = &sums
    while tile.top < bottom:
        tile.height = min(<idx> TILE_HEIGHT, bottom - tile.top)
        job.task(job.owner, tile)
        tile.top += tile.height
    job.sums[part] = sums


cdef Sums over_tiles(Team team, TileTask task, void* owner, Tile whole) noexcept nogil:
    """Call the task on tiles that cover the whole, and return their sums."""
    cdef Visit job
    cdef idx part, k, n_parts = 1
    job.task, job.owner, job.whole = task, owner, whole
    if team.n_workers:
        n_parts = team.run(visit_part, &job,
                           whole.m * whole.K * (<double> ENTRIES_PER_PART / SAMPLES_PER_PART))
    else:
        visit_part(&job, 0, 1)
    for part in range(1, n_parts):
        for k in range(N_SUMS):
            (<double*> &job.sums[0])[k] += (<double*> &job.sums[part])[k]
    return job.sums[0]


cdef void blend_tile(void* argument, Tile tile) noexcept nogil:
    cdef Blend* job = <Blend*> argument
    blend_in(tile, job.x, job.a, job.y, job.b, job.out)


cdef void shared_blend(Team team, idx n, double x, const double* a, double y, const double* b,
                       double* out) noexcept nogil:
    """out = x a + y b"""
    cdef Blend job = Blend(x, y, a, b, out)
    over_tiles(team, blend_tile, &job, whole_tile(n, 1))


cdef void copy_tile(void* out, Tile tile) noexcept nogil:
    copy_in(tile, <const double*> tile.subject, <double*> out)


cdef void shared_copy(Team team, idx n, const double* source, double* out) noexcept nogil:
    """Zeros, if there is no source."""
    cdef Tile whole = whole_tile(n, 1)
    whole.subject = <void*> source
    if team.n_workers:
        over_tiles(team, copy_tile, out, whole)
    else:
        copy_tile(out, whole)
