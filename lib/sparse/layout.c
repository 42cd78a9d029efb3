/* Choosing the internal layout. */
#include "sparse/layout.h"

/* A row with more entries than this, and far more than the mean, would bloat every overlap that it enters. */
enum { HUB_DEGREE = 250 };

tli_agreed FN(layout_place)(const tli_sparse *A, const tli_placement *placement, tli_layout *l) {
    tli_context *h = A->arena.h;
    *l = (tli_layout){
        .arena = {.h = h}, .given_rows = A->rows, .rows = placement->rows, .moves = placement->row != NULL};
    for (int side = 0; side < 2 && l->moves; side++)
        if (tli_scatter_create(&l->arena, A->ranges, l->rows,
                               side == TLI_ROWS ? placement->row : placement->column, NULL, sizeof(scalar),
                               &l->scatter[side]))
            break;
    return h->status;
}

struct tli_kept_placement {
    tli_placement_request request;
    tli_placement placement;
    const struct tli_kept_placement *earlier;
};

/* Subdomains of another size make other rows count as dense, but only few ranks can afford to care. On many,
 * more work may repay a move that was not made. */
static bool serves(const struct tli_kept_placement *kept, const tli_placement_request *new, int ranks) {
    const tli_placement_request *old = &kept->request;
    if (old->match != new->match || old->repartition != new->repartition || old->block != new->block ||
        old->weighted != new->weighted)
        return false;
    if (ranks <= TLI_FEW_RANKS) return old->subdomain_rows == new->subdomain_rows;
    return kept->placement.row || old->work >= new->work;
}

tli_agreed FN(layout_choose)(tli_sparse *A, tli_survey *s, const tli_placement_request *request,
                             tli_layout *layout) {
    tli_context *h = A->arena.h;
    struct tli_kept_placement new = {*request, {.rows = A->rows}, s->placements};
    bool cuts_much = request->repartition == TLI_ON ||
                     (request->repartition == TLI_AUTO &&
                      tli_cuts_too_much(s->cut, s->off_diagonal, A->global_rows, h->size));
    if (!request->match && (!cuts_much || h->size == 1)) return FN(layout_place)(A, &new.placement, layout);
    for (const struct tli_kept_placement *kept = s->placements; kept; kept = kept->earlier)
        if (serves(kept, request, h->size)) return FN(layout_place)(A, &kept->placement, layout);

    tli_enter_stage(h, request->match ? TLI_STAGE_MATCHING : TLI_STAGE_PARTITION);
    if ((s->scaling == TLI_AUTO && FN(equilibrate)(A, TLI_SCALING_SYMMETRIC, s)) || FN(survey_weigh)(A, s) ||
        tli_place(&s->arena, A, &s->weights, request, &new.placement))
        return h->status;
    const struct tli_kept_placement *copy = TLI_COPY(&s->arena, struct tli_kept_placement, &new, 1);
    if (tli_agree(h)) return h->status;
    s->placements = copy;
    if (new.placement.row)
        tli_log(h, 2, "rows move: %s",
                request->match ? "matching puts large entries on the diagonal"
                               : "the caller's distribution cuts too many couplings");
    return FN(layout_place)(A, &new.placement, layout);
}

tli_agreed FN(move_to_fewer)(tli_sparse *A, int group, tli_arena *a, tli_scatter *scatter,
                             tli_sparse *moved) {
    TLI_SCRATCH(scratch, a->h);
    tli_placement placement;
    *moved = (tli_sparse){0};
    if (tli_place_on_fewer(&scratch, A, group, &placement) ||
        tli_scatter_create(a, A->ranges, placement.rows, placement.row, NULL, sizeof(scalar), scatter))
        return a->h->status;
    return FN(matrix_move)(A, placement.rows, scatter, scatter, moved);
}

/* This rank's share of the subdomains: one if it has rows, and of the rest in proportion to the rows that
 * it has beyond one subdomain's. */
static int own_share(const tli_sparse *W, int64_t subdomains) {
    const tli_context *h = W->arena.h;
    double each = (double)W->global_rows / (double)subdomains, before = 0, through = 0, total = 0;
    int64_t rest = subdomains;
    for (int r = 0; r < h->size; r++) {
        double rows = (double)(W->ranges[r + 1] - W->ranges[r]);
        rest -= rows > 0;
        if (r == h->rank) before = total;
        total += TLI_MAX(0, rows - each);
        if (r == h->rank) through = total;
    }
    if (rest <= 0 || total == 0) return 1;
    int64_t extra = llround((double)rest * through / total) - llround((double)rest * before / total);
    return (int)TLI_MAX(1, TLI_MIN(1 + extra, W->rows));
}

static void order_by_part(const int *part, int parts, int *next, tli_layout *l) {
    for (int i = 0; i < l->rows; i++) next[part[i] + 1]++;
    l->first[0] = 0;
    for (int p = 0; p <= parts; p++) {
        next[p + 1] += next[p];
        if (next[p + 1] > next[p]) l->first[++l->subdomains] = next[p + 1];
    }
    l->sparse_rows = next[parts];
    for (int i = 0; i < l->rows; i++) l->order[next[part[i]]++] = i;
}

tli_agreed FN(layout_partition)(const tli_sparse *W, const tli_survey *s, int64_t subdomains, int block,
                                bool weighted, tli_layout *l) {
    tli_context *h = W->arena.h;
    TLI_SCRATCH(scratch, h);
    double mean_degree = (double)(s->nonzeros + s->unpaired) / (double)W->global_rows;
    const bool *dense = block ? tli_dense_rows(&scratch, &s->weights, s->missing_start, mean_degree,
                                               TLI_MIN(W->global_rows / subdomains, HUB_DEGREE))
                              : NULL;
    tli_partition_request request = {own_share(W, subdomains), block, weighted, dense};
    int *part = TLI_NEW(&scratch, int, l->rows), *next = TLI_ZERO(&scratch, int, request.parts + 2);
    l->block = TLI_MAX(block, 1);
    l->order = TLI_NEW(&l->arena, int, l->rows);
    l->first = TLI_NEW(&l->arena, int, request.parts + 2);
    for (int side = 0; side < 2; side++) l->scale[side] = TLI_NEW(&l->arena, double, l->rows);
    if (!tli_status(h) && !tli_partition(h, &s->weights, &request, part))
        order_by_part(part, request.parts, next, l);
    FN(layout_reserve)(l, 1);
    return tli_agree(h);
}
