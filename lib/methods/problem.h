/* What a method is asked to precondition: the caller's matrix, a block of it, or a coarse matrix. */
#ifndef TLI_PROBLEM_H
#define TLI_PROBLEM_H

#include "base/rates.h"
#include "dense/dense.h"
#include "sparse/layout.h"

/* Iterations are counted to a problem's tolerance. A method knows its usual ones for this one. */
#define TLI_GOAL 1e-8
/* Callers' own loops have limits, so a result serves only if its test predicts no more iterations. */
#define TLI_USABLE 50.0
/* Past this, set-up warns. */
#define TLI_POOR 60.0

typedef struct tli_problem tli_problem;
typedef struct tli_method tli_method;
typedef struct tli_solver tli_solver;

/* Which results get the test of check.h. */
typedef enum { TLI_TEST_NONE, TLI_TEST_DOUBTFUL, TLI_TEST_UNPROVEN } tli_testing;
/* Whether M is to be Hermitian and definite. */
typedef enum { TLI_ANY_FORM, TLI_DEFINITE_IF_A_IS, TLI_DEFINITE } tli_form;

/* Collective. Gives a block the cheapest solver that serves it, ready to apply. The block is surveyed unless
 * it has a survey. What `request` leaves auto, the method too, is open. The solver's cost has its predicted
 * iterations. */
typedef tli_agreed tli_block_planner(const tli_problem *block, const tli_plan *request, tli_solver **solver);

struct tli_problem {
    tli_sparse *A;
    tli_survey *survey;     /* a method adds the scaling and the weights if it needs them */
    tli_dense near_null;    /* on A's rows, without the constants */
    tli_dense null_space;   /* orthonormal; as far as it is known */
    const int32_t *field;   /* NULL, or the caller's word on each row: 1 for a pressure */
    bool singular;          /* A is known to have null vectors */
    bool nonzeros_moved;    /* since the solver was built, an entry has become or ceased to be 0 */
    bool same_values;       /* the solver has just been refreshed for these */
    const scalar *residual; /* NULL, or one on which a solve has stalled */
    const tl_local_solver *local_solver; /* NULL, or tables that outlive the solver */
    const tl_eigensolver *eigensolver;

    /* What M is for. */
    double tolerance;
    double solves, refreshes; /* expected */
    tli_form form;
    tli_testing testing;

    double allowance;    /* the work beyond which a method stops and names an obstacle; 0: any */
    double room;         /* the bytes that rank 0 may take for a direct solve; 0: any */
    double memory_share; /* the bytes that are this rank's share of its node; 0: any */

    const tli_method *const *table; /* the methods, from the lightest to the strongest, and then NULL */
    tli_block_planner *plan_block;
};

/* Work is in the units of base/rates.h, on the busiest rank. */
typedef struct {
    double setup, application;
    double bytes; /* on the rank that holds most */
    double iterations;
    double refresh; /* 0: the usual share of the set-up */
} tli_cost;

static inline double tli_refresh_work(tli_cost cost) {
    const double usual_share = 0.7;
    return cost.refresh ? cost.refresh : usual_share * cost.setup;
}

/* The calls are local. */

/* A block of the whole, for the same use. Its results are not tested. */
tli_problem FN(block_problem)(const tli_problem *whole, tli_sparse *block);
/* The iterations to the problem's tolerance, at a rate that takes so many to TLI_GOAL. */
double FN(iterations_for)(const tli_problem *problem, double to_goal);
/* Of one iteration, with an application that takes this much. */
double FN(iteration_work)(const tli_problem *problem, double application);
/* Of all the expected solves and refreshes with a solver of this cost, once it is set up. */
double FN(running_work)(const tli_problem *problem, tli_cost cost);
/* The same with the set-up. */
static inline double tli_total_work(const tli_problem *problem, tli_cost cost) {
    return cost.setup + FN(running_work)(problem, cost);
}

#endif
