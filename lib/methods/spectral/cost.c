/* What a level costs: predicted from the matrix's size, and counted once it is built. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"

/* Before anything is built. */
#define SETUP_PER_ENTRY 500.0
#define APPLICATION_PER_ENTRY 8.0
#define USUAL_ITERATIONS 14.0
/* Once the flops are counted. A round of enrichment solves for fewer vectors than the first basis. */
#define LAYOUT_PER_ENTRY 90.0
#define SUBDOMAIN_PER_FLOP 0.06
#define BASIS_PER_FLOP 0.03
#define COARSE_PER_FLOP 0.025

double FN(spectral_bytes)(double entries, double rows) {
    const double per_entry = 200, per_row = 600, subdomain_at_hand = 4e6;
    return per_entry * entries + per_row * rows + subdomain_at_hand;
}

tli_cost FN(spectral_cost)(const tli_problem *problem) {
    int ranks = problem->A->arena.h->size;
    double entries = PARTS * (double)problem->survey->nonzeros / ranks,
           rows = PARTS * (double)problem->A->global_rows / ranks;
    return (tli_cost){SETUP_PER_ENTRY * entries, APPLICATION_PER_ENTRY * entries,
                      FN(spectral_bytes)(entries, rows),
                      .iterations = FN(iterations_for)(problem, USUAL_ITERATIONS)};
}

double FN(coarse_work)(const tli_level *l, int64_t size) {
    if (!size) return 0;
    double entries, flops = tli_coarse_flops(l->global_subdomains, size, l->surface, PARTS, &entries);
    return COARSE_PER_FLOP * flops + TLI_DIRECT_PER_FACTOR_ENTRY * PARTS * entries;
}

double FN(subdomain_work)(const tli_level *l) {
    return SUBDOMAIN_PER_FLOP * l->factor_flops + BASIS_PER_FLOP * l->basis_flops;
}

double FN(level_traffic)(const tli_level *l) {
    /* Through the layout twice, then r and x in the local solves and x again in the correction. */
    double bytes = (double)l->layout.rows * (8 * sizeof(scalar) + 2 * (sizeof(int) + sizeof(double)));
    for (int s = 0; s < l->factorized; s++)
        bytes += (double)(l->subdomain[s].factors.packed.bytes + tli_tall_bytes(&l->space.piece[s].Z) +
                          tli_tall_bytes(&l->space.piece[s].G));
    return bytes;
}

void FN(level_count_cost)(tli_level *l) {
    tli_cost *cost = &l->solver.cost, coarse = l->coarse.solver ? l->coarse.solver->cost : (tli_cost){0};
    double own[] = {SUBDOMAIN_PER_FLOP * l->factor_flops, BASIS_PER_FLOP * l->basis_flops,
                    FN(level_traffic)(l)};
    tli_reduce(l->h, own, 3, TLI_MAX_DOUBLE);
    double layout = LAYOUT_PER_ENTRY * PARTS * (double)l->entries / l->h->size;
    l->coarse_spent += coarse.setup;
    cost->setup = layout + own[0] + own[1] + l->coarse_spent;
    cost->application = TLI_WORK_PER_BYTE * own[2] + coarse.application;
    l->round_work = own[1] / (l->solver.rounds + 1) + coarse.setup + TLI_CHECK_STEPS * cost->application;
}
