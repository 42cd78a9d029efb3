/* The test of a preconditioner. It looks at the error, since residuals can fall quickly where a solve later
 * stalls. GMRES on the operator M^-1 A, with a random e as its right-hand side, has the residual q(M^-1 A) e
 * for the best polynomial q with q(0) = 1: the least error that so many steps can leave of e. */
#include "base/random.h"
#include "base/threads.h"
#include "krylov/krylov.h"
#include "planner/constants.h"
#include "planner/planner.h"
#include "sparse/null_space.h"

enum { MOST_STEPS = 6, SEED = 9 };

/* The test fails if one step leaves this much of the error, or once it predicts so many iterations. */
#define STALLED_AT_ONCE 0.9
#define HOPELESS (1.5 * TLI_USABLE)
/* It passes once so little is left that no large family of slow errors can hide in it. Where the rate is not
 * quick, it looks a little deeper. */
#define SMALL_ERROR 0.05
#define QUICK 20
#define SLOWEST_RATE 0.998

typedef struct {
    tli_planner *planner;
    scalar *e;
    double error[MOST_STEPS + 1];
    int steps;
} trial;

/* Its mean is not zero, so that the smoothest error has a large share. */
static void draw(void *data, int begin, int end) {
    const trial *t = data;
    for (int i = begin; i < end; i++) t->e[i] = tli_uniform(SEED, t->planner->problem.A->first + i);
}

static int multiply(void *data, const void *in, void *out) {
    FN(multiply)(((trial *)data)->planner->problem.A, false, 1, in, NULL, out);
    return TL_OK;
}

/* An error in the null space does no harm. */
static int precondition(void *data, const void *in, void *out) {
    const tli_planner *p = ((trial *)data)->planner;
    p->solver->method->apply(p->solver, false, tli_one_vector(in), tli_one_vector(out));
    FN(project_out)(p->h, p->problem.null_space, out);
    return tli_agree(p->h);
}

/* By how much a step reduces the error, from step `from` on. */
static double rate_since(const trial *t, int from) {
    return pow(t->error[t->steps] / t->error[from], 1. / (t->steps - from));
}

/* The first step only removes what is rough, so it does not count. Recent steps that are slower do. */
static double predict(const trial *t) {
    int k = t->steps;
    if (t->error[k] <= TLI_GOAL) return k;
    double rate = k < 2 ? t->error[k] : TLI_MAX(rate_since(t, 1), rate_since(t, TLI_MAX(1, k - 3)));
    return 1 + log(TLI_GOAL) / log(TLI_MIN(rate, SLOWEST_RATE));
}

/* A step costs as much as an iteration, so the test ends as soon as its verdict is clear. */
static bool observe(void *data, int iteration, double error) {
    trial *t = data;
    if (iteration > MOST_STEPS) return true;
    t->error[t->steps = iteration] = error;
    tli_log(t->planner->h, 2, "check: step %d, error %.2e", iteration, error);
    if (iteration < 2) return iteration && error > STALLED_AT_ONCE;
    double predicted = predict(t);
    if (predicted > HOPELESS) return iteration > 2 || error > STALLED_AT_ONCE / 2;
    return error < (predicted < QUICK ? SMALL_ERROR : SMALL_ERROR / 2);
}

tli_agreed FN(check_error)(tli_planner *p, tli_verdict *verdict) {
    tli_context *h = p->h;
    TLI_SCRATCH(scratch, h);
    int rows = p->problem.A->rows;
    tli_enter_stage(h, TLI_STAGE_CHECK);
    trial t = {.planner = p, .e = TLI_NEW(&scratch, scalar, rows)};
    if (tli_agree(h)) return h->status;
    tli_for_range(h, rows, draw, &t);
    FN(project_out)(h, p->problem.null_space, t.e);

    tli_options options = {
        .krylov = TLI_GMRES, .restart = MOST_STEPS, .max_iterations = MOST_STEPS, .tolerance = TLI_GOAL};
    /* GMRES preconditions first and multiplies second, so the two swap their parts. */
    tli_system system = {.rows = rows,
                         .is_complex = TLI_COMPLEX,
                         .data = &t,
                         .multiply = precondition,
                         .precondition = multiply,
                         .observe = observe,
                         .probe = true};
    tli_outcome outcome;
    if (tli_krylov_solve(h, &options, &system, t.e, NULL, &outcome)) return h->status;
    *verdict = (tli_verdict){isfinite(outcome.residual) ? predict(&t) : INFINITY, 1, .steps = t.steps};
    return TL_OK;
}
