/* The record of method=aggregation's steps, and its two members of the table. */
#ifndef TLI_AGGREGATION_SEARCH_H
#define TLI_AGGREGATION_SEARCH_H

#include "methods/method.h"

typedef struct {
    tli_search search;
    bool priced;
    double tolerance;   /* of those prices */
    tli_offer offer[2]; /* of one level, and of all */
    unsigned tried;     /* a bit for each */
    bool past_diagonal; /* it has failed its test, so one level means ILU */
    int rung;           /* on offer */
} tli_aggregation_search;

tli_offer FN(aggregation_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing);
tli_agreed FN(aggregation_take)(tli_search *search, const tli_problem *problem, tli_solver **solver);

#endif
