/* What changes a set-up: new values, a refresh, a stronger plan and a review. Values are examined before the
 * old ones are let go, so refused ones lose nothing. A rebuild that fails may lose M but keeps A, and the
 * next call that needs M plans for it afresh. */
#include <string.h>

#include "api/engine.h"
#include "methods/check.h"
#include "sparse/null_space.h"

/* A diffusion operator's energy is a sum over its couplings and its row sums. If none changes by more than
 * this share d, the iterations grow by about sqrt((1 + d) / (1 - d)) at most, which no test would notice. */
#define SMALL_DRIFT 0.15
/* Until some row has doubled or halved, a solver that keeps nothing of the old values is as good as it was.
 */
#define FAR 1.0
/* In a loop with short steps, tests may add this share to its applications. */
#define TEST_SHARE 0.1
/* Dominance that falls by less is rounding, or too little for a wave to show. */
#define LEAST_FALL 1e-6

tli_agreed FN(take_values)(tl_preconditioner *p, const tl_matrix *given, bool may_differ, tli_news *news) {
    tli_engine *e = p->engine;
    tli_context *h = &p->context;
    tli_new_values new;
    if (FN(import_values)(given, e->given_block_size, &e->numbering, may_differ, &e->system, &new))
        return h->status;
    *news = new.news;
    if (new.news != TLI_NEW_VALUES) return TL_OK;
    if (FN(examine)(&e->system.A, e->planner.candidates.plan.scaling, new.lost_entries, &e->survey)) {
        FN(restore_values)(&e->system);
        return h->status;
    }
    e->planner.problem.nonzeros_moved = new.lost_entries || new.gained_entries;
    e->stale = true;
    e->change.moved = NAN;
    if (p->auto_krylov == TLI_CG && !tli_may_be_definite(&e->survey, e->system.A.global_rows))
        p->auto_krylov = TLI_GMRES;
    return FN(note_values)(e, &e->survey);
}

tli_change FN(change_of)(tli_engine *e) {
    if (isnan(e->change.moved)) e->change = FN(measure_change)(&e->system);
    return e->change;
}

static double compound(double earlier, double later) { return (1 + earlier) * (1 + later) - 1; }

/* A loop whose steps are shorter than a test loses little by a weak M, and would lose much by many tests. */
static bool tests_are_dear(const tli_engine *e) {
    const tli_run_record *run = &e->run;
    return e->adapts && run->last_step && run->last_step < TLI_CHECK_STEPS &&
           run->since_test < TLI_CHECK_STEPS / TEST_SHARE;
}

/* The light methods rest on the diagonal's dominance, which a small change can take away: a longer time step,
 * a wave number, or convection. This tells whether the worst row's margin has halved, or its deficit doubled.
 */
static bool has_lost_dominance(const tli_engine *e) {
    double before = 1 - e->tested_bound, now = 1 - e->survey.jacobi_bound;
    return now < fmin(before / 2, 2 * before) - LEAST_FALL;
}

/* Whether the values have moved so far since the last test that a refresh needs another. A loop that goes by
 * tl_advance also has its own iterations to tell. */
static bool needs_test(tli_engine *e) {
    const tli_solver *solver = e->planner.solver;
    if (e->use != TLI_USE_APPLY) return false;
    if (!solver || solver->trust == TLI_PROVEN || has_lost_dominance(e)) return true;
    tli_change change = FN(change_of)(e), *untested = &e->untested;
    *untested =
        (tli_change){compound(untested->moved, change.moved), compound(untested->drift, change.drift)};
    if (tests_are_dear(e)) return false;
    return solver->rebuilds || e->adapts ? untested->moved > FAR : untested->drift > SMALL_DRIFT;
}

bool FN(lacks_form)(const tli_engine *e) {
    const tli_planner *planner = &e->planner;
    return planner->problem.form != TLI_ANY_FORM && planner->solver && !planner->solver->hermitian &&
           tli_definiteness(&e->survey, e->system.A.global_rows) > e->definiteness;
}

