/* The planner: which method and which plan serve a matrix. It asks each method for its next step, takes the
 * cheapest, tests the result and keeps the best, until no step would repay its price. It knows the methods
 * only by their table. The calls are collective unless they say otherwise. */
#ifndef TLI_PLANNER_H
#define TLI_PLANNER_H

#include "base/machine.h"
#include "methods/method.h"
#include "planner/candidates.h"

typedef struct {
    const tli_method *method; /* NULL if there is no result */
    tli_plan plan;            /* that builds it again with no search */
    tli_cost cost;
    tli_verdict verdict;
    bool serves;
} tli_result;

typedef struct {
    tli_context *h;
    tli_candidates candidates;
    tli_problem problem; /* its survey and its residual are there only during a call */

    tli_solver *solver;  /* NULL after a failure */
    tli_verdict verdict; /* on it */
    tli_result best;
    bool holds_best; /* the solver is that result, or about as good */
    bool in_review;  /* that result's iterations are those of real solves */
    bool has_tested; /* in the last call */
    bool inherited;  /* it rests on a basis for older values, which no test has found as good as new */

    /* A search for each row of the table, or NULL where that method is out of the question. */
    tli_arena searches;
    tli_search *search[TLI_MOST_METHODS];
    tli_findings findings;
    unsigned told; /* the rows whose obstacle is in the history */

    /* In iterations with the solver. */
    double next_price;   /* of the cheapest step that is left, with one solve after it; or infinity */
    double refresh_work; /* likely */
    double setup_work;

    char history[TLI_HISTORY];
    double rejected_seconds, began, step_began;
    double held_bytes;   /* on this rank, without a solver */
    tli_failure failure; /* of the last step that failed in this call */
} tli_planner;

/* Before each of the four calls below. With no machine, the problem keeps its room. */
void FN(planner_open)(tli_planner *p, const tli_machine *machine);
/* From nothing. */
tli_agreed FN(plan)(tli_planner *p);
/* For new values, starting from what served the old ones. */
typedef struct {
    int reuse; /* the option */
    bool keeps_basis;
    bool tests;   /* else only a doubtful solver is tested */
    bool watched; /* the caller counts what an ageing basis costs, and comes back once a new one pays */
} tli_renewal;
tli_agreed FN(plan_again)(tli_planner *p, tli_renewal renewal);
/* After a stall. Fails with TL_ERR_STATE, and keeps the solver, if no stronger plan is left. */
tli_agreed FN(plan_stronger)(tli_planner *p);
/* For the problem's solves and refreshes, where real solves have taken these iterations. Returns whether the
 * solver has changed. */
bool FN(plan_review)(tli_planner *p, double iterations);
/* Local. */
void FN(planner_release)(tli_planner *p);

tli_block_planner FN(plan_block);

/* ---- need.c ---- */

/* Fails, and says how much memory is needed. The second is for a limit that
 * is met before anything is known of A but this rank's size. */
void FN(report_need)(tli_context *h, double bytes);
void FN(report_need_by_size)(tli_context *h, double entries, double rows);

/* ---- The loop's parts, for replan.c ---- */

/* Adds a line to the history, which verbosity=1 prints. */
void FN(tell)(tli_planner *p, const char *format, ...) TLI_PRINTF(2);
/* Starts new searches for these methods, a bit for each id, with no result so far. */
tli_agreed FN(open_searches)(tli_planner *p, unsigned methods);
/* Takes steps while one pays. With `stalled`, the solver at hand has failed in a real solve. Returns the
 * steps.
 */
int FN(take_steps)(tli_planner *p, bool stalled);
/* Tests the solver if the problem asks for that, tells of it under this title or its own, and keeps the best.
 */
tli_agreed FN(judge)(tli_planner *p, const char *title);
/* Ends a try. Clears a failure that another plan may avoid, and returns whether it did. */
bool FN(recover)(tli_planner *p, tli_try attempt);
/* Starts searches for the other methods that the options allow. */
void FN(reopen_searches)(tli_planner *p);
/* Leaves the best result built and finished, and warns if it is weak; or fails. */
tli_agreed FN(finish_planning)(tli_planner *p);

#endif
