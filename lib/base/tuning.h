/* Processor-specific help for plain C loops. */
#ifndef TLI_TUNING_H
#define TLI_TUNING_H

#include <stddef.h>
#include <stdint.h>

/* Copies of a body for each shape and processor only buy speed. A build that is not for speed makes one,
 * since they would take most of its time. */
#if defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__)
#define TLI_FOR_SPEED 1
#define TLI_INLINE static inline __attribute__((always_inline))
#else
#define TLI_FOR_SPEED 0
#define TLI_INLINE static inline
#endif

/* Builds a static function for AVX2 with FMA as well; the loader picks the copy. */
#if TLI_FOR_SPEED && defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 &&                          \
    !defined(__SANITIZE_THREAD__)
#define TLI_CLONES __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define TLI_CLONES
#endif

/* For loops of a few turns whose count is not a constant: GCC's -O3 would spend minutes on copies of them. */
#if TLI_FOR_SPEED && !defined(__clang__)
#define TLI_COMPACT __attribute__((optimize("O2")))
#else
#define TLI_COMPACT
#endif

/* One core streams a third faster from memory if it asks for lines this many bytes early. */
enum { TLI_AHEAD = 2048, TLI_CACHE_LINE = 64 };

/* Asks for the line at an offset that may lie outside the array. */
TLI_INLINE void tli_prefetch(const void *array, ptrdiff_t bytes) {
    __builtin_prefetch(
        (const void *)((uintptr_t)array + (uintptr_t)bytes)); // NOLINT(performance-no-int-to-ptr)
}

/* Entries of a factor decay toward zero, and in single precision they reach the subnormal numbers, on
 * which some processors are a hundred times slower. TLI_FLUSH_SUBNORMALS holds until its scope ends. */
#ifdef __x86_64__
#include <xmmintrin.h>
static inline unsigned tli_flush_begin(void) {
    unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | _MM_FLUSH_ZERO_ON);
    return saved;
}
static inline void tli_flush_end(const unsigned *saved) { _mm_setcsr(*saved); }
#define TLI_FLUSH_SUBNORMALS                                                                                 \
    unsigned saved_mode __attribute__((cleanup(tli_flush_end), unused)) = tli_flush_begin()
#else
#define TLI_FLUSH_SUBNORMALS (void)0
#endif

#endif
