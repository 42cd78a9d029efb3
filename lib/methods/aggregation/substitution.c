/* The triangular solves of ilu.h. Like sweeps.c, this file is compiled for each instruction set and for none.
 */
#include "methods/aggregation/ilu.h"
#include "methods/aggregation/rows.h"

// NOLINTBEGIN(clang-analyzer-core.*): the analyzer loses track of products of loop bounds
/* Node i of the right-hand side for this step, into r. */
TLI_INLINE void start_node(shape f, tli_substitution step, const tli_sweep *p, const scalar *inverse, int i,
                           scalar *r) {
    size_t m = (size_t)f.block * f.width;
    const scalar *from = (step == TLI_SOLVE_UPPER ? p->x : p->b) + i * m;
    for (size_t e = 0; e < m; e++) r[e] = step == TLI_SOLVE_LOWER ? from[e] : -0.0;
    if (step != TLI_SOLVE_LOWER) add_block(f, 1, inverse, i, from, r);
}

TLI_INLINE void solve(shape f, tli_substitution step, tli_sweep p, int begin, int end) {
    const tli_triangular T = step == TLI_SOLVE_UPPER ? p.smoother->upper : p.smoother->lower;
    const scalar *inverse = p.smoother->inverse;
    size_t m = (size_t)f.block * f.width;
    int direction = step == TLI_SOLVE_UPPER ? -1 : 1;
    solved last = {-1, 0};
    for (int i = direction > 0 ? begin : end - 1, left = end - begin; left; i += direction, left--) {
        scalar r[MOST];
        start_node(f, step, &p, inverse, i, r);
        if (step != TLI_SOLVE_DIAGONAL) {
            prefetch_rows(f, T, i, direction);
            subtract_row_after(f, T, i, p.x, last, r);
        }
        for (size_t e = 0; e < m; e++) p.x[i * m + e] = r[e];
        last = (solved){i, r[0]};
    }
}
// NOLINTEND(clang-analyzer-core.*)

TLI_INLINE void run(shape f, const tli_sweep *p, tli_substitution step, int begin, int end) {
    switch (step) {
    case TLI_SOLVE_LOWER: solve(f, TLI_SOLVE_LOWER, *p, begin, end); break;
    case TLI_SOLVE_UPPER: solve(f, TLI_SOLVE_UPPER, *p, begin, end); break;
    default: solve(f, TLI_SOLVE_DIAGONAL, *p, begin, end);
    }
}

SHAPE(tli_substitution, short_rows, .block = 1, .width = 1)
SHAPE(tli_substitution, long_rows, .block = 1, .width = 1, .long_rows = true)
SHAPE(tli_substitution, many_vectors, .block = 1, .width = TLI_SWEEP_WIDTH)
COMPACT_SHAPE(tli_substitution, any_blocks, .block = p->smoother->block, .width = 1)
COMPACT_SHAPE(tli_substitution, many_vectors_of_blocks, .block = p->smoother->block, .width = TLI_SWEEP_WIDTH)
SHAPE(tli_substitution, blocks_of_2, .block = 2, .width = 1)
#if !TLI_COMPLEX
SHAPE(tli_substitution, blocks_of_3, .block = 3, .width = 1)
SHAPE(tli_substitution, blocks_of_4, .block = 4, .width = 1)
SHAPE(tli_substitution, blocks_of_5, .block = 5, .width = 1)
SHAPE(tli_substitution, blocks_of_6, .block = 6, .width = 1)
#endif

void KERNEL(substitute)(const tli_sweep *p, tli_substitution step, int begin, int end) {
    static tli_substituter *const by_block[TLI_LARGEST_BLOCK + 1] = {
        [2] = blocks_of_2,
#if !TLI_COMPLEX
        [3] = blocks_of_3,
        [4] = blocks_of_4,
        [5] = blocks_of_5,
        [6] = blocks_of_6
#endif
    };
    const tli_smoother *s = p->smoother;
    bool is_long =
        (int64_t)s->lower.start[s->nodes] + s->upper.start[s->nodes] >= (int64_t)TLI_LONG_ROW * s->nodes;
    if (p->width > 1)
        (s->block == 1 ? many_vectors : many_vectors_of_blocks)(p, step, begin, end);
    else if (s->block == 1)
        (is_long ? long_rows : short_rows)(p, step, begin, end);
    else
        (by_block[s->block] ? by_block[s->block] : any_blocks)(p, step, begin, end);
}
