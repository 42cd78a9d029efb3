#include "sparse/surface.h"

#include "base/index_map.h"
#include "base/random.h"

enum { BALL = 4000, SMALLEST_BALL = 100, SEEDS = 4 };
/* A ball takes at most one in so many of a rank's rows. */
enum { ROWS_PER_BALL_ROW = 4 };
/* The surface of n rows falls as n^(-1/d). This lies between the powers for two dimensions and for three. */
#define DECAY 0.4

/* Breadth first. When `size` rows have been expanded, those that wait are the next layer. Ghosts wait for
 * ever. Returns that layer over the size, up to about 1 for a full ball, or -1 if it cannot be completed. */
static double surface_at(const tli_sparse *A, int size, bool with_ghosts, int seed) {
    tli_context *h = A->arena.h;
    const scalar *value = A->value;
    TLI_SCRATCH(scratch, h);
    tli_index_map ball = {.arena = &scratch};
    int most = size + BALL;
    tli_index_insert(&ball, seed);
    for (int at = 0, expanded = 0; expanded < size && ball.count < most; at++) {
        if (at >= ball.count || tli_status(h)) return -1;
        int64_t i = ball.number[at];
        if (i >= A->rows) continue;
        expanded++;
        for (int64_t k = A->start[i]; k < A->start[i + 1] && ball.count < most; k++)
            if ((with_ghosts || A->column[k] < A->rows) && value[k] != 0)
                tli_index_insert(&ball, A->column[k]);
    }
    return (double)(ball.count - size) / size;
}

double FN(surface)(const tli_sparse *A) {
    tli_context *h = A->arena.h;
    if (A->global_rows <= 2 * BALL) return 0;
    /* Ranks with few rows measure a smaller ball, which their borders often cut. */
    int size = h->size > 1 ? TLI_MIN(BALL, (int)tli_max(h, A->rows) / ROWS_PER_BALL_ROW) : BALL;
    double sum[2] = {0, 0};
    for (int k = 0; k < SEEDS && size >= SMALLEST_BALL && A->rows > 2 * size; k++) {
        double surface = surface_at(A, size, size < BALL, (int)(A->rows * tli_uniform(3, k)));
        if (surface >= 0) sum[0] += surface, sum[1]++;
    }
    tli_reduce(h, sum, 2, TLI_SUM_DOUBLE);
    return fmin(1, sum[0] / fmax(sum[1], 1) * pow((double)size / BALL, DECAY));
}
