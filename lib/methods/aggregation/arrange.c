/* The layout of the first level. It is the caller's own, with no copy of A, unless that would hurt: if the
 * ranks' borders cut too many couplings, or if neighbours lie far apart in the numbering. */
#include "methods/aggregation/hierarchy.h"

/* A numbering is scattered if it has fewer layers than this, of the matrix's bandwidth each. Sweeps then miss
 * the cache, smooth less, and cannot be shared among threads. */
enum { FEWEST_LAYERS = 8, FEWEST_ROWS_TO_ORDER = 4000 };

tli_agreed FN(distribute_rows)(const tli_problem *problem, const tli_solver *solver, tli_layout *layout) {
    tli_sparse *A = problem->A;
    tli_placement_request request = {.repartition = solver->plan->repartition,
                                     .block = solver->plan->block_size,
                                     .weighted = true,
                                     .subdomain_rows = A->global_rows / A->arena.h->size,
                                     .work = tli_total_work(problem, solver->cost)};
    FN(layout_choose)(A, problem->survey, &request, layout);
    if (problem->survey->placements) FN(survey_drop_weights)(problem->survey);
    return A->arena.h->status;
}

tli_agreed FN(rows_in_layout)(tli_sparse *A, tli_layout *layout, tli_sparse *B) {
    *B = *A;
    B->arena = (tli_arena){.h = A->arena.h};
    if (!layout->moves) return TL_OK;
    return FN(matrix_move)(A, layout->rows, &layout->scatter[TLI_ROWS], &layout->scatter[TLI_UNKNOWNS], B);
}

static tli_agreed choose_order(tli_hierarchy *H, const tli_sparse *W) {
    tli_context *h = W->arena.h;
    bool scattered = W->rows >= FEWEST_ROWS_TO_ORDER && tli_bandwidth(W) > W->rows / FEWEST_LAYERS;
    if (!tli_any(h, scattered)) return TL_OK;
    tli_log(h, 2, "the rows are renumbered, since neighbours lie far apart");
    H->layout.order = TLI_NEW(&H->layout.arena, int, W->rows);
    if (H->layout.order) tli_order_by_levels(W, H->block, H->layout.order);
    return tli_agree(h);
}

typedef struct {
    tli_list_source rows;
    const int *order;
} ordered_rows;

static int row_bound(const void *data, int i) {
    const ordered_rows *o = data;
    return o->rows.bound(o->rows.data, o->order[i]);
}

static int row_fill(const void *data, int i, void *entries) {
    const ordered_rows *o = data;
    return o->rows.fill(o->rows.data, o->order[i], entries);
}

static tli_agreed permute(tli_sparse *W, const int *order, tli_sparse *B) {
    tli_context *h = W->arena.h;
    TLI_SCRATCH(scratch, h);
    int64_t *renamed = TLI_NEW(&scratch, int64_t, (int64_t)W->rows + W->ghosts);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < W->rows; i++) renamed[order[i]] = W->first + i;
    tli_fetch(&W->halo, renamed, renamed + W->rows, sizeof *renamed);
    /* Seen as a matrix whose every column is a ghost, W gives its rows in the new numbers. */
    tli_sparse view = *W;
    view.rows = 0;
    view.ghost = renamed;
    ordered_rows rows = {FN(matrix_rows)(&view), order};
    return FN(matrix_build)(h, W->rows, &(tli_list_source){&rows, row_bound, row_fill}, true, B);
}

/* The constants of each component, and then the caller's vectors. */
static tli_agreed list_modes(tli_hierarchy *H, tli_dense given, tli_arena *a, tli_modes *modes) {
    TLI_SCRATCH(scratch, a->h);
    int b = H->block, rows = H->layout.rows, count = b + given.columns;
    *modes = (tli_modes){count, b, count > 1 ? TLI_NEW(a, scalar, (int64_t)rows * count) : NULL};
    scalar *column = TLI_NEW(&scratch, scalar, given.columns ? rows : 0);
    FN(layout_reserve)(&H->layout, 1);
    if (tli_agree(a->h) || !modes->at) return a->h->status;
    for (int i = 0; i < rows; i++)
        for (int c = 0; c < b; c++) modes->at[(size_t)i * count + c] = i % b == c;
    for (int j = 0; j < given.columns; j++) {
        FN(layout_in)
        (&H->layout, TLI_ROWS, (tli_vectors){given.at + j, 1, given.ld, 1, .conjugated = false}, column, 1);
        for (int i = 0; i < rows; i++) modes->at[(size_t)i * count + b + j] = column[i];
    }
    return TL_OK;
}

tli_agreed FN(hierarchy_arrange)(tli_hierarchy *H, const tli_problem *problem, bool again, tli_sparse *B,
                                 tli_arena *a, tli_modes *modes) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    tli_layout *layout = &H->layout;
    if (!again && FN(distribute_rows)(problem, &H->solver, layout)) return h->status;
    if (FN(rows_in_layout)(A, layout, B)) return h->status;
    if (!again && choose_order(H, B)) return h->status;
    if (layout->order) {
        tli_sparse moved = *B;
        B->arena = (tli_arena){.h = h};
        permute(&moved, layout->order, B);
        tli_release(&moved.arena);
    }
    H->permutes = layout->moves || layout->order;
    return h->status ? h->status : list_modes(H, problem->near_null, a, modes);
}
