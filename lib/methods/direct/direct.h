/* What the two direct solvers share. */
#ifndef TLI_DIRECT_H
#define TLI_DIRECT_H

#include "methods/method.h"

/* A pivot under this share of its column is null. Where null vectors are known to exist, the rounding errors
 * of forming a coarse matrix must not pass for pivots. */
static inline double tli_null_pivot(const tli_problem *problem) { return problem->singular ? 1e-9 : 1e-13; }

/* The memory that a factorization may need, over its analysis, which knows no delayed pivots. */
#define TLI_MEMORY_FOR_DELAYS 1.5

/* The tables of the two solvers. The planner's is in search.c, and leads to them. */
extern const tli_method FN(gathered_method), FN(mumps_method);

/* Local. Whether rank 0 has room for all of A, its scaled copy and its graph. */
static inline bool FN(gather_fits)(const tli_problem *problem) {
    const double per_entry = 60, per_row = 150;
    double bytes = per_entry * (double)problem->survey->nonzeros + per_row * (double)problem->A->global_rows;
    return !problem->room || bytes <= problem->room;
}

/* Replaces an estimate for rank 0 by one for MUMPS on all ranks, if that is faster or fits where it does not.
 */
tli_agreed FN(spread_if_it_pays)(const tli_problem *problem, tli_solver **solver);

/* The whole matrix is one subdomain, which rank 0 reports. */
static inline tli_agreed tli_describe_direct(const tli_solver *solver, tli_level_size size, tli_arena *arena,
                                             tli_description *d) {
    tli_context *h = solver->arena.h;
    if (!tli_describe_level(d, size)) return TL_OK;
    d->plan = *solver->plan;
    d->subdomains = 1;
    d->largest_subdomain = size.rows;
    d->local_subdomains = !h->rank;
    d->vectors = TLI_ZERO(arena, int, 1);
    return tli_agree(h);
}

#endif
