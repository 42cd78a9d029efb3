/* From the caller's options to what the planner may choose from. */
#ifndef TLI_CANDIDATES_H
#define TLI_CANDIDATES_H

#include "base/context.h"

typedef struct {
    tli_plan plan;    /* the options, with their preset and their autos */
    unsigned methods; /* that take them: a bit for each id */
} tli_candidates;

/* Collective. Reads the context's options, and refuses those that the method named does not take. */
tli_agreed tli_resolve(tli_context *h, bool has_callback, tli_candidates *candidates);

/* Local. Fails if the plan names a solver that this build lacks. */
int tli_refuse_absent_solvers(tli_context *h, const tli_plan *plan);

#endif
