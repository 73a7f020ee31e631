/* Per-sample loops of the binary loss h(z) = sum_i s_i log(1 + exp(-b_i z_i)), over `count` samples.
 *
 * A dual point is u_i = -s_i b_i p_i, where p_i is the probability of the wrong label. `pq` holds
 * p and, m entries on, q = 1 - p: either can be 1e-30, so neither can be had from the other.
 * `u_to_p` is -b_i / s_i, and 0 where s_i is 0.
 *
 * One long chain of dependent operations leaves the processor idle. So a formula is cut into short
 * loops, over a chunk of samples that stays in cache.
 */
#include "elementary.h"

enum { CHUNK = 128 };

#define EACH_CHUNK for (idx at = 0, n; (n = MIN(CHUNK, count - at)) > 0; at += CHUNK)
#define EACH_SAMPLE _Pragma("omp simd") for (idx i = 0; i < n; i++)

static double logistic_loss(idx count, const double *z, const double *b, const double *s)
{
    double loss = 0;
    EACH_CHUNK {
        double t[CHUNK];
        EACH_SAMPLE { /* log(1 + e) = 2 atanh(e / (2 + e)) */
            Ratio e = exp_negative_ratio(-fabs(z[at + i]));
            t[i] = e.above / (2 * e.below + e.above);
        }
        EACH_SAMPLE {
            double margin = b[at + i] * z[at + i];
            t[i] = twice_atanh(t[i]) - MIN(margin, 0.0);
        }
        loss += dot(n, s + at, t);
    }
    return loss;
}

static void logistic_probabilities(idx count, idx m, const double *z, const double *b, double *pq)
{
#pragma omp simd simdlen(2 * LANES)
    for (idx i = 0; i < count; i++) {
        double margin = b[i] * z[i];
        Ratio e = exp_negative_ratio(-fabs(margin));
        double smaller = e.above / (e.above + e.below), larger = 1 - smaller;
        smaller = MAX(smaller, SMALLEST_PROBABILITY);
        pq[i] = margin > 0 ? smaller : larger;
        pq[m + i] = margin > 0 ? larger : smaller;
    }
}

/* For probabilities a <= 1/2: log a and log(1 - a). Returns sum s (a log a + (1 - a) log(1 - a)). */
INLINE double both_logs(idx n, const double *a, const double *s, double *log_a, double *log_rest)
{
    double entropy[CHUNK];
    EACH_SAMPLE log_a[i] = log_positive(a[i]);
    EACH_SAMPLE {
        log_rest[i] = twice_atanh(a[i] / (a[i] - 2));
        entropy[i] = log_rest[i] + a[i] * (log_a[i] - log_rest[i]);
    }
    return dot(n, s, entropy);
}

/* Returns h*(u) = sum s (p log p + q log q), with u and y = grad h*(u) = b log(q / p). */
static double logistic_gradient(idx count, idx m, const double *pq, const double *b,
                                const double *s, double *y, double *u)
{
    double conjugate = 0;
    EACH_CHUNK {
        double smaller[CHUNK], low[CHUNK], high[CHUNK];
        const double *p = pq + at, *q = pq + m + at;
        EACH_SAMPLE {
            double wrong = p[i], right = q[i];
            smaller[i] = MIN(wrong, right);
            u[at + i] = -s[at + i] * b[at + i] * wrong;
        }
        conjugate += both_logs(n, smaller, s + at, low, high);
        EACH_SAMPLE y[at + i] = b[at + i] * copysign(high[i] - low[i], q[i] - p[i]);
    }
    return conjugate;
}

/* h*(scale u), which is infinite outside the domain 0 <= p <= 1. */
static double logistic_conjugate(idx count, const double *u, double scale, const double *u_to_p,
                                 const double *s)
{
    double conjugate = 0;
    EACH_CHUNK {
        double smaller[CHUNK], low[CHUNK], high[CHUNK];
        EACH_SAMPLE {
            double p = scale * u[at + i] * u_to_p[at + i], a = MIN(p, 1 - p);
            low[i] = ((p >= 0) & (p <= 1 + 1e-15)) ? 0.0 : 1.0; /* s / s can round to above 1 */
            smaller[i] = MAX(a, 1e-150);
        }
        if (sum(n, low) > 0)
            return INFINITY;
        conjugate += both_logs(n, smaller, s + at, low, high);
    }
    return conjugate;
}

/* The probabilities of u + step d, where out may be pq. Returns how many samples were truncated. */
static idx logistic_move(idx count, idx m, const double *pq, double step, const double *d,
                         const double *u_to_p, double *out)
{
    double n_truncated = 0;
    EACH_CHUNK {
        double change[CHUNK], fallen[CHUNK], is_cut[CHUNK];
        EACH_SAMPLE {
            double p = pq[at + i], q = pq[m + at + i], c = step * d[at + i] * u_to_p[at + i];
            double falling = c < 0 ? p : q, left = falling - fabs(c);
            change[i] = c, fallen[i] = MAX(left, SMALLEST_PROBABILITY);
            is_cut[i] = fabs(c) <= 0.9 * falling ? 0.0 : 1.0;
        }
        double n_cut = sum(n, is_cut);
        if (n_cut > 0)
            EACH_SAMPLE {
                double p = pq[at + i], q = pq[m + at + i], c = change[i];
                double falling = c < 0 ? p : q;
                fallen[i] = truncated(falling, -fabs(c));
                change[i] = is_cut[i] > 0 ? copysign(falling - fallen[i], c) : c;
            }
        EACH_SAMPLE {
            double p = pq[at + i], q = pq[m + at + i], c = change[i];
            double fell = fallen[i], rose = (c < 0 ? q : p) + fabs(c);
            /* The smaller of the two is the accurate one, and sets the other. */
            double low = fell < rose ? fell : 1 - rose, high = fell < rose ? 1 - fell : rose;
            out[at + i] = c < 0 ? low : high;
            out[m + at + i] = c < 0 ? high : low;
        }
        n_truncated += n_cut;
    }
    return (idx)n_truncated;
}
