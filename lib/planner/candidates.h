/* From the caller's options to what the planner may choose from. */
#ifndef TLI_CANDIDATES_H
#define TLI_CANDIDATES_H

#include "base/context.h"

typedef struct {
    tli_plan plan[TLI_METHODS]; /* for each, with the autos that do not depend on the matrix filled in */
    unsigned methods;           /* that the planner may use: a bit for each */
    int solves;
    bool for_cg; /* the caller wants a definite M */
} tli_candidates;

/* Collective. Reads the context's options, and refuses combinations that make no sense. */
tli_agreed tli_resolve(tli_context *h, const tl_local_solver *local_solver, bool has_eigensolver,
                       tli_candidates *candidates);

/* Local. Fails if the plan names a solver that this build lacks. */
int tli_refuse_absent_solvers(tli_context *h, const tli_plan *plan);

#endif
