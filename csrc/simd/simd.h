/* The hot loops, as one table of function pointers for each instruction set.
 *
 * table.c is compiled once for each set, and dispatch.c says which of them the CPU can run.
 * Arrays over samples and classes are class-major: entry (i, k) is at [k * m + i].
 */
#ifndef PPDNA_SIMD_H
#define PPDNA_SIMD_H

#include <stddef.h>

typedef ptrdiff_t idx;

enum { ELEMENT_FLOAT64, ELEMENT_FLOAT32, ELEMENT_INT8, ELEMENT_UINT8, N_ELEMENT_TYPES };

/* Vectors in one sparse product: a row of the panel fills one cache line. */
enum { PANEL_WIDTH = 8 };

/* Columns with more entries than this are unlikely to be in cache, and are worth prefetching. */
enum { UNCACHED_ENTRIES = 1 << 15 };

/* Loops that read a matrix of one element type. They compute in float64 and add to `out`. */
typedef struct {
    void (*column_dots)(idx m, const void *const *columns, idx n, const double *vectors,
                        idx n_vectors, idx vector_stride, double *out, idx out_stride);
    void (*row_dots)(idx m, idx n, const void *matrix, idx row_stride, const double *vectors,
                     idx n_vectors, idx vector_stride, double *out, idx out_stride);
    void (*column_moments)(idx m, const void *column, double pivot, const double *weights,
                           const double *probe, double *out, idx out_stride);
    void (*row_moments)(idx m, idx n, const void *matrix, idx row_stride, const double *pivots,
                        const double *weights, const double *probe, double *out, idx out_stride);
    void (*panel_dots)(idx count, const void *values, const int *rows, const double *panel,
                       double *out);
} MatrixLoops;

typedef struct {
    const char *name;
    MatrixLoops matrix[N_ELEMENT_TYPES];

    double (*dot)(idx n, const double *a, const double *b);
    double (*sum)(idx n, const double *a);
    double (*distance)(idx n, const double *a, double scale, const double *b);
    void (*multiply)(idx n, const double *a, const double *b, double *out);
    void (*blend)(idx n, double x, const double *a, double y, const double *b, double *out);
    void (*combine)(idx m, const void *const *columns, const double *coefs, idx n, double *out);
    void (*rotate)(idx n, double c, double s, const double *column, double *spike, double *out);
    void (*raise_peaks)(idx n, const double *a, double scale, double *peaks);
    double (*largest)(idx n, const double *a);

    double (*logistic_loss)(idx m, const double *z, const double *b, const double *s);
    void (*logistic_probabilities)(idx m, const double *z, const double *b, double *pq);
    double (*logistic_gradient)(idx m, const double *pq, const double *b, const double *s,
                                double *y, double *u);
    double (*logistic_conjugate)(idx m, const double *u, double scale, const double *u_to_p,
                                 const double *s);
    idx (*logistic_move)(idx m, const double *pq, double step, const double *d,
                         const double *u_to_p, double *out);

    double (*softmax_loss)(idx m, idx K, const double *z, const double *label, const double *s);
    void (*softmax_probabilities)(idx m, idx K, const double *z, double *prob);
    double (*softmax_gradient)(idx m, idx K, const double *prob, const double *label,
                               const double *s, double *y, double *u);
    double (*softmax_conjugate)(idx m, idx K, const double *u, double scale, const double *label,
                                const double *inverse_s, const double *s);
    idx (*softmax_move)(idx m, idx K, const double *prob, double step, const double *d,
                        const double *inverse_s, double *out);
    void (*softmax_hessian_product)(idx m, idx K, const double *prob, const double *label,
                                    const double *s, const double *e, double *out);
    void (*raise_to_floor)(idx m, idx K, double *prob, double share, const double *floor);
} Loops;

/* The tables that this CPU can run, slowest first; NULL past the last. */
const Loops *ppdna_supported_loops(int position);

#endif
