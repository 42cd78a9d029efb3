/* When a run should change its preconditioner: tl_advance's choice between keeping and refreshing it, and the
 * review of the plan as the solves add up. */
#include "api/engine.h"
#include "base/random.h"
#include "sparse/null_space.h"

enum { PROBE_SEED = 13 };

/* A refresh that costs no more iterations is always made. */
#define CHEAP_REFRESH 2.0
/* M is outrun once the new values perturb M^-1 A by this much. */
#define OUTRUN 0.5
/* A Krylov method suffers about this share of such a perturbation in its rate. */
#define KRYLOV_DAMPING 0.5
/* A review comes when solves and refreshes have cost so many times the set-up and the expected solves; and
 * again whenever their cost has grown by the second factor. */
#define FIRST_REVIEW 1.5
#define NEXT_REVIEW 1.4
/* It needs M fresh, and may have a refresh for that which costs this share of the run so far. */
#define REFRESH_FOR_REVIEW 0.1

/* ---- Learning from the run ---- */

void FN(begin_run)(tli_engine *e) {
    const tli_planner *planner = &e->planner;
    e->run =
        (tli_run_record){.review_at = FIRST_REVIEW * (planner->setup_work +
                                                      e->expected_solves * planner->best.cost.iterations)};
    e->step = (tli_step){0};
}

static double applications_so_far(const tli_engine *e) { return e->run.applications + e->step.applications; }

static double cost_so_far(const tli_engine *e) {
    return applications_so_far(e) + e->run.refreshes * e->planner.refresh_work;
}

static bool review_is_due(const tli_engine *e) {
    return e->may_improve && e->planner.best.method && applications_so_far(e) &&
           cost_so_far(e) >= e->run.review_at;
}

/* In the caller's own loop, solves are told from applications by the iterations that were predicted. */
static double solves_in(const tli_engine *e, tli_step step) {
    if (step.solves || !step.applications) return step.solves;
    return fmax(1, step.applications / e->planner.best.cost.iterations);
}

/* The run is taken to go on for as long again. */
bool FN(review)(tli_engine *e) {
    tli_planner *planner = &e->planner;
    double applications = applications_so_far(e), solves = e->run.solves + solves_in(e, e->step);
    e->run.review_at = NEXT_REVIEW * cost_so_far(e);
    planner->problem.solves = fmax(solves, e->expected_solves);
    planner->problem.refreshes = e->run.refreshes;
    return FN(plan_review)(planner, applications / solves);
}

tli_reason FN(engine_due)(const tl_preconditioner *p, bool may_change) {
    const tli_engine *e = p->engine;
    if (!e->planner.solver) return TLI_NEW_VALUES_CAME;
    return may_change && !e->stale && review_is_due(e) ? TLI_MANY_SOLVES : TLI_NO_REASON;
}

/* ---- Keeping or refreshing ---- */

/* Books what the step has lost against the best one since the last test, and returns its applications. A step
 * that needs no more than was predicted loses nothing, and nor does one on the values that were tested. */
double FN(close_step)(tli_engine *e) {
    tli_step step = e->step;
    e->run.applications += step.applications;
    e->run.solves += solves_in(e, step);
    e->step = (tli_step){0};
    if (!step.applications) return 0;
    e->run.last_step = step.applications;
    e->run.since_test += step.applications;
    double digits = step.digits > 0 ? step.digits : 1, predicted = e->planner.best.cost.iterations;
    if (step.digits > 0) predicted *= digits / -log10(e->planner.problem.tolerance);
    e->best_rate = fmin(e->best_rate, step.applications / digits);
    double loss = fmax(0, step.applications - fmax(e->best_rate * digits, predicted));
    if (e->stale)
        e->lost += loss;
    else if (e->planner.inherited)
        e->declined += loss;
    return step.applications;
}

/* |M^-1 (A - A_old) v| / |v| for a v that is both smooth and rough. A change that is small beside the rows,
 * such as that of a time step's mass term, can still be large beside A's least eigenvalues. */
