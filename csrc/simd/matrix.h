/* Loops that read a matrix. Included once for each element type, with ELEMENT the C type,
 * LOAD its widening load and TYPED(name) the function's name. A type that C lacks also has VALUE,
 * which decodes one entry, and SIXTEEN, which decodes so many to float32. */
#ifndef VALUE
#define VALUE(x) (x)
#define SIXTEEN(from, spare) ((void)(spare), from)
#define DECODED ELEMENT
#else
#define DECODED float
#endif

/* Four columns against `width` <= 3 vectors: twelve sums that stay in registers. While they are
 * formed, the columns of the next tile are fetched. Needs m >= LANES. */
INLINE void TYPED(tile)(idx m, const ELEMENT *const *a, const double *v, const int width,
                        idx v_stride, double *out, idx out_stride, const ELEMENT *const *ahead)
{
    vec sums[3][4] = {0}, u[3];
    idx i = 0;
    for (; i + LANES <= m; i += LANES) {
        if (ahead) {
            PREFETCH(ahead[i / LANES % 2] + i);
            PREFETCH(ahead[i / LANES % 2 + 2] + i);
        }
        for (int b = 0; b < width; b++)
            u[b] = load(v + b * v_stride + i);
        for (int k = 0; k < 4; k++) {
            vec x = LOAD(a[k] + i);
            for (int b = 0; b < width; b++)
                sums[b][k] += x * u[b];
        }
    }
    if (i < m) /* the last full register, less the lanes already counted */
        for (int b = 0; b < width; b++) {
            vec rest = load(v + b * v_stride + m - LANES) * last_lanes(m - i);
            for (int k = 0; k < 4; k++)
                sums[b][k] += LOAD(a[k] + m - LANES) * rest;
        }
    for (int b = 0; b < width; b++)
        add_four_totals(out + b * out_stride, sums[b][0], sums[b][1], sums[b][2], sums[b][3]);
}

/* out[b, j] += columns[j][first:first + m] . vectors[b] */
static void TYPED(column_dots)(idx first, idx m, const void *const *columns, idx n,
                               const double *vectors, idx n_vectors, idx vector_stride,
                               double *out, idx out_stride)
{
    if (m < LANES) {
        for (idx b = 0; b < n_vectors; b++)
            for (idx j = 0; j < n; j++)
                for (idx i = 0; i < m; i++)
                    out[b * out_stride + j] += VALUE(((const ELEMENT *)columns[j])[first + i]) *
                                               vectors[b * vector_stride + i];
        return;
    }
    /* Bands of rows, so that four columns stay in the first cache while the vectors go by. */
    idx height = n_vectors > 3 ? 512 : 8192 / n_vectors;
    for (idx top = 0, rows; top < m; top += rows) {
        rows = m - top < height + height / 4 ? m - top : height;
        for (idx j = 0; j < n; j += 4) {
            const ELEMENT *a[8];
            for (int k = 0; k < 8; k++)
                a[k] = (const ELEMENT *)columns[MIN(j + k, n - 1)] + first + top;
            for (idx b = 0; b < n_vectors; b += 3) {
                const double *v = vectors + b * vector_stride + top;
                idx width = MIN(3, n_vectors - b);
                double spare[12], *to = out + b * out_stride + j;
                idx stride = out_stride;
                if (j + 4 > n)
                    to = memset(spare, 0, sizeof spare), stride = 4;
                if (width == 3 && b == 0)
                    TYPED(tile)(rows, a, v, 3, vector_stride, to, stride, a + 4);
                else if (n_vectors == 1 && m * n > UNCACHED_ENTRIES)
                    TYPED(tile)(rows, a, v, 1, vector_stride, to, stride, a + 4);
                else if (width == 3)
                    TYPED(tile)(rows, a, v, 3, vector_stride, to, stride, NULL);
                else if (width == 2)
                    TYPED(tile)(rows, a, v, 2, vector_stride, to, stride, NULL);
                else
                    TYPED(tile)(rows, a, v, 1, vector_stride, to, stride, NULL);
                if (j + 4 > n)
                    for (idx c = 0; c < width; c++)
                        for (idx k = 0; j + k < n; k++)
                            out[(b + c) * out_stride + j + k] += spare[4 * c + k];
            }
        }
    }
}

