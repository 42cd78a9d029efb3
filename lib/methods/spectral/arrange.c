/* The first stage of a level: matching, partition, scaling, and the rows that the overlap needs. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

static tli_agreed place(tli_level *l, const tli_sparse *A, const tli_survey *survey) {
    const tli_plan *o = l->solver.plan;
    TLI_SCRATCH(scratch, l->h);
    tli_placement placement = {.rows = A->rows};
    bool cuts_much = o->repartition == TLI_ON ||
                     (o->repartition == TLI_AUTO &&
                      tli_cuts_too_much(survey->cut, survey->off_diagonal, A->global_rows, l->h->size));
    if (l->depth) {
        if (l->h->size > 1 && tli_place_on_fewer(&scratch, A, l->group, &placement)) return l->h->status;
    } else if (o->matching == TLI_ON || (cuts_much && l->h->size > 1)) {
        tli_enter_stage(l->h, o->matching == TLI_ON ? TLI_STAGE_MATCHING : TLI_STAGE_PARTITION);
        tli_placement_request request = {o->matching == TLI_ON, o->repartition, o->block_size,
                                         o->edge_weights, A->global_rows / o->subdomains};
        if (tli_place(&scratch, A, &survey->weights, &request, &placement)) return l->h->status;
        if (placement.row)
            tli_log(l->h, 2, "rows move: %s",
                    o->matching == TLI_ON ? "matching puts large entries on the diagonal"
                                          : "the caller's distribution cuts too many couplings");
    }
    return FN(layout_place)(A, &placement, &l->layout);
}

/* The rows that one layer adds to a subdomain, over its own, on a sample. */
static double first_layer_growth(const tli_level *l) {
    const tli_sparse *B = &l->B;
    const tli_layout *layout = &l->layout;
    int64_t count[2] = {0, 0};
    for (int s = 0; s < layout->subdomains && layout->first[s] < layout->sparse_rows;
         s += 1 + layout->subdomains / 16) {
        TLI_SCRATCH(scratch, l->h);
        tli_index_map outside = {.arena = &scratch};
        for (int64_t k = B->start[layout->first[s]]; k < B->start[layout->first[s + 1]] && !tli_status(l->h);
             k++)
            if (B->column[k] < layout->first[s] || B->column[k] >= layout->first[s + 1])
                tli_index_insert(&outside, B->column[k]);
        count[0] += outside.count;
        count[1] += layout->first[s + 1] - layout->first[s];
    }
    tli_reduce(l->h, count, 2, TLI_SUM_INT64);
    return (double)count[0] / (double)TLI_MAX(count[1], 1);
}

/* In B's units a vector is divided by the columns' scale. The constants come first, one for each component.
 * With mixed units, those of B make more sense than those of A. */
static tli_agreed carry_near_null(tli_level *l, tli_dense given) {
    tli_layout *layout = &l->layout;
    int constants = l->depth ? 0 : layout->block, count = constants + given.columns;
    TLI_SCRATCH(scratch, l->h);
    tli_dense V = l->near_null = FN(dense_new)(&l->solver.arena, tli_extended_size(&l->extension), count);
    scalar *column = TLI_NEW(&scratch, scalar, layout->rows);
    tli_scatter_reserve(&l->extension.arena, &l->extension.halo, V.ld * sizeof(scalar));
    if (tli_agree(l->h)) return l->h->status;

    const double *scale = layout->scale[TLI_UNKNOWNS];
    for (int i = 0; i < layout->rows && constants; i += constants)
        for (int q = 0; q < constants; q++)
            for (int j = 0; j < constants; j++)
                tli_row(V, i + q)[j] = j == q ? (l->mixed_units ? 1 : 1 / scale[i + q]) : 0;
    for (int j = 0; j < given.columns; j++) {
        FN(layout_in)
        (layout, TLI_UNKNOWNS, (tli_vectors){given.at + j, 1, given.ld, 1, .conjugated = false}, column, 1);
        for (int i = 0; i < layout->rows; i++) tli_row(V, i)[constants + j] = column[i] / scale[i] / scale[i];
    }
    tli_fetch(&l->extension.halo, V.at, V.at, V.ld * sizeof(scalar));
    return TL_OK;
}

/* What this stage needs to know of a matrix, which an earlier level has scaled in this way. */
static tli_agreed look_at(const tli_level *l, tli_sparse *W, tli_reuse reuse, int earlier_scaling,
                          tli_survey *survey) {
    int scaling = l->solver.plan->scaling;
    if (!reuse.level) return FN(survey_complete)(W, scaling, survey);
    if (!reuse.structure && FN(survey_mirror)(W, survey)) return l->h->status;
    bool by_rows = earlier_scaling == TLI_SCALING_ROWS && !survey->symmetric && !survey->hermitian;
    return FN(equilibrate)(W, reuse.structure && by_rows ? TLI_SCALING_ROWS : scaling, survey);
}

