/* A coarse matrix that one cycle of another level stands in for. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

/* Z^H v is to K what v is to A. */
static tli_dense restrict_near_null(tli_arena *a, const tli_level *l) {
    tli_dense V = FN(dense_new)(a, l->space.rows, l->near_null.columns);
    for (int s = 0; V.at && s < l->layout.subdomains; s++) {
        TLI_REWIND_AT_EXIT(a);
        const tli_piece *piece = &l->space.piece[s];
        tli_dense Z = FN(dense_new)(a, piece->Z.rows, piece->Z.columns);
        if (!Z.at) break;
        FN(tall_unpack)(&piece->Z, false, Z);
        FN(dense_product)
        ('C', 1, Z,
         (tli_dense){Z.rows, V.columns, l->near_null.ld, tli_row(l->near_null, l->layout.first[s])}, 0,
         (tli_dense){Z.columns, V.columns, V.ld, tli_row(V, piece->first)});
    }
    return V;
}

static int setup(tli_level *l, tli_sparse *K, void **state) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    tli_recipe recipe = {.options = l->recipe.options,
                         .near_null = restrict_near_null(&scratch, l),
                         .exact_null = l->recipe.exact_null,
                         .depth = l->recipe.depth + 1};
    recipe.group =
        tli_options_for_next_level(&recipe.options, l->global_subdomains, h->size, l->recipe.group);
    tli_survey survey = {0};
    bool held = h->stage_held;
    h->stage_held = true;
    if (!tli_agree(h) && !FN(survey)(K, &survey) && !FN(equilibrate)(K, recipe.options.scaling, &survey) &&
        !FN(level_build)(K, &survey, &recipe, (tli_reuse){0}, &l->coarse.next))
        FN(level_finish)(l->coarse.next);
    h->stage_held = held;
    *state = l->coarse.next;
    tli_release(&survey.arena);
    return tli_agree(h);
}

static int reserve(void *state, int width) { return FN(level_reserve)(state, width, true); }

static void solve(void *state, bool transposed, scalar *y, int width) {
    tli_vectors block = {y, width, width, 1, false};
    FN(level_apply)(state, transposed, width, block, block);
}

static void release(void *state) { FN(level_release)(state); }

const tli_coarse_method FN(nested_method) = {setup, reserve, solve, release};
