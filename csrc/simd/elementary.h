/* Branch-free exp and log, good to 2 ULP, which a compiler can vectorize. libm's cannot be, and
 * libmvec's need a newer glibc than the wheels may ask for. */
#ifndef PPDNA_ELEMENTARY_H
#define PPDNA_ELEMENTARY_H

#include <math.h>

#include "lanes.h"

/* No probability falls below this. Its products stay clear of the slow subnormal numbers. */
#define SMALLEST_PROBABILITY 1e-100

/* log 2 in two parts; the first times any exponent is exact. */
#define LOG2_HIGH 0x1.62e42fee00000p-1
#define LOG2_LOW 0x1.a39ef35793c76p-33

INLINE uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, 8);
    return bits;
}

INLINE double double_of(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, 8);
    return x;
}

/* exp(max(x, -400)) for x <= 0, as 2^k exp(r) with |r| <= log(2) / 2 and Taylor's series. */
INLINE double exp_negative(double x)
{
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    x = x < -400.0 ? -400.0 : x;
    double rounded = x * 1.4426950408889634 + rounder, k = rounded - rounder;
    double r = (x - k * LOG2_HIGH) - k * LOG2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800)) +
                  r2 * (1. / 479001600 + r * (1. / 6227020800));
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return double_of(bits_of(series) + (bits_of(rounded) << 52));
}

/* exp(max(x, -400)) for x <= 0 as a ratio, for a caller who divides anyway. It is 2^k times Pade's
 * approximant of degree 6. */
typedef struct {
    double above, below;
} Ratio;

INLINE Ratio exp_negative_ratio(double x)
{
    const double rounder = 0x1.8p52;
    x = x < -400.0 ? -400.0 : x;
    double rounded = x * 1.4426950408889634 + rounder, k = rounded - rounder;
    double r = (x - k * LOG2_HIGH) - k * LOG2_LOW, r2 = r * r;
    double even = r2 * (5. / 44 + r2 * (1. / 792 + r2 * (1. / 665280)));
    double odd = r * (1. / 2 + r2 * (1. / 66 + r2 * (1. / 15840)));
    double above = 1 + (even + odd);
    return (Ratio){double_of(bits_of(above) + (bits_of(rounded) << 52)), 1 + (even - odd)};
}

/* log((1 + t) / (1 - t)) for |t| <= 1/3, by a Chebyshev fit. */
INLINE double twice_atanh(double t)
{
    double t2 = t * t, t4 = t2 * t2, t8 = t4 * t4;
    double low = (0.6666666666666666 + t2 * 0.40000000000014585) +
                 t4 * (0.2857142856710876 + t2 * 0.22222222717427864);
    double middle = (0.18181789436132859 + t2 * 0.15385570064958623) +
                    t4 * (0.13314144209654935 + t2 * 0.12001072809590713);
    double high = 0.08800738486144674 + t2 * 0.1616404561194353;
    return t * (2 + t2 * (low + t8 * (middle + t8 * high)));
}

/* log(x) for a normal x > 0, as k log 2 + 2 atanh(f / (2 + f)) with 1 + f near 1. */
INLINE double log_positive(double x)
{
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
    uint64_t shifted = bits_of(x) + (one - root_half);
    double k = double_of((shifted >> 52) | bits_of(0x1p52)) - (0x1p52 + 1023);
    double f = double_of((shifted & 0xfffffffffffffULL) + root_half) - 1;
    double t = f / (2 + f), t2 = t * t, t4 = t2 * t2, t8 = t4 * t4;
    double low = (0.666666666666667 + t2 * 0.3999999999989945) +
                 t4 * (0.28571428626001427 + t2 * 0.22222211130560726);
    double high = (0.18182889433757515 + t2 * 0.15331711346672997) + t4 * 0.14616576421644387;
    double series = t2 * (low + t8 * high);
    return k * LOG2_HIGH + (f - (t * (f - series) - k * LOG2_LOW));
}

/* The truncated step: x + change until x has lost 90%, and from there a decay that never reaches 0.
 * With t = change / x, the factor 0.1 / (1 - (t + 0.9) / 16)^16 stands in for 0.1 exp(t + 0.9). */
INLINE double truncated(double x, double change)
{
    double excess = change + 0.9 * x;
    double decay = x / (x - MIN(excess, 0.0) * (1. / 16));
    decay = MAX(decay, 1e-6);
    decay *= decay, decay *= decay, decay *= decay, decay *= decay;
    double moved = excess >= 0 ? x + change : 0.1 * x * decay;
    return MAX(moved, SMALLEST_PROBABILITY);
}

#endif
