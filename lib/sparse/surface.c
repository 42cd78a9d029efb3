/* How fast the neighbourhoods of a graph grow. */
#include "base/index_map.h"
#include "base/random.h"
#include "sparse/weights.h"

enum { BALL = 4000, SEEDS = 4 };

/* Breadth first. When BALL rows have been expanded, those that wait are the next layer. Returns their number,
 * up to BALL, or -1 if the ball cannot be completed. */
static int surface_at(tli_context *h, const tli_weights *g, int seed) {
    TLI_SCRATCH(scratch, h);
    tli_index_map ball = {.arena = &scratch};
    tli_index_insert(&ball, seed);
    for (int at = 0; at < BALL && ball.count < 2 * BALL; at++) {
        if (at >= ball.count || tli_status(h)) return -1;
        int64_t i = ball.number[at];
        for (int64_t k = g->begin[i]; k < g->end[i] && ball.count < 2 * BALL; k++)
            if (g->column[k] < g->n && g->weight[k] > 0) tli_index_insert(&ball, g->column[k]);
    }
    return ball.count - BALL;
}

double tli_surface(tli_context *h, const tli_weights *g) {
    int64_t sum[2] = {0, 0};
    for (int k = 0; k < SEEDS && g->n > 2 * BALL; k++) {
        int rows = surface_at(h, g, (int)(g->n * tli_uniform(3, k)));
        if (rows >= 0) sum[0] += rows, sum[1] += BALL;
    }
    tli_reduce(h, sum, 2, TLI_SUM_INT64);
    return (double)sum[0] / (double)TLI_MAX(sum[1], 1);
}
