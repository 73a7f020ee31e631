/* Per-sample loops of the binary loss h(z) = sum_i s_i log(1 + exp(-b_i z_i)).
 *
 * A dual point is u_i = -s_i b_i p_i, where p_i is the probability of the wrong label. `pq` holds
 * p and then q = 1 - p: either can be 1e-30, so neither can be had from the other.
 * `u_to_p` is -b_i / s_i, and 0 where s_i is 0.
 */
#include "elementary.h"

static double logistic_loss(idx m, const double *z, const double *b, const double *s)
{
    double loss = 0;
#pragma omp simd simdlen(2 * LANES) reduction(+ : loss)
    for (idx i = 0; i < m; i++) {
        double margin = b[i] * z[i], e = exp_negative(-fabs(margin)), one_plus = 1 + e;
        /* The second term restores what rounding took from 1 + e, as log1p would. */
        double tail = log_positive(one_plus) + (e - (one_plus - 1)) * (1 - 0.5 * e);
        loss += s[i] * (tail - MIN(margin, 0.0));
    }
    return loss;
}

static void logistic_probabilities(idx m, const double *z, const double *b, double *pq)
{
#pragma omp simd simdlen(2 * LANES)
    for (idx i = 0; i < m; i++) {
        double margin = b[i] * z[i], e = exp_negative(-fabs(margin));
        double larger = 1 / (1 + e), smaller = MAX(e * larger, SMALLEST_PROBABILITY);
        pq[i] = margin > 0 ? smaller : larger;
        pq[m + i] = margin > 0 ? larger : smaller;
    }
}

/* log q, accurate also where q = 1 - p has rounded to 1. */
INLINE double log_complement(double q, double p) { return log_positive(q) + q * ((1 - q) - p); }

/* Returns h*(u) = sum s (p log p + q log q), with u and y = grad h*(u) = b log(q / p). */
static double logistic_gradient(idx m, const double *pq, const double *b, const double *s,
                                double *y, double *u)
{
    double conjugate = 0;
#pragma omp simd simdlen(2 * LANES) reduction(+ : conjugate)
    for (idx i = 0; i < m; i++) {
        double p = pq[i], q = pq[m + i], log_p = log_positive(p), log_q = log_complement(q, p);
        y[i] = b[i] * (log_q - log_p);
        u[i] = -s[i] * b[i] * p;
        conjugate += s[i] * (p * log_p + q * log_q);
    }
    return conjugate;
}

/* h*(scale u), which is infinite outside the domain 0 <= p <= 1. */
static double logistic_conjugate(idx m, const double *u, double scale, const double *u_to_p,
                                 const double *s)
{
    double conjugate = 0, outside = 0;
#pragma omp simd simdlen(2 * LANES) reduction(+ : conjugate, outside)
    for (idx i = 0; i < m; i++) {
        double p = scale * u[i] * u_to_p[i];
        outside += ((p >= 0) & (p <= 1 + 1e-15)) ? 0.0 : 1.0; /* s / s can round to above 1 */
        p = MAX(p, 1e-300);
        double q = MAX(1 - p, 1e-300);
        conjugate += s[i] * (p * log_positive(p) + q * log_complement(q, p));
    }
    return outside > 0 ? INFINITY : conjugate;
}

/* The probabilities of u + step d. Returns how many samples had to bend. */
static idx logistic_move(idx m, const double *pq, double step, const double *d,
                         const double *u_to_p, double *out)
{
    double n_bent = 0;
#pragma omp simd simdlen(2 * LANES) reduction(+ : n_bent)
    for (idx i = 0; i < m; i++) {
        double p = pq[i], q = pq[m + i], change = step * d[i] * u_to_p[i], size = fabs(change);
        double falling = change < 0 ? p : q, rising = change < 0 ? q : p;
        double fallen = bent(falling, -size);
        int straight = size <= 0.9 * falling;
        double risen = rising + (straight ? size : falling - fallen);
        /* The smaller of the two is the accurate one, and sets the other. */
        double low = fallen < risen ? fallen : 1 - risen, high = fallen < risen ? 1 - fallen : risen;
        out[i] = change < 0 ? low : high;
        out[m + i] = change < 0 ? high : low;
        n_bent += straight ? 0.0 : 1.0;
    }
    return (idx)n_bent;
}
