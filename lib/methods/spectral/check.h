/* Testing a level, and improving its coarse space on the factors at hand. */
#ifndef TLI_CHECK_H
#define TLI_CHECK_H

#include "methods/spectral/level.h"

enum { TLI_CHECK_STEPS = 8 };

typedef struct {
    tli_arena arena;
    double iterations; /* that a residual of 1e-8 would take, as predicted */
    /* GMRES's preconditioned vectors, which are rich in the errors that are slow to go. Subdomain s has
     * their rows C from row first[s] on. */
    tli_dense errors;
    int64_t *first;
} tli_verdict;

/* Collective. Runs a few steps of GMRES on a seeded random solution. It replaces the verdict, whose arena
 * the caller releases. */
tli_agreed FN(level_check)(tli_level *l, tli_verdict *verdict);

/* Whether the level's next round of enrichment needs the verdict of a check. */
bool FN(next_round_learns)(const tli_level *l);
/* Collective. The next round, which the option `enrich` counts. It is undone if it adds nothing or would make
 * the coarse space a third of the rows. *full: even learning, which adds least, has no room left. */
tli_agreed FN(level_enrich)(tli_level *l, const tli_verdict *verdict, bool *full);

#endif
