/* What a finished level reports. */
#include "methods/spectral/colouring.h"
#include "methods/spectral/polynomial.h"

static const tli_level *next_level(const tli_level *l) {
    const tli_solver *next = l->coarse.solver;
    return next && next->method == &FN(spectral_method) ? (const tli_level *)next : NULL;
}

tli_plan FN(level_plan)(const tli_level *l) {
    tli_plan plan = *l->solver.plan;
    plan.overlap = l->overlap;
    plan.enrich = l->solver.rounds;
    return plan;
}

/* As level_plan, with the choices that only a report needs. */
static tli_plan plan_as_built(const tli_level *top) {
    tli_plan plan = FN(level_plan)(top);
    /* A matched matrix may have had another scaling than A would get with these options. */
    plan.scaling = top->scaling == top->scaling_of_A ? top->scaling : TLI_AUTO;
    if (plan.repartition == TLI_AUTO) plan.repartition = top->layout.moves && top->h->size > 1;
    int levels = plan.coarse_space == TLI_NO_SPACE ? 1 : 2;
    const tli_level *last = top;
    for (; next_level(last); last = next_level(last)) levels++;
    /* No option names a polynomial: the same autos find it again. */
    if (last->coarse.solver && last->coarse.solver->method == &FN(polynomial_method)) return plan;
    if (last->coarse.solver) plan.coarse_solver = last->coarse.solver->plan->coarse_solver;
    /* Earlier rounds of enrichment may have had fewer levels, and a replay must follow them. */
    if (!plan.enrich || levels <= 2) plan.levels = levels;
    return plan;
}

/* The theorem's premises, which the built-in exact solvers meet. */
static bool bound_applies(const tli_level *l, int most_vectors) {
    const tli_plan *o = l->solver.plan;
    bool exact = !l->local_solver || !(l->local_solver->flags & TL_INEXACT);
    return l->dominant && o->coarse_space == TLI_SPLITTING && o->lumping == TLI_ABSOLUTE &&
           o->one_level == TLI_ASM && o->correction == TLI_ADDITIVE && l->scaling != TLI_SCALING_ROWS &&
           !o->matching && o->threshold > 0 && most_vectors < o->max_vectors && !next_level(l) && exact;
}

static tli_agreed describe_first_level(tli_level *l, tli_arena *arena, tli_description *d) {
    const tli_plan *o = l->solver.plan;
    d->plan = plan_as_built(l);
    d->overlap = l->overlap;
    d->subdomains = l->global_subdomains;
    d->local_subdomains = l->layout.subdomains;
    d->factor_flops = l->factor_flops;
    d->basis_flops = l->basis_flops;
    d->vectors = TLI_NEW(arena, int, l->layout.subdomains);
    if (tli_agree(l->h)) return l->h->status;
    enum { ROWS, VECTORS, COUNTS };
    int most[COUNTS] = {0};
    for (int s = 0; s < l->layout.subdomains; s++) {
        d->vectors[s] = l->space.piece[s].Z.columns;
        most[ROWS] = TLI_MAX(most[ROWS], l->subdomain[s].region.size);
        most[VECTORS] = TLI_MAX(most[VECTORS], d->vectors[s]);
    }
    tli_reduce(l->h, most, COUNTS, TLI_MAX_INT);
    d->largest_subdomain = most[ROWS];
    /* Colouring takes rounds of messages, so it is left to the variants that the paper's theory is about. */
    if (o->coarse_space == TLI_HARMONIC && o->one_level != TLI_ASM) return TL_OK;
    if (!FN(level_colour)(l, &d->k_c, &d->k_m) && bound_applies(l, most[VECTORS]))
        d->bound = (d->k_c + 1) * (2 + (2 * d->k_c + 1) * d->k_m / o->threshold);
    return l->h->status;
}

tli_agreed FN(level_describe)(tli_solver *solver, tli_arena *arena, tli_description *d) {
    tli_level *l = (tli_level *)solver;
    int ranks = (int)tli_sum(l->h, l->layout.rows > 0);
    d->traffic += FN(level_traffic)(l);
    if (tli_describe_level(d, (tli_level_size){l->global_rows, l->entries, ranks}) &&
        describe_first_level(l, arena, d))
        return l->h->status;
    tli_solver *next = l->coarse.solver;
    return next ? next->method->describe(next, arena, d) : TL_OK;
}
