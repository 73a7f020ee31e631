"""Gauss-Seidel sweeps on the Woodbury form, with each variable held to its piece of the penalty.

They suit a large sparse active set. A sweep costs less than a CG step and gains more, and variables
enter and leave within one Newton step. Rare columns go first, the intercept is eliminated, and
Anderson acceleration joins the sweeps. Only the change in x is found in float32.

With e = D^(1/2) (A x - y), the gradient in x_j is  a_j' D^(1/2) e + R_j (x_j - w+_j).  D is scaled
by its trace, and a_j by its norm. Several classes take turns, and are coupled by the loss's odds.
"""

cimport cython
from libc.math cimport INFINITY, fabs, ilogb, sqrt
from libc.string cimport memset

from .active_set cimport ActiveSet
from .anderson cimport Anderson
from .columns cimport Column, read_rows
from .dense_jobs cimport BAND
from .goal cimport Step, forcing
from .loops cimport Coordinate, Sweep, idx, simd
from .loss cimport Loss
from .memory cimport Arena
from .tiles cimport Tile, TileTask, blend_in, scratch
from .valley cimport Member, Valley

cdef enum:
    MOST_SWEEPS = 200
    N_BUCKETS = 128

# A sample with less than this share of the mean curvature is left out.
cdef double FLAT = 1e-12
# A sweep that gains this share of the one before may be in a valley.
cdef double CRAWLING = 0.7

cdef struct Packing:
    void* sweeps
    Step* step


cdef void pack_part(void* argument, idx part, idx n_parts) noexcept nogil:
    cdef Packing* job = <Packing*> argument
    (<Sweeps> job.sweeps).pack_columns(job.step, part, n_parts)


cdef inline idx bucket(Column* column) noexcept nogil:
    """Two to each doubling of the count."""
    return ilogb(1 + <double> column.count * column.count)


