/* What sweeps.c and substitution.c do to one node. Each shape of block and vector gets its own copy of their
 * loops, by inlining. */
#ifndef TLI_ROWS_H
#define TLI_ROWS_H

#include "base/tuning.h"
#include "methods/aggregation/smoother.h"

/* The name of a kernel, for the instruction set that this file is compiled for. */
#ifdef TLI_ISA
#define KERNEL_OF(name, isa) PN(name##_##isa)
#define KERNEL_FOR(name, isa) KERNEL_OF(name, isa)
#define KERNEL(name) KERNEL_FOR(name, TLI_ISA)
#include "methods/aggregation/rows_simd.h"
#else
#define KERNEL(name) PN(name##_plain)
#endif

typedef struct {
    int block, width;
    bool long_rows; /* of scalars */
    bool padded;    /* and so of the length that the vector kernel takes */
    bool ones;      /* Z is */
} shape;

/* Defines a function that calls run() with a constant shape. There is one for each, so that none is too large
 * for the compiler to keep its loops in registers. */
#define SHAPE(step_type, name, ...)                                                                          \
    static __attribute__((noinline)) void name(const tli_sweep *p, step_type step, int begin, int end) {     \
        run((shape){__VA_ARGS__}, p, step, begin, end);                                                      \
    }
#define COMPACT_SHAPE(...) TLI_COMPACT SHAPE(__VA_ARGS__)

enum { MOST = TLI_LARGEST_BLOCK * TLI_SWEEP_WIDTH };

/* The scalar unknown that a sweep has just computed. The next row usually needs it at once, and would wait
 * longer for it to come back from memory than for all its other work. */
typedef struct {
    int node;
    scalar x;
} solved;

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
/* r - (a row of scalars) x, but for the row's last entry, which is entry `last`. */
TLI_INLINE scalar subtract_far_entries(shape f, tli_triangular T, size_t k, size_t last, const scalar *x,
                                       scalar r) {
    const stored *value = T.value;
#ifdef TLI_ISA
    if (f.long_rows) {
        size_t whole = f.padded ? last - k : (last - k) / TLI_ROW_STEP * TLI_ROW_STEP;
        r -= product_in_steps(whole, T.column + k, value + k, x);
        k += whole;
    }
#endif
    /* The most common rows: halves of the five-point and the seven-point stencil. */
    if (!f.long_rows && last - k == 1) return r - (scalar)value[k] * x[T.column[k]];
    if (!f.long_rows && last - k == 2)
        return r - (scalar)value[k] * x[T.column[k]] - (scalar)value[k + 1] * x[T.column[k + 1]];
    for (; k < last; k++) {
        r -= (scalar)value[k] * x[T.column[k]];
        __asm__("" : "+r"(k)); /* rows are short: vectorizing this loop with gathers would slow it */
    }
    return r;
}

/* r -= (row i of T) x. */
TLI_INLINE void subtract_row_after(shape f, tli_triangular T, int i, const scalar *x, solved last,
                                   scalar *restrict r) {
    size_t b = (size_t)f.block, w = (size_t)f.width, k = T.start[i], end = T.start[i + 1];
    const stored *value = T.value;
    if (__builtin_constant_p(b) && b == 1 && w == 1) {
        if (k == end) return;
        int nearest = T.column[end - 1];
        scalar far = subtract_far_entries(f, T, k, end - 1, x, *r);
        if (last.node < 0 || __builtin_expect(nearest != last.node, 0)) {
            __asm__ volatile(""); /* a branch: a conditional move would wait for the load */
            last.x = x[nearest];
        }
        *r = far - (scalar)value[end - 1] * last.x;
        return;
    }
#ifdef TLI_ISA
    if (w == 1 && has_block_kernel(f.block)) {
        subtract_block_row(f.block, end - k, T.column + k, value + k * b * b, x, r);
        return;
    }
#endif
    for (; k < end; k++) {
        const scalar *from = x + T.column[k] * b * w;
        for (size_t c = 0; c < b; c++)
            for (size_t q = 0; q < b; q++)
                for (size_t v = 0; v < w; v++)
                    r[q * w + v] -= (scalar)value[(k * b + c) * b + q] * from[c * w + v];
        __asm__("" : "+r"(k));
    }
}

TLI_INLINE void subtract_row(shape f, tli_triangular T, int i, const scalar *x, scalar *restrict r) {
    subtract_row_after(f, T, i, x, (solved){-1, 0}, r);
}

/* Asks for the entries that come a little after row i, in this direction. */
TLI_INLINE void prefetch_rows(shape f, tli_triangular T, int i, int direction) {
    size_t size = (size_t)f.block * f.block * sizeof(stored), begin = T.start[i], end = T.start[i + 1];
    bool one_line = f.block == 1 && !f.long_rows;
    for (size_t at = begin * size; one_line || at < end * size; at += TLI_CACHE_LINE) {
        tli_prefetch(T.value, (ptrdiff_t)at + direction * TLI_AHEAD);
        tli_prefetch(T.column, (ptrdiff_t)(at / size * sizeof(int)) + direction * TLI_AHEAD);
        if (one_line) break;
    }
}

/* to += sign (block i of B) from. */
TLI_INLINE void add_block(shape f, double sign, const scalar *B, size_t i, const scalar *restrict from,
                          scalar *restrict to) {
    size_t b = (size_t)f.block, w = (size_t)f.width;
    for (size_t c = 0; c < b; c++)
        for (size_t q = 0; q < b; q++)
            for (size_t v = 0; v < w; v++) to[q * w + v] += sign * B[(i * b + c) * b + q] * from[c * w + v];
}
// NOLINTEND(clang-analyzer-core.*)

#endif
