/* How a solve is watched, and what to do when it stalls. */
#include <string.h>

#include "api/solve.h"
#include "planner/constants.h"

enum {
    /* A limit below this is the caller's wish for a rough solve, and no reason to build anything. */
    FEWEST_TO_WATCH = 50,
    /* Each longer restart is so many times the last, up to the second. */
    RESTART_GROWTH = 3,
    LONGEST_RESTART = 300,
};

/* A solve stalls if, at its recent rate, it would miss the limit or take far more than a good plan needs. */
bool FN(solve_stalls)(tli_solve *s, int iteration, double residual) {
    double before = s->history[iteration % TLI_WINDOW],
           goal = TLI_MAX(s->options.tolerance, TLI_GOAL * TLI_GOAL);
    s->history[iteration % TLI_WINDOW] = residual;
    if (!s->watches || iteration < TLI_WINDOW || residual <= goal) return false;
    double left = residual < before ? TLI_WINDOW * log(goal / residual) / log(residual / before) : INFINITY;
    return iteration + left > s->options.max_iterations ||
           (iteration > s->options.restart && left > 2 * TLI_POOR);
}

static void choose_krylov(tli_solve *s) {
    if (s->h->options.krylov == TLI_AUTO) s->options.krylov = s->p->auto_krylov;
}

tli_solve FN(solve_new)(tl_preconditioner *p, bool transposed, int column) {
    tli_solve s = {p, p->engine, &p->context, transposed, column, .options = p->context.options};
    s.watches = s.options.max_iterations >= FEWEST_TO_WATCH;
    choose_krylov(&s);
    return s;
}

/* Returns whether there is a new preconditioner. A failure that has cost the set-up is left in the context.
 */
static bool improve(tli_solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    scalar *r = TLI_NEW(&scratch, scalar, s->e->system.A.rows);
    if (tli_agree(h)) return false;
    FN(multiply)(&s->e->system.A, s->transposed, 1, s->x, s->b, r);
    char warnings[TLI_MESSAGE];
    memcpy(warnings, h->message, sizeof warnings);
    if (tli_improve_within_solve(s->p, r) == TL_ERR_STATE) {
        h->status = TL_OK;
        memcpy(h->message, warnings, sizeof warnings);
        return false;
    }
    choose_krylov(s);
    return !h->status;
}

static bool lengthen_restart(tli_solve *s) {
    tli_options *o = &s->options;
    bool restarts =
        (o->krylov == TLI_GMRES || o->krylov == TLI_FGMRES) && s->outcome.iterations >= o->restart;
    if (!restarts || o->given >> tli_option_index("restart") & 1 || o->restart >= LONGEST_RESTART)
        return false;
    int longer = TLI_MIN(RESTART_GROWTH * o->restart, LONGEST_RESTART);
    double bytes = 2.0 * longer * s->e->system.A.rows * sizeof(scalar);
    double room =
        s->h->options.max_memory == TLI_AUTO ? (double)s->p->machine.memory / 2 : s->h->options.max_memory;
    if (tli_any(s->h, bytes + (double)s->h->memory > room)) return false;
    o->restart = longer;
    return true;
}

/* The cures that have not been tried in vain. */
typedef struct {
    bool least_squares, stronger_plan, longer_restart;
} cures;

static bool falls_back_to_gmres(tli_solve *s) {
    if (s->outcome.ending != TLI_BROKE_DOWN || s->options.krylov != TLI_CG ||
        s->h->options.krylov != TLI_AUTO)
        return false;
    s->options.krylov = s->p->auto_krylov = TLI_GMRES;
    tli_write_options(s->p);
    return true;
}

/* Returns whether another run is worth it. If not, a cure may have left its own last word in the context. */
static bool cure(tli_solve *s, cures *left) {
    const tli_planner *planner = &s->e->planner;
    if (falls_back_to_gmres(s)) return true;
    /* No plan can help with a singular matrix, so a known one is looked at first. */
    if (left->least_squares && (planner->problem.singular || planner->solver->singular)) {
        left->least_squares = false;
        if (FN(solve_least_squares)(s)) return false;
    }
    if (s->outcome.ending == TLI_AT_FLOOR) return false;
    bool may_improve = (left->stronger_plan && s->e->may_improve) || (s->e->stale && s->e->adapts);
    if (may_improve && (left->stronger_plan = improve(s))) return true;
    if (s->h->status || (left->least_squares && FN(solve_least_squares)(s))) return false;
    left->least_squares = false;
    if (left->longer_restart && lengthen_restart(s)) return true;
    /* Nothing is left but patience. */
    s->watches = false;
    return s->outcome.ending == TLI_STOPPED;
}

tli_agreed FN(solve_with_cures)(tli_solve *s) {
    tli_context *h = s->h;
    char warnings[TLI_MESSAGE], failure[TLI_MESSAGE];
    cures left = {s->watches, s->watches, s->watches};
    choose_krylov(s);
    for (;;) {
        memcpy(warnings, h->message, sizeof warnings);
        if (FN(solve_run)(s) != TL_NOT_CONVERGED || s->options.max_iterations <= 0) return h->status;
        memcpy(failure, h->message, sizeof failure);
        memcpy(h->message, warnings, sizeof warnings);
        h->status = TL_OK;
        if (!cure(s, &left)) return tli_fail(h, TL_NOT_CONVERGED, "%s", failure);
    }
}
