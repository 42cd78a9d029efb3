/* method=aggregation levels=1: ILU(0) on each rank's rows, or the diagonal. It needs no message, and a
 * refresh computes the numbers again in the arrays that it has. */
#include "methods/aggregation/forecast.h"
#include "methods/aggregation/hierarchy.h"
#include "methods/aggregation/ilu.h"

/* ILU that drops less than this is nearly exact. Threads would spoil that by their order of the nodes, and
 * further down, single precision would too. */
#define FEW_DROPPED 0.03
#define NONE_DROPPED 1e-5
/* Dominance of the diagonal spares the test if it guarantees so many iterations. ILU takes under half. */
#define GUARANTEED_DIAGONAL 50
#define GUARANTEED_ILU 100

/* The work of set-up. */
#define DIAGONAL_PER_ENTRY 1.0
#define PATTERN_PER_ENTRY 3.0
#define ILU_PER_ENTRY 3.0
#define ILU_PER_UPDATE 0.8

typedef struct {
    tli_solver solver;
    tli_level_size size;
    bool in_chunks, pivots_only, hermitian;
    double *unit; /* NULL, or the test's units, in which the diagonal is 1 */
    tli_layout layout;
    tli_schedule schedule;

    tli_arena pattern, numbers, adjoints, vectors;
    tli_smoother factors, adjoint;
    tli_substituter *substitute;
    bool has_adjoint;
    int width;
    scalar *x; /* for vectors that cannot be solved where they lie */
} one_level;

static const tli_method method;

static bool is_diagonal(const one_level *o) { return o->solver.plan->smoother == TLI_DIAGONAL; }

/* The bytes that one application reads and writes, for so many real numbers in the triangles. */
static double traffic(const tli_plan *plan, double numbers, double rows) {
    double b = plan->block_size, vectors = plan->smoother == TLI_DIAGONAL ? 2 : 4;
    double bytes = plan->storage == TLI_STORE_SINGLE ? sizeof(float) : sizeof(double);
    return numbers * (bytes + sizeof(int) / (PARTS * b * b)) + rows * (vectors + b) * sizeof(scalar);
}

static double built_traffic(const one_level *o) {
    const tli_smoother *s = &o->factors;
    double blocks = (double)s->lower.start[s->nodes] + s->upper.start[s->nodes];
    return traffic(o->solver.plan, blocks * s->block * s->block * PARTS, o->layout.rows);
}

/* The iterations that a dominant diagonal guarantees, or infinity. Fluxes that are conserved make it dominate
 * the columns, and perhaps not the rows. To see that takes a pass over A, which is cheaper than a test. */
static double guarantee(one_level *o, const tli_problem *problem, bool by_columns_too) {
    const tli_survey *survey = problem->survey;
    double enough = is_diagonal(o) ? GUARANTEED_DIAGONAL : GUARANTEED_ILU;
    double most = FN(most_iterations)(problem, survey->jacobi_bound);
    if (most > enough && by_columns_too && problem->testing == TLI_TEST_UNPROVEN && !survey->symmetric &&
        !survey->zero_diagonals && FN(has_column_bound)(problem->A, pow(problem->tolerance, 1 / enough)))
        most = enough;
    o->solver.trust = most <= enough ? TLI_PROVEN : TLI_LIKELY;
    return most;
}

static void predict(one_level *o, const tli_problem *problem, const tli_forecast *f) {
    const tli_plan *plan = o->solver.plan;
    const tli_sparse *A = problem->A;
    double size[] = {(double)A->start[A->rows] * PARTS, A->rows};
    tli_reduce(A->arena.h, size, 2, TLI_MAX_DOUBLE);
    double updates = o->pivots_only ? 0 : PARTS * f->updates / plan->block_size;
    double per_entry =
        is_diagonal(o) ? DIAGONAL_PER_ENTRY : PATTERN_PER_ENTRY + ILU_PER_ENTRY + ILU_PER_UPDATE * updates;
    double bytes = traffic(plan, is_diagonal(o) ? 0 : size[0] - PARTS * size[1], size[1]);
    double likely = FN(likely_iterations)(f, plan->smoother, problem->tolerance);
    double most = guarantee(o, problem, !f->is_graph && likely <= TLI_USABLE);
    o->solver.cost = (tli_cost){.setup = per_entry * size[0],
                                .application = TLI_WORK_PER_BYTE * bytes,
                                .bytes = bytes,
                                .iterations = fmin(likely, most)};
    o->solver.cost.refresh = o->solver.cost.setup - (is_diagonal(o) ? 0 : PATTERN_PER_ENTRY * size[0]);
}

static const char *obstacle_to(const tli_problem *problem, const tli_forecast *f, int block) {
    const tli_survey *survey = problem->survey;
    bool both_signs = survey->positive_diagonals && survey->positive_diagonals < problem->A->global_rows;
    if (survey->zero_diagonals && (block == 1 || survey->hermitian)) return "the diagonal has zeros";
    if (survey->free_hermitian && both_signs) return "the diagonal has both signs";
    return f->is_wave ? "in many rows the couplings pull harder than the diagonal" : NULL;
}

