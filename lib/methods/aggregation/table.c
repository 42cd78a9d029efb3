/* The table of method=aggregation, with its costs and its report. */
#include "methods/aggregation/hierarchy.h"
#include "methods/aggregation/search.h"

/* For each entry and row of A. The second pair is with the copy of A. */
#define WORK_PER_ENTRY 55.0
#define APPLICATION_PER_ENTRY 4.0
#define BYTES_PER_ENTRY 20.0
#define BYTES_PER_ROW 150.0
#define ALL_BYTES_PER_ENTRY 35.0
#define ALL_BYTES_PER_ROW 220.0
/* The search for rotations, for each block of A. With them a solve takes so many times the work. */
#define ROTATIONS_PER_BLOCK 350.0
#define SOLVE_WITH_ROTATIONS 1.6
#define USUAL_ITERATIONS 18.0

static double all_bytes(double entries, double rows) {
    return ALL_BYTES_PER_ENTRY * entries + ALL_BYTES_PER_ROW * rows;
}

/* The bytes that one application reads and writes on this rank. Level k is visited as often as the levels
 * above it correct. */
static double traffic(const tli_hierarchy *H) {
    /* In reads of both triangles, and in vectors: a first smoothing step, and a correction with its step. */
    const double first_reads = 1, next_reads = 2, first_vectors = 10, next_vectors = 20;
    double bytes = 0, visits = 1;
    for (const tli_grid *grid = H->grid; grid < H->grid + H->levels && !grid->direct; grid++) {
        double vector = (double)grid->nodes * grid->block * sizeof(scalar);
        double first = !grid->is_light, next = grid->corrections - grid->is_light;
        bytes += visits * (first * first_reads + next * next_reads) * (double)grid->smoother.bytes;
        bytes += visits * (first_vectors + next * next_vectors) * vector;
        visits *= grid->corrections;
    }
    return bytes;
}

static tli_agreed estimate(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    if (given->levels == 1 || given->smoother != TLI_AUTO)
        return FN(estimate_one_level)(problem, given, solver);
    tli_plan plan = *given;
    const char *obstacle = FN(screen_for_aggregation)(problem, &plan.block_size);
    if (plan.storage == TLI_AUTO) plan.storage = TLI_STORE_SINGLE;
    tli_hierarchy *H = FN(solver_new)(h, &FN(aggregation_method), &plan, sizeof *H);
    *solver = (tli_solver *)H;
    if (tli_agree(h) || !H) return h->status;
    H->solver.obstacle = obstacle;
    double entries = PARTS * (double)problem->survey->nonzeros / h->size;
    H->solver.cost.setup = WORK_PER_ENTRY * entries;
    H->solver.cost.application = APPLICATION_PER_ENTRY * entries;
    H->solver.cost.iterations = FN(iterations_for)(problem, USUAL_ITERATIONS);
    H->stiffness = FN(stiffness_of_body)(problem, plan.block_size);
    if (H->stiffness != 0) {
        H->solver.cost.refresh = tli_refresh_work(H->solver.cost);
        H->solver.cost.setup += ROTATIONS_PER_BLOCK * entries / (plan.block_size * plan.block_size);
        H->solver.cost.iterations *= SOLVE_WITH_ROTATIONS;
    }
    H->solver.trust = plan.block_size > 1 || problem->near_null.columns ? TLI_DOUBTFUL : TLI_LIKELY;
    H->solver.cost.bytes = BYTES_PER_ENTRY * entries + BYTES_PER_ROW * PARTS * tli_max(h, A->rows);
    H->block = plan.block_size;
    H->single = plan.storage == TLI_STORE_SINGLE;
    H->structure = H->values = H->adjoints = H->vectors = (tli_arena){.h = h};
    return TL_OK;
}

static tli_agreed compute(tli_hierarchy *H, const tli_problem *problem, bool again) {
    tli_context *h = H->solver.arena.h;
    H->solver.hermitian = H->hermitian = problem->survey->hermitian;
    H->solver.obstacle = NULL;
    double flow = FN(flow_length)(problem, H->block);
    H->has_long_flow = flow > TLI_LONG_FLOW;
    if (flow > 0) tli_log(h, 2, "aggregation: a flow of length %.0f", flow);
    if (FN(hierarchy_build)(H, problem, again)) return h->status;
    const tli_solver *last = H->grid[H->levels - 1].direct;
    H->solver.indefinite = last && last->indefinite;
    H->solver.singular = last && last->singular && H->levels == 1;
    H->solver.cost.application = TLI_WORK_PER_BYTE * tli_max(h, traffic(H));
    return TL_OK;
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    return compute((tli_hierarchy *)solver, problem, false);
}

/* The aggregates stand for the basis. */
static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    tli_hierarchy *H = (tli_hierarchy *)*solver;
    FN(hierarchy_clear)(H);
    if (!keep_basis) {
        tli_release(&H->structure);
        H->levels = 0;
    }
    return compute(H, problem, true);
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const tli_hierarchy *H = (const tli_hierarchy *)solver;
    const tli_grid *top = H->grid;
    tli_context *h = solver->arena.h;
    for (int k = 0; k < H->levels; k++) tli_describe_level(d, H->grid[k].size);
    d->plan = *solver->plan;
    if (d->plan.repartition == TLI_AUTO) d->plan.repartition = H->layout.moves;
    d->subdomains = top->size.ranks;
    d->largest_subdomain = (int64_t)tli_max(h, H->layout.rows);
    d->local_subdomains = top->nodes > 0;
    d->traffic = traffic(H);
    d->vectors = TLI_NEW(arena, int, 1);
    if (d->vectors) *d->vectors = H->levels > 1 ? top->aggregates.count * top[1].block : 0;
    return tli_agree(h);
}

static void release(tli_solver *solver) {
    tli_hierarchy *H = (tli_hierarchy *)solver;
    FN(hierarchy_clear)(H);
    tli_release(&H->structure);
    tli_release(&H->layout.arena);
}

const tli_method FN(aggregation_method) = {
    .name = "aggregation",
    .id = TLI_AGGREGATION,
    .advice = "method=auto, or give the rigid body modes (tl_set_coordinates) if this is elasticity",
    .bytes = all_bytes,
    .search_size = sizeof(tli_aggregation_search),
    .next = FN(aggregation_next),
    .take = FN(aggregation_take),
    .estimate = estimate,
    .build = build,
    .refresh = refresh,
    .reserve = FN(hierarchy_reserve),
    .apply = FN(hierarchy_apply),
    .describe = describe,
    .release = release};
