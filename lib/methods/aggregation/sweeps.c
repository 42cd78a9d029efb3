/* The sweeps of smoother.h. This file is compiled for each instruction set, and once more with none, which
 * gives the plain twin. */
#include <string.h>

#include "methods/aggregation/rows.h"

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
TLI_INLINE void forward(shape f, bool first, tli_sweep p, int begin, int end) {
    const tli_smoother s = *p.smoother;
    size_t m = (size_t)f.block * f.width;
    solved last = {-1, 0};
    for (int i = begin; i < end; i++) {
        scalar r[MOST], x[MOST];
        for (size_t e = 0; e < m; e++) r[e] = 0, x[e] = first ? -0.0 : p.x[i * m + e];
        if (!first) {
            prefetch_rows(f, s.upper, i, 1);
            subtract_row(f, s.upper, i, p.x, r);
            for (size_t e = 0; e < m; e++) p.w[i * m + e] = -r[e];
            add_block(f, -1, s.diagonal, i, x, r);
        }
        for (size_t e = 0; e < m; e++) r[e] = first ? p.b[i * m + e] : r[e] + p.b[i * m + e];
        prefetch_rows(f, s.lower, i, 1);
        subtract_row_after(f, s.lower, i, p.x, last, r);
        add_block(f, 1, s.inverse, i, r, x);
        last = (solved){i, x[0]};
        for (size_t e = 0; e < m; e++) p.x[i * m + e] = x[e];
    }
}

TLI_INLINE void backward(shape f, bool first, tli_sweep p, int begin, int end) {
    const tli_smoother s = *p.smoother;
    size_t m = (size_t)f.block * f.width;
    solved last = {-1, 0};
    for (int i = end - 1; i >= begin; i--) {
        scalar r[MOST], x[MOST];
        for (size_t e = 0; e < m; e++) r[e] = first ? 0 : p.w[i * m + e], x[e] = p.x[i * m + e];
        prefetch_rows(f, s.upper, i, -1);
        subtract_row_after(f, s.upper, i, p.x, last, r);
        add_block(f, 1, s.inverse, i, r, x);
        last = (solved){i, x[0]};
        for (size_t e = 0; e < m; e++) {
            p.x[i * m + e] = x[e];
            p.w[i * m + e] = first ? -r[e] : p.w[i * m + e] - r[e];
        }
    }
}

TLI_INLINE void restrict_residual(shape f, bool first, tli_sweep p, int begin, int end) {
    const tli_smoother s = *p.smoother;
    size_t b = (size_t)f.block, w = (size_t)f.width, m = b * w, k = f.ones ? 1 : (size_t)p.coarse_block;
    if (first) memset(p.x + begin * m, 0, (end - begin) * m * sizeof *p.x);
    for (int i = begin; i < end; i++) {
        if (p.aggregate[i] == TLI_NO_AGGREGATE) continue;
        scalar r[MOST], *restrict to = p.coarse + p.aggregate[i] * k * w;
        for (size_t e = 0; e < m; e++) r[e] = first ? p.b[i * m + e] : p.b[i * m + e] - p.w[i * m + e];
        if (!first) {
            add_block(f, -1, s.diagonal, i, p.x + i * m, r);
            prefetch_rows(f, s.lower, i, 1);
            subtract_row(f, s.lower, i, p.x, r);
        }
        if (f.ones) {
            for (size_t v = 0; v < w; v++) to[v] += r[v];
            continue;
        }
        for (size_t c = 0; c < k; c++)
            for (size_t q = 0; q < b; q++)
                for (size_t v = 0; v < w; v++)
                    to[c * w + v] += conjugate(p.Z[(i * b + q) * k + c]) * r[q * w + v];
    }
}

