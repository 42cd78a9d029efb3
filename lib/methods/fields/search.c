/* What method=fields offers the planner: a scheme; then more steps with it, if it falls a little short; and
 * last, if the caller has named the method, blocks that may get any solver. */
#include "methods/fields/cpr.h"
#include "methods/fields/saddle.h"
#include "sparse/surface.h"

/* For each entry and row of A: the work of set-up and of an application, and the bytes at the peak. */
#define SETUP_PER_ENTRY 35.0
#define SETUP_PER_ROW 200.0
#define APPLICATION_PER_ENTRY 2.2
#define APPLICATION_PER_ROW 15.0
#define BYTES_PER_ENTRY 28.0
#define BYTES_PER_ROW 150.0
#define USUAL_ITERATIONS 30.0
/* Under this much work in all, a factorization is about as quick, and it is exact. */
#define LEAST_WORK 2e7
/* A graph in two dimensions has a surface under this, times the root of its rows' length. There, convection
 * takes too many iterations from this skewness on. */
#define THIN 0.07
#define CONVECTIVE_IF_THIN 0.03
/* Aggregation's price is for a diffusion equation. On coupled fields it is this far too low. */
#define HEAD_START 0.6
/* Many matrices with a zero block are no flow, and fail the test. So up to DOUBTED_WORK, where the rival is
 * a factorization, the price counts so many times. */
#define DOUBTED_WORK 2e8
#define DOUBT 2.5
/* Blocks that are tested cost about so many times as much. */
#define THOROUGH 4.0

/* Where a scheme alone takes 50 to 100 iterations, several steps in an application cost no more in all. */
enum { CPR_STEPS = 2, CONVECTIVE_STEPS = 3, MOST_STEPS = 7 };
/* More steps aim at so many iterations, and their test takes so many. */
#define AIM 35.0
#define TEST_ITERATIONS 10.0

/* ---- The first step ---- */

static tli_cost usual_cost(const tli_problem *problem, int steps) {
    int ranks = problem->A->arena.h->size;
    double entries = PARTS * (double)problem->survey->nonzeros / ranks;
    double rows = PARTS * (double)problem->A->global_rows / ranks;
    return (tli_cost){.setup = SETUP_PER_ENTRY * entries + SETUP_PER_ROW * rows,
                      .application = steps * (APPLICATION_PER_ENTRY * entries + APPLICATION_PER_ROW * rows),
                      .bytes = BYTES_PER_ENTRY * entries + BYTES_PER_ROW * rows,
                      .iterations = FN(iterations_for)(problem, USUAL_ITERATIONS / sqrt(steps))};
}

static const char *obstacle_to_saddle(const tli_problem *problem, tli_mirror_sample sample) {
    const tli_survey *survey = problem->survey;
    bool has_both_signs = survey->positive_diagonals && survey->positive_diagonals < problem->A->global_rows;
    if (!problem->field && !survey->zero_diagonals && !has_both_signs && !sample.signs_mislead)
        return "it is neither a saddle point nor a reservoir's Jacobian";
    if (sample.skewness <= CONVECTIVE_IF_THIN) return NULL;

    double row_length = (double)survey->nonzeros / (double)problem->A->global_rows;
    double thickness = FN(surface)(problem->A) / sqrt(row_length);
    tli_log(problem->A->arena.h, 2, "fields: a skewness of %.2g, in a graph of thickness %.2g",
            sample.skewness, thickness);
    return thickness < THIN ? "convection dominates the velocity, and the problem is small or two-dimensional"
                            : NULL;
}

tli_agreed FN(fields_estimate)(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    tli_plan plan = *given;
    tli_cells cells;
    tli_mirror_sample sample = {0};
    bool has_cells = FN(find_cells)(problem, &cells);
    if (!has_cells && !h->status) sample = FN(sample_mirrors)(problem);
    const char *obstacle = has_cells || h->status ? NULL : obstacle_to_saddle(problem, sample);
    if (plan.steps == TLI_AUTO)
        plan.steps = has_cells ? CPR_STEPS : sample.skewness > TLI_CONVECTIVE ? CONVECTIVE_STEPS : 1;

    tli_fields *f =
        FN(solver_new)(h, &FN(fields_method), &plan, has_cells ? sizeof(tli_cpr) : sizeof(tli_saddle));
    *solver = (tli_solver *)f;
    if (!f) return tli_agree(h);
    f->scheme = has_cells ? &FN(cpr_scheme) : &FN(saddle_scheme);
    f->values = f->vectors = (tli_arena){.h = h};
    f->given = (tli_layout){.arena = {.h = h}, .given_rows = A->rows, .rows = A->rows};
    if (has_cells) ((tli_cpr *)f)->cells = cells;
    f->solver.obstacle = obstacle;
    f->solver.cost = usual_cost(problem, plan.steps);
    f->solver.trust = TLI_DOUBTFUL;
    return tli_agree(h);
}