static tli_agreed order_rows(tli_level *l, tli_sparse *W, const tli_survey *survey, tli_reuse reuse) {
    const tli_plan *o = l->solver.plan;
    tli_enter_stage(l->h, TLI_STAGE_PARTITION);
    if (!reuse.level && FN(layout_partition)(W, survey, o->subdomains, l->depth ? 0 : o->block_size,
                                             o->edge_weights, &l->layout))
        return l->h->status;
    tli_enter_stage(l->h, TLI_STAGE_OVERLAP);
    l->symmetric = survey->symmetric && survey->scaling != TLI_SCALING_ROWS;
    l->hermitian = survey->hermitian && survey->scaling != TLI_SCALING_ROWS;
    l->may_be_definite = l->hermitian && tli_may_be_definite(survey, W->global_rows);
    l->mixed_units = survey->mixed_units;
    l->entries = survey->nonzeros;
    l->scaling = survey->scaling;
    if (!reuse.structure && FN(layout_pattern)(W, survey, &l->layout, &l->B, &l->entry_map))
        return l->h->status;
    return FN(layout_entries)(W, survey, &l->layout, &l->entry_map, &l->B);
}

static tli_agreed move_and_order(tli_level *l, tli_sparse *A, tli_reuse reuse) {
    tli_sparse W;
    tli_survey survey = {0};
    tli_layout *layout = &l->layout;
    if (!FN(matrix_move)(A, layout->rows, &layout->scatter[TLI_ROWS], &layout->scatter[TLI_UNKNOWNS], &W) &&
        !FN(survey)(&W, &survey) && !look_at(l, &W, reuse, l->scaling, &survey))
        order_rows(l, &W, &survey, reuse);
    tli_release(&survey.arena);
    tli_release(&W.arena);
    return l->h->status;
}

static void shift_diagonal(tli_sparse *B) {
    const double shift = 1e-7;
    scalar *value = B->value;
    for (int i = 0; i < B->rows; i++)
        for (int64_t k = B->start[i]; k < B->start[i + 1]; k++)
            if (B->column[k] == i) value[k] *= 1 + shift;
}

static tli_agreed extend(tli_level *l, const tli_problem *problem) {
    tli_release(&l->extension.arena);
    tli_drop(&l->solver.arena, l->near_null.at);
    l->near_null.at = NULL;
    if (FN(extend)(&l->B, &l->layout, l->overlap, &l->extension)) return l->h->status;
    return carry_near_null(l, problem->near_null);
}

static void take_over(tli_level *l, tli_reuse reuse) {
    tli_level *earlier = reuse.level;
    l->scaling = earlier->scaling;
    l->scaling_of_A = earlier->scaling_of_A;
    l->layout = earlier->layout;
    earlier->layout.arena = (tli_arena){0};
    if (!reuse.structure) return;
    l->B = earlier->B;
    l->entry_map = earlier->entry_map;
    l->extension = earlier->extension;
    l->extension.B = &l->B;
    l->extension.ghosts.arena = &l->extension.arena;
    l->halos = earlier->halos;
    l->overlap_halo = earlier->overlap_halo;
    l->outer_halo = earlier->outer_halo;
    earlier->B.arena = earlier->extension.arena = earlier->halos = (tli_arena){0};
}

tli_agreed FN(level_arrange)(tli_level *l, const tli_problem *problem, tli_reuse reuse) {
    tli_sparse *A = problem->A;
    tli_survey *survey = problem->survey;
    if (reuse.level) take_over(l, reuse);
    if (look_at(l, A, reuse, l->scaling_of_A, survey) || (!reuse.level && place(l, A, survey)))
        return l->h->status;
    l->global_rows = A->global_rows;
    l->scaling_of_A = survey->scaling;
    if (l->layout.moves ? move_and_order(l, A, reuse) : order_rows(l, A, survey, reuse)) return l->h->status;
    FN(survey_drop_weights)(survey);
    l->global_subdomains = tli_sum(l->h, l->layout.subdomains);
    if (l->overlap == TLI_AUTO) {
        double growth = first_layer_growth(l);
        l->overlap = tli_choose_overlap(growth, l->global_rows / l->global_subdomains);
        if (l->solver.plan->coarse_space != TLI_HARMONIC) l->overlap = TLI_MAX(l->overlap, 1);
        tli_log(l->h, 2, "overlap=%d: one layer adds %.0f%% to a subdomain", l->overlap, 100 * growth);
    }
    if (l->shifted) shift_diagonal(&l->B);
    if (!reuse.structure) return extend(l, problem);
    return FN(extension_renew)(&l->extension) ? l->h->status : carry_near_null(l, problem->near_null);
}

tli_agreed FN(level_widen)(tli_level *l, const tli_problem *problem) {
    tli_log(l->h, 2, "overlap=%d, since the coarse space would be large", ++l->overlap);
    return extend(l, problem);
}

tli_agreed FN(level_shift)(tli_level *l, const tli_problem *problem) {
    tli_log(l->h, 2, "the diagonal is shifted, since the matrix has a large null space");
    l->shifted = true;
    shift_diagonal(&l->B);
    return extend(l, problem);
}
