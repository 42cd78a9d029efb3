/* The last stage of a level: the coarse matrix and its solver. */
#include "methods/spectral/assemble.h"
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

void FN(coarse_release)(tli_coarse *c) {
    if (c->state) c->method->release(c->state);
    tli_release(&c->arena);
    *c = (tli_coarse){0};
}

static void choose_method(tli_level *l) {
    const tli_options *o = &l->recipe.options;
    tli_coarse *c = &l->coarse;
    tli_coarse_load load = {l->global_subdomains,
                            c->size,
                            c->entries,
                            l->entries,
                            (l->h->size + l->recipe.group - 1) / l->recipe.group,
                            PARTS};
    c->costly = tli_coarse_is_costly(&load);
    c->solver = tli_choose_coarse_solver(l->h, o, l->recipe.depth, &load);
    c->method = c->solver == TLI_ANOTHER_LEVEL ? &FN(nested_method) : &FN(gathered_method);
#if TLI_HAVE_MUMPS
    if (c->solver == TLI_MUMPS) c->method = &FN(mumps_method);
#endif
}

tli_agreed FN(level_coarsen)(tli_level *l) {
    tli_context *h = l->h;
    tli_coarse *c = &l->coarse;
    tli_enter_stage(h, TLI_STAGE_COARSE);
    FN(coarse_release)(c);
    tli_release(&l->work.arena);
    l->work.width = 0;
    *c = (tli_coarse){.arena = {.h = h}, .size = tli_sum(h, l->space.rows), .solver = TLI_AUTO};
    if (c->size) {
        tli_sparse K = {0};
        tli_coarse_space space = {&l->extension, l->layout.subdomains,
                                  l->subdomain,  l->space.piece,
                                  l->space.rows, tli_is_woodbury(l) ? &l->outer_halo : NULL};
        if (!FN(assemble_coarse)(&space, &K)) {
            c->entries = tli_sum(h, K.start[K.rows]);
            choose_method(l);
            c->method->setup(l, &K, &c->state);
        }
        tli_release(&K.arena);
    }
    if (!h->status) FN(level_reserve)(l, 1, false);
    return tli_agree(h);
}
