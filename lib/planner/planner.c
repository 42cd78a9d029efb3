/* The order of the methods. */
#include "planner/planner.h"

#include <stdio.h>

#include "methods/spectral/level.h"
#include "planner/constants.h"

static bool allows(const tli_planner *p, int method) { return p->candidates.methods >> method & 1; }
static bool is_only(const tli_planner *p, int method) { return p->candidates.methods == 1u << method; }
static bool has_result(const tli_planner *p) { return p->best.plan.method != TLI_AUTO; }
static void forget_results(tli_planner *p) {
    p->best = (tli_result){.plan.method = TLI_AUTO, .iterations = INFINITY};
}

static void begin(tli_planner *p) {
    tli_context *h = p->h;
    forget_results(p);
    p->holds_best = p->priced = p->tries_single = false;
    p->began = p->step_began = tli_now();
    p->spent = p->needed_bytes = p->exceeded = 0;
    p->problem.allowance = 0;
    if (!p->solver) p->held_bytes = (double)h->memory;
    double limit =
        h->options.max_memory == TLI_AUTO ? TLI_MEMORY_SHARE * (double)p->machine.node_memory : INFINITY;
    if (h->memory_limit) limit = fmin(limit, (double)h->memory_limit);
    p->problem.room = tli_max(h, h->rank ? 1 : TLI_MAX(1, limit - p->held_bytes));
}

static void begin_history(tli_planner *p) {
    p->history[0] = 0;
    p->rejected_seconds = 0;
    p->escalations = 0;
}

/* ---- The three tries. Each returns whether the search is over ---- */

static bool ends_in_failure(tli_planner *p) { return p->h->status && !FN(forgive)(p); }

static bool try_direct(tli_planner *p) {
    FN(reject)(p);
    p->solver = p->direct;
    p->direct = NULL;
    if (FN(try_build)(p) || FN(try_check)(p, *p->solver->plan, "direct")) return ends_in_failure(p);
    return p->verdict.iterations <= TLI_USABLE;
}

/* What the spectral method is likely to cost in all. */
static double price_spectral(const tli_planner *p) {
    tli_cost cost = FN(spectral_cost)(&p->problem);
    return cost.setup + FN(work_of_solves)(p, cost, cost.iterations);
}

/* Whether the analysis that prices a direct solve is small beside a rival's work. */
static bool is_worth_pricing(const tli_planner *p, double rival) {
    const double small_share = 0.05;
    return FN(analysis_work)(&p->problem, p->candidates.plan[TLI_DIRECT].block_size, INFINITY) <=
           small_share * rival;
}

static bool try_aggregation(tli_planner *p) {
    if (FN(try_estimate)(p, &p->candidates.plan[TLI_AGGREGATION])) return ends_in_failure(p);
    if (p->solver->obstacle) {
        FN(tell)(p, "aggregation: not tried, since %s", p->solver->obstacle);
        return false;
    }
    if (FN(try_build)(p) || FN(try_check)(p, *p->solver->plan, "aggregation")) return ends_in_failure(p);
    if (p->verdict.iterations > TLI_USABLE) return false;
    double solves = p->best.solves;
    if (solves <= price_spectral(p) && !(is_worth_pricing(p, solves) && FN(price_direct)(p, solves) < solves))
        return true;
    FN(tell)(p, "aggregation: left, since %d solves may pay for a stronger method", p->candidates.solves);
    return false;
}

static bool try_spectral(tli_planner *p) {
    bool good = !FN(try_estimate)(p, &p->candidates.plan[TLI_SPECTRAL]) && FN(search_spectral)(p, false);
    if (p->h->status) return !FN(forgive)(p);
    return good && (!p->direct || p->best.solves <= FN(price_direct)(p, INFINITY));
}

/* Whether to skip the spectral method. Its rival is priced first if that is quick, or small beside the
 * solves. */
static bool direct_is_cheaper(tli_planner *p) {
    double spectral = price_spectral(p), limit = TLI_DIRECT_PREFERENCE * spectral + TLI_SMALL_WORK;
    return is_worth_pricing(p, fmax(spectral, TLI_QUICK_RIVAL)) && FN(price_direct)(p, limit) <= limit;
}

static bool is_trifle(tli_planner *p) {
    return FN(analysis_work)(&p->problem, 1, INFINITY) <= TLI_TRIFLE &&
           FN(price_direct)(p, INFINITY) <= TLI_TRIFLE * p->candidates.solves;
}

static void go_through_methods(tli_planner *p, int first) {
    if (is_trifle(p) && try_direct(p)) return;
    if (p->h->status || (first == TLI_AGGREGATION && try_aggregation(p))) return;
    if (direct_is_cheaper(p) && try_direct(p)) return;
    if (p->h->status || try_spectral(p)) return;
    if (isfinite(FN(price_direct)(p, INFINITY))) try_direct(p);
}

