/* The test solves A x = A e for a seeded random e, in balanced units. It watches the error as well as the
 * residual, since a residual can fall quickly where a solve later stalls.
 *
 * Its Krylov method is GCR, which has GMRES's residuals and gives the error at each step for little more:
 * z = M^-1 r and c = A z are made orthonormal, by c, to the last few; then r -= (c, r) c and e -= (c, r) z.
 */
#include "methods/check.h"

#include "base/random.h"
#include "base/threads.h"
#include "krylov/vectors.h"
#include "sparse/null_space.h"

enum {
    WINDOW = TLI_CHECK_STEPS, /* the directions that are kept */
    FEWEST_TO_PASS = 2,
    FEWEST_TO_FAIL = 4,
    FEWEST_FOR_RATE = 3,
    MOST_STEPS = (int)TLI_USABLE,
    SEED = 2
};

/* A test passes once so little error is left that no large family of slow ones can hide in it. Where the rate
 * is not quick, it looks twice as deep. */
#define SMALL_ERROR 0.05
#define QUICK 20
/* A method that learns has enough at this residual, if that predicts so few iterations. */
#define EARLY_RESIDUAL 1e-4
#define EARLY_ITERATIONS 10
/* Up to so many iterations by the residual, an error that stays may only be lagging, or be a null vector. */
#define FAIR_RESIDUAL 30
/* An error that stalls adds at most this to the iterations by the residual, so that plans which all fail on
 * the error can still be ranked. */
#define STALL_PENALTY (2 * TLI_POOR)
/* A vector that the balanced matrix shrinks by this much is a null vector. */
#define NULL_SHRINKAGE 1e-14
/* An eigenvalue far from the others, as a graph has one, holds a Krylov method up for a few steps. So even a
 * hopeless test spends this share of its patience, up to half of its steps. */
#define PLATEAU_SHARE 0.25
#define SLOWEST_RATE 0.98
#define STALLED_ERROR 0.7
/* After a step that leaves more of the residual, r is nearly the last r, so c leads on in its place. */
#define STAGNATION 0.9

typedef struct {
    tli_solver *solver;
    const tli_problem *problem;
    tli_arena *arena;
    vector_space residuals, errors; /* weighted by the balanced units */
    const double *unit;             /* NULL: 1 */
    double *row_weight, *error_weight;

    scalar *r, *e; /* e is NULL if only the residual counts */
    scalar *z[WINDOW + 1], *c[WINDOW + 1];
    int steps;
    double first_residual, first_error;
    double residual[MOST_STEPS + 1], error[MOST_STEPS + 1]; /* over the first */
} test;

/* ---- The start ---- */

/* The mean of e is not zero, so that the smoothest error has a large share. */
static void draw(void *data, int begin, int end) {
    const test *t = data;
    const tli_problem *problem = t->problem;
    for (int i = begin; i < end; i++) {
        t->e[i] = tli_uniform(SEED + (uint64_t)t->solver->rounds, problem->A->first + i);
        if (t->row_weight) t->row_weight[i] = 1 / problem->survey->row_size[i];
        if (!t->unit) continue;
        t->e[i] *= t->unit[i];
        t->error_weight[i] = 1 / t->unit[i];
    }
}

/* An error in a known null space does no harm. */
static double measure_error(test *t) {
    tli_context *h = t->arena->h;
    FN(project_out)(h, t->problem->null_space, t->e);
    FN(project_out)(h, t->solver->null_space, t->e);
    return length_of(&t->errors, FN(space_measure)(&t->errors, t->e, NO_PRODUCTS));
}

/* The units are the solver's, or the equilibration that a method has asked for, or else those of the rows. */
static tli_agreed begin(test *t) {
    const tli_solver *solver = t->solver;
    const tli_survey *survey = t->problem->survey;
    tli_context *h = t->arena->h;
    int rows = t->problem->A->rows;
    const double *row_scale = solver->unit ? solver->row_scale : survey->row_scale;
    t->unit = solver->unit ? solver->unit : survey->column_scale;
    t->r = TLI_NEW(t->arena, scalar, rows);
    t->e = TLI_NEW(t->arena, scalar, rows);
    if (t->unit)
        t->error_weight = TLI_NEW(t->arena, double, rows);
    else
        row_scale = t->row_weight = TLI_NEW(t->arena, double, rows);
    t->residuals = (vector_space){.h = h, .rows = rows, .weight = row_scale, .weighted_dots = true};
    t->errors = (vector_space){.h = h, .rows = rows, .weight = t->error_weight, .weighted_dots = t->unit};
    FN(space_reserve)(&t->residuals, t->arena, WINDOW);
    FN(space_reserve)(&t->errors, t->arena, 0);
    if (tli_agree(h)) return h->status;

    tli_for_range(h, rows, draw, t);
    bool from_stall = t->problem->residual && solver->method->learn;
    if (from_stall)
        FN(space_copy)(&t->residuals, t->r, t->problem->residual);
    else
        FN(multiply)(t->problem->A, false, 1, t->e, NULL, t->r);
    t->first_residual = FN(space_measure)(&t->residuals, t->r, NO_PRODUCTS).weighted;
    t->residual[0] = t->first_residual > 0;
    if (from_stall || solver->method->exact || solver->singular) t->e = NULL;
    if (t->e) t->first_error = measure_error(t);
    t->error[0] = t->first_error > 0;
    return TL_OK;
}

