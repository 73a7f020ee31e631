# What g = X'u says about the columns outside the working set.
#
# Column j may stay at 0 for a given alpha while -alpha rise[j] <= g_j <= alpha fall[j]. Both limits
# are its L1 weight, but for a side that a bound at 0 closes, where the limit is infinite.

@cython.final
cdef class Screen:
    """An estimate of X'u at the latest dual point, with a bound on each entry's error."""

    cdef const double[::1] rise, fall, spread, mean, mass
    cdef Arena arena
    cdef idx n, K
    cdef double* gradient  # (K, n)
    cdef double* slope     # its derivative in alpha, from the latest two dual points
    cdef double* error     # (n,)
    cdef double* highest
    cdef double* lowest

    def __init__(self, rise, fall, spread, mean, mass, const double[:, ::1] gradient):
        self.rise, self.fall, self.spread, self.mean, self.mass = rise, fall, spread, mean, mass
        self.K, self.n = gradient.shape[0], gradient.shape[1]
        self.arena = Arena()
        self.gradient = self.arena.doubles(self.K * self.n)
        self.slope = self.arena.zeros(self.K * self.n)
        self.error = self.arena.zeros(self.n)
        self.highest, self.lowest = self.arena.doubles(self.n), self.arena.doubles(self.n)
        copy(self.K * self.n, &gradient[0, 0], self.gradient)

    def threshold(self):
        """The least alpha at which no column with an L1 weight would enter."""
        cdef double result = 0, g, limit
        cdef idx j, k
        for k in range(self.K):
            for j in range(self.n):
                g = self.gradient[k * self.n + j]
                limit = self.fall[j] if g > 0 else self.rise[j]
                if fabs(g) > result * limit and limit > 0:
                    result = fabs(g) / limit
        return result

    def uncertain(self, const uint8_t[::1] taken, double scale, double radius, double alpha,
                  idx[::1] out):
        """List the columns that no bound rules out, and return their number.

        For each new dual point, u / alpha = c u_latest + e with |c| <= scale and with a weighted
        norm of e up to radius. Then |g_j| / alpha <= scale |g_j latest| + radius spread_j. And
        |g_j| <= mass_j for every dual point, which rules out most of a text's rare words.
        """
        cdef idx j, k, count = 0
        cdef double limit, size
        with nogil:
            for j in range(self.n):
                limit = min(self.rise[j], self.fall[j])
                size = fabs(self.gradient[j])
                for k in range(1, self.K):
                    size = max(size, fabs(self.gradient[k * self.n + j]))
                out[count] = j
                count += ((taken[j] == 0) & (self.mass[j] > alpha * limit)
                          & (scale * (size + self.error[j]) + radius * self.spread[j] > limit))
        return count

    def drift(self, double scale, double radius):
        """Carry the estimate over to the dual point scale u_latest + e, where |e| <= radius."""
        simd.blend(self.K * self.n, scale, self.gradient, 0, self.gradient, self.gradient)
        simd.blend(self.n, fabs(scale), self.error, radius, &self.spread[0], self.error)

    def refresh(self, const idx[::1] columns, const double[:, :, ::1] products, idx last,
                double step):
        """Adopt products[last] as the estimate, where `step` is its alpha less the one before."""
        cdef idx j, k, column
        cdef double inverse_step = 1 / step if step != 0 else 0
        with nogil:
            for k in range(self.K):
                for j in range(products.shape[2]):
                    column = j if columns is None else columns[j]
                    self.gradient[k * self.n + column] = products[last, k, j]
                    self.slope[k * self.n + column] = inverse_step * (
                        products[last, k, j] - products[max(last - 1, 0), k, j])
                    self.error[column] = 0

    def inspect(self, const uint8_t[::1] taken, const idx[::1] columns,
                const double[:, :, ::1] products, const double[::1] alphas,
                const double[:, ::1] duals, double rounding, double[:, ::1] findings,
                uint8_t[::1] violated):
        """Check the products of `columns` (all, if None) with one dual point for each alpha.

        Row b of `findings` gets the factor that makes dual point b feasible for the columns not
        taken, the squared norm of their violations, and the squared norm of their products.
        `rounding` |mean_j| |u|_1 bounds the error in g_j that comes of a column far from 0.
        """
        cdef idx n = products.shape[2], j, k, b, column
        cdef double noise, g, limit, excess, largest = 0
        with nogil:
            clear(n, self.highest)
            clear(n, self.lowest)
            for b in range(alphas.shape[0]):
                findings[b, 0], findings[b, 1], findings[b, 2] = 1, 0, 0
                largest = max(largest, simd.distance(duals.shape[1], &duals[b, 0], 0, &duals[b, 0])
                              / alphas[b])
                for k in range(self.K if n else 0):
                    findings[b, 2] += simd.raise_peaks(n, &products[b, k, 0], 1 / alphas[b],
                                                       self.highest, self.lowest)
            for j in range(n):
                column = j if columns is None else columns[j]
                noise = rounding * largest * fabs(self.mean[column])
                if not (taken[column] or self.highest[j] + noise > self.fall[column]
                        or noise - self.lowest[j] > self.rise[column]):
                    continue
                for b in range(alphas.shape[0]):
                    for k in range(self.K):
                        g = products[b, k, j]
                        if taken[column]:
                            findings[b, 2] -= g * g
                            continue
                        limit = alphas[b] * min(
                            self.fall[column] if g > -noise * alphas[b] else INFINITY,
                            self.rise[column] if g < noise * alphas[b] else INFINITY)
                        excess = fabs(g) + noise * alphas[b] - limit
                        if excess > 0:
                            findings[b, 0] = min(findings[b, 0], limit / (limit + excess))
                            findings[b, 1] += excess * excess
                            violated[column] = True

    def rank(self, const uint8_t[::1] barred, double alpha, double step, double reach, bint by_ratio,
             idx[::1] columns, double[::1] scores):
        """List the columns expected within `reach` of entering at alpha, `step` from the latest.

        The score is the violation over the column's spread: the distance from the dual point to the
        column's constraint, and negative while that holds. Returns the number listed.
        """
        cdef idx j, k, count = 0
        cdef double g, score, limit
        with nogil:
            for j in range(self.n):
                score = -INFINITY
                for k in range(self.K):
                    g = self.gradient[k * self.n + j] + step * self.slope[k * self.n + j]
                    score = max(score, max(g - reach * alpha * self.fall[j],
                                           -g - reach * alpha * self.rise[j]))
                columns[count], scores[count] = j, score
                count += (score > 0) & (barred[j] == 0)
            for k in range(count):
                j = columns[k]
                limit = min(self.rise[j], self.fall[j])
                scores[k] = (scores[k] - (1 - reach) * alpha * limit) / (
                    limit if by_ratio else self.spread[j])
        return count
