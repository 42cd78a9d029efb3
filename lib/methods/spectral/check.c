/* The spectral method's test: a few steps of GMRES on a seeded random solution. Residuals alone can fall
 * quickly where a solve later stalls, so it looks at the error that is left too. */
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "krylov/krylov.h"
#include "methods/spectral/level.h"
#include "planner/constants.h"
#include "sparse/null_space.h"

enum { STEPS = TLI_CHECK_STEPS, FEWEST_STEPS = 3, STEPS_TO_NULL = 40 };

/* The test ends early at this residual, if that predicts so few iterations. */
#define EARLY_RESIDUAL 1e-4
#define EARLY_ITERATIONS 10
#define SLOWEST_RATE 0.98
/* An error that stalls adds at most this to the iterations that the residuals predict, so that plans which
 * all fail on the error can still be ranked. */
#define STALL_PENALTY (2 * TLI_POOR)
/* A vector that the scaled matrix shrinks by this much is a null vector. */
#define NULL_SHRINKAGE 1e-14

typedef struct {
    tli_level *level;
    tli_sparse *A;
    scalar *given[2]; /* on A's rows, where B has no entries any more */
    double residual[STEPS + 1];
    int steps;
} trial;

/* out = B in. B is A between the layout's two maps. */
static int multiply(void *data, const void *in, void *out) {
    const trial *t = data;
    tli_level *l = t->level;
    if (l->B.value) {
        FN(multiply)(&l->B, false, 1, in, NULL, out);
        return TL_OK;
    }
    FN(layout_out)(&l->layout, TLI_UNKNOWNS, in, 1, tli_one_vector(t->given[0]));
    FN(multiply)(t->A, false, 1, t->given[0], NULL, t->given[1]);
    FN(layout_in)(&l->layout, TLI_ROWS, tli_one_vector(t->given[1]), out, 1);
    return TL_OK;
}

/* x has room for the extension. The last column is for the error that is left at the end. */
static void keep_error(tli_level *l, scalar *x, int room) {
    tli_slow_errors *v = &l->slow;
    if (v->errors.columns >= room) return;
    tli_fetch(&l->outer_halo, x, x, sizeof *x);
    scalar *to = v->errors.at + v->errors.columns++;
    for (const tli_subdomain *s = l->subdomain; s < l->subdomain + l->layout.subdomains; s++)
        for (int k = 0; k < s->outer_count; k++, to += v->errors.ld) *to = x[s->outer[k]];
}

static int precondition(void *data, const void *in, void *out) {
    const trial *t = data;
    tli_level *l = t->level;
    tli_parallel_copy(l->h, l->work.r, in, l->layout.rows, sizeof(scalar));
    FN(level_cycle)(l, false, 1);
    tli_parallel_copy(l->h, out, l->work.x, l->layout.rows, sizeof(scalar));
    keep_error(l, l->work.x, STEPS - 1);
    return tli_agree(l->h);
}

/* Goes on at the rate of the last steps; the first ones only remove what is easy. */
static double predict_by_residual(const trial *t) {
    int k = t->steps, span = TLI_MAX(1, k / 2 - 1);
    if (!k || t->residual[k] <= TLI_GOAL) return k;
    double rate = pow(t->residual[k] / t->residual[k - span], 1. / span);
    return k + log(TLI_GOAL / t->residual[k]) / log(TLI_MIN(rate, SLOWEST_RATE));
}

static bool observe(void *data, int iteration, double residual) {
    trial *t = data;
    if (iteration > STEPS) return true;
    t->residual[t->steps = iteration] = residual;
    tli_log(t->level->h, 2, "check: step %d, residual %.1e", iteration, residual);
    return iteration >= FEWEST_STEPS && residual < EARLY_RESIDUAL &&
           predict_by_residual(t) <= EARLY_ITERATIONS;
}

/* Replaces e by what a solve of B x = b leaves of it. */
static tli_agreed reduce_error(trial *t, const tli_options *options, const scalar *b, scalar *x, scalar *e,
                               tli_outcome *outcome) {
    tli_level *l = t->level;
    tli_system system = {.rows = l->layout.rows,
                         .is_complex = TLI_COMPLEX,
                         .data = t,
                         .multiply = multiply,
                         .precondition = precondition,
                         .observe = options->max_iterations == STEPS ? observe : NULL,
                         .trial = true};
    memset(x, 0, (size_t)system.rows * sizeof *x);
    if (tli_krylov_solve(l->h, options, &system, b, x, outcome)) return l->h->status;
    for (int i = 0; i < system.rows; i++) e[i] -= x[i];
    return TL_OK;
}

static tli_agreed open_slow_errors(tli_level *l) {
    tli_slow_errors *v = &l->slow;
    tli_release(&v->arena);
    *v = (tli_slow_errors){.arena = {.h = l->h}, .errors.ld = STEPS};
    v->first = TLI_ZERO(&v->arena, int64_t, l->layout.subdomains + 1);
    for (int s = 0; v->first && s < l->layout.subdomains; s++)
        v->first[s + 1] = v->first[s] + l->subdomain[s].outer_count;
    if (v->first) v->errors.at = TLI_NEW(&v->arena, scalar, v->first[l->layout.subdomains] * STEPS);
    return tli_agree(l->h);
}

/* An error in the known null space does no harm. In B's units a null vector is divided by the columns' scale.
 */
