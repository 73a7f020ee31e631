/* Loops that read PLINK's packed calls: four to a byte, the first in the low bits.
 *
 * The codes 0 to 3 stand for 2 alleles, a missing call, 1 and 0. A byte is decoded by two tables,
 * of its counts and of its missing calls, which take the variant's `fill`.
 */
#include "lanes.h"

#define COUNT(byte, k) ((((byte) >> 2 * (k)) & 3) == 0 ? 2 : (((byte) >> 2 * (k)) & 3) == 2)
#define MISSING(byte, k) ((((byte) >> 2 * (k)) & 3) == 1)
#define BYTE(b)                                                                                    \
    {COUNT(b, 0),   COUNT(b, 1),   COUNT(b, 2),   COUNT(b, 3),                                     \
     MISSING(b, 0), MISSING(b, 1), MISSING(b, 2), MISSING(b, 3)}
#define BYTES4(b) BYTE(b), BYTE(b + 1), BYTE(b + 2), BYTE(b + 3)
#define BYTES16(b) BYTES4(b), BYTES4(b + 4), BYTES4(b + 8), BYTES4(b + 12)
#define BYTES64(b) BYTES16(b), BYTES16(b + 16), BYTES16(b + 32), BYTES16(b + 48)

#if LANES > 1
__attribute__((aligned(64)))
#endif
static const double DECODED[256][8] = {BYTES64(0), BYTES64(64), BYTES64(128), BYTES64(192)};

/* Samples in a turn of the loops, and the registers that they fill. */
enum { TURN = 8, TURN_PARTS = TURN / LANES };

INLINE double one_call(const Calls *a, idx i)
{
    const double *decoded = DECODED[a->bytes[i / 4]] + i % 4;
    return decoded[0] + a->fill * decoded[4];
}

/* Register `part` of the turn whose two bytes are given. */
INLINE vec some_calls(const uint8_t *bytes, const int part, double fill)
{
#if LANES == 8 && defined(__AVX512F__)
    vec low = load(DECODED[bytes[0]]), high = load(DECODED[bytes[1]]);
    return (vec)_mm512_shuffle_f64x2(low, high, 0x44) +
           fill * (vec)_mm512_shuffle_f64x2(low, high, 0xee);
#elif LANES == 8
    double lanes[8];
    for (int k = 0; k < 8; k++)
        lanes[k] = DECODED[bytes[k / 4]][k % 4] + fill * DECODED[bytes[k / 4]][4 + k % 4];
    return load(lanes);
#else
    const double *decoded = DECODED[bytes[part * LANES / 4]] + part * LANES % 4;
    return load(decoded) + fill * load(decoded + 4);
#endif
}

static void widen_calls(idx first, idx m, const void *column, double center, double *out)
{
    const Calls a = *(const Calls *)column;
    idx i = 0;
    for (; i < m && (first + i) % 4; i++)
        out[i] = one_call(&a, first + i) - center;
    for (const uint8_t *bytes = a.bytes + (first + i) / 4; i + TURN <= m; i += TURN, bytes += 2)
        for (int part = 0; part < TURN_PARTS; part++)
            store(out + i + part * LANES, some_calls(bytes, part, a.fill) - center);
    for (; i < m; i++)
        out[i] = one_call(&a, first + i) - center;
}

/* out[b, j] += columns[j] . v[b], for `breadth` columns and `width` vectors. */
INLINE void calls_tile(idx first, idx m, const void *const *columns, const int breadth,
                       const double *v, const int width, idx v_stride, double *out, idx out_stride)
{
    vec sums[3][4] = {0};
    Calls a[4];
    idx i = 0;
    for (int k = 0; k < breadth; k++)
        a[k] = *(const Calls *)columns[k], a[k].bytes += first / 4;
    for (idx byte = 0; i + TURN <= m; i += TURN, byte += 2)
        for (int part = 0; part < TURN_PARTS; part++)
            for (int k = 0; k < breadth; k++) {
                vec x = some_calls(a[k].bytes + byte, part, a[k].fill);
                for (int b = 0; b < width; b++)
                    sums[b][k] += x * load(v + b * v_stride + i + part * LANES);
            }
    for (int k = 0; k < breadth; k++)
        for (int b = 0; b < width; b++) {
            double sum = total(sums[b][k]);
            for (idx rest = i; rest < m; rest++)
                sum += one_call(a + k, rest) * v[b * v_stride + rest];
            out[b * out_stride + k] += sum;
        }
}

/* As in matrix.h. Here and in `combine`, 4 must divide `first`. */
static void column_dots_calls(idx first, idx m, const void *const *columns, idx n,
                              const double *vectors, idx n_vectors, idx vector_stride, double *out,
                              idx out_stride)
{
    enum { HEIGHT = 512 };
    idx height = n_vectors > 3 ? HEIGHT : n_vectors > 1 ? 1024 : 2048;
    for (idx top = 0; top < m; top += height) {
        idx rows = MIN(height, m - top), j = 0;
        const double *v = vectors + top;
        for (; n_vectors > 3 && j < n; j += 4) { /* decoded once, for all the vectors */
            double band[4][HEIGHT];
            const void *bands[4] = {band[0], band[1], band[2], band[3]};
            for (idx k = 0; k < MIN(4, n - j); k++)
                widen_calls(first + top, rows, columns[j + k], 0, band[k]);
            column_dots_float64(0, rows, bands, MIN(4, n - j), v, n_vectors, vector_stride, out + j,
                                out_stride);
        }
        for (; n_vectors == 3 && j + 3 <= n; j += 3)
            calls_tile(first + top, rows, columns + j, 3, v, 3, vector_stride, out + j, out_stride);
        for (idx b = 0; b < n_vectors; b++) {
            const double *one = v + b * vector_stride;
            idx k = j;
            for (; k + 4 <= n; k += 4)
                calls_tile(first + top, rows, columns + k, 4, one, 1, 0, out + b * out_stride + k, 0);
            for (; k < n; k++)
                calls_tile(first + top, rows, columns + k, 1, one, 1, 0, out + b * out_stride + k, 0);
        }
    }
}