/* The caller has named the method. */
static void serve_request(tli_planner *p) {
    int method = __builtin_ctz(p->candidates.methods);
    const tli_plan *plan = &p->candidates.plan[method];
    if (FN(try_estimate)(p, plan)) return;
    if (method == TLI_SPECTRAL)
        FN(search_spectral)(p, false);
    else if (!FN(try_build)(p))
        FN(try_check)(p, *p->solver->plan, tli_method_name[method]);
}

/* ---- The end ---- */

/* What is likely to help, given what the options allowed. */
static const char *advice(const tli_planner *p) {
    const tli_plan *given = &p->candidates.plan[TLI_SPECTRAL];
    if (p->needed_bytes) return "more memory (see max_memory), for want of which a stronger plan was left";
    if (is_only(p, TLI_AGGREGATION))
        return p->solver->plan->block_size > 1 && !p->problem.near_null.columns
                   ? "method=auto, or give the rigid body modes (tl_set_coordinates) if this is elasticity"
                   : "method=auto";
    if (p->solver->plan->method == TLI_DIRECT)
        return "to remove the cause: the matrix is singular to working precision";
    if (!allows(p, TLI_DIRECT) && given->overlap != TLI_AUTO)
        return "more overlap, or no options at all, which allows a direct solve";
    if (!allows(p, TLI_DIRECT)) return "no options at all, which allows a direct solve";
    return "tl_improve if a solve stalls, or more ranks and method=direct coarse_solver=mumps";
}

void FN(report_need)(tli_context *h, double bytes, double lean_bytes) {
    enum { CLAUSE = 80 };
    const double least_step = 1.25;
    double least_limit = -tli_max(h, h->memory_limit ? -(double)h->memory_limit : -INFINITY);
    double least = isfinite(least_limit) ? least_step * least_limit : 0;
    char lean[CLAUSE] = "";
    if (lean_bytes > least)
        snprintf(lean, sizeof lean, ", or %.0fK if method=aggregation serves it", ceil(lean_bytes / 1024));
    h->status = TL_OK;
    tli_fail(h, TL_ERR_MEMORY,
             "%s is too small for this matrix: it needs about %.0fK on a rank%s; raise it, or use more ranks",
             h->limit_name ? h->limit_name : "max_memory", ceil(fmax(bytes, least) / 1024), lean);
    tli_agree(h);
}

static tli_agreed conclude(tli_planner *p) {
    tli_context *h = p->h;
    FN(solver_release)(&p->direct);
    bool at_limit = h->status && h->failure.kind == TLI_MEMORY_LIMIT;
    if (h->status && (has_result(p) || at_limit)) FN(forgive)(p);
    if (!h->status && !p->holds_best && has_result(p)) {
        FN(tell)(p, "back to the best %s plan", tli_method_name[p->best.plan.method]);
        p->problem.allowance = 0;
        if (!FN(try_estimate)(p, &p->best.plan)) FN(try_build)(p);
        p->verdict.iterations = p->best.iterations;
    } else if (!h->status && !p->holds_best && (at_limit || p->needed_bytes)) {
        FN(report_need)(h, p->needed_bytes, 0);
    } else if (!h->status && !p->holds_best) {
        tli_fail(h, TL_ERR_SINGULAR, "no method could be set up; the matrix may be singular. %s", p->history);
    }
    if (!h->status && p->solver->method->finish) p->solver->method->finish(p->solver);
    if (!h->status && p->solver->indefinite && h->options.plan.preset == TLI_PRESET_CG)
        tli_fail(h, TL_ERR_OPTION,
                 "preset=cg promises a definite preconditioner, as CG and MINRES need, and this matrix is "
                 "indefinite; leave the preset out, and use GMRES");
    if (tli_agree(h))
        FN(solver_release)(&p->solver);
    else if (isgreater(p->verdict.iterations, p->needed_bytes ? TLI_FAIR : TLI_POOR))
        tli_warn(h, "the preconditioner may be weak: its own test predicts %s %.0f iterations. Try %s",
                 p->verdict.iterations > 1e3 ? "over" : "about", TLI_MIN(p->verdict.iterations, 1e3),
                 advice(p));
    return h->status;
}

static tli_agreed plan_afresh(tli_planner *p) {
    if (p->candidates.methods == TLI_ALL_METHODS)
        go_through_methods(p, TLI_AGGREGATION);
    else
        serve_request(p);
    return conclude(p);
}

tli_agreed FN(plan)(tli_planner *p) {
    begin(p);
    begin_history(p);
    return plan_afresh(p);
}

/* ---- New values ---- */

static tli_plan plan_in_force(const tli_planner *p) {
    const tli_solver *solver = p->solver;
    return solver->plan->method == TLI_SPECTRAL ? FN(level_plan)((const tli_level *)solver) : *solver->plan;
}

