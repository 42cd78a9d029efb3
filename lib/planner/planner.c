#include "planner/planner.h"

#include "planner/constants.h"

static bool allows(const tli_planner *p, int method) { return p->candidates.methods >> method & 1; }
static bool is_only(const tli_planner *p, int method) { return p->candidates.methods == 1u << method; }

static void begin(tli_planner *p) {
    p->best = (tli_result){.plan.method = TLI_AUTO, .iterations = INFINITY};
    p->holds_best = p->short_of_memory = false;
    p->began = tli_now();
    p->rejected_seconds = 0;
    p->history[0] = 0;
}

static tli_agreed build_and_check(tli_planner *p) {
    if (p->solver->method->build(p->solver, &p->problem)) return p->h->status;
    return FN(try_check)(p, *p->solver->plan);
}

/* Returns whether the search is over. */
static bool try_aggregation(tli_planner *p) {
    bool only = is_only(p, TLI_AGGREGATION);
    if (FN(try_estimate)(p, &p->candidates.plan[TLI_AGGREGATION])) return true;
    if (p->solver->obstacle && !only) {
        FN(tell)(p, "aggregation is not tried: %s", p->solver->obstacle);
        return false;
    }
    if (build_and_check(p)) return only || !FN(forgive)(p);
    FN(tell)(p, "aggregation: about %.0f iterations", p->iterations);
    return only || p->iterations <= TLI_USABLE;
}

static tli_agreed conclude(tli_planner *p) {
    tli_context *h = p->h;
    if (h->status && p->best.plan.method != TLI_AUTO) FN(forgive)(p);
    if (!h->status && !p->holds_best) {
        FN(tell)(p, "going back to the best plan");
        if (!FN(try_estimate)(p, &p->best.plan)) p->solver->method->build(p->solver, &p->problem);
        p->iterations = p->best.iterations;
    }
    if (!h->status && p->solver->method->finish) p->solver->method->finish(p->solver);
    if (tli_agree(h)) {
        FN(solver_release)(&p->solver);
    } else if (isgreater(p->iterations, TLI_POOR) || p->short_of_memory) {
        tli_warn(h, "the preconditioner may be weak: its own test predicts about %.0f iterations. Try %s",
                 TLI_MIN(p->iterations, 1e4),
                 p->short_of_memory ? "a larger max_memory, which cut its enrichment short"
                                    : "fewer subdomains, more overlap, block_size, or near-null vectors "
                                      "(tl_set_near_null); verbosity=1 shows what was tried");
    }
    return h->status;
}

static tli_agreed go_through_methods(tli_planner *p, int first) {
    if (first <= TLI_AGGREGATION && allows(p, TLI_AGGREGATION) && try_aggregation(p)) return conclude(p);
    if (allows(p, TLI_SPECTRAL))
        FN(search_spectral)(p);
    else if (!FN(try_estimate)(p, &p->candidates.plan[TLI_DIRECT]))
        build_and_check(p);
    return conclude(p);
}

tli_agreed FN(plan)(tli_planner *p) {
    begin(p);
    return go_through_methods(p, TLI_AGGREGATION);
}

static tli_agreed refresh(tli_planner *p, bool keep_basis) {
    tli_agreed status = p->solver->method->refresh(&p->solver, &p->problem, keep_basis);
    p->holds_best = !status;
    return status;
}

tli_agreed FN(plan_again)(tli_planner *p, int reuse) {
    double before = p->iterations;
    begin(p);
    if (reuse != TLI_AUTO || isnan(before)) {
        refresh(p, reuse == TLI_REUSE_BASIS);
        return conclude(p);
    }
    if (refresh(p, true) || FN(try_check)(p, *p->solver->plan)) return conclude(p);
    FN(tell)(p, "with the old basis: about %.0f iterations, after %.0f at its set-up", p->iterations, before);
    if (p->iterations <= 1.2 * before + 1) {
        p->iterations = before; /* later refreshes are held to the same mark */
        return conclude(p);
    }
    p->best = (tli_result){.plan.method = TLI_AUTO, .iterations = INFINITY};
    bool spectral = p->solver->plan->method == TLI_SPECTRAL;
    if (refresh(p, false) || (spectral ? FN(search_on)(p) : FN(try_check)(p, *p->solver->plan)))
        return conclude(p);
    if (p->best.iterations <= TLI_MAX(TLI_FAIR, 1.5 * before)) return conclude(p);
    FN(tell)(p, "the old layout no longer serves");
    p->best = (tli_result){.plan.method = TLI_AUTO, .iterations = INFINITY};
    return go_through_methods(p, TLI_AGGREGATION);
}

tli_agreed FN(plan_stronger)(tli_planner *p) {
    if (p->solver->plan->method != TLI_AGGREGATION || !allows(p, TLI_SPECTRAL))
        return tli_fail(p->h, TL_ERR_STATE, "no stronger plan is left");
    begin(p);
    return go_through_methods(p, TLI_SPECTRAL);
}