/* M is not Hermitian, and a definite matrix has no pressures but those that the caller names. */
static bool suits(const tli_problem *problem) {
    if (!tli_may_be_definite(problem->survey, problem->A->global_rows)) return problem->form != TLI_DEFINITE;
    return problem->form == TLI_ANY_FORM && problem->field;
}

/* The samples are taken only if the offer could win. A rival with a stake is a lighter method's offer. */
static tli_offer offer_scheme(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    if (search->alone) return FN(offer_once)(search, problem, standing);
    tli_cost cost = usual_cost(problem, 1);
    double price = tli_price(problem, (tli_offer){.work = cost.setup, .result = cost, .doubt = 1});
    if (!suits(problem) || price * problem->A->arena.h->size < LEAST_WORK) return TLI_NO_OFFER;
    bool may_lead = standing->stake > 0 && (problem->field || search->given.block_size > 1);
    if (!search->estimate && (may_lead ? HEAD_START : 1) * price >= standing->rival) return TLI_NO_OFFER;

    tli_offer offer = FN(offer_once)(search, problem, standing);
    const tli_fields *f = (const tli_fields *)search->estimate;
    bool is_sure = problem->field || (f && f->scheme == &FN(cpr_scheme));
    bool is_light = price * problem->A->arena.h->size < DOUBTED_WORK;
    if (may_lead && is_sure) offer.doubt = HEAD_START;
    if (is_light && !is_sure) offer.doubt = DOUBT;
    return offer;
}

/* ---- The later ones ---- */

/* The steps that would bring the solver at hand to AIM iterations, or 0. Their number is odd, since an even
 * one turns an eigenvalue that overshoots into a negative one. */
static int more_steps(const tli_fields_search *s, const tli_standing *standing) {
    double iterations = standing->verdict.iterations;
    bool is_open = s->search.given.steps == TLI_AUTO && !s->has_added_steps && !standing->stalled;
    if (!is_open || iterations <= TLI_USABLE) return 0;
    double steps = ceil(standing->solver->plan->steps * iterations / AIM);
    return steps <= MOST_STEPS ? (int)steps | 1 : 0;
}

static tli_offer offer_steps(const tli_problem *problem, const tli_standing *standing, int steps) {
    tli_cost cost = standing->solver->cost;
    double growth = (double)steps / standing->solver->plan->steps;
    cost.application = growth * FN(iteration_work)(problem, cost.application);
    cost.iterations = standing->verdict.iterations / growth;
    return (tli_offer){.work = TEST_ITERATIONS * cost.application, .result = cost, .doubt = 1};
}

tli_offer FN(fields_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    tli_fields_search *s = (tli_fields_search *)search;
    const tli_fields *f = (const tli_fields *)standing->solver;
    s->steps = 0;
    s->thorough = false;
    if (!f) return offer_scheme(search, problem, standing);
    if (f->solver.obstacle) return TLI_NO_OFFER;

    if (!s->has_added_steps) s->first_iterations = standing->verdict.iterations;
    s->steps = more_steps(s, standing);
    if (s->steps) return offer_steps(problem, standing, s->steps);

    s->thorough = search->alone && !f->thorough &&
                  fmin(s->first_iterations, standing->verdict.iterations) > 2 * TLI_USABLE;
    tli_cost cost = usual_cost(problem, 1);
    return s->thorough ? (tli_offer){.work = THOROUGH * cost.setup, .result = cost, .doubt = 1}
                       : TLI_NO_OFFER;
}

static tli_agreed add_steps(tli_solver *solver, const tli_problem *problem, int steps) {
    tli_plan *plan = TLI_COPY(&solver->arena, tli_plan, solver->plan, 1);
    if (tli_agree(solver->arena.h)) return solver->arena.h->status;
    plan->steps = steps;
    solver->plan = plan;
    return FN(prepare_steps)((tli_fields *)solver, problem->A);
}

tli_agreed FN(fields_take)(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    tli_fields_search *s = (tli_fields_search *)search;
    s->has_added_steps |= s->steps > 0;
    if (s->steps) return add_steps(*solver, problem, s->steps);
    if (!search->estimate && FN(fields_estimate)(problem, &search->given, &search->estimate))
        return problem->A->arena.h->status;
    tli_fields *f = (tli_fields *)search->estimate;
    f->screens = !search->alone && !problem->field;
    f->thorough = s->thorough;
    return FN(take_once)(search, problem, solver);
}

const char *FN(fields_conflict)(const tli_problem *problem, const tli_plan *given) {
    bool is_named = given->method == TLI_FIELDS || given->steps != TLI_AUTO;
    return is_named && problem->form == TLI_DEFINITE
               ? "method=fields is not Hermitian, so it cannot go with krylov=cg; use gmres"
               : NULL;
}