static void refresh(tl_preconditioner *p, bool is_suspect) {
    tli_engine *e = p->engine;
    tli_renewal renewal = {p->context.options.reuse, .keeps_basis = e->stale,
                           .tests = is_suspect || needs_test(e), .watched = e->adapts && !is_suspect};
    e->refreshes++;
    e->run.refreshes++;
    /* A factorization may have taken all the memory that there is. */
    if (e->planner.solver && e->planner.solver->method->exact) FN(drop_old_values)(&e->system);
    if (!FN(plan_again)(&e->planner, renewal) && FN(lacks_form)(e)) FN(plan)(&e->planner);
}

/* The caller's residual on A's rows, or NULL unless all ranks that have rows give a finite one. */
static const scalar *take_residual(tli_engine *e, const scalar *r) {
    tli_system_matrix *m = &e->system;
    bool lacks = m->rows && !r;
    for (int i = 0; r && i < m->rows; i++) lacks |= !is_finite(r[i]);
    if (tli_any(e->arena.h, lacks)) return NULL;
    if (m->shared) FN(sum_copies)(m, r, e->spare[0]);
    static const scalar nothing = 0;
    r = m->shared ? e->spare[0] : m->rows ? r : &nothing;
    return FN(norm)(e->arena.h, m->A.rows, r) > 0 ? r : NULL;
}

/* The first cure for a preconditioner that rests on older values is a refresh. */
static void improve(tl_preconditioner *p, const void *r, bool is_callers) {
    tli_engine *e = p->engine;
    if (e->stale || e->planner.inherited) {
        refresh(p, true);
        return;
    }
    e->planner.problem.residual = is_callers ? take_residual(e, r) : r;
    FN(plan_stronger)(&e->planner);
}

tli_agreed FN(engine_rebuild)(tl_preconditioner *p, tli_reason reason, const void *r) {
    tli_engine *e = p->engine;
    tli_planner *planner = &e->planner;
    if (FN(begin_planning)(p)) return p->context.status;
    const tli_plan before = planner->best.plan;
    bool has_changed = true;
    if (!planner->solver || reason == TLI_NEW_VALUES_CAME)
        refresh(p, false);
    else if (reason == TLI_SLOW_LOOP)
        refresh(p, true);
    else if (reason == TLI_MANY_SOLVES)
        has_changed = FN(review)(e);
    else
        improve(p, r, reason == TLI_CALLER_STALLS);
    if (planner->best.plan.method != before.method || planner->best.plan.levels != before.levels)
        FN(begin_run)(e);
    return FN(end_planning)(p, has_changed);
}

/* With the same values, only the caller's own solvers could give another result. */
tli_agreed FN(engine_refresh)(tl_preconditioner *p, const tl_matrix *A) {
    tli_engine *e = p->engine;
    tli_news news;
    if (FN(take_values)(p, A, false, &news)) return FN(end_values)(p);
    e->adapts = false;
    if (e->stale || !e->planner.solver || e->local_solver.factor || e->eigensolver.solve) {
        e->stale = true;
        return FN(engine_rebuild)(p, TLI_NEW_VALUES_CAME, NULL);
    }
    p->figures.refreshes = ++e->refreshes;
    return TL_OK;
}

tli_agreed FN(engine_update)(tl_preconditioner *p, const tl_matrix *A) {
    tli_engine *e = p->engine;
    tli_news news;
    if (!FN(take_values)(p, A, false, &news)) e->adapts = false;
    return FN(end_values)(p);
}

tli_agreed FN(end_values)(tl_preconditioner *p) {
    tli_engine *e = p->engine;
    tli_release(&e->survey.arena);
    e->survey = (tli_survey){0};
    double price = FN(improve_price)(e);
    p->figures.improve_price = isfinite(price) ? price : NAN;
    return p->context.status;
}
