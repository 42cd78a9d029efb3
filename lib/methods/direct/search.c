/* What method=direct offers the planner. Only an analysis tells its price, and that has a price too. */
#include "methods/direct/direct.h"

/* An analysis: by minimum degree, and by nested dissection, which takes over toward so many nodes. */
#define ANALYSIS_PER_ENTRY 60.0
#define ANALYSIS_PER_NODE 1000.0
#define DISSECTION_PER_NODE 6000.0
#define DISSECTION_NODES 50000.0
/* Dissection is run only where minimum degree leaves more work, which may be so many times that of a guess.
 */
#define DISSECTION_OVER_FACTORS 4.0
/* The gathered matrix, its scaled copy and its graph. */
#define GATHERED_BYTES_PER_ENTRY 60.0
#define GATHERED_BYTES_PER_ROW 150.0

/* With no guess at the factors, an analysis may take this share of the rival's price; or, if it is quick, as
 * much as the rival's set-up. */
#define ANALYSIS_SHARE 0.1
#define QUICK_ANALYSIS 1.5e8
/* A set-up that costs no more is taken whatever the others cost, since it is exact. */
#define NEGLIGIBLE_WORK 5e6

typedef struct {
    tli_search search;
    bool priced, fits;
    tli_cost cost;   /* once it is priced */
    double exceeded; /* work that it is known to exceed */
} direct_search;

static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
#if TLI_HAVE_MUMPS
    if (plan->coarse_solver == TLI_MUMPS) return FN(mumps_method).estimate(problem, plan, solver);
#endif
    return FN(gathered_method).estimate(problem, plan, solver);
}

/* `factor_work` is a guess, or infinity. */
static double analysis_work(const tli_problem *problem, int block_size, double factor_work) {
    double nodes = (double)problem->A->global_rows / block_size;
    double dissection = DISSECTION_PER_NODE * fmin(1, nodes / DISSECTION_NODES) * nodes;
    return ANALYSIS_PER_ENTRY * (double)problem->survey->nonzeros + ANALYSIS_PER_NODE * nodes +
           fmin(dissection, DISSECTION_OVER_FACTORS * factor_work);
}

static bool is_worth_analysing(const direct_search *s, const tli_problem *problem,
                               const tli_standing *standing) {
    double factors = s->search.findings->factor_work;
    double analysis = analysis_work(problem, s->search.given.block_size, factors > 0 ? factors : INFINITY);
    double bytes = GATHERED_BYTES_PER_ENTRY * (double)problem->survey->nonzeros +
                   GATHERED_BYTES_PER_ROW * (double)problem->A->global_rows;
    if (bytes > problem->room || fmax(standing->rival, NEGLIGIBLE_WORK) <= s->exceeded) return false;
    if (factors > 0) return analysis + factors < standing->rival;
    return analysis <= fmax(NEGLIGIBLE_WORK, ANALYSIS_SHARE * standing->rival) ||
           analysis <= fmin(QUICK_ANALYSIS, standing->stake);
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

static tli_offer next(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    direct_search *s = (direct_search *)search;
    tli_findings *findings = search->findings;
    if (search->alone || search->steps || standing->solver) return FN(offer_once)(search, problem, standing);
    if (!s->priced && is_worth_analysing(s, problem, standing) &&
        analyse(s, problem, fmax(standing->rival, NEGLIGIBLE_WORK)))
        return TLI_NO_OFFER;
    if (!s->priced) return TLI_NO_OFFER;
    if (!s->fits) {
        tli_note_need(findings, TLI_MEMORY_FOR_DELAYS * s->cost.bytes);
        return (tli_offer){.work = INFINITY, .obstacle = "its factors do not fit in memory"};
    }
    tli_offer offer = {.work = s->cost.setup, .result = s->cost, .doubt = 1};
    if (!search->estimate) offer.work += analysis_work(problem, search->given.block_size, s->cost.setup);
    findings->direct_price = tli_price(problem, offer);
    if (findings->direct_price <= NEGLIGIBLE_WORK && !problem->refreshes) offer.doubt = 0;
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
