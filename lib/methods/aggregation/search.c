/* What method=aggregation offers the planner: one level or the hierarchy, the cheaper first. Named by the
 * caller, it is just what the options say. */
#include "methods/aggregation/search.h"

#include "methods/aggregation/hierarchy.h"

/* On a graph, the coarse matrices are hardly sparser than A, and rarely needed. */
#define DOUBT_ON_GRAPHS 3.0
/* A plane body is factorized in about the time that its rotations take to find, and that cannot fail. */
#define DOUBT_ON_PLANE_BODIES 2.5

enum { ONE_LEVEL, ALL_LEVELS, RUNGS };

static int rung_of(const tli_plan *plan) { return plan->levels == 1 ? ONE_LEVEL : ALL_LEVELS; }

static tli_agreed estimate_rung(tli_search *search, const tli_problem *problem, int rung,
                                tli_solver **estimate) {
    tli_plan plan = search->given;
    if (rung == ONE_LEVEL) plan.levels = 1;
    if (rung == ONE_LEVEL && ((tli_aggregation_search *)search)->past_diagonal) plan.smoother = TLI_ILU;
    return search->method->estimate(problem, &plan, estimate);
}

/* One level is worth a try only if it is likely to serve: where it fails, it fails slowly. */
static bool is_worth_trying(const tli_solver *estimate) {
    return rung_of(estimate->plan) != ONE_LEVEL || estimate->trust == TLI_PROVEN ||
           estimate->cost.iterations <= TLI_USABLE;
}

static double doubt_on_hierarchy(const tli_solver *estimate, bool is_graph) {
    if (is_graph) return DOUBT_ON_GRAPHS;
    if (rung_of(estimate->plan) == ONE_LEVEL) return 1;
    const tli_hierarchy *H = (const tli_hierarchy *)estimate;
    return H->stiffness != 0 && H->block == 2 ? DOUBT_ON_PLANE_BODIES : 1;
}

/* Prices both rungs, and keeps the estimate of the cheaper. */
static tli_agreed price_rungs(tli_aggregation_search *s, const tli_problem *problem) {
    tli_context *h = problem->A->arena.h;
    tli_solver *estimate[RUNGS] = {NULL, NULL};
    bool is_graph = false;
    for (int rung = 0; rung < RUNGS && !estimate_rung(&s->search, problem, rung, &estimate[rung]); rung++) {
        const tli_solver *e = estimate[rung];
        if (rung == ONE_LEVEL) is_graph = s->past_diagonal || e->plan->smoother == TLI_DIAGONAL;
        s->offer[rung] = (tli_offer){e->cost.setup, e->cost,
                                     .doubt = rung == ONE_LEVEL ? 1 : doubt_on_hierarchy(e, is_graph)};
        if (e->obstacle || !is_worth_trying(e)) s->offer[rung] = TLI_NO_OFFER;
        s->offer[rung].obstacle = e->obstacle;
    }
    int cheaper = tli_price(problem, s->offer[ONE_LEVEL]) <= tli_price(problem, s->offer[ALL_LEVELS])
                      ? ONE_LEVEL
                      : ALL_LEVELS;
    FN(solver_release)(&s->search.estimate);
    FN(solver_release)(&estimate[!cheaper]);
    s->search.estimate = estimate[cheaper];
    s->tolerance = problem->tolerance;
    s->priced = !h->status;
    return h->status;
}

tli_offer FN(aggregation_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    tli_aggregation_search *s = (tli_aggregation_search *)search;
    if (search->alone) return FN(offer_once)(search, problem, standing);
    const tli_solver *solver = standing->solver;
    bool is_diagonal = solver && solver->plan->smoother == TLI_DIAGONAL;
    if (is_diagonal && !s->past_diagonal && standing->verdict.steps &&
        standing->verdict.iterations > TLI_USABLE) {
        s->past_diagonal = true;
        s->priced = false;
        s->tried &= ~(1u << ONE_LEVEL);
    }
    if (solver && !(is_diagonal && s->past_diagonal)) s->tried |= 1u << rung_of(solver->plan);
    /* Where the hierarchy falls short, so does one level. Only double precision is left. */
    if (s->tried >> ALL_LEVELS & 1) {
        s->rung = RUNGS;
        return FN(offer_once)(search, problem, standing);
    }
    if ((!s->priced || s->tolerance != problem->tolerance) && price_rungs(s, problem)) return TLI_NO_OFFER;

    bool is_lower =
        !s->tried && tli_price(problem, s->offer[ONE_LEVEL]) < tli_price(problem, s->offer[ALL_LEVELS]);
    s->rung = is_lower ? ONE_LEVEL : ALL_LEVELS;
    return s->offer[s->rung];
}

tli_agreed FN(aggregation_take)(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    tli_aggregation_search *s = (tli_aggregation_search *)search;
    if (!search->alone && s->rung < RUNGS) {
        s->tried |= 1u << s->rung;
        if (search->estimate && rung_of(search->estimate->plan) != s->rung)
            FN(solver_release)(&search->estimate);
        if (!search->estimate && estimate_rung(search, problem, s->rung, &search->estimate))
            return problem->A->arena.h->status;
    }
    return FN(take_once)(search, problem, solver);
}