tli_agreed FN(estimate_one_level)(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    const tli_survey *survey = problem->survey;
    tli_plan plan = *given;
    *solver = NULL;
    if (plan.levels > 1)
        return tli_fail_together(h, TL_ERR_OPTION,
                                 "smoother is for levels=1, and levels is %d; leave one of them out",
                                 plan.levels);
    plan.levels = 1;
    if (plan.block_size > TLI_LARGEST_BLOCK) plan.block_size = 1;
    tli_forecast f = FN(forecast)(problem, plan.block_size);
    if (plan.smoother == TLI_AUTO)
        plan.smoother = f.is_graph || !survey->off_diagonal ? TLI_DIAGONAL : TLI_ILU;
    if (plan.storage == TLI_AUTO)
        plan.storage = f.dropped < NONE_DROPPED ? TLI_STORE_DOUBLE : TLI_STORE_SINGLE;
    if (plan.repartition == TLI_AUTO) plan.repartition = TLI_OFF;

    one_level *o = FN(solver_new)(h, &method, &plan, sizeof *o);
    *solver = (tli_solver *)o;
    if (tli_agree(h) || !o) return h->status;
    o->pattern = o->numbers = o->adjoints = o->vectors = (tli_arena){.h = h};
    o->in_chunks = f.dropped >= FEW_DROPPED;
    o->pivots_only = plan.block_size == 1 && (!f.has_triangles || is_diagonal(o));
    o->solver.rebuilds = true;
    if (f.is_scaled) o->unit = TLI_NEW(&o->solver.arena, double, problem->A->rows);
    if (f.is_scaled && tli_agree(h)) return h->status;
    predict(o, problem, &f);
    if (o->solver.trust != TLI_PROVEN) o->solver.obstacle = obstacle_to(problem, &f, plan.block_size);
    tli_log(h, 2,
            "one level: drops %.2g, with a margin of %.2g and %.2g updates an entry; expects %.0f iterations",
            f.dropped, f.margin, f.updates, o->solver.cost.iterations);
    return h->status;
}

/* ---- Set-up ---- */

static int allocate_numbers(one_level *o, bool is_single) {
    tli_smoother *s = &o->factors;
    size_t size = is_single ? sizeof(single) : sizeof(scalar);
    int64_t square = (int64_t)s->block * s->block;
    tli_release(&o->numbers);
    s->single = is_single;
    s->inverse = TLI_NEW(&o->numbers, scalar, s->nodes * square);
    tli_allocate_values(&o->numbers, s->lower.start[s->nodes] * square, size, &s->lower);
    tli_allocate_values(&o->numbers, s->upper.start[s->nodes] * square, size, &s->upper);
    o->substitute = TLI_KERNEL_FOR(substitute, o->solver.plan->kernel, is_single);
    return tli_status(o->numbers.h);
}

static int analyse(one_level *o, const tli_sparse *B) {
    int block = o->solver.plan->block_size;
    if (is_diagonal(o))
        tli_schedule_in_any_order(B->rows / block, &o->schedule);
    else if (o->in_chunks)
        tli_schedule_sweeps(B, block, 1, &o->schedule);
    else
        tli_schedule_in_order(B->rows / block, &o->schedule);
    return FN(ilu_pattern)(&o->pattern, B, block, &o->schedule, is_diagonal(o), &o->factors);
}

static void factor(one_level *o, const tli_sparse *B, const tli_survey *survey) {
    bool one_sign = !survey->positive_diagonals || survey->positive_diagonals == B->global_rows;
    bool is_single = o->solver.plan->storage == TLI_STORE_SINGLE;
    tli_ilu_request request = {B, &o->schedule, survey->hermitian,
                               .definite = survey->free_hermitian && !survey->zero_diagonals && one_sign,
                               o->pivots_only};
    if ((!o->factors.inverse || o->factors.single != is_single) && allocate_numbers(o, is_single)) return;
    if (is_single && (SINGLE_FN(ilu_factor)(&request, &o->factors) || allocate_numbers(o, false))) return;
    FN(ilu_factor)(&request, &o->factors);
}

static int reserve(tli_solver *solver, int count, bool transposed) {
    one_level *o = (one_level *)solver;
    tli_context *h = solver->arena.h;
    int width = tli_width_for(count);
    if (width > o->width) {
        scalar *x = TLI_NEW(&o->vectors, scalar, (int64_t)o->layout.rows * width);
        if (!x || FN(layout_reserve)(&o->layout, width)) {
            tli_drop(&o->vectors, x);
            return tli_status(h);
        }
        tli_drop(&o->vectors, o->x);
        o->x = x;
        o->width = width;
    }
    if (!transposed || o->hermitian || o->has_adjoint) return TL_OK;
    o->has_adjoint = !(o->factors.single ? SINGLE_FN(smoother_adjoint)
                                         : FN(smoother_adjoint))(&o->adjoints, &o->factors, &o->adjoint);
    if (!o->has_adjoint) tli_release(&o->adjoints);
    return tli_status(h);
}

