/* What method=direct offers the planner. Only an analysis tells its price, and that has a price too. So it
 * is made only where a forecast says that it is likely to pay. */
#include <limits.h>

#include "factor/mumps_usable.h"
#include "methods/direct/direct.h"
#include "methods/direct/forecast.h"

/* Without a likely forecast, an analysis may take this share of the rival's price. */
#define ANALYSIS_SHARE 0.25
/* A set-up that costs no more is taken whatever the others cost, since it is exact. */
#define NEGLIGIBLE_WORK 3e6
/* The share of the iterations that a method expects which it takes where all goes well. */
#define LUCKY_ITERATIONS 0.5
/* A forecast or an analysis is made again only for a limit that has grown so many times. */
#define LIMIT_GROWTH 2.0

typedef struct {
    tli_search search;
    tli_forecast forecast;
    double forecast_limit;
    double exceeded; /* the limit at which an analysis has given up */
    bool priced, fits;
    tli_cost cost; /* once it is priced */
} direct_search;

/* Whether MUMPS is to analyse A where it lies: if it is asked for, or if a gather would keep many ranks
 * waiting or would not fit. */
static bool skips_gather(const tli_problem *problem, const tli_plan *plan) {
    tli_context *h = problem->A->arena.h;
    if (plan->coarse_solver != TLI_AUTO) return plan->coarse_solver == TLI_MUMPS;
    bool pays = !tli_gather_is_cheap(h->size, problem->survey->nonzeros) || !FN(gather_fits)(problem);
    return pays && h->size > 1 && problem->A->global_rows <= INT_MAX && tli_has_mumps(h);
}

static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
#if TLI_HAVE_MUMPS
    if (skips_gather(problem, plan)) return FN(mumps_method).estimate(problem, plan, solver);
#endif
    return FN(gathered_method).estimate(problem, plan, solver);
}

static bool forecast_is_below(const direct_search *s, const tli_problem *problem, double limit) {
    return s->forecast.likely && tli_total_work(problem, s->forecast.cost) <= limit;
}

/* A failure is left in the context. */
static bool is_worth_analysing(direct_search *s, const tli_problem *problem, double limit) {
    const tli_plan *given = &s->search.given;
    bool fits = FN(gather_fits)(problem) || skips_gather(problem, given);
    if (!fits || limit <= LIMIT_GROWTH * s->exceeded) return false;
    double analysis = FN(analysis_work)(problem, given->block_size);
    if (isinf(limit) || analysis <= ANALYSIS_SHARE * NEGLIGIBLE_WORK) return true;

    if (!forecast_is_below(s, problem, limit) && limit > LIMIT_GROWTH * s->forecast_limit) {
        s->forecast_limit = limit;
        if (FN(forecast_direct)(problem, given, limit, &s->forecast)) return false;
    }
    if (s->forecast.likely) return forecast_is_below(s, problem, limit);
    tli_cost least = s->forecast.cost;
    least.setup = fmax(least.setup, analysis + s->search.findings->factor_work);
    return tli_total_work(problem, least) <= limit && analysis <= ANALYSIS_SHARE * limit;
}

/* It stops once it finds the factors to cost more than the limit. */
static tli_agreed analyse(direct_search *s, const tli_problem *problem, double limit) {
    tli_search *search = &s->search;
    tli_problem limited = *problem;
    tli_plan plan = search->given;
    if (search->findings->single_serves && plan.storage == TLI_AUTO) plan.storage = TLI_STORE_SINGLE;
    limited.allowance = s->exceeded = limit;
    if (estimate(&limited, &plan, &search->estimate)) return problem->A->arena.h->status;
    s->cost = search->estimate->cost;
    s->priced = !search->estimate->obstacle;
    s->fits = s->priced && s->cost.bytes <= problem->room;
    if (!s->fits) FN(solver_release)(&search->estimate);
    return TL_OK;
}

/* A rival that has yet to be built promises its iterations with caution, and can be left if they do not come
 * true. A factorization is paid for in full, so it must beat the rival's better case. */
static double doubt_beside(const tli_standing *standing) {
    if (!standing->stake || isinf(standing->rival)) return 1;
    return standing->rival / (standing->stake + LUCKY_ITERATIONS * (standing->rival - standing->stake));
}

static tli_offer next(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    direct_search *s = (direct_search *)search;
    tli_findings *findings = search->findings;
    if (search->alone || search->steps || standing->solver) return FN(offer_once)(search, problem, standing);
    double doubt = doubt_beside(standing);
    double limit = standing->rival ? fmax(standing->rival / doubt, NEGLIGIBLE_WORK) : 0;
    if (!s->priced && is_worth_analysing(s, problem, limit) && analyse(s, problem, limit))
        return TLI_NO_OFFER;
    /* With no rival, the planner only asks what the next step would cost. */
    if (!s->priced && !standing->rival && s->forecast.likely && !s->exceeded)
        return (tli_offer){.work = s->forecast.cost.setup, .result = s->forecast.cost, .doubt = 1};
    if (!s->priced) return TLI_NO_OFFER;
    if (!s->fits) {
        tli_note_need(findings, TLI_MEMORY_FOR_DELAYS * s->cost.bytes);
        return (tli_offer){.work = INFINITY, .obstacle = "its factors do not fit in memory"};
    }
    tli_offer offer = {.work = s->cost.setup, .result = s->cost, .doubt = 1};
    double analysis = FN(analysis_work)(problem, search->given.block_size);
    if (!search->estimate) offer.work += analysis;
    findings->direct_price = tli_price(problem, offer);
    bool is_negligible = findings->direct_price + analysis <= NEGLIGIBLE_WORK;
    offer.doubt = is_negligible && !problem->refreshes ? 0 : doubt;
    return offer;
}

/* An analysis does not outlast the call that made it. */
static tli_agreed take(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    search->findings->direct_price = 0;
    if (!search->estimate && estimate(problem, &search->given, &search->estimate))
        return problem->A->arena.h->status;
    return FN(take_once)(search, problem, solver);
}

extern const tli_method FN(direct_method);
const tli_method FN(direct_method) = {
    .name = "direct",
    .id = TLI_DIRECT,
    .advice = "to remove the cause: the matrix is singular to working precision",
    .search_size = sizeof(direct_search),
    .next = next,
    .take = take,
    .estimate = estimate};