/* out += sum_j coefs[j] columns[j][first:first + m], for `width` columns. */
INLINE void TYPED(combine_some)(idx first, idx m, const void *const *columns, const double *coefs,
                                const int width, double *out)
{
    const ELEMENT *a[8];
    double c[8];
    idx i = 0;
    for (int k = 0; k < width; k++)
        a[k] = (const ELEMENT *)columns[k] + first, c[k] = coefs[k];
    for (; i + LANES <= m; i += LANES) {
        vec sums[2] = {load(out + i)};
        for (int k = 0; k < width; k++)
            sums[k % 2] += c[k] * LOAD(a[k] + i);
        store(out + i, sums[0] + sums[1]);
    }
    for (; i < m; i++)
        for (int k = 0; k < width; k++)
            out[i] += c[k] * VALUE(a[k][i]);
}

/* The same for any number, eight columns to one sweep over out. */
static void TYPED(combine)(idx first, idx m, const void *const *columns, const double *coefs, idx n,
                           double *out)
{
    idx j = 0;
    for (; j + 8 <= n; j += 8)
        TYPED(combine_some)(first, m, columns + j, coefs + j, 8, out);
    for (; j + 3 <= n; j += 3)
        TYPED(combine_some)(first, m, columns + j, coefs + j, 3, out);
    for (; j < n; j++)
        TYPED(combine_some)(first, m, columns + j, coefs + j, 1, out);
}

/* out = column[first:first + m] - center */
static void TYPED(widen)(idx first, idx m, const void *column, double center, double *out)
{
    const ELEMENT *a = (const ELEMENT *)column + first;
    idx i = 0;
    for (; i + LANES <= m; i += LANES)
        store(out + i, LOAD(a + i) - center);
    for (; i < m; i++)
        out[i] = VALUE(a[i]) - center;
}

/* out = (row - centers) scales, in float32. */
static void TYPED(narrow_row)(idx n, const void *row, const float *centers, const float *scales,
                              float *out)
{
    const ELEMENT *a = row;
    idx j = 0;
    for (; j + 16 <= n; j += 16) {
        PREFETCH((const char *)((uintptr_t)(a + j) + 3072)); /* which is often in a later row */
        float spare[16];
        const DECODED *x = SIXTEEN(a + j, spare);
#pragma omp simd
        for (int k = 0; k < 16; k++)
            out[j + k] = ((float)x[k] - centers[j + k]) * scales[j + k];
    }
#pragma omp simd
    for (idx k = j; k < n; k++)
        out[k] = ((float)VALUE(a[k]) - centers[k]) * scales[k];
}

/* `row_dots` for many vectors. A small tile of the matrix is widened once, and meets them all. */
static void TYPED(many_row_dots)(idx m, idx n, const ELEMENT *matrix, idx row_stride,
                                 const double *vectors, idx n_vectors, idx vector_stride,
                                 double *out, idx out_stride)
{
    enum { HEIGHT = 32, BREADTH = 3 * LANES, MOST = 40 };
    for (idx top = 0; top < m; top += HEIGHT)
        for (idx first = 0; first < n_vectors; first += MOST) {
            idx rows = MIN(HEIGHT, m - top), count = MIN(MOST, n_vectors - first);
            double u[MOST][HEIGHT];
            for (idx b = 0; b < (count + 3) / 4 * 4; b++)
                memcpy(u[b], vectors + (first + MIN(b, count - 1)) * vector_stride + top,
                       rows * sizeof(double));
            for (idx j = 0; j < n; j += BREADTH) {
                vec x[HEIGHT][3];
                for (idx i = 0; i < rows; i++) {
                    const ELEMENT *a = matrix + (top + i) * row_stride + j;
                    PREFETCH((const char *)((uintptr_t)a + 192));
                    for (int r = 0; r < 3; r++)
                        x[i][r] = LOAD(a + r * LANES);
                }
                for (idx b = 0; b < count; b += 4) {
                    vec sums[4][3] = {0};
                    for (idx i = 0; i < rows; i++)
                        for (int c = 0; c < 4; c++)
                            for (int r = 0; r < 3; r++)
                                sums[c][r] += u[b + c][i] * x[i][r];
                    for (int c = 0; c < 4; c++)
                        for (int r = 0; r < 3 && b + c < count; r++) {
                            double *to = out + (first + b + c) * out_stride + j + r * LANES;
                            store(to, load(to) + sums[c][r]);
                        }
                }
            }
        }
}

