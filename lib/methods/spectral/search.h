/* `auto`: builds a level, checks it, enriches it, and tries other choices until one is good. */
#ifndef TLI_SEARCH_H
#define TLI_SEARCH_H

#include "methods/spectral/level.h"

typedef struct {
    tli_level *level;  /* its recipe has the options that rebuild it without a search; NULL after a failure */
    double iterations; /* that the check predicts; NaN without a check */
} tli_found;

/* Collective. The survey is A's, equilibrated, and the recipe's options are resolved. */
int FN(search)(tli_sparse *A, tli_survey *survey, const tli_recipe *recipe, tli_found *found);
/* Collective. The same for new values, starting from what was found for the old ones. */
int FN(search_again)(tli_sparse *A, tli_survey *survey, const tli_recipe *recipe, int reuse,
                     tli_found *found);

#endif