/* ---- A step ---- */

/* The pair of step k. There is one more place than directions, for the new one. */
static int place_of(int k) { return k % (WINDOW + 1); }

/* Makes z and c, with c orthogonal to the window's, and returns c's length and its product with r. */
static double new_direction(test *t, scalar *z, scalar *c, scalar *along_r) {
    int k = t->steps, count = TLI_MIN(k, WINDOW);
    bool stagnates = k && t->residual[k] > STAGNATION * t->residual[k - 1];
    const scalar *source = stagnates ? t->c[place_of(k - 1)] : t->r;
    t->solver->method->apply(t->solver, false, tli_one_vector(source), tli_one_vector(z));
    FN(multiply)(t->problem->A, false, 1, z, NULL, c);

    const scalar *zs[WINDOW + 1] = {z}, *cs[WINDOW + 1] = {c}, *r = t->r;
    scalar factor[WINDOW + 1] = {1};
    for (int j = 1; j <= count; j++) zs[j] = t->z[place_of(k - j)], cs[j] = t->c[place_of(k - j)];
    double length = FN(space_measure)(&t->residuals, c, (products){count, cs + 1, factor + 1}).weighted;
    for (int j = 1; j <= count; j++) factor[j] = -factor[j];

    /* What is left of c, by Pythagoras, so that the same pass can normalise it. */
    const double least_share = 1e-12;
    double share = 1;
    for (int j = 1; j <= count; j++) share -= abs2(factor[j] / length);
    for (int j = 0; j <= count; j++) factor[j] /= length * sqrt(fmax(share, least_share));
    FN(space_combine)(&t->errors, z, (combination){count + 1, factor, zs});
    return FN(space_update)(&t->residuals, c, (combination){count + 1, factor, cs},
                            (products){1, &r, along_r})
        .weighted;
}

static tli_agreed take_step(test *t) {
    tli_context *h = t->arena->h;
    int place = place_of(t->steps);
    if (!t->z[place]) t->z[place] = TLI_NEW(t->arena, scalar, t->residuals.rows);
    if (!t->c[place]) t->c[place] = TLI_NEW(t->arena, scalar, t->residuals.rows);
    if (tli_agree(h)) return h->status;
    scalar *z = t->z[place], *c = t->c[place], along_r = 0;
    double length = new_direction(t, z, c, &along_r);

    const scalar factor[] = {1, -conjugate(along_r) / (length * length)};
    int k = ++t->steps;
    combination new_r = {2, factor, (const scalar *[]){t->r, c}},
                new_e = {2, factor, (const scalar *[]){t->e, z}};
    t->residual[k] = FN(space_update)(&t->residuals, t->r, new_r, NO_PRODUCTS).weighted / t->first_residual;
    if (t->first_error > 0) {
        FN(space_combine)(&t->errors, t->e, new_e);
        t->error[k] = measure_error(t) / t->first_error;
    }
    tli_log(h, 2, "check: step %d, residual %.1e, error %.1e", k, t->residual[k], t->error[k]);
    return tli_agree(h);
}

/* The directions span the same space as GMRES's preconditioned vectors. The error takes the last one's place.
 */
static tli_agreed teach(const test *t) {
    const scalar *errors[WINDOW];
    int count = TLI_MIN(t->steps, WINDOW - 1);
    for (int j = 0; j < count; j++) errors[j] = t->z[j];
    if (t->e) errors[count++] = t->e;
    return t->solver->method->learn(t->solver, count, errors);
}

/* ---- The forecast ---- */

static double goal_of(const test *t) { return t->problem->tolerance > 0 ? t->problem->tolerance : TLI_GOAL; }