/* `column_dots` for a matrix stored by rows: six rows at a time are added into out. */
static void TYPED(row_dots)(idx m, idx n, const void *matrix, idx row_stride,
                            const double *vectors, idx n_vectors, idx vector_stride, double *out,
                            idx out_stride)
{
    enum { MOST = 32 };
    if (n_vectors >= 8 && n <= 4096) { /* in longer rows its strips would not be prefetched */
        idx done = n / (3 * LANES) * (3 * LANES);
        TYPED(many_row_dots)(m, done, matrix, row_stride, vectors, n_vectors, vector_stride, out,
                             out_stride);
        matrix = (const ELEMENT *)matrix + done, out += done, n -= done;
    }
    for (idx first = 0; first < n_vectors; first += MOST) {
        idx count = MIN(MOST, n_vectors - first), breadth = 16384 / count / 64 * 64;
        for (idx left = 0; left < n; left += breadth) {
            idx right = MIN(n, left + breadth);
            for (idx top = 0; top < m; top += 6) {
                const ELEMENT *a[6];
                double u[MOST][6];
                idx ahead = top + 12 <= m ? 6 * row_stride : 0, j = left;
                for (int k = 0; k < 6; k++) {
                    a[k] = (const ELEMENT *)matrix + MIN(top + k, m - 1) * row_stride;
                    for (idx b = 0; b < count; b++)
                        u[b][k] = top + k < m ? vectors[(first + b) * vector_stride + top + k] : 0;
                }
                for (; j + 2 * LANES <= right; j += 2 * LANES) {
                    vec x[6][2];
                    for (int k = 0; k < 6; k++) {
                        x[k][0] = LOAD(a[k] + j), x[k][1] = LOAD(a[k] + j + LANES);
                        if (count > 2 || n <= 1024) /* short rows defeat the processor's own */
                            PREFETCH(a[k] + ahead + j);
                    }
                    for (idx b = 0; b < count; b++) {
                        double *to = out + (first + b) * out_stride + j;
                        vec low = load(to), high = load(to + LANES);
                        for (int k = 0; k < 6; k++)
                            low += x[k][0] * u[b][k], high += x[k][1] * u[b][k];
                        store(to, low), store(to + LANES, high);
                    }
                }
                for (; j < right; j++)
                    for (idx b = 0; b < count; b++) {
                        double part = 0;
                        for (int k = 0; k < 6; k++)
                            part += VALUE(a[k][j]) * u[b][k];
                        out[(first + b) * out_stride + j] += part;
                    }
            }
        }
    }
}