static void find_units(one_level *o, const tli_sparse *A) {
    for (int i = 0; i < A->rows; i++) {
        double diagonal = magnitude(tli_late_entry(A, i, i));
        o->unit[i] = diagonal > 0 ? 1 / sqrt(diagonal) : 1;
    }
    o->solver.unit = o->solver.row_scale = o->unit;
}

static tli_agreed compute(one_level *o, const tli_problem *problem, bool again) {
    tli_context *h = o->solver.arena.h;
    tli_sparse B;
    tli_release(&o->adjoints);
    o->has_adjoint = false;
    if (o->unit) find_units(o, problem->A);
    o->solver.obstacle = NULL;
    o->solver.hermitian = o->hermitian = problem->survey->hermitian;
    if (!FN(rows_in_layout)(problem->A, &o->layout, &B)) {
        tli_enter_stage(h, TLI_STAGE_FACTOR);
        if (again || !analyse(o, &B)) factor(o, &B, problem->survey);
        if (!tli_status(h)) reserve(&o->solver, 1, false);
    }
    tli_release(&B.arena);
    return tli_agree(h);
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    one_level *o = (one_level *)solver;
    tli_context *h = solver->arena.h;
    if (FN(distribute_rows)(problem, solver, &o->layout) || compute(o, problem, false)) return h->status;
    o->size = (tli_level_size){problem->A->global_rows, problem->survey->nonzeros,
                               (int)tli_sum(h, o->layout.rows > 0)};
    solver->cost.application = TLI_WORK_PER_BYTE * tli_max(h, built_traffic(o));
    return TL_OK;
}

static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    (void)keep_basis;
    one_level *o = (one_level *)*solver;
    guarantee(o, problem, o->solver.trust == TLI_PROVEN);
    return compute(o, problem, true);
}

/* ---- Application ---- */

typedef struct {
    const one_level *o;
    tli_sweep sweep;
    tli_substitution step;
} pass;

static void substitute_chunk(void *data, int chunk, int thread) {
    (void)thread;
    const pass *p = data;
    tli_chunk_span c = tli_span_of(&p->o->schedule, chunk);
    p->o->substitute(&p->sweep, p->step, c.begin, c.end);
}

static void solve(const one_level *o, bool adjoint, int width, const scalar *b, scalar *x) {
    int threads = o->solver.arena.h->threads;
    pass p = {o,
              {.smoother = adjoint ? &o->adjoint : &o->factors, .width = width, .b = b, .x = x},
              is_diagonal(o) ? TLI_SOLVE_DIAGONAL : TLI_SOLVE_LOWER};
    tli_for_chunks(&o->schedule, threads, TLI_FORWARD, substitute_chunk, &p);
    if (is_diagonal(o)) return;
    p.step = TLI_SOLVE_UPPER;
    tli_for_chunks(&o->schedule, threads, TLI_BACKWARD, substitute_chunk, &p);
}

/* A transpose is an adjoint between two conjugations. */
static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    one_level *o = (one_level *)solver;
    for (int first = 0, width; first < from.count; first += width) {
        width = tli_width_for(from.count - first);
        int count = TLI_MIN(width, from.count - first);
        tli_vectors in = tli_part_of(from, first, count, transposed),
                    out = tli_part_of(to, first, count, transposed);
        bool reads = tli_is_plain_vector(in) && !o->layout.moves,
             writes = tli_is_plain_vector(out) && !o->layout.moves;
        if (!reads) FN(layout_in)(&o->layout, TLI_ROWS, in, o->x, width);
        solve(o, transposed && !o->hermitian, width, reads ? in.at : o->x, writes ? out.at : o->x);
        if (!writes) FN(layout_out)(&o->layout, TLI_ROWS, o->x, width, out);
    }
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const one_level *o = (const one_level *)solver;
    tli_context *h = solver->arena.h;
    if (!tli_describe_level(d, o->size)) return TL_OK;
    d->plan = *solver->plan;
    d->subdomains = o->size.ranks;
    d->largest_subdomain = (int64_t)tli_max(h, o->layout.rows);
    d->local_subdomains = o->layout.rows > 0;
    d->traffic = built_traffic(o);
    d->vectors = TLI_ZERO(arena, int, 1);
    return tli_agree(h);
}

static void release(tli_solver *solver) {
    one_level *o = (one_level *)solver;
    tli_release(&o->pattern);
    tli_release(&o->numbers);
    tli_release(&o->adjoints);
    tli_release(&o->vectors);
    tli_release(&o->layout.arena);
}

static const tli_method method = {.name = "aggregation",
                                  .estimate = FN(estimate_one_level),
                                  .build = build,
                                  .refresh = refresh,
                                  .reserve = reserve,
                                  .apply = apply,
                                  .describe = describe,
                                  .release = release};