/* The first step at which a history is at the goal, or -1. */
static int step_at_goal(const test *t, const double *history) {
    for (int k = 0; k <= t->steps; k++)
        if (history[k] <= goal_of(t)) return k;
    return -1;
}

static double rate_since(const test *t, const double *history, int from) {
    return pow(history[t->steps] / history[from], 1. / (t->steps - from));
}

/* Goes on at the rate of the last steps; the first ones only remove what is easy. */
static double by_residual(const test *t) {
    int k = t->steps, reached = step_at_goal(t, t->residual);
    if (reached >= 0) return TLI_MAX(reached, 1);
    double rate = rate_since(t, t->residual, k - TLI_MAX(1, k / 2 - 1));
    return k + log(goal_of(t) / t->residual[k]) / log(fmin(rate, SLOWEST_RATE));
}

static double shrinkage(const test *t) {
    double error = t->error[t->steps] * t->first_error;
    return error > 0 ? t->residual[t->steps] * t->first_residual / error : 1;
}

/* In a short test the first step, which removes what is rough, would flatter the rate. In a long one the
 * first window is forgiven: the error of an ill-conditioned matrix lags behind its residual. */
static double by_error(const test *t) {
    int k = t->steps, reached = step_at_goal(t, t->error);
    if (reached >= 0) return reached;
    if (shrinkage(t) <= NULL_SHRINKAGE) return 0;
    double rate = rate_since(t, t->error, 0);
    if (k > 1 && k < WINDOW) rate = fmax(rate, rate_since(t, t->error, 1));
    if (k >= WINDOW + FEWEST_FOR_RATE) rate = fmin(rate, rate_since(t, t->error, WINDOW));
    return rate < 1 ? log(goal_of(t)) / log(rate) : INFINITY;
}

static bool has_overflowed(const test *t) { return !isfinite(t->residual[t->steps] + t->error[t->steps]); }

/* A whole window of steps has hardly reduced the error. */
static bool error_has_stalled(const test *t) {
    return t->steps > WINDOW && t->error[t->steps] > STALLED_ERROR * t->error[t->steps - WINDOW];
}

static bool is_clear(const test *t, double patience) {
    int k = t->steps;
    if (k == MOST_STEPS || t->residual[k] == 0 || has_overflowed(t)) return true;
    if (!k) return false;
    double of_residual = by_residual(t), of_error = by_error(t), forecast = fmax(of_residual, of_error);
    bool early = k >= FEWEST_FOR_RATE && t->residual[k] < EARLY_RESIDUAL && of_residual <= EARLY_ITERATIONS;
    if (k < (t->solver->method->learn ? WINDOW : FEWEST_TO_PASS) && !early && of_residual > k) return false;

    if (forecast <= TLI_USABLE)
        return of_error <= k || t->error[k] < (forecast < QUICK ? SMALL_ERROR : SMALL_ERROR / 2) ||
               k >= fmax(WINDOW, patience);
    if (of_residual <= FAIR_RESIDUAL && of_error >= TLI_POOR) return k > WINDOW + 2 * of_residual;
    if (k < fmin(PLATEAU_SHARE * patience, MOST_STEPS / 2.0)) return false;
    return k >= FEWEST_TO_FAIL && (k >= patience || of_residual > 2 * TLI_USABLE || error_has_stalled(t));
}

tli_agreed FN(check)(tli_solver *solver, const tli_problem *problem, double patience, tli_verdict *verdict) {
    tli_context *h = problem->A->arena.h;
    TLI_SCRATCH(scratch, h);
    test t = {.solver = solver, .problem = problem, .arena = &scratch};
    tli_enter_stage(h, TLI_STAGE_CHECK);
    if (begin(&t)) return h->status;
    bool teaches = solver->method->learn;
    while (!is_clear(&t, patience))
        if (take_step(&t) || (teaches && t.steps == WINDOW && teach(&t))) return h->status;
    if (teaches && t.steps < WINDOW && teach(&t)) return h->status;

    *verdict = (tli_verdict){INFINITY, 1, .steps = TLI_MAX(t.steps, 1)};
    if (has_overflowed(&t)) return TL_OK;
    double of_residual = by_residual(&t);
    verdict->iterations = fmax(of_residual, fmin(by_error(&t), of_residual + STALL_PENALTY));
    verdict->shrinkage = shrinkage(&t);
    verdict->error = t.error[TLI_MIN(t.steps, WINDOW)];
    return TL_OK;
}
