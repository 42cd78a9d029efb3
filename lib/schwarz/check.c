#include "schwarz/check.h"

#include <string.h>

#include "base/random.h"
#include "krylov/krylov.h"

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

static int precondition(void *data, const void *in, void *out) {
    tli_level *l = ((trial *)data)->level;
    size_t bytes = (size_t)l->layout.rows * sizeof(scalar);
    if (bytes) memcpy(l->work.r, in, bytes);
    FN(level_cycle)(l, false, 1);
    if (bytes) memcpy(out, l->work.x, bytes);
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
    return iteration >= 3 && residual < 2e-5 && predict(t) <= 9;
}

int FN(level_check)(tli_level *l, double *iterations) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    tli_enter_stage(h, TLI_STAGE_CHECK);
    scalar *x = l->work.x, *b = TLI_NEW(&scratch, scalar, l->layout.rows);
    if (tli_agree(h)) return h->status;
    for (int i = 0; i < l->layout.rows; i++) x[i] = tli_uniform(2, l->B.first + i);
    FN(multiply)(&l->B, false, 1, x, NULL, b);

    trial t = {.level = l, .residual = {1}};
    tli_options options = l->recipe.options;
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
