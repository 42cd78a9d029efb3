/* What a level costs: predicted from the matrix's size, and counted once it is built. */
#include "methods/spectral/choices.h"
#include "methods/spectral/level.h"
#include "methods/spectral/polynomial.h"

/* Before anything is built. */
#define SETUP_PER_ENTRY_IN_2D 280.0
#define SETUP_PER_ENTRY_IN_3D 600.0
#define APPLICATION_PER_ENTRY 6.0
#define USUAL_ITERATIONS 12.0
#define USUAL_VECTORS 20
/* Once the flops are counted. A round of enrichment solves for fewer vectors than the first basis. */
#define LAYOUT_PER_ENTRY 90.0
#define SUBDOMAIN_PER_FLOP 0.06
#define BASIS_PER_FLOP 0.03

double FN(spectral_bytes)(double entries, double rows) {
    const double per_entry = 200, per_row = 600, subdomain_at_hand = 4e6;
    return per_entry * entries + per_row * rows + subdomain_at_hand;
}

/* On few ranks the coarse problem is part of the rates above. On many it has a floor, however few their rows.
 */
static tli_coarse_work usual_coarse_work(const tli_problem *problem) {
    int ranks = problem->A->arena.h->size;
    if (ranks <= TLI_FEW_RANKS) return (tli_coarse_work){0};
    tli_coarse_load load = {.subdomains = tli_choose_subdomains(problem->A->global_rows, 0, PARTS, ranks),
                            .three_d = 1,
                            .all_ranks = ranks,
                            .level = 1,
                            .group = 1,
                            .parts = PARTS};
    load.rows = USUAL_VECTORS * load.subdomains;
    load.entries = tli_likely_entries(&load);
    tli_coarse_work factors = tli_cost_of_factors(&load, TLI_FRONTAL),
                    polynomial = tli_likely_cost_of_polynomial(&load);
    return factors.setup < polynomial.setup ? factors : polynomial;
}

tli_cost FN(spectral_cost)(const tli_problem *problem, double surface) {
    int ranks = problem->A->arena.h->size;
    double entries = PARTS * (double)problem->survey->nonzeros / ranks,
           rows = PARTS * (double)problem->A->global_rows / ranks;
    tli_coarse_work coarse = usual_coarse_work(problem);
    double per_entry =
        SETUP_PER_ENTRY_IN_2D + tli_three_d(surface) * (SETUP_PER_ENTRY_IN_3D - SETUP_PER_ENTRY_IN_2D);
    return (tli_cost){per_entry * entries + coarse.setup,
                      APPLICATION_PER_ENTRY * entries + coarse.application, FN(spectral_bytes)(entries, rows),
                      .iterations = FN(iterations_for)(problem, USUAL_ITERATIONS)};
}

tli_coarse_load FN(coarse_load)(const tli_level *l, int64_t size) {
    tli_coarse_load load = {.subdomains = l->global_subdomains,
                            .rows = size,
                            .level_entries = l->entries,
                            .three_d = tli_three_d(l->surface),
                            .level = l->number,
                            .all_ranks = l->h->size,
                            .group = l->group,
                            .parts = PARTS};
    load.entries = tli_likely_entries(&load);
    return load;
}

/* The first level counts on a polynomial until that has failed. A further one is judged by its factors. */
double FN(coarse_work)(const tli_level *l, int64_t size) {
    tli_coarse_load load = FN(coarse_load)(l, size);
    double factors = tli_factorization_work(&load);
    bool has_failed = l->coarse.solver && l->coarse.solver->method != &FN(polynomial_method);
    if (!tli_is_first(l) || has_failed || !tli_tries_polynomial(l->solver.plan, &load)) return factors;
    return fmin(factors, tli_likely_cost_of_polynomial(&load).setup);
}

double FN(subdomain_work)(const tli_level *l) {
    return SUBDOMAIN_PER_FLOP * l->factor_flops + BASIS_PER_FLOP * l->basis_flops;
}

double FN(level_traffic)(const tli_level *l) {
    /* Through the layout twice, then r and x in the local solves and x again in the correction. */
    double bytes = (double)l->layout.rows * (8 * sizeof(scalar) + 2 * (sizeof(int) + sizeof(double)));
    double row_bytes = (double)l->entries / (double)l->global_rows * (sizeof(scalar) + sizeof(int));
    for (int s = 0; s < l->factorized; s++) {
        double visit = (double)l->subdomain[s].factors.packed.bytes;
        /* A sweep there and back also forms the subdomain's residual. */
        bytes +=
            tli_sweeps(l) && l->colours > 1 ? 2 * (visit + row_bytes * l->subdomain[s].region.size) : visit;
        bytes += (double)(tli_tall_bytes(&l->space.piece[s].Z) + tli_tall_bytes(&l->space.piece[s].G));
    }
    return bytes;
}

void FN(level_count_cost)(tli_level *l) {
    enum { FACTORS, BASIS, APPLICATION, PARTS_OF_WORK };
    double messages = tli_exchange_work(&l->overlap_halo) + tli_exchange_work(&l->outer_halo);
    double work[] = {[FACTORS] = SUBDOMAIN_PER_FLOP * l->factor_flops,
                     [BASIS] = BASIS_PER_FLOP * l->basis_flops,
                     [APPLICATION] = TLI_WORK_PER_BYTE * FN(level_traffic)(l) + messages};
    tli_reduce(l->h, work, PARTS_OF_WORK, TLI_MAX_DOUBLE);
    double layout = LAYOUT_PER_ENTRY * PARTS * (double)l->entries * l->group / l->h->size;

    tli_cost *cost = &l->solver.cost, coarse = l->coarse.solver ? l->coarse.solver->cost : (tli_cost){0};
    l->coarse_spent += coarse.setup;
    cost->setup = layout + work[FACTORS] + work[BASIS] + l->coarse_spent;
    cost->application = work[APPLICATION] + coarse.application;
    l->round_work = work[BASIS] / (l->solver.rounds + 1) + coarse.setup + TLI_CHECK_STEPS * cost->application;
}
