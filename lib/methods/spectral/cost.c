/* What a level costs: predicted from the matrix's size, and counted once it is built. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"
#include "planner/constants.h"

tli_cost FN(spectral_cost)(const tli_problem *problem) {
    int ranks = problem->A->arena.h->size;
    double entries = PARTS * (double)problem->survey->nonzeros / ranks,
           rows = PARTS * (double)problem->A->global_rows / ranks;
    return (tli_cost){TLI_SPECTRAL_PER_ENTRY * entries, TLI_SPECTRAL_APPLICATION_PER_ENTRY * entries,
                      tli_spectral_bytes(entries, rows), TLI_SPECTRAL_ITERATIONS};
}

double FN(coarse_work)(const tli_level *l, int64_t size) {
    if (!size) return 0;
    double entries, flops = tli_coarse_flops(l->global_subdomains, size, l->surface, PARTS, &entries);
    return TLI_COARSE_PER_FLOP * flops + TLI_DIRECT_PER_FACTOR_ENTRY * PARTS * entries;
}

double FN(subdomain_work)(const tli_level *l) {
    return TLI_SUBDOMAIN_PER_FLOP * l->factor_flops + TLI_BASIS_PER_FLOP * l->basis_flops;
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
    double own[] = {TLI_SUBDOMAIN_PER_FLOP * l->factor_flops, TLI_BASIS_PER_FLOP * l->basis_flops,
                    FN(level_traffic)(l)};
    tli_reduce(l->h, own, 3, TLI_MAX_DOUBLE);
    double layout = TLI_LAYOUT_PER_ENTRY * PARTS * (double)l->entries / l->h->size;
    l->coarse_spent += coarse.setup;
    cost->setup = layout + own[0] + own[1] + l->coarse_spent;
    cost->application = TLI_WORK_PER_BYTE * own[2] + coarse.application;
    l->round_work = own[1] / (l->rounds + 1) + coarse.setup + TLI_CHECK_STEPS * cost->application;
}
