#include "sparse/surface.h"

#include "base/index_map.h"
#include "base/random.h"

enum { BALL = 4000, SEEDS = 4 };

/* Breadth first. When BALL rows have been expanded, those that wait are the next layer. Returns their number,
 * up to BALL, or -1 if the ball cannot be completed. */
static int surface_at(const tli_sparse *A, int seed) {
    tli_context *h = A->arena.h;
    const scalar *value = A->value;
    TLI_SCRATCH(scratch, h);
    tli_index_map ball = {.arena = &scratch};
    tli_index_insert(&ball, seed);
    for (int at = 0; at < BALL && ball.count < 2 * BALL; at++) {
        if (at >= ball.count || tli_status(h)) return -1;
        int64_t i = ball.number[at];
        for (int64_t k = A->start[i]; k < A->start[i + 1] && ball.count < 2 * BALL; k++)
            if (A->column[k] < A->rows && value[k] != 0) tli_index_insert(&ball, A->column[k]);
    }
    return ball.count - BALL;
}

double FN(surface)(const tli_sparse *A) {
    int64_t sum[2] = {0, 0};
    for (int k = 0; k < SEEDS && A->rows > 2 * BALL; k++) {
        int rows = surface_at(A, (int)(A->rows * tli_uniform(3, k)));
        if (rows >= 0) sum[0] += rows, sum[1] += BALL;
    }
    tli_reduce(A->arena.h, sum, 2, TLI_SUM_INT64);
    return (double)sum[0] / (double)TLI_MAX(sum[1], 1);
}
