/* The test of a factorization. Its error says nothing where A is singular or nearly so, and no other method
 * would leave less. So it looks at what a few steps leave of a consistent right-hand side. */
#include "base/random.h"
#include "krylov/krylov.h"
#include "methods/direct/direct.h"
#include "planner/constants.h"

enum { STEPS = 4, SEED = 11 };

typedef struct {
    tli_solver *solver;
    tli_sparse *A;
} trial;

static int multiply(void *data, const void *in, void *out) {
    FN(multiply)(((trial *)data)->A, false, 1, in, NULL, out);
    return TL_OK;
}

static int precondition(void *data, const void *in, void *out) {
    tli_solver *solver = ((trial *)data)->solver;
    solver->method->apply(solver, false, tli_one_vector(in), tli_one_vector(out));
    return tli_agree(solver->arena.h);
}

tli_agreed FN(check_direct)(tli_solver *solver, const tli_problem *problem, tli_verdict *verdict) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_enter_stage(h, TLI_STAGE_CHECK);
    scalar *x = TLI_NEW(&scratch, scalar, A->rows), *b = TLI_NEW(&scratch, scalar, A->rows);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < A->rows; i++) x[i] = tli_uniform(SEED, A->first + i);
    FN(multiply)(A, false, 1, x, NULL, b);
    for (int i = 0; i < A->rows; i++) x[i] = 0;

    tli_options options = {
        .krylov = TLI_FGMRES, .restart = STEPS, .max_iterations = STEPS, .tolerance = TLI_GOAL};
    tli_system system = {A->rows, TLI_COMPLEX, &(trial){solver, A}, multiply, precondition, .trial = true};
    tli_outcome outcome;
    if (tli_krylov_solve(h, &options, &system, b, x, &outcome)) return h->status;
    int steps = TLI_MAX(outcome.iterations, 1);
    *verdict = (tli_verdict){outcome.converged ? steps : tli_steps_to_goal(steps, outcome.residual), 1,
                             .steps = steps};
    return TL_OK;
}
