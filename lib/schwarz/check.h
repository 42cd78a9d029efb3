/* Testing a level, and improving its coarse space on the factors at hand. */
#ifndef TLI_CHECK_H
#define TLI_CHECK_H

#include "schwarz/level.h"

/* Collective. Runs a few steps of GMRES on a seeded random solution, and predicts from them how many
 * iterations a residual of 1e-8 would take. */
int FN(level_check)(tli_level *l, double *iterations);

/* Collective. Round `round` of enrichment, from 0. It is undone, and *changed is false, if it adds nothing
 * or would make the coarse space a third of the rows. */
int FN(level_enrich)(tli_level *l, int round, bool *changed);

#endif