static tli_agreed project_out_null_space(tli_level *l, tli_dense given, scalar *work, scalar *e) {
    if (!given.columns) return TL_OK;
    TLI_SCRATCH(scratch, l->h);
    const double *scale = l->layout.scale[TLI_UNKNOWNS];
    tli_dense Q = FN(dense_new)(&scratch, l->layout.rows, given.columns);
    if (tli_agree(l->h)) return l->h->status;
    for (int j = 0; j < Q.columns; j++) {
        FN(layout_in)
        (&l->layout, TLI_UNKNOWNS, (tli_vectors){given.at + j, 1, given.ld, 1, .conjugated = false}, work, 1);
        for (int i = 0; i < Q.rows; i++) tli_row(Q, i)[j] = work[i] / scale[i] / scale[i];
    }
    FN(orthonormalize)(l->h, &Q, work);
    FN(project_out)(l->h, Q, e);
    return TL_OK;
}

/* Learns from a right-hand side on which the caller's solve has stalled. */
static tli_agreed check_residual(trial *t, const tli_options *options, const scalar *given, scalar *b,
                                 scalar *x, scalar *e, tli_verdict *verdict) {
    tli_outcome outcome;
    FN(layout_in)(&t->level->layout, TLI_ROWS, tli_one_vector(given), b, 1);
    memset(e, 0, (size_t)t->level->layout.rows * sizeof *e);
    if (reduce_error(t, options, b, x, e, &outcome)) return t->level->h->status;
    *verdict =
        (tli_verdict){isfinite(outcome.residual) ? predict_by_residual(t) : INFINITY, 1, .steps = t->steps};
    return TL_OK;
}

tli_agreed FN(level_check)(tli_solver *solver, const tli_problem *problem, tli_verdict *verdict) {
    tli_level *l = (tli_level *)solver;
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    int rows = l->layout.rows;
    tli_enter_stage(h, TLI_STAGE_CHECK);
    scalar *e = TLI_NEW(&scratch, scalar, rows), *b = TLI_NEW(&scratch, scalar, rows),
           *x = TLI_NEW(&scratch, scalar, rows);
    trial t = {.level = l, .A = problem->A, .residual = {1}};
    for (int k = 0; k < 2 && !l->B.value; k++) t.given[k] = TLI_NEW(&scratch, scalar, t.A->rows);
    if (open_slow_errors(l)) return h->status;
    tli_options options = {
        .krylov = TLI_FGMRES, .restart = STEPS, .max_iterations = STEPS, .tolerance = TLI_GOAL};
    if (problem->residual) return check_residual(&t, &options, problem->residual, b, x, e, verdict);

    for (int i = 0; i < rows; i++) e[i] = tli_uniform(2 + (uint64_t)l->rounds, l->B.first + i);
    multiply(&t, e, b);
    double first_error = FN(norm)(h, rows, e), first_residual = FN(norm)(h, rows, b);
    tli_outcome outcome;
    if (reduce_error(&t, &options, b, x, e, &outcome)) return h->status;
    *verdict = (tli_verdict){INFINITY, 1, .steps = t.steps};
    if (!isfinite(outcome.residual)) return TL_OK;
    if (project_out_null_space(l, problem->null_space, x, e)) return h->status;
    memcpy(l->work.x, e, (size_t)rows * sizeof *e);
    keep_error(l, l->work.x, STEPS);
    double error = FN(norm)(h, rows, e), residual = outcome.residual * first_residual;
    double by_residual = predict_by_residual(&t), by_error = tli_steps_to_goal(t.steps, error / first_error);
    tli_log(h, 2, "check: error %.1e; %.0f iterations by the residual, %.0f by the error",
            error / first_error, by_residual, by_error);
    verdict->iterations = TLI_MAX(by_residual, TLI_MIN(by_error, by_residual + STALL_PENALTY));
    verdict->error = error / first_error;
    verdict->shrinkage = error > 0 ? residual / error : 1;
    if (by_residual > TLI_FAIR_IF_COSTLY || by_error < TLI_POOR) return TL_OK;

    /* The residual falls and the error stays. That does no harm if the error is a null vector, which shows
     * when its residual can be brought down to rounding errors and it is still there. */
    multiply(&t, e, b);
    options = (tli_options){.krylov = TLI_GMRES,
                            .restart = STEPS_TO_NULL,
                            .max_iterations = TLI_MIN(STEPS_TO_NULL, 2 * (int)by_residual + 1),
                            .absolute_tolerance = NULL_SHRINKAGE * error};
    if (reduce_error(&t, &options, b, x, e, &outcome)) return h->status;
    verdict->steps += outcome.iterations;
    double left = FN(norm)(h, rows, e);
    if (outcome.converged && 2 * left > error) verdict->iterations = by_residual;
    if (left > 0 && isfinite(outcome.residual)) verdict->shrinkage = outcome.residual * residual / left;
    /* Nor does it if it only lags behind the residual, as in any ill-conditioned matrix. */
    double by_rest = tli_steps_to_goal(outcome.iterations, left / error);
    verdict->iterations = TLI_MIN(verdict->iterations, TLI_MAX(by_residual, by_rest));
    tli_log(h, 2, "check: %d more steps leave %.1e of that error, with a residual of %.1e",
            outcome.iterations, left / error, verdict->shrinkage);
    return TL_OK;
}
