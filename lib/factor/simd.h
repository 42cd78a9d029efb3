/* Registers of doubles: all that the kernels for one vector need to know of an instruction set.
 *
 * Those kernels work on four doubles at a time, which are one register of AVX or two of NEON. The narrow form
 * compiles for any processor, so that any can test it. */
#ifndef TLI_SIMD_H
#define TLI_SIMD_H

#include "base/scalar.h"
#include "base/tuning.h"

#if TLI_VECTOR_BYTES >= 32
#include <immintrin.h>
#define DOUBLES 4 /* in a register */
#else
#define DOUBLES 2
#endif
#ifdef __aarch64__
#include <arm_neon.h>
#endif

enum { QUAD = 4 / DOUBLES /* registers that hold four doubles */ };

typedef double doubles __attribute__((vector_size(DOUBLES * sizeof(double))));
typedef double two_doubles __attribute__((vector_size(2 * sizeof(double))));
/* The same in an array of doubles. */
typedef doubles doubles_in_memory __attribute__((aligned(sizeof(double)), may_alias));
typedef two_doubles two_doubles_in_memory __attribute__((aligned(sizeof(double)), may_alias));

/* Each form defines:
 *
 *     piece(k, a, b, c, d)   register k of those that hold these four numbers
 *     widen(a)               a register of the floats at a
 *     load_pairs(x)          a register of the doubles at x, read two at a time
 *     swap_pairs(v)          v[1], v[0], v[3], v[2]
 *     subtract_add(p, q)     p[0] - q[0], p[1] + q[1], p[2] - q[2], p[3] + q[3]
 *     two_sums(p, q)         the sum of p's entries, and that of q's */
#if DOUBLES == 4
TLI_INLINE doubles piece(int k, double a, double b, double c, double d) {
    return (void)k, (doubles){a, b, c, d};
}
TLI_INLINE doubles widen(const float *a) { return _mm256_cvtps_pd(_mm_loadu_ps(a)); }
TLI_INLINE doubles load_pairs(const double *x) { return _mm256_loadu2_m128d(x + 2, x); }
TLI_INLINE doubles swap_pairs(doubles v) { return _mm256_permute_pd(v, 5); }
TLI_INLINE doubles subtract_add(doubles p, doubles q) { return _mm256_addsub_pd(p, q); }
TLI_INLINE two_doubles two_sums(doubles p, doubles q) {
    doubles pairs = _mm256_unpacklo_pd(p, q) + _mm256_unpackhi_pd(p, q);
    return _mm256_castpd256_pd128(pairs) + _mm256_extractf128_pd(pairs, 1);
}
#else
TLI_INLINE doubles piece(int k, double a, double b, double c, double d) {
    return k ? (doubles){c, d} : (doubles){a, b};
}
#ifdef __aarch64__
TLI_INLINE doubles widen(const float *a) { return vcvt_f64_f32(vld1_f32(a)); }
#else
TLI_INLINE doubles widen(const float *a) { return (doubles){a[0], a[1]}; }
#endif
TLI_INLINE doubles load_pairs(const double *x) { return *(const doubles_in_memory *)x; }
TLI_INLINE doubles swap_pairs(doubles v) { return (doubles){v[1], v[0]}; }
TLI_INLINE doubles subtract_add(doubles p, doubles q) { return p + q * (doubles){-1, 1}; }
TLI_INLINE two_doubles two_sums(doubles p, doubles q) {
    return (doubles){p[0], q[0]} + (doubles){p[1], q[1]};
}
#endif

/* Register k of the real numbers, of the stored type, that begin at `from`. */
TLI_INLINE doubles load_stored(const void *from, size_t k) {
    if (TLI_SINGLE) return widen((const float *)from + k * DOUBLES);
    return ((const doubles_in_memory *)from)[k];
}

/* Number l of those in consecutive registers. */
TLI_INLINE double lane(const doubles *registers, size_t l) { return registers[l / DOUBLES][l % DOUBLES]; }

#endif
