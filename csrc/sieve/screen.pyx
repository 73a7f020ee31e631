"""What g = X'u says about the columns outside the working set."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from .interpolation cimport Interpolation
from .loops cimport idx, simd
from .memory cimport Arena, absolute_sum, clear, copy
from .penalty cimport Batch, Limits

# The rounding error of a_j.u, as a share of (|mean_j| + absolute_mean_j) |u|_1.
cdef double PRODUCT_ROUNDING = 2e-15


@cython.final
cdef class Screen:
    """An estimate of X'u at the latest dual point, with a bound on each entry's error."""

    cdef Arena arena
    cdef tuple arrays
    cdef idx n, K
    cdef Limits limits
    cdef const double* norm  # |a_j.e| <= norm_j |e|, in the norm with weights 1/s
    cdef const double* absolute_mean    # |a_j.e| <= absolute_mean_j max_i |e_i / s_i|
    cdef const double* mean
    cdef double* gradient      # (K, n)
    cdef double* slope         # its derivative in alpha
    cdef double* error
    cdef double* peak          # the largest |g_j| / alpha among the dual points of a batch
    cdef double* scores
    cdef double* noise
    cdef idx* listed
    cdef uint8_t* marks
    cdef idx* violators
    cdef readonly idx n_violators, n_passed_over

    def __init__(self, Limits limits, const double[::1] norm, const double[::1] absolute_mean,
                 const double[::1] mean, const double[:, ::1] gradient):
        cdef idx n = gradient.shape[1], K = gradient.shape[0]
        self.n, self.K, self.arena = n, K, Arena()
        self.limits, self.arrays = limits, (norm, absolute_mean, mean)
        self.norm, self.absolute_mean, self.mean = &norm[0], &absolute_mean[0], &mean[0]
        self.gradient, self.slope = self.arena.doubles(K * n), self.arena.zeros(K * n)
        self.error, self.peak = self.arena.zeros(n), self.arena.zeros(n)
        self.scores, self.listed = self.arena.doubles(n), self.arena.indices(n)
        self.violators, self.noise = self.arena.indices(n), self.arena.doubles(n)
        self.marks = self.arena.flags(n)
        copy(K * n, &gradient[0, 0], self.gradient)

    def threshold(self):
        """The least alpha at which no penalized column would enter."""
        return self.limits.threshold(self.gradient)

    def begin_batch(self, double alpha):
        """Start the peaks from the latest dual point, which was for this alpha."""
        cdef idx k
        clear(self.n, self.peak)
        for k in range(self.K):
            simd.raise_peaks(self.n, self.gradient + k * self.n, 1 / alpha, self.peak)
        simd.blend(self.n, 1, self.peak, 1 / alpha, self.error, self.peak)

    def uncertain(self, Interpolation fit, double alpha, const uint8_t[::1] skipped, idx[::1] out):
        """List the columns that no bound rules out, and return their number.

        |g_j| / alpha is at most fit.scale peak_j, plus what the fit's remainder can add. And
        |g_j| <= absolute_mean_j at any dual point, which rules out most of a text's rare words.
        """
        cdef idx j, count, n_left = 0
        cdef double scale = fit.scale, radius = fit.radius, height = fit.height, inverse = 1 / alpha
        cdef const double* absolute_mean = self.absolute_mean
        cdef const double* norm = self.norm
        cdef const double* peak = self.peak
        cdef double* bound = self.scores
        cdef idx* listed = &out[0]
        for j in range(self.n):
            bound[j] = min(inverse * absolute_mean[j],
                           scale * peak[j] + min(radius * norm[j], height * absolute_mean[j]))
        count = self.limits.list_uncertain(bound, listed)
        if skipped is None:
            return count
        for j in range(count):
            listed[n_left] = listed[j]
            n_left += skipped[listed[j]] == 0
        return n_left

    def drift(self, Interpolation fit, double alpha, double latest_alpha):
        """Carry the estimate over to a dual point for alpha, fitted by the latest alone."""
        cdef double scale = fit.scale * alpha / latest_alpha
        cdef double radius = fit.radius * alpha, height = fit.height * alpha
        cdef double* error = self.error
        cdef const double* absolute_mean = self.absolute_mean
        cdef const double* norm = self.norm
        cdef idx j
        simd.blend(self.K * self.n, scale, self.gradient, 0, self.gradient, self.gradient)
        for j in range(self.n):
            error[j] = scale * error[j] + min(radius * norm[j], height * absolute_mean[j])

    def refresh(self, const idx[::1] columns, const double[:, ::1] products,
                const double[::1] alphas, idx earlier):
        """Take in the products of `columns` (all, if None) with a dual point for each alpha.

        They raise the peaks, and the last dual point becomes the latest. Its slope is taken from
        the `earlier` one.
        """
        cdef idx n = products.shape[1], K = self.K, last = alphas.shape[0] - 1, j, k, b, at
        cdef double step = alphas[last] - alphas[earlier]
        cdef double inverse_step = 1 / step if step != 0 else 0
        cdef const double* newest
        cdef const double* before
        if n == 0:
            return
        cdef const idx* chosen = NULL
        if columns is not None:
            chosen = &columns[0]
        cdef double* peak = self.peak if chosen == NULL else self.scores
        if chosen != NULL:
            clear(n, peak)
        for k in range(K):
            for b in range(last + 1):
                simd.raise_peaks(n, &products[b * K + k, 0], 1 / alphas[b], peak)
            newest, before = &products[last * K + k, 0], &products[earlier * K + k, 0]
            if chosen == NULL:
                copy(n, newest, self.gradient + k * n)
                simd.blend(n, inverse_step, newest, -inverse_step, before, self.slope + k * n)
                continue
            for j in range(n):
                at = k * self.n + chosen[j]
                self.gradient[at], self.slope[at] = newest[j], inverse_step * (
                    newest[j] - before[j])
        if chosen == NULL:
            clear(n, self.error)
        for j in range(n if chosen != NULL else 0):
            self.error[chosen[j]], self.peak[chosen[j]] = 0, max(self.peak[chosen[j]], peak[j])

    def inspect(self, const uint8_t[::1] taken, const idx[::1] columns,
                const double[:, ::1] products, const double[::1] alphas,
                const double[:, ::1] duals, double[::1] scales, double[::1] violations,
                double[::1] squares):
        """Find the violators among `columns` (all, if None), from their products with `duals`.

        For each dual point, it writes the factor that makes it feasible for the columns not taken,
        the squared norm of their violations, and the squared norm of their products.
        """
        cdef idx n = products.shape[1], K = self.K, j, k, b, column
        cdef double rounding = 0
        cdef double* peak = self.scores
        cdef double* noise = self.noise
        cdef const double* mean = self.mean
        cdef const double* absolute_mean = self.absolute_mean
        cdef const idx* chosen = NULL
        if n and columns is not None:
            chosen = &columns[0]
        clear(n, peak)
        for b in range(alphas.shape[0]):
            scales[b], violations[b], squares[b] = 1, 0, 0
            rounding = max(rounding, PRODUCT_ROUNDING / alphas[b] * absolute_sum(
                duals.shape[1], &duals[b, 0]))
            for k in range(K if n else 0):
                simd.raise_peaks(n, &products[b * K + k, 0], 1 / alphas[b], peak)
                squares[b] += simd.dot(n, &products[b * K + k, 0], &products[b * K + k, 0])
        for j in range(n):
            column = j if chosen == NULL else chosen[j]
            noise[j] = rounding * (fabs(mean[column]) + absolute_mean[column])
            if taken[column]:
                for b in range(alphas.shape[0] * K):
                    squares[b // K] -= products[b, j] * products[b, j]
        cdef Batch batch
        self.n_violators = 0
        if n:
            batch = Batch(size=alphas.shape[0], n=n, alphas=&alphas[0], columns=chosen,
                          products=&products[0, 0], peak=peak, noise=noise, taken=&taken[0],
                          scales=&scales[0], violations=&violations[0])
            self.n_violators = self.limits.list_violators(&batch, self.violators)

    def list_violators(self, idx[::1] out):
        memcpy(&out[0], self.violators, self.n_violators * sizeof(idx))
        return self.n_violators

    def choose(self, const idx[::1] held, uint8_t[::1] needed, double alpha, double step,
               double reach, bint by_distance, idx most, idx[::1] out):
        """Pick up to `most` columns for a working set, beside those of `held` that are `needed`.

        They are the ones expected nearest to entering at alpha, `step` from the latest, and within
        `reach` of it. Nearness is g_j over its limit, or else the distance from the dual point to
        the column's constraint. The latest violators come too, unless they are more than `most`.
        Picks in `held` are marked as needed. Returns the number of the others, listed in `out`.
        """
        cdef idx j, k, n_near, count = 0, n_new = 0
        cdef double cutoff = -INFINITY
        cdef double* scores = self.scores
        cdef idx* listed = self.listed
        cdef uint8_t* marks = self.marks  # 1 for a held column, 2 for a wanted one
        for j in range(held.shape[0]):
            marks[held[j]] = 1 + 2 * needed[j]
        n_near = self.limits.list_candidates(self.gradient, self.slope, step, alpha, reach,
                                             self.norm if by_distance else NULL, listed, scores)
        for k in range(n_near):
            listed[count], scores[count], self.peak[count] = listed[k], scores[k], scores[k]
            count += marks[listed[count]] < 2
        if count > most:
            cutoff = select(self.peak, count, count - most)
            cutoff -= 1e-9 * fabs(cutoff)  # copies of a column go together
        for k in range(count):
            if scores[k] >= cutoff:
                n_new = self.want(listed[k], &out[0], n_new)
        self.n_passed_over = 0
        for k in range(self.n_violators):
            if self.n_violators <= most:
                n_new = self.want(self.violators[k], &out[0], n_new)
            self.n_passed_over += marks[self.violators[k]] == 0
        if self.n_violators and self.n_passed_over == self.n_violators:  # each round must add one
            for k in range(most):
                n_new = self.want(self.violators[k], &out[0], n_new)
        for j in range(held.shape[0]):
            needed[j], marks[held[j]] = marks[held[j]] == 3, 0
        for k in range(n_new):
            marks[out[k]] = 0
        return n_new

    cdef inline idx want(self, idx column, idx* out, idx count) noexcept:
        if self.marks[column] == 0:
            out[count] = column
            count += 1
        self.marks[column] |= 2
        return count


cdef double select(double* values, idx n, idx rank) noexcept nogil:
    """The value that sorting would put at `rank`. Reorders the values."""
    cdef idx low = 0, high = n, i, below, equal
    cdef double pivot, value
    while True:
        pivot, below, equal = values[low + (high - low) // 2], low, 0
        for i in range(low, high):  # with no branch, which could not be predicted
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
            equal += value == pivot
        if rank < below:
            high = below
        elif rank < below + equal or equal == 0:
            return pivot
        else:
            low = below
            for i in range(below, high):
                value = values[i]
                values[i], values[low] = values[low], value
                low += value == pivot
