/* The last stage of a level: the coarse matrix and its solver. */
#include "methods/spectral/assemble.h"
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
        tli_dense fine = {Z.rows, V.columns, l->near_null.ld, tli_row(l->near_null, l->layout.first[s])};
        FN(dense_product)
        ('C', 1, Z, fine, 0, (tli_dense){Z.columns, V.columns, V.ld, tli_row(V, piece->first)});
    }
    return V;
}

/* K is factorized, or one cycle of another level stands in for its inverse. */
static tli_agreed build_solver(tli_level *l, tli_sparse *K) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    tli_coarse *c = &l->coarse;
    tli_coarse_load load = {.subdomains = l->global_subdomains,
                            .rows = c->size,
                            .entries = tli_sum(h, K->start[K->rows]),
                            .level_entries = l->entries,
                            .ranks = (h->size + l->group - 1) / l->group,
                            .parts = PARTS};
    c->costly = tli_coarse_is_costly(&load);
    int choice = tli_choose_coarse_solver(h, l->solver.plan, l->depth, &load);
    tli_problem problem = {.A = K, .singular = l->singular, .depth = l->depth + 1, .group = l->group};
    tli_plan plan = tli_plan_for_coarse(l->solver.plan, choice, l->global_subdomains);
    if (l->shifted) plan.storage = TLI_STORE_DOUBLE;
    if (choice == TLI_ANOTHER_LEVEL) {
        problem.near_null = restrict_near_null(&scratch, l);
        problem.group = tli_group_for_next_level(plan.subdomains, h->size, l->group);
    }
    return tli_agree(h) ? h->status : FN(solver_for_coarse)(problem, &plan, &c->solver);
}

/* A block of a definite matrix is definite. Only the built-in solver tells. */
bool FN(level_shows_both_signs)(const tli_level *l) {
    bool tells = !l->local_solver && l->solver.plan->local_solver == TLI_FRONTAL,
         both_signs = !l->may_be_definite;
    for (int s = 0; tells && s < l->factorized; s++) both_signs |= !l->subdomain[s].factors.definite;
    return tli_any(l->h, both_signs);
}

/* So is Z^H A Z. */
static void note_symmetry(tli_level *l) {
    const tli_plan *o = l->solver.plan;
    const tli_solver *coarse = l->coarse.solver;
    l->solver.hermitian =
        l->hermitian && o->one_level == TLI_ASM && (!coarse || o->correction != TLI_DEFLATED);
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
        if (!FN(assemble_coarse)(&space, &K)) build_solver(l, &K);
        tli_release(&K.arena);
    }
    if (!h->status) FN(level_reserve)(&l->solver, 1, false);
    if (tli_agree(h)) return h->status;
    FN(level_count_cost)(l);
    note_symmetry(l);
    return TL_OK;
}