/* With d = column - pivot, the rows of out gain weights.d, weights.d^2, weights.|d| and probe.d */
static void TYPED(column_moments)(idx m, const void *column, double pivot, const double *weights,
                                  const double *probe, double *out, idx out_stride)
{
    const ELEMENT *a = column;
    vec first[2] = {0}, second[2] = {0}, mass[2] = {0}, product[2] = {0};
    double sums[4] = {0};
    idx i = 0;
    while (i + 2 * LANES <= m) {
        PREFETCH((const char *)((uintptr_t)(a + i) + 2048)); /* which may be in the next column */
        for (int k = 0; k < 2; k++, i += LANES) {
            vec d = LOAD(a + i) - pivot, weighted = d * load(weights + i);
            first[k] += weighted, second[k] += weighted * d;
            mass[k] += magnitude(weighted), product[k] += d * load(probe + i);
        }
    }
    add_four_totals(sums, first[0] + first[1], second[0] + second[1], mass[0] + mass[1],
                    product[0] + product[1]);
    for (; i < m; i++) {
        double d = VALUE(a[i]) - pivot, weighted = d * weights[i];
        sums[0] += weighted, sums[1] += weighted * d;
        sums[2] += fabs(weighted), sums[3] += d * probe[i];
    }
    for (int k = 0; k < 4; k++)
        out[k * out_stride] += sums[k];
}

/* The same for every column of a matrix stored by rows. */
static void TYPED(row_moments)(idx m, idx n, const void *matrix, idx row_stride,
                               const double *pivots, const double *weights, const double *probe,
                               double *out, idx out_stride)
{
    double *first = out, *second = out + out_stride;
    double *mass = out + 2 * out_stride, *product = out + 3 * out_stride;
    for (idx left = 0; left < n; left += 4096)
        for (idx top = 0; top < m; top += 4) {
            const ELEMENT *a[4];
            double s[4], u[4];
            idx j = left, right = MIN(n, left + 4096);
            for (int k = 0; k < 4; k++) {
                a[k] = (const ELEMENT *)matrix + MIN(top + k, m - 1) * row_stride;
                s[k] = top + k < m ? weights[top + k] : 0, u[k] = top + k < m ? probe[top + k] : 0;
            }
            for (; j + LANES <= right; j += LANES) {
                vec sums[4] = {load(first + j), load(second + j), load(mass + j), load(product + j)};
                for (int k = 0; k < 4; k++) {
                    vec d = LOAD(a[k] + j) - load(pivots + j), weighted = d * s[k];
                    sums[0] += weighted, sums[1] += weighted * d;
                    sums[2] += magnitude(weighted), sums[3] += d * u[k];
                }
                for (int k = 0; k < 4; k++)
                    store(out + k * out_stride + j, sums[k]);
            }
            for (; j < right; j++)
                for (int k = 0; k < 4; k++) {
                    double d = VALUE(a[k][j]) - pivots[j], weighted = d * s[k];
                    first[j] += weighted, second[j] += weighted * d;
                    mass[j] += fabs(weighted), product[j] += d * u[k];
                }
        }
}

/* One sparse column against the PANEL_WIDTH vectors that are interleaved in `panel`. */
static void TYPED(panel_dots)(idx count, const void *values, const int *rows, const double *panel,
                              double *out)
{
    enum { PARTS = PANEL_WIDTH / LANES };
    const ELEMENT *x = values;
    vec even[PARTS] = {0}, odd[PARTS] = {0};
    idx i = 0;
    for (; i + 2 <= count; i += 2) {
        if (i + 34 <= count) /* a tall panel is out of cache */
            for (int k = 32; k < 34; k++)
                PREFETCH(panel + (idx)rows[i + k] * PANEL_WIDTH);
        for (int k = 0; k < PARTS; k++) {
            even[k] += (double)VALUE(x[i]) * load(panel + (idx)rows[i] * PANEL_WIDTH + k * LANES);
            odd[k] +=
                (double)VALUE(x[i + 1]) * load(panel + (idx)rows[i + 1] * PANEL_WIDTH + k * LANES);
        }
    }
    for (int k = 0; k < PARTS; k++) {
        if (i < count)
            even[k] += (double)VALUE(x[i]) * load(panel + (idx)rows[i] * PANEL_WIDTH + k * LANES);
        store(out + k * LANES, load(out + k * LANES) + even[k] + odd[k]);
    }
}

#undef ELEMENT
#undef LOAD
#undef VALUE
#undef SIXTEEN
#undef DECODED
#undef TYPED
