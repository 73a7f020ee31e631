/* Which of the compiled instruction sets this CPU can run. */
#include "simd.h"

extern const Loops ppdna_loops_baseline;
#ifdef PPDNA_HAVE_X86_SETS
extern const Loops ppdna_loops_avx2, ppdna_loops_avx512;
#endif

const Loops *ppdna_supported_loops(int position)
{
    if (position == 0)
        return &ppdna_loops_baseline;
#ifdef PPDNA_HAVE_X86_SETS
    /* These builtins also check that the operating system saves the wide registers. */
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    if (position == 1 && avx2)
        return &ppdna_loops_avx2;
    if (position == 2 && avx512)
        return &ppdna_loops_avx512;
#endif
    return NULL;
}
