/* What method=fields offers the planner. */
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
#define THIN 0.05
#define CONVECTIVE_IF_THIN 0.03
/* Blocks that are tested cost about so many times as much. */
#define THOROUGH 4.0

static tli_cost usual_cost(const tli_problem *problem) {
    int ranks = problem->A->arena.h->size;
    double entries = PARTS * (double)problem->survey->nonzeros / ranks;
    double rows = PARTS * (double)problem->A->global_rows / ranks;
    return (tli_cost){.setup = SETUP_PER_ENTRY * entries + SETUP_PER_ROW * rows,
                      .application = APPLICATION_PER_ENTRY * entries + APPLICATION_PER_ROW * rows,
                      .bytes = BYTES_PER_ENTRY * entries + BYTES_PER_ROW * rows,
                      .iterations = FN(iterations_for)(problem, USUAL_ITERATIONS)};
}

static const char *obstacle_to_saddle(const tli_problem *problem) {
    const tli_survey *survey = problem->survey;
    tli_mirror_sample sample = FN(sample_mirrors)(problem);
    bool has_both_signs = survey->positive_diagonals && survey->positive_diagonals < problem->A->global_rows;
    if (!problem->field && !survey->zero_diagonals && !has_both_signs && !sample.signs_mislead)
        return "it is neither a saddle point nor a reservoir's Jacobian";
    double row_length = (double)survey->nonzeros / (double)problem->A->global_rows;
    if (sample.skewness > CONVECTIVE_IF_THIN && FN(surface)(problem->A) < THIN * sqrt(row_length))
        return "convection dominates the velocity, in two dimensions";
    return NULL;
}

tli_agreed FN(fields_estimate)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    tli_cells cells;
    bool has_cells = FN(find_cells)(problem, &cells);
    const char *obstacle = has_cells || h->status ? NULL : obstacle_to_saddle(problem);

    tli_fields *f =
        FN(solver_new)(h, &FN(fields_method), plan, has_cells ? sizeof(tli_cpr) : sizeof(tli_saddle));
    *solver = (tli_solver *)f;
    if (!f) return tli_agree(h);
    f->scheme = has_cells ? &FN(cpr_scheme) : &FN(saddle_scheme);
    f->values = f->vectors = (tli_arena){.h = h};
    f->given = (tli_layout){.arena = {.h = h}, .given_rows = A->rows, .rows = A->rows};
    if (has_cells) ((tli_cpr *)f)->cells = cells;
    f->solver.obstacle = obstacle;
    f->solver.cost = usual_cost(problem);
    f->solver.trust = TLI_DOUBTFUL;
    return tli_agree(h);
}

/* If the caller has named the method and its first result is weak, the blocks get another look. */
static bool goes_deeper(const tli_search *search, const tli_standing *standing) {
    const tli_fields *f = (const tli_fields *)standing->solver;
    return search->alone && f && !f->thorough && standing->verdict.iterations > 2 * TLI_USABLE;
}

tli_offer FN(fields_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing) {
    tli_cost cost = usual_cost(problem);
    if (goes_deeper(search, standing))
        return (tli_offer){.work = THOROUGH * cost.setup, .result = cost, .doubt = 1};
    if (search->alone) return FN(offer_once)(search, problem, standing);

    /* M is not Hermitian. The samples are taken only if the offer could win. */
    bool must_be_definite =
        problem->form == TLI_DEFINITE || (problem->form == TLI_DEFINITE_IF_A_IS &&
                                          tli_may_be_definite(problem->survey, problem->A->global_rows));
    double price = tli_price(problem, (tli_offer){.work = cost.setup, .result = cost, .doubt = 1});
    bool is_small = price * problem->A->arena.h->size < LEAST_WORK;
    if (must_be_definite || is_small || (price >= standing->rival && !search->estimate)) return TLI_NO_OFFER;
    return FN(offer_once)(search, problem, standing);
}

tli_agreed FN(fields_take)(tli_search *search, const tli_problem *problem, tli_solver **solver) {
    bool thorough = !search->estimate;
    if (thorough && FN(fields_estimate)(problem, &search->given, &search->estimate))
        return problem->A->arena.h->status;
    tli_fields *f = (tli_fields *)search->estimate;
    f->screens = !search->alone && !problem->field;
    f->thorough = thorough;
    return FN(take_once)(search, problem, solver);
}
