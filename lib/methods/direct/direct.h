/* What the two direct solvers share. */
#ifndef TLI_DIRECT_H
#define TLI_DIRECT_H

#include "methods/method.h"

/* A pivot under this share of its column is null. Where null vectors are known to exist, the rounding errors
 * of forming a coarse matrix must not pass for pivots. */
static inline double tli_null_pivot(const tli_problem *problem) { return problem->singular ? 1e-9 : 1e-13; }

/* The check of both tables. */
tli_agreed FN(check_direct)(tli_solver *solver, const tli_problem *problem, tli_verdict *verdict);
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
