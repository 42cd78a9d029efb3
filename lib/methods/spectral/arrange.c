/* The first stage of a level: matching, partition, scaling, and the rows that the overlap needs. */
#include "base/random.h"
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

static tli_agreed place(tli_level *l, const tli_problem *problem) {
    const tli_plan *o = l->solver.plan;
    tli_sparse *A = problem->A;
    tli_context *h = l->h;
    if (tli_is_first(l)) {
        tli_cost cost = FN(spectral_cost)(problem, l->surface);
        tli_placement_request request = {o->matching == TLI_ON,
                                         o->repartition,
                                         o->block_size,
                                         o->edge_weights,
                                         A->global_rows / o->subdomains,
                                         tli_total_work(problem, cost)};
        return FN(layout_choose)(A, problem->survey, &request, &l->layout);
    }

    TLI_SCRATCH(scratch, h);
    tli_placement placement = {.rows = A->rows};
    if (h->size > TLI_FEW_RANKS)
        tli_place_on_groups(&scratch, A, &problem->survey->weights, (h->size + l->group - 1) / l->group,
                            &placement);
    else if (h->size > 1)
        tli_place_on_fewer(&scratch, A, l->group, &placement);
    return h->status ? h->status : FN(layout_place)(A, &placement, &l->layout);
}

/* The rows that one layer adds to a subdomain, over its own, on a sample. */
static double first_layer_growth(const tli_level *l) {
    const tli_sparse *B = &l->B;
    const tli_layout *layout = &l->layout;
    enum { ADDED, OWN, COUNTS };
    int64_t count[COUNTS] = {0};
    for (int s = 0; s < layout->subdomains && layout->first[s] < layout->sparse_rows;
         s += 1 + layout->subdomains / 16) {
        TLI_SCRATCH(scratch, l->h);
        tli_index_map outside = {.arena = &scratch};
        for (int64_t k = B->start[layout->first[s]]; k < B->start[layout->first[s + 1]] && !tli_status(l->h);
             k++)
            if (B->column[k] < layout->first[s] || B->column[k] >= layout->first[s + 1])
                tli_index_insert(&outside, B->column[k]);
        count[ADDED] += outside.count;
        count[OWN] += layout->first[s + 1] - layout->first[s];
    }
    tli_reduce(l->h, count, COUNTS, TLI_SUM_INT64);
    return (double)count[ADDED] / (double)TLI_MAX(count[OWN], 1);
}

/* The phase k h by which a wave turns from one layer of rows to the next, or 0 if A is no wave problem. A
 * Laplacian's row sums to zero, and its diagonal is about four times the coupling between layers. The term
 * -k^2 u takes (k h)^2 times that coupling from the sum. */
static double phase_per_layer(const tli_sparse *A) {
    enum { SAMPLES = 200 };
    const double least_deficit = 1e-4, most_rows = 0.85, diagonal_over_coupling = 4;
    enum { ROWS, WAVE_ROWS, DEFICIT, SUMS };
    double sum[SUMS] = {0};
    const scalar *value = A->value;
    for (int s = 0; s < TLI_MIN(SAMPLES, A->rows); s++) {
        int i = (int)(tli_uniform(SAMPLES, A->first + s) * A->rows);
        scalar diagonal = 0, row_sum = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            row_sum += value[k];
            diagonal += A->column[k] == i ? value[k] : 0;
        }
        double deficit = diagonal == 0 ? 0 : -re(row_sum / diagonal);
        sum[ROWS]++;
        if (!isgreater(deficit, least_deficit)) continue;
        sum[WAVE_ROWS]++;
        sum[DEFICIT] += fmin(deficit, 1);
    }
    tli_reduce(A->arena.h, sum, SUMS, TLI_SUM_DOUBLE);
    if (sum[WAVE_ROWS] <= most_rows * sum[ROWS]) return 0;
    return sqrt(diagonal_over_coupling * sum[DEFICIT] / sum[WAVE_ROWS]);
}

static void choose_overlap(tli_level *l, const tli_sparse *A) {
    double growth = first_layer_growth(l), phase = phase_per_layer(A);
    l->overlap = tli_choose_overlap(growth, l->global_rows / l->global_subdomains);
    l->overlap = TLI_MIN(l->overlap, tli_overlap_for_wave(phase));
    l->is_wave = phase > 0;
    if (l->solver.plan->coarse_space != TLI_HARMONIC) l->overlap = TLI_MAX(l->overlap, 1);
    tli_log(l->h, 2, "overlap=%d: one layer adds %.0f%% to a subdomain", l->overlap, 100 * growth);
}

/* In B's units a vector is divided by the columns' scale. The constants come first, one for each component.
 * With mixed units, those of B make more sense than those of A. */
static tli_agreed carry_near_null(tli_level *l, tli_dense given) {
    tli_layout *layout = &l->layout;
    int constants = tli_is_first(l) ? layout->block : 0, count = constants + given.columns;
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
    if (!reuse.level && FN(layout_partition)(W, survey, o->subdomains, tli_is_first(l) ? o->block_size : 0,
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
    if (look_at(l, A, reuse, l->scaling_of_A, survey) || (!reuse.level && place(l, problem)))
        return l->h->status;
    l->global_rows = A->global_rows;
    l->scaling_of_A = survey->scaling;
    if (l->layout.moves ? move_and_order(l, A, reuse) : order_rows(l, A, survey, reuse)) return l->h->status;
    FN(survey_drop_weights)(survey);
    l->global_subdomains = tli_sum(l->h, l->layout.subdomains);
    if (l->overlap == TLI_AUTO) choose_overlap(l, A);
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
