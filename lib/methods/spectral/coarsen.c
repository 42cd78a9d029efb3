/* The last stage of a level: the coarse matrix and its solver. */
#include "methods/spectral/assemble.h"
#include "methods/spectral/level.h"

/* A block of a definite matrix is definite. Only the built-in solver tells. */
bool FN(level_shows_both_signs)(const tli_level *l) {
    bool tells = !l->local_solver && l->solver.plan->local_solver == TLI_FRONTAL,
         both_signs = !l->may_be_definite;
    for (int s = 0; tells && s < l->factorized; s++) both_signs |= !l->subdomain[s].factors.definite;
    return tli_any(l->h, both_signs);
}

bool FN(level_keeps_symmetry)(const tli_level *l) {
    const tli_plan *o = l->solver.plan;
    return l->hermitian && o->one_level != TLI_RAS && (!l->coarse.size || o->correction != TLI_DEFLATED);
}

/* If A is definite, so is Z^H A Z. */
static void note_symmetry(tli_level *l) {
    const tli_solver *coarse = l->coarse.solver;
    l->solver.hermitian = FN(level_keeps_symmetry)(l);
    l->solver.indefinite =
        l->solver.hermitian && ((coarse && coarse->indefinite) || FN(level_shows_both_signs)(l));
}

tli_agreed FN(level_coarsen)(tli_level *l) {
    tli_context *h = l->h;
    tli_enter_stage(h, TLI_STAGE_COARSE);
    FN(solver_release)(&l->coarse.solver);
    tli_release(&l->work.arena);
    l->work.width = 0;
    l->coarse = (tli_coarse){.size = tli_sum(h, l->space.rows)};
    if (l->coarse.size) {
        tli_sparse K = {0};
        tli_coarse_space space = {&l->extension, l->layout.subdomains,
                                  l->subdomain,  l->space.piece,
                                  l->space.rows, tli_is_woodbury(l) ? &l->outer_halo : NULL};
        if (!FN(assemble_coarse)(&space, &K)) FN(build_coarse_solver)(l, &K);
        tli_release(&K.arena);
    }
    if (!h->status) FN(level_reserve)(&l->solver, 1, false);
    if (tli_agree(h)) return h->status;
    FN(level_count_cost)(l);
    note_symmetry(l);
    return TL_OK;
}
