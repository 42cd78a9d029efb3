/* The planner: which method and which plan serve a matrix. It compares plans by their predicted work for
 * set-up and all solves, tests what it builds, and keeps the best. It never spends as much on searching as a
 * direct solve would cost. The calls are collective. */
#ifndef TLI_PLANNER_H
#define TLI_PLANNER_H

#include "base/threads.h"
#include "methods/method.h"
#include "planner/candidates.h"

typedef struct {
    tli_plan plan; /* that builds it again with no search; the method is auto if there is no result */
    double iterations;
    double setup, solves; /* their work */
} tli_result;

typedef struct {
    tli_context *h;
    tli_candidates candidates;
    tli_problem problem; /* its survey and its residual are there only during a call */
    tli_machine machine;
    double held_bytes; /* on this rank, without a solver */

    tli_solver *solver;  /* NULL after a failure */
    tli_verdict verdict; /* its iterations are NaN without a check */
    double drift;        /* bounds the relative change of A's entries and row sums since then; 1: unknown */
    int escalations;     /* by tl_improve, within the spectral method */
    double rejected_seconds;
    char history[TLI_HISTORY];

    /* Of the current call. */
    tli_result best;
    bool holds_best;
    double spent;       /* work */
    tli_solver *direct; /* an estimate, once that is priced and if it fits */
    bool priced;
    bool tries_single;   /* that estimate is for single precision, in which the first subdomains did well */
    double exceeded;     /* work that a direct solve is known to exceed */
    double needed_bytes; /* by the leanest plan that did not fit; 0 if none has failed so */
    double began, step_began;
    char warnings[TLI_MESSAGE]; /* as of the last try; a failure overwrites the context's */
} tli_planner;

tli_agreed FN(plan)(tli_planner *p);
/* For new values, starting from what served the old ones. `reuse` is the option. */
tli_agreed FN(plan_again)(tli_planner *p, int reuse);
/* Moves on to a stronger plan. Fails with TL_ERR_STATE, and keeps the solver, if none is left. */
tli_agreed FN(plan_stronger)(tli_planner *p);

/* Replaces the failure at a limit on memory by one that says how much is needed; and how much by aggregation,
 * if that is not yet ruled out, or else 0. */
void FN(report_need)(tli_context *h, double bytes, double lean_bytes);

/* ---- tries.c ---- */

/* Local. What a refresh of the solver is likely to cost, in iterations. */
double FN(cost_of_refresh)(const tli_planner *p);
/* Adds a line to the history, which verbosity=1 prints. */
void FN(tell)(tli_planner *p, const char *format, ...) TLI_PRINTF(2);
/* The seconds since the last step, alike on all ranks. */
double FN(end_step)(tli_planner *p);
/* Lets go of the solver, and counts the time so far as rejected. */
void FN(reject)(tli_planner *p);
/* Replaces the solver by an estimate for this plan. */
tli_agreed FN(try_estimate)(tli_planner *p, const tli_plan *plan);
/* Builds or enriches the solver, and books the work. */
tli_agreed FN(try_build)(tli_planner *p);
tli_agreed FN(try_improve)(tli_planner *p, bool *exhausted);
/* Tests the solver, tells of it under this name, and notes it if it is the best so far. */
tli_agreed FN(try_check)(tli_planner *p, tli_plan plan, const char *name);
/* After a failed try: clears an error that another plan may avoid, and says whether it did. */
bool FN(forgive)(tli_planner *p);
/* The work of all expected solves with a solver of this cost. */
double FN(work_of_solves)(const tli_planner *p, tli_cost cost, double iterations);
/* The work of a direct set-up and its solves; infinite if it is not allowed, does not fit, or clearly costs
 * more than `limit`. The first call that gets so far analyses the matrix. */
double FN(price_direct)(tli_planner *p, double limit);

/* ---- check.c ---- */

/* For a method without a check of its own. */
tli_agreed FN(check_error)(tli_planner *p, tli_verdict *verdict);

/* ---- search.c ---- */

/* Builds the estimated spectral solver, unless it is `built`, and improves it while that is needed and pays.
 * Returns whether the result is good. */
bool FN(search_spectral)(tli_planner *p, bool built);
/* A spectral plan that is stronger than this one; false if the options allow none. */
bool FN(stronger_spectral)(const tli_planner *p, tli_plan *plan);

#endif
