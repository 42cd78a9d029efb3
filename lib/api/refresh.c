/* What changes a set-up: new values, a refresh, and a stronger plan. Values are examined before the old ones
 * are let go, so refused ones lose nothing. */
#include <string.h>

#include "api/engine.h"
#include "sparse/null_space.h"

static tli_agreed take_values(tli_engine *e, const tl_matrix *given, tli_survey *survey) {
    tli_sparse *A = &e->system.A;
    tli_context *h = A->arena.h;
    tli_new_values new;
    if (FN(import_values)(given, e->given_block_size, &e->numbering, false, &e->system, &new))
        return h->status;
    if (FN(examine)(A, e->planner.candidates.plan[TLI_SPECTRAL].scaling, new.lost_entries, survey)) {
        if (new.news == TLI_NEW_VALUES) FN(restore_values)(&e->system);
        return h->status;
    }
    e->planner.drift = fmin(1, (1 + e->planner.drift) * (1 + FN(measure_change)(&e->system).drift) - 1);
    e->planner.problem.nonzeros_moved |= new.lost_entries || new.gained_entries;
    FN(mark_values)(&e->system);
    return TL_OK;
}

static void end_change(tl_preconditioner *p, const tli_survey *survey) {
    tli_context *h = &p->context;
    if (FN(end_planning)(p, survey))
        strncat(h->message, "; the handle now needs a tl_setup", sizeof h->message - strlen(h->message) - 1);
}

static void refresh(tl_preconditioner *p, tli_survey *survey) {
    tli_engine *e = p->engine;
    e->refreshes++;
    if (!FN(begin_planning)(e, survey)) FN(plan_again)(&e->planner, p->context.options.reuse);
    end_change(p, survey);
}

tli_agreed FN(engine_refresh)(tl_preconditioner *p, const tl_matrix *A) {
    tli_survey survey = {0};
    if (!take_values(p->engine, A, &survey)) refresh(p, &survey);
    tli_release(&survey.arena);
    return p->context.status;
}

tli_agreed FN(engine_update)(tl_preconditioner *p, const tl_matrix *A, bool adapts) {
    tli_engine *e = p->engine;
    tli_survey survey = {0};
    if (!take_values(e, A, &survey)) {
        e->stale = true;
        e->adapts = adapts;
        if (!tli_may_be_definite(&survey, e->system.A.global_rows)) p->auto_krylov = TLI_GMRES;
        FN(note_values)(e, &survey);
        tli_write_options(p);
    }
    tli_release(&survey.arena);
    return p->context.status;
}

/* If the iterations grow steadily, the total work is least with a refresh whenever the losses equal its cost.
 */
bool FN(refresh_is_due)(tl_preconditioner *p) {
    tli_engine *e = p->engine;
    if (e->step.applications > 0) {
        double digits = e->step.digits > 0 ? e->step.digits : 1;
        e->best_rate = fmin(e->best_rate, e->step.applications / digits);
        e->lost += e->step.applications - e->best_rate * digits;
    }
    e->step = (tli_step){0};
    return e->lost >= e->cost_of_refresh;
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

static void strengthen(tl_preconditioner *p, const void *r, bool is_callers, tli_survey *survey) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    if (FN(begin_planning)(e, survey)) return;
    e->planner.problem.residual = is_callers ? take_residual(e, r) : r;
    bool unchanged = FN(plan_stronger)(&e->planner) == TL_ERR_STATE;
    if (unchanged) h->status = TL_OK;
    end_change(p, survey);
    if (unchanged && !h->status) h->status = TL_ERR_STATE;
}

/* The first cure for a preconditioner of older values is a refresh. */
tli_agreed FN(engine_improve)(tl_preconditioner *p, const void *r, bool is_callers) {
    tli_engine *e = p->engine;
    tli_survey survey = {0};
    if (!FN(survey)(&e->system.A, &survey)) {
        if (e->stale)
            refresh(p, &survey);
        else
            strengthen(p, r, is_callers, &survey);
    }
    tli_release(&survey.arena);
    return p->context.status;
}