@cython.final
cdef class Sweeps:
    def __init__(self, Loss loss, ActiveSet active):
        self.loss, self.active, self.expected, self.strictness = loss, active, 4, 1
        self.too_long = 1

    cdef double cost(self) noexcept nogil:
        """Of one sweep."""
        return 1.3 * self.active.work + 3. * self.loss.size

    cdef void review(self, bint helped, bint sufficed) noexcept nogil:
        """Residuals are only seen mid-sweep, so those left at the end may prove too large."""
        self.too_long *= 1.05
        if helped and not sufficed and self.finished_gain > 1e-7:
            self.too_long = min(self.too_long, self.finished_gain / 2)
        if not helped:
            self.expected *= 2
        elif sufficed:
            self.strictness = min(1, 1.2 * self.strictness)
        elif self.meant_to_finish:
            self.strictness, self.expected = self.strictness / 2, 1.5 * self.expected

    cdef int solve(self, Step* step, double affordable) except -1 nogil:
        """Move x, in no more sweeps than are `affordable`. z and d are left to the caller."""
        cdef idx count = 0, since_valley = 0
        cdef double travel = 0, gained = 0, previous = INFINITY
        cdef Sweep result
        self.begin(step)
        while True:
            result, count, since_valley = self.sweep(travel), count + 1, since_valley + 1
            self.active.block.spend(self.cost())
            gained += result.energy * step.trace
            if self.may_stop(step, count, result, previous, gained):
                self.expected = (self.expected + count) / 2
                break
            if count >= min(affordable, <double> MOST_SWEEPS):
                self.expected = 2 * count
                break
            if result.energy > 2 * previous:
                self.anderson.forget()
            elif result.energy > CRAWLING * previous and since_valley >= 3:
                if self.cross_valley(result.energy, since_valley * self.cost() / 2):
                    self.anderson.forget()
                since_valley = 0
            self.anderson.mix(self.metric)
            travel, previous = travel + 2 * result.worst, result.energy
        self.finish(step)

    cdef bint may_stop(self, Step* step, idx count, Sweep result, double previous,
                       double gained) noexcept nogil:
        cdef double rate = min(1, 1.5 * sqrt(result.energy / previous)) if count > 1 else 1
        cdef double latest = result.energy * step.trace, share = gained / step.objective
        # Slow sweeps are not worth finishing on a step so long that another must follow.
        if (share > self.too_long and count >= 12 and result.worst > 300
                and latest < gained * min(0.01, 3 * share)):
            self.meant_to_finish, self.finished_gain = False, 0
            return True
        self.meant_to_finish = gained < min(100 * step.accuracy, 1e-5 * step.objective)
        self.finished_gain = share
        return not result.worst * rate > self.strictness or latest < gained * forcing(gained, step)

    cdef int begin(self, Step* step) except -1 nogil:
        cdef idx r = self.active.size, entries = 0, at
        cdef Packing packing = Packing(<void*> self, step)
        for at in range(r):
            entries += self.active.block.columns[self.active.slots[at]].count + 3
        if r > self.capacity or entries > self.packed_capacity:
            with gil:
                self.reserve(r, entries)
        self.anderson.begin(r)
        self.loss.visit(<TileTask> Sweeps.scale_samples, <void*> self, step, 0)
        self.sort_by_count()
        self.active.block.team.run(pack_part, &packing, self.active.work)

    cdef int reserve(self, idx n, idx entries) except -1:
        cdef idx m = self.loss.m, K = self.loss.K
        if self.arena is None:
            self.arena = Arena()
            self.root, self.coupling = self.arena.floats(K * m), self.arena.floats(K * m)
            self.valley = Valley(m, K)
            self.valley.coupling = self.coupling
        if n > self.capacity:
            self.sized, self.capacity = Arena(), 2 * n
            self.anderson = Anderson(self.capacity, (K + (K > 1)) * m)
            self.coordinates = <Coordinate*> self.sized.take(self.capacity * sizeof(Coordinate))
            self.order = self.sized.indices(self.capacity)
            self.metric = self.sized.doubles(self.capacity)
        if entries > self.packed_capacity:
            self.packed, self.packed_capacity = Arena(), 2 * entries
            self.values = self.packed.floats(self.packed_capacity)

    cdef void scale_samples(self, Tile tile) noexcept nogil:
        """`root`, `coupling` and the first e."""
        cdef Step* step = <Step*> tile.subject
        cdef idx m = self.loss.m, n = tile.height, k, i, at
        cdef double* d = scratch(tile, step.d)
        cdef double* odds = scratch(tile, step.spare)
        cdef float* e
        cdef float* root
        cdef float* coupling
        cdef float* all_classes = self.anderson.images[0] + self.loss.size + tile.top
        cdef float one = 1, tiny = 1e-20
        blend_in(tile, 1, step.z, -1, step.y, d)
        if self.loss.K > 1:
            self.loss.hessian_product(tile, step.hessian, d, d)
            self.loss.odds(tile, step.hessian, odds)
            memset(all_classes, 0, n * sizeof(float))
        for k in range(self.loss.K):
            at = k * m + tile.top
            e, root, coupling = self.anderson.images[0] + at, self.root + at, self.coupling + at
            simd.narrow32(n, step.hessian + at, 1 / step.trace, True, FLAT / m, root)
            if self.loss.K == 1:
                simd.narrow32(n, d + at, 1, False, 1e-20, e)
                for i in range(n):
                    e[i] *= root[i]
                continue
            simd.narrow32(n, odds + at, 1, True, 1e-30, coupling)
            simd.narrow32(n, d + at, 1 / step.trace, False, 1e-30, e)
            for i in range(n):
                coupling[i] = coupling[i] if root[i] > 0 else 0
                e[i] = e[i] if root[i] > 0 else 0
            for i in range(n):  # from z - y, less its mean under the probabilities
                e[i] /= (root[i] + tiny) * (one + coupling[i] * coupling[i])
                all_classes[i] += coupling[i] * e[i]

    cdef void sort_by_count(self) noexcept nogil:
        """Within each class, after its intercept. Gives each coordinate room for its column."""
        cdef idx starts[N_BUCKETS]
        cdef Column* columns = self.active.block.columns
        cdef const idx* slots = self.active.slots
        cdef idx k, at, b, first, stop
        cdef float* values = self.values
        cdef Column* column
        cdef Coordinate* c
        for k in range(self.loss.K):
            first, stop = self.active.class_start[k], self.active.class_start[k + 1]
            if self.active.block.intercept:
                self.order[first], first = first, first + 1
            memset(starts, 0, sizeof(starts))
            for at in range(first, stop):
                starts[bucket(&columns[slots[at]]) + 1] += 1
            for b in range(1, N_BUCKETS):
                starts[b] += starts[b - 1]
            for at in range(first, stop):
                b = bucket(&columns[slots[at]])
                self.order[first + starts[b]] = at
                starts[b] += 1
        for at in range(self.active.size):
            column, c = &columns[slots[self.order[at]]], &self.coordinates[at]
            c.values, c.rows, c.count = values, column.rows, column.count
            values += (column.count + 3) // 4 * 4

    cdef void pack_columns(self, Step* step, idx part, idx n_parts) noexcept nogil:
        cdef idx m = self.loss.m, k, at, j, first, position
        cdef const Column* column
        cdef Coordinate* c
        cdef double total, unit, curvature
        for k in range(self.loss.K):
            first, total = self.active.class_start[k], INFINITY
            if self.active.block.intercept:
                total = (simd.dot32(m, self.root + k * m, self.root + k * m)
                         + self.active.ridge[first] / step.trace)
            for position in range(first, self.active.class_start[k + 1]):
                if position // 4 % n_parts != part:
                    continue
                c, at = &self.coordinates[position], self.order[position]
                j = self.active.variables[at]
                column = &self.active.block.columns[self.active.slots[at]]
                unit = step.trace * column.norm  # of the gradient
                c.ridge = self.active.ridge[at] / (unit * column.norm)
                c.slope = self.active.ridge[at] * (step.x[j] - step.image[j]) / unit
                c.lower = (self.active.lower[at] - step.x[j]) * column.norm
                c.upper = (self.active.upper[at] - step.x[j]) * column.norm
                c.inverse_tolerance, c.asleep_until = unit / self.active.tolerance[at], -1
                if position == first and self.active.block.intercept:
                    c.inverse_curvature, self.metric[position] = 1 / total, 0
                    continue
                pack(c, column, self.root + k * m, m)
                curvature = max(c.square - c.mean * c.mean / total, 1e-4 * c.square) + c.ridge
                c.inverse_curvature, self.metric[position] = 1 / curvature, sqrt(curvature)

    cdef Sweep sweep(self, double travel) noexcept nogil:
        cdef Sweep state = Sweep(0, 0, travel, 0, 0, 0)
        cdef idx m = self.loss.m, K = self.loss.K, k
        cdef float* images = self.anderson.images[self.anderson.newest]
        if K == 1:
            self.sweep_class(0, images, &state)
        for k in range(K if K > 1 else 0):
            simd.uncouple32(m, self.coupling + k * m, images + K * m, images + k * m)
            self.sweep_class(k, images + k * m, &state)
            simd.couple32(m, self.coupling + k * m, images + K * m, images + k * m)
        return state

    cdef void sweep_class(self, idx k, float* e, Sweep* state) noexcept nogil:
        cdef idx m = self.loss.m, first = self.active.class_start[k], n = self.active.count(k)
        cdef Coordinate* c = self.coordinates + first
        cdef double* x = self.anderson.points[self.anderson.newest] + first
        cdef const float* root = self.root + k * m
        cdef double gradient
        if not self.active.block.intercept:
            simd.sweep(c, n, x, e, state)
            return
        gradient = simd.dot32(m, root, e) + c.slope + c.ridge * x[0]
        state.intercept, state.inverse_total = -gradient * c.inverse_curvature, c.inverse_curvature
        state.energy -= gradient * state.intercept
        if self.loss.K > 1:  # the other classes leave it a residual
            state.worst = max(state.worst, fabs(gradient) * c.inverse_tolerance)
        simd.sweep(c + 1, n - 1, x + 1, e, state)
        x[0] += state.intercept
        simd.blend32(m, 1, e, <float> state.intercept, root, e)

    cdef bint cross_valley(self, double energy, double affordable) noexcept nogil:
        """Take an exact step in a few coordinates, if it gains far more than the sweep did."""
        cdef idx newest = self.anderson.newest, k, position
        cdef double* x = self.anderson.points[newest]
        cdef const double* start = self.anderson.moves[newest]
        cdef double gain
        cdef Coordinate* c
        self.valley.size = 0
        for k in range(self.loss.K):
            for position in range(self.active.class_start[k], self.active.class_start[k + 1]):
                gain = ((x[position] - start[position]) * self.metric[position]) ** 2
                c = &self.coordinates[position]
                if gain > 1e-4 * energy and c.lower < x[position] < c.upper:
                    self.valley.consider(Member(c, x + position, k, gain))
        return (self.valley.trim(affordable) > 0.1 * energy
                and self.valley.descend(self.anderson.images[newest], 10 * energy))

    cdef void finish(self, Step* step) noexcept nogil:
        cdef const double* moves = self.anderson.points[self.anderson.newest]
        cdef idx position, at, j
        for position in range(self.active.size):
            at = self.order[position]
            j = self.active.variables[at]
            step.x[j] += moves[position] / self.active.block.columns[self.active.slots[at]].norm
            if moves[position] == self.coordinates[position].lower:  # exactly on the edge
                step.x[j] = self.active.lower[at]
            elif moves[position] == self.coordinates[position].upper:
                step.x[j] = self.active.upper[at]
            step.x[j] = min(max(step.x[j], self.active.lower[at]), self.active.upper[at])


cdef void pack(Coordinate* c, const Column* column, const float* root, idx m) noexcept nogil:
    if column.rows != NULL:
        simd.pack(c, <const double*> column.values, 1 / column.norm, root)
        return
    cdef double band[BAND]
    cdef Coordinate piece = c[0]
    cdef idx top = 0, height
    c.square = c.mean = 0
    while top < m:
        height = min(<idx> BAND, m - top)
        piece.values, piece.count = c.values + top, height
        simd.pack(&piece, read_rows(column, top, height, band), 1 / column.norm, root + top)
        c.square, c.mean, top = c.square + piece.square, c.mean + piece.mean, top + height
