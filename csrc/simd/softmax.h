/* Per-sample loops of the multinomial loss h(z) = sum_i s_i (logsumexp(z_i) - z_i[label_i]).
 *
 * A dual point is u_ik = s_i (prob_ik - [k = label_i]). The label's own probability is often 1 to
 * rounding, so sums are taken over the other classes. Samples go in chunks, as in logistic.h.
 */
#include "elementary.h"

#define IS_LABEL (label[at + i] == (double)k)

static void own_entries(idx m, idx at, idx n, const double *z, const double *label, double *own)
{
    for (idx i = 0; i < n; i++)
        own[i] = z[(idx)label[at + i] * m + at + i];
}

static void largest_entries(idx m, idx K, idx at, idx n, const double *z, double *top)
{
    EACH_SAMPLE top[i] = z[at + i];
    for (idx k = 1; k < K; k++)
        EACH_SAMPLE {
            double x = z[k * m + at + i], highest = top[i];
            top[i] = MAX(x, highest);
        }
}

static void normalize(idx m, idx K, idx at, idx n, const double *sums, double *prob)
{
    double inverse[CHUNK];
    EACH_SAMPLE inverse[i] = 1 / sums[i];
    for (idx k = 0; k < K; k++)
        EACH_SAMPLE {
            double x = prob[k * m + at + i] * inverse[i];
            prob[k * m + at + i] = MAX(x, SMALLEST_PROBABILITY);
        }
}

static double softmax_loss(idx count, idx m, idx K, const double *z, const double *label,
                           const double *s)
{
    double loss = 0;
    EACH_CHUNK {
        double own[CHUNK], top[CHUNK], others[CHUNK] = {0};
        own_entries(m, at, n, z, label, own);
        largest_entries(m, K, at, n, z, top);
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE {
                double e = exp_negative(z[k * m + at + i] - top[i]);
                others[i] += IS_LABEL ? 0.0 : e;
            }
        EACH_SAMPLE {
            double e = exp_negative(own[i] - top[i]), all = e + others[i];
            own[i] = top[i] - own[i] + log_positive(all) + (others[i] - (all - e)) / all;
        }
        loss += dot(n, s + at, own);
    }
    return loss;
}

static void softmax_probabilities(idx count, idx m, idx K, const double *z, double *prob)
{
    EACH_CHUNK {
        double top[CHUNK], sums[CHUNK] = {0};
        largest_entries(m, K, at, n, z, top);
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE sums[i] += prob[k * m + at + i] = exp_negative(z[k * m + at + i] - top[i]);
        normalize(m, K, at, n, sums, prob);
    }
}

/* log q, accurate also where q = 1 - p has rounded to 1. */
INLINE double log_complement(double q, double p) { return log_positive(q) + q * ((1 - q) - p); }

/* sum_i s_i (entropy_i + q_i log q_i), with q = 1 - others the probability of the label. */
static double add_label_term(idx n, const double *others, double *entropy, const double *s)
{
    EACH_SAMPLE {
        double p = others[i], q = MAX(1 - p, 1e-300);
        entropy[i] += q * log_complement(q, p);
    }
    return dot(n, s, entropy);
}

/* Returns h*(u) = sum s prob log prob, with u and y = grad h*(u) = log prob. */
static double softmax_gradient(idx count, idx m, idx K, const double *prob, const double *label,
                               const double *s, double *y, double *u)
{
    double conjugate = 0;
    EACH_CHUNK {
        double others[CHUNK] = {0}, entropy[CHUNK] = {0};
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE {
                double p = prob[k * m + at + i], log_p = log_positive(p);
                y[k * m + at + i] = log_p;
                u[k * m + at + i] = s[at + i] * p;
                p = IS_LABEL ? 0.0 : p;
                others[i] += p;
                entropy[i] += p * log_p;
            }
        for (idx i = 0; i < n; i++)
            u[(idx)label[at + i] * m + at + i] = -s[at + i] * others[i];
        conjugate += add_label_term(n, others, entropy, s + at);
    }
    return conjugate;
}

/* h*(scale u), which is infinite unless each sample's probabilities lie in the simplex. */
static double softmax_conjugate(idx count, idx m, idx K, const double *u, double scale,
                                const double *label, const double *inverse_s, const double *s)
{
    double conjugate = 0;
    EACH_CHUNK {
        double others[CHUNK] = {0}, entropy[CHUNK] = {0};
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE {
                double p = scale * u[k * m + at + i] * inverse_s[at + i];
                p = IS_LABEL ? 0.0 : p;
                others[i] += p >= 0 ? p : 2.0;
                entropy[i] += p * log_positive(MAX(p, 1e-300));
            }
        for (idx i = 0; i < n; i++)
            if (!(others[i] <= 1 + 1e-14))
                return INFINITY;
        conjugate += add_label_term(n, others, entropy, s + at);
    }
    return conjugate;
}

/* The probabilities of u + step d. Returns how many were truncated. */
static idx softmax_move(idx count, idx m, idx K, const double *prob, double step, const double *d,
                        const double *inverse_s, double *out)
{
    double n_truncated = 0;
    EACH_CHUNK {
        double sums[CHUNK] = {0}, is_cut[CHUNK] = {0};
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE {
                double p = prob[k * m + at + i];
                double change = step * d[k * m + at + i] * inverse_s[at + i];
                sums[i] += out[k * m + at + i] = truncated(p, change);
                is_cut[i] += change < -0.9 * p ? 1.0 : 0.0;
            }
        normalize(m, K, at, n, sums, out);
        n_truncated += sum(n, is_cut);
    }
    return (idx)n_truncated;
}

/* prob = max(prob, share floor), made to sum to 1 again. Two classes have K = 2 here. */
static void raise_to_floor(idx count, idx m, idx K, double *prob, double share, const double *floor)
{
    EACH_CHUNK {
        double sums[CHUNK] = {0};
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE {
                double p = prob[k * m + at + i], least = share * floor[k * m + at + i];
                sums[i] += prob[k * m + at + i] = MAX(p, least);
            }
        normalize(m, K, at, n, sums, prob);
    }
}

/* out_i = s_i (diag(prob_i) - prob_i prob_i') e_i, where out may be e. */
static void softmax_hessian_product(idx count, idx m, idx K, const double *prob,
                                    const double *label, const double *s, const double *e,
                                    double *out)
{
    EACH_CHUNK {
        /* A constant added to e_i changes nothing; taking the label's entry avoids cancellation. */
        double own[CHUNK], mean[CHUNK] = {0};
        own_entries(m, at, n, e, label, own);
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE mean[i] += prob[k * m + at + i] * (e[k * m + at + i] - own[i]);
        for (idx k = 0; k < K; k++)
            EACH_SAMPLE out[k * m + at + i] =
                s[at + i] * prob[k * m + at + i] * ((e[k * m + at + i] - own[i]) - mean[i]);
    }
}
