/* How a solve is watched, and what to do when it stalls. */
#include "api/solve.h"

enum {
    /* A rate is believed from so many iterations on. */
    FEWEST_TO_JUDGE = 4,
    /* Each longer restart is so many times the last, up to the second. */
    RESTART_GROWTH = 3,
    LONGEST_RESTART = 300,
};

/* Before it pays for a cure, a solve spends these shares of its price, or of its own limit, on the M at hand.
 */
#define PATIENCE (2. / 3)
#define SHARE_OF_LIMIT (1. / 3)

double FN(improve_price)(const tli_engine *e) {
    const tli_planner *planner = &e->planner;
    if (e->stale) return e->adapts ? planner->refresh_work + planner->best.cost.iterations : INFINITY;
    if (planner->inherited) return planner->setup_work + planner->best.cost.iterations;
    return e->may_improve ? planner->next_price : INFINITY;
}

static double price_of_cure(const tli_solve *s) {
    return s->e->stale || s->may_improve ? FN(improve_price)(s->e) : INFINITY;
}

/* A solve stalls if, at its recent rate, it would miss its limit or cost more than a cure. */
bool FN(solve_stalls)(tli_solve *s, int iteration, double residual) {
    int span = TLI_MIN(iteration / 2, TLI_WINDOW), limit = s->options.max_iterations;
    double before = s->history[(iteration - span) % TLI_WINDOW];
    /* CG's residual goes up and down, so the least one so far stands for it. */
    if (iteration) residual = fmin(residual, s->history[(iteration - 1) % TLI_WINDOW]);
    s->history[iteration % TLI_WINDOW] = residual;
    double goal =
        fmax(fmax(s->options.tolerance, s->options.reduction * s->first_residual), TLI_GOAL * TLI_GOAL);
    if (!s->watches || iteration < FEWEST_TO_JUDGE || residual <= goal) return false;

    double left = residual < before ? span * log(goal / residual) / log(residual / before) : INFINITY;
    double price = price_of_cure(s), patience = PATIENCE * price;
    if (isinf(price)) {
        price = 2 * TLI_POOR;
        patience = s->options.restart + 1;
    }
    bool misses = iteration + left > limit && iteration >= fmin(patience, SHARE_OF_LIMIT * limit);
    return misses || (iteration >= patience && left > price);
}

static void choose_krylov(tli_solve *s) {
    if (s->h->options.krylov != TLI_AUTO) return;
    /* BiCGStab cannot recycle, and a solve that is cut short needs a residual that never grows. */
    bool needs_gmres = s->options.recycle > 0 || s->is_rough;
    s->options.krylov = s->p->auto_krylov == TLI_BICGSTAB && needs_gmres ? TLI_GMRES : s->p->auto_krylov;
}

/* A low limit is the caller's wish for a rough solve, and no reason for another plan. */
tli_solve FN(solve_new)(tl_preconditioner *p, bool transposed, int column) {
    tli_solve s = {p, p->engine, &p->context, transposed, column, .options = p->context.options};
    s.is_rough = s.options.max_iterations < TLI_USABLE;
    s.may_improve = s.e->may_improve && !s.is_rough;
    s.watches = !s.is_rough || (s.e->stale && s.e->adapts);
    s.e->step.solves++;
    choose_krylov(&s);
    return s;
}

/* Returns whether there is a new preconditioner. Any failure but the lack of one is left in the context. */
static bool improve(tli_solve *s) {
    tli_context *h = s->h;
    TLI_SCRATCH(scratch, h);
    scalar *r = TLI_NEW(&scratch, scalar, s->e->system.A.rows);
    if (tli_agree(h)) return false;
    FN(multiply)(&s->e->system.A, s->transposed, 1, s->x, s->b, r);
    tli_try attempt = tli_begin_try(h);
    tli_rebuild_within_call(s->p, TLI_SOLVE_STALLS, r);
    if (tli_end_try(attempt, TLI_CODE(TL_ERR_STATE), NULL)) return s->may_improve = false;
    choose_krylov(s);
    if (s->is_rough) s->watches = false;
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
    bool least_squares, longer_restart;
} cures;

static bool falls_back_to_gmres(tli_solve *s) {
    bool is_at_fault = s->options.krylov == TLI_CG
                           ? s->outcome.ending == TLI_BROKE_DOWN
                           : s->options.krylov == TLI_BICGSTAB && s->outcome.ending != TLI_AT_FLOOR;
    if (!is_at_fault || s->h->options.krylov != TLI_AUTO) return false;
    s->options.krylov = s->p->auto_krylov = TLI_GMRES;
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
    bool refreshes = s->is_rough ? s->e->stale && s->e->adapts : s->e->stale || s->e->planner.inherited;
    if ((s->may_improve || refreshes) && improve(s)) return true;
    if (s->h->status || (left->least_squares && FN(solve_least_squares)(s))) return false;
    left->least_squares = false;
    if (left->longer_restart && lengthen_restart(s)) return true;
    /* Nothing is left but patience. */
    s->watches = false;
    return s->outcome.ending == TLI_STOPPED;
}

tli_agreed FN(solve_with_cures)(tli_solve *s) {
    tli_context *h = s->h;
    cures left = {!s->is_rough, !s->is_rough};
    tli_failure failure;
    choose_krylov(s);
    do {
        tli_try attempt = tli_begin_try(h);
        FN(solve_run)(s);
        if (!tli_end_try(attempt, TLI_CODE(TL_NOT_CONVERGED), &failure)) return h->status;
    } while (s->options.max_iterations > 0 && cure(s, &left));
    /* It is too late for this solve, but the next one must not have the same M. */
    if (!h->status && s->options.max_iterations <= 0 && s->done && s->e->stale && s->e->adapts) improve(s);
    tli_fail_about(h, failure.about, TL_NOT_CONVERGED, "%s", failure.text);
    return tli_agree(h);
}
