/* Which kernels this processor can run. */
#ifndef TLI_PROCESSOR_H
#define TLI_PROCESSOR_H

#include "base/options.h"

static inline int tli_best_kernel(void) {
#if TLI_HAVE_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return TLI_KERNEL_PLAIN;
    bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                __builtin_cpu_supports("avx512dq");
    return wide ? TLI_KERNEL_AVX512 : TLI_KERNEL_AVX2;
#else
    return TLI_KERNEL_PLAIN;
#endif
}

#endif