static double probe_change(tli_engine *e) {
    tli_sparse *A = &e->system.A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    scalar *v = TLI_NEW(&scratch, scalar, A->rows), *w = TLI_NEW(&scratch, scalar, A->rows);
    if (tli_agree(h)) return INFINITY;
    for (int i = 0; i < A->rows; i++) v[i] = tli_uniform(PROBE_SEED, A->first + i);
    FN(multiply)(A, false, 1, v, NULL, w);
    tli_sparse old = *A;
    old.value = e->system.marked;
    FN(multiply)(&old, false, 1, v, w, w);
    FN(apply_projected)(e, false, tli_one_vector(w), tli_one_vector(w));
    FN(project_out)(h, e->planner.problem.null_space, w);
    return tli_agree(h) ? INFINITY : FN(norm)(h, A->rows, w) / FN(norm)(h, A->rows, v);
}

/* The iterations with the old M, if M^-1 A is perturbed by m: a rate rho becomes rho + m (1 - rho). */
static double iterations_if_kept(const tli_engine *e, double m) {
    if (!(m < OUTRUN)) return INFINITY;
    double tolerance = e->planner.problem.tolerance,
           rate = pow(tolerance, 1 / e->planner.best.cost.iterations);
    return log(tolerance) / log(rate + KRYLOV_DAMPING * m * (1 - rate));
}

/* If the iterations grow steadily, the total work is least with a refresh whenever the losses equal its cost.
 */
static bool pays_to_refresh(const tli_engine *e, double m, double applications) {
    double fresh = e->planner.best.cost.iterations, kept = iterations_if_kept(e, m);
    double loss = (kept - fresh) * fmax(1, applications / kept);
    return kept > fmax(TLI_USABLE, fresh + 1) || e->lost + loss >= e->planner.refresh_work;
}

static bool needs_refresh(tli_engine *e, double applications) {
    if (e->planner.refresh_work <= CHEAP_REFRESH || FN(lacks_form)(e)) return true;
    tli_change change = FN(change_of)(e);
    if (pays_to_refresh(e, change.moved, applications)) return true;
    /* The drift bounds what the probe could find. */
    if (!pays_to_refresh(e, change.drift, applications)) return false;
    double probed = probe_change(e);
    if (!pays_to_refresh(e, probed, applications)) return false;
    /* It also tells whether the refresh needs a test. */
    e->change.moved = fmax(change.moved, probed);
    return true;
}

static bool has_new_numbering(tl_preconditioner *p) {
    const tli_given_numbering *now = &p->numbering, *then = &((const tli_engine *)p->engine)->numbering;
    if (!now->given && !then->given) return false;
    return tli_any(&p->context, !tli_same_numbering(now, then));
}

static tli_reason reason_to_rebuild(tli_engine *e, bool has_news, double applications) {
    const tli_planner *planner = &e->planner;
    if (!planner->solver) return TLI_NEW_VALUES_CAME;
    if (e->declined >= planner->setup_work) return TLI_SLOW_LOOP;
    if (!e->stale) return TLI_NO_REASON;
    bool for_review = review_is_due(e) && planner->refresh_work <= REFRESH_FOR_REVIEW * cost_so_far(e);
    bool is_due =
        e->lost >= planner->refresh_work || for_review || (has_news && needs_refresh(e, applications));
    return is_due ? TLI_NEW_VALUES_CAME : TLI_NO_REASON;
}

tli_agreed FN(engine_advance)(tl_preconditioner *p, const tl_matrix *A, bool *needs_setup) {
    tli_engine *e = p->engine;
    bool was_unjudged = e->stale && !e->adapts;
    double applications = FN(close_step)(e);
    tli_news news = TLI_NEW_PATTERN;
    if (!has_new_numbering(p)) FN(take_values)(p, A, true, &news);
    *needs_setup = !p->context.status && news == TLI_NEW_PATTERN;
    if (p->context.status || *needs_setup) return FN(end_values)(p);

    e->adapts = true;
    tli_reason reason = reason_to_rebuild(e, news == TLI_NEW_VALUES || was_unjudged, applications);
    if (!p->context.status && reason) tli_rebuild_within_call(p, reason, NULL);
    if (!p->context.status && FN(engine_due)(p, true)) tli_rebuild_within_call(p, TLI_MANY_SOLVES, NULL);
    return FN(end_values)(p);
}
