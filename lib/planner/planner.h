/* The planner: which method and which plan serve a matrix. It goes from the cheapest method to the strongest,
 * tests what it builds, and keeps the best. The calls are collective. */
#ifndef TLI_PLANNER_H
#define TLI_PLANNER_H

#include "methods/method.h"
#include "planner/candidates.h"

typedef struct {
    tli_plan plan; /* that builds it again with no search; the method is auto if there is no result */
    double iterations;
} tli_result;

typedef struct {
    tli_context *h;
    tli_candidates candidates;
    tli_problem problem;  /* its survey is there only during a call */
    tli_dense null_space; /* orthonormal vectors that A is known to annihilate */
    int64_t memory_share; /* of the node's, in bytes */

    tli_solver *solver; /* NULL after a failure */
    double iterations;  /* that its check predicts; NaN without a check */

    /* Of the current call. */
    tli_result best;
    bool holds_best;
    bool short_of_memory; /* a try failed for that reason */
    double began, rejected_seconds;
    char warnings[TLI_MESSAGE]; /* as of the last try; a failure overwrites the context's */
    char history[TLI_HISTORY];
} tli_planner;

tli_agreed FN(plan)(tli_planner *p);
/* For new values, starting from what served the old ones. `reuse` is the option. */
tli_agreed FN(plan_again)(tli_planner *p, int reuse);
/* Moves on to a stronger plan. Fails with TL_ERR_STATE, and keeps the solver, if none is left. */
tli_agreed FN(plan_stronger)(tli_planner *p);

/* ---- Inside the planner ---- */

/* Adds a line to the history, which verbosity=1 prints. */
void FN(tell)(tli_planner *p, const char *format, ...) TLI_PRINTF(2);
/* Lets go of the solver, and counts the time so far as rejected. */
void FN(reject)(tli_planner *p);
/* Replaces the solver by an estimate for this plan. */
tli_agreed FN(try_estimate)(tli_planner *p, const tli_plan *plan);
/* Tests the solver, and notes it if it is the best so far. */
tli_agreed FN(try_check)(tli_planner *p, tli_plan plan);
/* After a failed try: clears an error that another plan may avoid, and says whether it did. */
bool FN(forgive)(tli_planner *p);

/* Predicts the solver's iterations from the error of a few steps. */
tli_agreed FN(check_error)(tli_planner *p, double *iterations);

/* Builds the spectral method, and improves it while that is needed. */
tli_agreed FN(search_spectral)(tli_planner *p);
/* The same, from the solver at hand. */
tli_agreed FN(search_on)(tli_planner *p);

#endif