TLI_INLINE void prolong(shape f, tli_sweep p, int begin, int end) {
    size_t b = (size_t)f.block, w = (size_t)f.width, m = b * w, k = f.ones ? 1 : (size_t)p.coarse_block;
    for (int i = begin; i < end; i++) {
        if (p.aggregate[i] == TLI_NO_AGGREGATE) continue;
        const scalar *from = p.coarse + p.aggregate[i] * k * w;
        scalar sum[MOST];
        for (size_t e = 0; e < m; e++) sum[e] = f.ones ? from[e] : 0;
        for (size_t c = 0; !f.ones && c < k; c++)
            for (size_t q = 0; q < b; q++)
                for (size_t v = 0; v < w; v++) sum[q * w + v] += p.Z[(i * b + q) * k + c] * from[c * w + v];
        for (size_t e = 0; e < m; e++) p.x[i * m + e] += p.weight * sum[e];
    }
}
// NOLINTEND(clang-analyzer-core.*)

TLI_COMPACT static void ghost_rows(shape f, tli_sweep p, int begin, int end) {
    size_t m = (size_t)f.block * f.width;
    for (int i = begin; i < end; i++) {
        scalar r[MOST] = {0};
        subtract_row(f, p.smoother->upper, i, p.x, r);
        memcpy(p.x + i * m, r, m * sizeof *r);
    }
}

TLI_INLINE void run(shape f, const tli_sweep *p, tli_phase phase, int begin, int end) {
    switch (phase) {
    case TLI_FIRST_FORWARD: forward(f, true, *p, begin, end); break;
    case TLI_FIRST_BACKWARD: backward(f, true, *p, begin, end); break;
    case TLI_NEXT_FORWARD: forward(f, false, *p, begin, end); break;
    case TLI_NEXT_BACKWARD: backward(f, false, *p, begin, end); break;
    case TLI_FIRST_RESTRICT: restrict_residual(f, true, *p, begin, end); break;
    case TLI_RESTRICT: restrict_residual(f, false, *p, begin, end); break;
    default: prolong(f, *p, begin, end);
    }
}

SHAPE(tli_phase, short_rows, .block = 1, .width = 1, .ones = true)
SHAPE(tli_phase, long_rows, .block = 1, .width = 1, .ones = true, .long_rows = true, .padded = true)
SHAPE(tli_phase, blocks_of_2, .block = 2, .width = 1)
SHAPE(tli_phase, blocks_of_3, .block = 3, .width = 1)
SHAPE(tli_phase, blocks_of_4, .block = 4, .width = 1)
SHAPE(tli_phase, blocks_of_6, .block = 6, .width = 1)
SHAPE(tli_phase, many_vectors, .block = 1, .width = TLI_SWEEP_WIDTH, .ones = true)
COMPACT_SHAPE(tli_phase, any_blocks, .block = p->smoother->block, .width = 1)
COMPACT_SHAPE(tli_phase, many_vectors_of_blocks, .block = p->smoother->block, .width = TLI_SWEEP_WIDTH)

void KERNEL(sweep)(const tli_sweep *p, tli_phase phase, int begin, int end) {
    static tli_sweeper *const by_block[TLI_LARGEST_BLOCK + 1] = {
        [2] = blocks_of_2, [3] = blocks_of_3, [4] = blocks_of_4, [6] = blocks_of_6};
    const tli_smoother *s = p->smoother;
    bool is_scalar =
        s->block == 1 &&
        !(p->Z && (phase == TLI_FIRST_RESTRICT || phase == TLI_RESTRICT || phase == TLI_PROLONG));
    if (phase == TLI_GHOST_ROWS)
        ghost_rows((shape){.block = s->block, .width = p->width}, *p, begin, end);
    else if (p->width > 1)
        (is_scalar ? many_vectors : many_vectors_of_blocks)(p, phase, begin, end);
    else if (is_scalar)
        (s->padded ? long_rows : short_rows)(p, phase, begin, end);
    else
        (by_block[s->block] ? by_block[s->block] : any_blocks)(p, phase, begin, end);
}