INLINE void combine_some_calls(idx first, idx m, const void *const *columns, const double *coefs,
                               const int breadth, double *out)
{
    Calls a[4];
    double c[4];
    idx i = 0;
    for (int k = 0; k < breadth; k++)
        a[k] = *(const Calls *)columns[k], a[k].bytes += first / 4, c[k] = coefs[k];
    for (idx byte = 0; i + TURN <= m; i += TURN, byte += 2)
        for (int part = 0; part < TURN_PARTS; part++) {
            vec sum = load(out + i + part * LANES);
            for (int k = 0; k < breadth; k++)
                sum += c[k] * some_calls(a[k].bytes + byte, part, a[k].fill);
            store(out + i + part * LANES, sum);
        }
    for (; i < m; i++)
        for (int k = 0; k < breadth; k++)
            out[i] += c[k] * one_call(a + k, i);
}

static void combine_calls(idx first, idx m, const void *const *columns, const double *coefs, idx n,
                          double *out)
{
    idx j = 0;
    for (; j + 4 <= n; j += 4)
        combine_some_calls(first, m, columns + j, coefs + j, 4, out);
    for (; j < n; j++)
        combine_some_calls(first, m, columns + j, coefs + j, 1, out);
}

/* The mean of the m calls that are not missing, or 0 if all are. */
static double mean_call(idx m, const uint8_t *bytes, idx *n_missing)
{
    idx alleles = 0, missing = 0, n_bytes = m / 4;
    for (idx top = 0; top < n_bytes; top += 4096) {
        uint16_t some_alleles = 0, some_missing = 0;
        idx bottom = MIN(n_bytes, top + 4096);
#pragma omp simd reduction(+ : some_alleles, some_missing)
        for (idx i = top; i < bottom; i++) {
            /* Two-bit counts for the byte's four calls, which are then added up. */
            uint16_t low = bytes[i] & 0x55, high = (bytes[i] >> 1) & 0x55, none = low & ~high;
            uint16_t counts = (low ^ 0x55) + ((low | high) ^ 0x55);
            counts = (counts & 0x33) + ((counts >> 2) & 0x33);
            none = (none & 0x33) + ((none >> 2) & 0x33);
            some_alleles += (counts & 15) + (counts >> 4), some_missing += (none & 15) + (none >> 4);
        }
        alleles += some_alleles, missing += some_missing;
    }
    for (idx k = 0; k < m % 4; k++)
        alleles += COUNT(bytes[n_bytes], k), missing += MISSING(bytes[n_bytes], k);
    *n_missing = missing;
    return missing == m ? 0 : (double)alleles / (double)(m - missing);
}

#if LANES > 1
typedef uint64_t words __attribute__((vector_size(8 * LANES)));
#define LANE(x, k) (x)[k]
#else
typedef uint64_t words;
#define LANE(x, k) (x)
#endif

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define LITTLE_ENDIAN_WORD(word) __builtin_bswap64(word)
#else
#define LITTLE_ENDIAN_WORD(word) (word)
#endif

/* Row j of out gets the runs of variant columns[j], end to end, and needs 8 bytes to spare.
 * Each lane has a variant. BMI2's pext would replace the steps, but is slow on some CPUs. */
static void gather_calls(idx n_runs, const CallRun *runs, const uint8_t *packed, idx stride,
                         const idx *columns, idx n, uint8_t *out, idx out_stride)
{
    for (idx j = 0; j < n; j += LANES) {
        const uint8_t *from[LANES];
        uint8_t *to[LANES];
        words pending = {0};
        uint64_t word, n_written = 0, n_pending = 0;
        for (int k = 0; k < LANES; k++) {
            from[k] = packed + columns[MIN(j + k, n - 1)] * stride;
            to[k] = out + MIN(j + k, n - 1) * out_stride;
        }
        for (const CallRun *run = runs; run < runs + n_runs; run++) {
            words x = {0};
            for (int k = 0; k < LANES; k++) {
                memcpy(&word, from[k] + run->byte, 8);
                LANE(x, k) = LITTLE_ENDIAN_WORD(word);
            }
            x &= run->mask;
            for (int step = 0; step < 5; step++) {
                words moving = x & run->moves[step];
                x = (x ^ moving) | moving >> (2 << step);
            }
            pending |= x << n_pending;
            n_pending += run->n_bits;
            for (int k = 0; k < LANES; k++) {
                word = LITTLE_ENDIAN_WORD(LANE(pending, k));
                memcpy(to[k] + n_written, &word, 8);
            }
            n_written += n_pending / 8;
            pending >>= n_pending / 8 * 8;
            n_pending %= 8;
        }
    }
}

/* From counts of the other allele, with -9 for a missing call. Their low bits are 0, 1, 2 and 3,
 * which become the codes 0, 2, 3 and 1. */
static void pack_calls(idx n_bytes, const int8_t *counts, uint8_t *out)
{
#pragma omp simd
    for (idx i = 0; i < n_bytes; i++) {
        const int8_t *four = counts + 4 * i;
        uint8_t byte = (four[0] & 3) | (four[1] & 3) << 2 | (four[2] & 3) << 4 | (four[3] & 3) << 6;
        uint8_t low = byte & 0x55, high = (byte >> 1) & 0x55;
        out[i] = (low ^ high) << 1 | high;
    }
}