static tli_agreed refresh(tli_planner *p, bool keep_basis) {
    tli_agreed status = p->solver->method->refresh(&p->solver, &p->problem, keep_basis);
    if (p->solver) p->solver->built = true;
    p->holds_best = !status;
    return status;
}

/* Scalar aggregation rests on the couplings and the row sums alone, so their drift bounds its decline. */
static bool last_check_holds(const tli_planner *p) {
    const tli_plan *plan = p->solver->plan;
    return plan->method == TLI_AGGREGATION && plan->block_size == 1 && !p->problem.near_null.columns &&
           p->drift <= TLI_SMALL_DRIFT;
}

/* Returns whether the refreshed solver is held to be as good as the one before. */
static bool refresh_automatically(tli_planner *p, double before) {
    int method = p->solver->plan->method;
    if (refresh(p, true)) return false;
    if (last_check_holds(p)) {
        FN(tell)
        (p, "refreshed with the old basis: %.2g s; values are within %.0f%% of the last test's",
         FN(end_step)(p), ceil(100 * p->drift));
        return true;
    }
    if (FN(try_check)(p, plan_in_force(p), "refreshed with the old basis")) return false;
    if (p->verdict.iterations <= TLI_BASIS_SERVES * before + 1) {
        p->verdict.iterations = before; /* later refreshes are held to the same mark */
        return true;
    }
    forget_results(p);
    bool keeps_factors = method == TLI_SPECTRAL && p->solver->plan->coarse_space == TLI_HARMONIC;
    if (keeps_factors ? FN(level_rebase)(p->solver, &p->problem) : method != TLI_DIRECT && refresh(p, false))
        return false;
    if (p->solver->obstacle) return false;
    if (method == TLI_SPECTRAL)
        FN(search_spectral)(p, true);
    else
        FN(try_check)(p, plan_in_force(p), "refreshed with the old layout");
    return !p->h->status &&
           p->best.iterations <= TLI_MIN(TLI_USABLE, TLI_MAX(TLI_FAIR, TLI_LAYOUT_SERVES * before));
}

tli_agreed FN(plan_again)(tli_planner *p, int reuse) {
    double before = p->verdict.iterations;
    begin(p);
    begin_history(p);
    bool serves = reuse != TLI_AUTO || isnan(before) ? !refresh(p, reuse == TLI_REUSE_BASIS)
                                                     : refresh_automatically(p, before);
    if (serves || (p->h->status && (reuse != TLI_AUTO || !FN(forgive)(p)))) return conclude(p);
    FN(tell)(p, "the old plan no longer serves");
    forget_results(p);
    FN(reject)(p);
    return plan_afresh(p);
}

/* ---- A stronger plan ---- */

tli_agreed FN(plan_stronger)(tli_planner *p) {
    tli_context *h = p->h;
    tli_plan present = plan_in_force(p), next = present;
    double predicted = p->verdict.iterations, setup = p->solver->cost.setup;
    begin(p);
    bool leaves_aggregation = present.method == TLI_AGGREGATION && allows(p, TLI_SPECTRAL);
    bool stays = present.method == TLI_SPECTRAL && FN(stronger_spectral)(p, &next);
    if (present.method != TLI_SPECTRAL && !leaves_aggregation && present.storage == TLI_STORE_SINGLE &&
        p->candidates.plan[present.method].storage == TLI_AUTO) {
        next.storage = TLI_STORE_DOUBLE;
        stays = true;
    }
    /* A stronger spectral plan costs about three times the last, and may not help either. */
    double direct = present.method == TLI_SPECTRAL ? FN(price_direct)(p, INFINITY) : INFINITY;
    if (h->status && h->status != TL_INTERRUPTED) h->status = TL_OK; /* it could not be priced */
    bool goes_direct =
        isfinite(direct) && (!stays || TLI_SEARCH_SHARE * direct < 3 * setup * (p->escalations + 1));
    if (h->status || (!leaves_aggregation && !stays && !goes_direct))
        return tli_fail(h, TL_ERR_STATE, "no stronger plan is left that the options and the memory allow");

    FN(tell)(p, "%s: left, since a solve stalls", tli_method_name[present.method]);
    /* Whatever its test said, any result that can be built is preferred to it. */
    p->best = (tli_result){.plan = present, .iterations = INFINITY};
    if (leaves_aggregation) {
        go_through_methods(p, TLI_SPECTRAL);
    } else if (goes_direct) {
        try_direct(p);
    } else {
        p->escalations++;
        if (!FN(try_estimate)(p, &next) && !FN(try_build)(p))
            FN(try_check)(p, next, "a stronger plan of the same method");
    }
    bool moved = isfinite(p->best.iterations) || (p->holds_best && !h->status);
    if (!moved) p->best.iterations = predicted;
    if (conclude(p) || moved) return h->status;
    return tli_fail(h, TL_ERR_STATE, "no stronger plan could be built; the preconditioner is as it was");
}
