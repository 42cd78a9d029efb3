/* The life of a level. */
#include "methods/spectral/level.h"

static void release_factors(tli_level *l) {
    for (int s = 0; l->subdomain && s < l->layout.subdomains; s++)
        FN(factors_release)(&l->subdomain[s].factors);
}

/* Frees all of an earlier level that a new one cannot use, so that the two are never in memory together. */
static void strip(tli_level *l) {
    FN(coarse_release)(&l->coarse);
    tli_release(&l->work.arena);
    tli_release(&l->values);
    tli_release(&l->setup);
    tli_release(&l->extension.arena);
    tli_release(&l->B.arena);
}

void FN(level_release)(tli_level *l) {
    if (!l) return;
    release_factors(l);
    strip(l);
    tli_release(&l->space.arena);
    tli_release(&l->symbolic);
    tli_release(&l->layout.arena);
    tli_release(&l->arena);
}

static tli_level *new_level(tli_context *h, const tli_recipe *recipe) {
    tli_arena arena = {.h = h};
    tli_level *l = TLI_NEW(&arena, tli_level, 1);
    if (!l) return NULL;
    *l = (tli_level){.arena = arena,
                     .h = h,
                     .recipe = *recipe,
                     .threads = h->threads,
                     .values = {.h = h},
                     .symbolic = {.h = h},
                     .setup = {.h = h},
                     .work.arena = {.h = h}};
    if (recipe->local_solver && !(recipe->local_solver->flags & TL_THREAD_SAFE)) l->threads = 1;
    return l;
}

static int build(tli_level *l, tli_sparse *A, const tli_survey *survey, tli_reuse reuse) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    const double *earlier_scale = NULL;
    if (reuse.level) {
        strip(reuse.level);
        if (reuse.basis)
            earlier_scale =
                TLI_COPY(&scratch, double, reuse.level->layout.scale[TLI_UNKNOWNS], reuse.level->layout.rows);
        else
            tli_release(&reuse.level->space.arena);
    }
    if (tli_agree(h) || FN(level_arrange)(l, A, survey, reuse.level)) return h->status;
    return FN(level_factor)(l, reuse, earlier_scale);
}

tli_agreed FN(level_build)(tli_sparse *A, const tli_survey *survey, const tli_recipe *recipe, tli_reuse reuse,
                           tli_level **level) {
    tli_context *h = A->arena.h;
    *level = new_level(h, recipe);
    build(*level, A, survey, reuse);
    FN(level_release)(reuse.level);
    return h->status ? h->status : FN(level_coarsen)(*level);
}

void FN(level_finish)(tli_level *l) {
    tli_release(&l->setup);
    tli_drop(&l->arena, l->near_null.at);
    l->near_null.at = NULL;
    if (l->work.width > 1) {
        tli_release(&l->work.arena);
        l->work.width = 0;
    }
    int correction = l->recipe.options.correction;
    if (correction == TLI_WOODBURY || correction == TLI_ADDITIVE || !l->coarse.method) {
        tli_drop(&l->B.arena, l->B.value);
        tli_drop(&l->B.arena, l->B.column);
        tli_drop(&l->B.arena, l->B.start);
        l->B.value = l->B.column = NULL;
        l->B.start = NULL;
    }
    FN(level_reserve)(l, 1, false);
}
