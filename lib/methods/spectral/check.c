/* A few steps of GMRES on a seeded random solution. */
#include "base/random.h"
#include "base/threads.h"
#include "krylov/krylov.h"
#include "methods/spectral/level.h"

enum { STEPS = 8 };
#define GOAL 1e-8

typedef struct {
    tli_level *level;
    double residual[STEPS + 1];
    int steps;
} trial;

static int multiply(void *data, const void *in, void *out) {
    FN(multiply)(&((trial *)data)->level->B, false, 1, in, NULL, out);
    return TL_OK;
}

static void keep_error(tli_level *l, scalar *x) {
    tli_slow_errors *v = &l->slow;
    if (v->errors.columns == STEPS) return;
    tli_fetch(&l->outer_halo, x, x, sizeof *x);
    scalar *to = v->errors.at + v->errors.columns++;
    for (const tli_subdomain *s = l->subdomain; s < l->subdomain + l->layout.subdomains; s++)
        for (int k = 0; k < s->outer_count; k++, to += STEPS) *to = x[s->outer[k]];
}

static int precondition(void *data, const void *in, void *out) {
    const trial *t = data;
    tli_level *l = t->level;
    tli_parallel_copy(l->h, l->work.r, in, l->layout.rows, sizeof(scalar));
    FN(level_cycle)(l, false, 1);
    tli_parallel_copy(l->h, out, l->work.x, l->layout.rows, sizeof(scalar));
    keep_error(l, l->work.x);
    return tli_agree(l->h);
}

/* Goes on at the rate of the last steps; the first ones only remove what is easy. */
static double predict(const trial *t) {
    int k = t->steps, span = TLI_MAX(1, k / 2 - 1);
    if (!k || t->residual[k] <= GOAL) return k;
    double rate = pow(t->residual[k] / t->residual[k - span], 1. / span);
    return k + log(GOAL / t->residual[k]) / log(TLI_MIN(rate, 0.98));
}

static bool observe(void *data, int iteration, double residual) {
    trial *t = data;
    if (iteration > STEPS) return true;
    t->residual[t->steps = iteration] = residual;
    tli_log(t->level->h, 2, "check: step %d, residual %.1e", iteration, residual);
    return iteration >= 3 && residual < 1e-4 && predict(t) <= 10;
}

tli_agreed FN(level_check)(tli_solver *solver, double *iterations) {
    tli_level *l = (tli_level *)solver;
    tli_slow_errors *v = &l->slow;
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    tli_enter_stage(h, TLI_STAGE_CHECK);
    scalar *x = l->work.x, *b = TLI_NEW(&scratch, scalar, l->layout.rows);
    tli_release(&v->arena);
    *v = (tli_slow_errors){.arena = {.h = h}, .errors.ld = STEPS};
    v->first = TLI_ZERO(&v->arena, int64_t, l->layout.subdomains + 1);
    for (int s = 0; v->first && s < l->layout.subdomains; s++)
        v->first[s + 1] = v->first[s] + l->subdomain[s].outer_count;
    if (v->first) v->errors.at = TLI_NEW(&v->arena, scalar, v->first[l->layout.subdomains] * STEPS);
    if (tli_agree(h)) return h->status;
    uint64_t seed = 2 + (uint64_t)l->rounds;
    for (int i = 0; i < l->layout.rows; i++) x[i] = tli_uniform(seed, l->B.first + i);
    FN(multiply)(&l->B, false, 1, x, NULL, b);

    trial t = {.level = l, .residual = {1}};
    tli_options options = h->options;
    options.krylov = TLI_GMRES;
    options.restart = options.max_iterations = STEPS;
    options.tolerance = GOAL;
    options.absolute_tolerance = 0;
    tli_system system = {.rows = l->layout.rows,
                         .is_complex = TLI_COMPLEX,
                         .data = &t,
                         .multiply = multiply,
                         .precondition = precondition,
                         .observe = observe,
                         .probe = true};
    tli_outcome outcome;
    if (tli_krylov_solve(h, &options, &system, b, NULL, &outcome)) return h->status;
    *iterations = isfinite(outcome.residual) ? predict(&t) : INFINITY;
    return TL_OK;
}
