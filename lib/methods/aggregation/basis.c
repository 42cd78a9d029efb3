/* The coarse basis where there are several modes. On each aggregate, V = Z R by Gram-Schmidt: Z is the basis,
 * and R holds the modes of the next level.
 *
 * Z's columns have a mean square of 1 over the nodes. So the constants stay exactly what they are, on all
 * levels, and with them the traces that measure strength and the row sums that the smoother keeps exact. */
#include "methods/aggregation/hierarchy.h"

/* A mode of which less than this share is new on an aggregate gives a column of zeros there. */
#define DEPENDENT 1e-8

enum { SAMPLE = 500 };

/* An aggregate's rows of a block of `count` columns. */
typedef struct {
    const int *node;
    int nodes, block, count;
} patch;

static patch patch_of(const tli_grid *grid, const tli_members *members, int aggregate, int count) {
    int first = members->start[aggregate];
    return (patch){members->node + first, members->start[aggregate + 1] - first, grid->block, count};
}

static inline scalar *row_of(patch p, scalar *V, int k) {
    return V + ((size_t)p.node[k / p.block] * p.block + k % p.block) * p.count;
}

static scalar mean_product(patch p, scalar *V, int c, int d) {
    scalar sum = 0;
    for (int m = 0; m < p.nodes; m++) {
        const scalar *row = row_of(p, V, m * p.block);
        for (int q = 0; q < p.block; q++, row += p.count) sum += conjugate(row[c]) * row[d];
    }
    return sum / p.nodes;
}

/* Column d = factor (column d - multiple column c). */
static void update(patch p, scalar *V, int d, double factor, scalar multiple, int c) {
    for (int m = 0; m < p.nodes; m++) {
        scalar *row = row_of(p, V, m * p.block);
        for (int q = 0; q < p.block; q++, row += p.count) row[d] = factor * (row[d] - multiple * row[c]);
    }
}

/* Turns the patch of V into Z. R is count x count, by rows. */
static void orthogonalize(patch p, int constants, scalar *V, scalar *R) {
    for (int e = 0; e < p.count * p.count; e++) R[e] = e % (p.count + 1) == 0;
    for (int d = constants; d < p.count; d++) {
        double before = re(mean_product(p, V, d, d));
        for (int c = 0; c < d; c++) update(p, V, d, 1, R[c * p.count + d] = mean_product(p, V, c, d), c);
        double after = re(mean_product(p, V, d, d));
        double length = after > DEPENDENT * DEPENDENT * before ? sqrt(after) : 0;
        R[d * (p.count + 1)] = length;
        update(p, V, d, length > 0 ? 1 / length : 0, 0, d);
    }
}

tli_agreed FN(select_modes)(tli_context *h, const tli_grid *grid, const tli_members *members,
                            tli_modes *modes) {
    TLI_SCRATCH(scratch, h);
    int count = modes->count, aggregates = grid->aggregates.count, kept = 0;
    if (count == modes->constants) return TL_OK;
    int64_t rows = (int64_t)grid->nodes * grid->block, *votes = TLI_ZERO(&scratch, int64_t, count);
    scalar *V = TLI_COPY(&scratch, scalar, modes->at, rows * count);
    scalar *R = TLI_NEW(&scratch, scalar, (int64_t)count * count);
    int *chosen = TLI_NEW(&scratch, int, count);
    if (tli_agree(h)) return h->status;
    for (int a = 0; a < aggregates; a += 1 + aggregates / SAMPLE) {
        orthogonalize(patch_of(grid, members, a, count), modes->constants, V, R);
        for (int d = 0; d < count; d++) votes[d] += R[d * (count + 1)] != 0;
    }
    tli_reduce(h, votes, count, TLI_SUM_INT64);
    /* The first constant has every vote. */
    for (int d = 0; d < count && kept < TLI_LARGEST_BLOCK; d++)
        if (4 * votes[d] >= votes[0]) chosen[kept++] = d;
    for (int64_t i = 0; i < rows; i++)
        for (int c = 0; c < kept; c++) modes->at[i * kept + c] = modes->at[i * count + chosen[c]];
    modes->count = kept;
    if (kept == 1) modes->at = NULL;
    return TL_OK;
}

typedef struct {
    const tli_grid *grid;
    const tli_members *members;
    tli_modes coarse;
} job;

static void cut_chunk(void *data, int chunk, int thread) {
    (void)thread;
    const job *j = data;
    int count = j->coarse.count;
    for (int a = j->grid->aggregates.first[chunk]; a < j->grid->aggregates.first[chunk + 1]; a++)
        orthogonalize(patch_of(j->grid, j->members, a, count), j->coarse.constants, j->grid->Z,
                      j->coarse.at + (size_t)a * count * count);
}

int FN(cut_modes)(tli_arena *for_Z, tli_grid *grid, const tli_members *members, tli_modes modes, tli_arena *a,
                  tli_modes *coarse) {
    *coarse = modes;
    grid->Z = NULL;
    if (!modes.at) return TL_OK;
    size_t size = (size_t)grid->block * modes.count * sizeof(scalar);
    grid->Z = tli_duplicate(for_Z, modes.at, grid->nodes, (int64_t)grid->nodes + grid->ghosts, size);
    coarse->at = TLI_NEW(a, scalar, (int64_t)grid->aggregates.count * modes.count * modes.count);
    if (!grid->Z || !coarse->at) return tli_status(a->h);
    tli_for_chunks(&grid->schedule, a->h->threads, TLI_ANY_ORDER, cut_chunk, &(job){grid, members, *coarse});
    return TL_OK;
}
