/* Which kernels this processor can run. */
#ifndef TLI_PROCESSOR_H
#define TLI_PROCESSOR_H

#include "base/options.h"

/* `kernel` is a value of that option, other than auto. */
static inline bool tli_kernel_runs(int kernel) {
#if TLI_HAVE_X86
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (kernel == TLI_KERNEL_AVX2) return avx2;
    if (kernel == TLI_KERNEL_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512dq");
#elif defined(__aarch64__)
    if (kernel == TLI_KERNEL_NEON) return true;
#endif
    return kernel == TLI_KERNEL_PLAIN;
}

static inline int tli_best_kernel(void) {
    if (tli_kernel_runs(TLI_KERNEL_AVX512)) return TLI_KERNEL_AVX512;
    if (tli_kernel_runs(TLI_KERNEL_AVX2)) return TLI_KERNEL_AVX2;
    return tli_kernel_runs(TLI_KERNEL_NEON) ? TLI_KERNEL_NEON : TLI_KERNEL_PLAIN;
}

#endif
