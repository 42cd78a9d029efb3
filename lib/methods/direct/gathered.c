/* method=direct on one rank: rank 0 gathers the matrix, scales it, and factorizes it on its threads. */
#include <limits.h>
#include <string.h>

#include "factor/parts.h"
#include "factor/prepare.h"
#include "methods/direct/direct.h"

/* Single precision serves a coarse matrix if a trial solve errs by less: nothing amplifies that. */
#define SINGLE_ERROR 5e-3
/* From so many entries on, the other ranks lend their cores to the factorization. */
enum { LENDING_ENTRIES = 50000 };

typedef struct {
    tli_solver solver;
    tli_level_size size;
    bool symmetric, hermitian; /* A is */
    tli_layout layout;         /* takes vectors to rank 0, and scales them. Its arena has all arrays here */
    bool matched;

    /* On rank 0. */
    tli_arena setup; /* holds the scaled matrix until it is factorized */
    tl_matrix scaled;
    int *row_of; /* row j of the scaled matrix is row row_of[j] of A */
    tli_factor_policy policy;
    bool one_thread; /* more would not fit in memory */
    tli_parts factors;
    int width;
    scalar *whole, *slots;
} gathered;

/* scaled = P R W C without its zeros, for the matching P and the layout's scales R and C. */
static int scale_matrix(gathered *g, const tli_sparse *W) {
    tli_context *h = W->arena.h;
    int n = W->rows, at = 0;
    if (W->start[n] > INT_MAX)
        return tli_fail(h, TL_ERR_MEMORY,
                        "a matrix of %d rows has too many entries to be factorized on one rank; use "
                        "coarse_solver=mumps, or more levels",
                        n);
    int *start = TLI_NEW(&g->setup, int, n + 1), *column = TLI_NEW(&g->setup, int, W->start[n]);
    scalar *value = TLI_NEW(&g->setup, scalar, W->start[n]);
    if (!start || !column || !value) return tli_status(h);
    const scalar *given = W->value;
    const double *row_scale = g->layout.scale[TLI_ROWS], *column_scale = g->layout.scale[TLI_UNKNOWNS];
    for (int j = 0; j < n; j++) {
        int i = g->row_of[j];
        start[j] = at;
        for (int64_t k = W->start[i]; k < W->start[i + 1]; k++) {
            column[at] = W->column[k];
            value[at] = given[k] * row_scale[i] * column_scale[W->column[k]];
            at += given[k] != 0;
        }
    }
    start[n] = at;
    g->scaled = (tl_matrix){n, start, column, value, TLI_COMPLEX ? TL_COMPLEX : 0};
    return TL_OK;
}

/* Threshold pivoting delays fewer pivots in a matrix whose rows and columns have equal sums. */
static int balance(gathered *g) {
    tli_context *h = g->setup.h;
    TLI_SCRATCH(work, h);
    const tl_matrix *S = &g->scaled;
    int n = (int)S->rows;
    double *row_scale = TLI_NEW(&work, double, n), *scale = g->layout.scale[TLI_ROWS];
    if (!row_scale) return tli_status(h);
    for (int j = 0; j < n; j++) row_scale[j] = scale[g->row_of[j]];
    FN(balance)
    (&work, n, S->row_start, S->column, (scalar *)S->value, g->policy.symmetric || g->policy.hermitian,
     row_scale, g->layout.scale[TLI_UNKNOWNS]);
    for (int j = 0; j < n; j++) scale[g->row_of[j]] = row_scale[j];
    return tli_status(h);
}

/* W has all of its rows on rank 0. */
static tli_agreed prepare(gathered *g, tli_sparse *W, tli_survey *s, const tli_problem *problem) {
    tli_context *h = W->arena.h;
    const tli_plan *plan = g->solver.plan;
    tli_arena *arena = &g->layout.arena;
    if (FN(equilibrate)(W, plan->scaling, s)) return h->status;
    g->matched = plan->matching == TLI_ON;
    if (plan->matching == TLI_AUTO && !s->symmetric && !s->hermitian) {
        if (FN(survey_mirror)(W, s) || FN(survey_weigh)(W, s)) return h->status;
        g->matched = tli_wants_matching(s);
    }
    if (g->matched && FN(survey_weigh)(W, s)) return h->status;

    bool keeps_symmetry = !g->matched && s->scaling != TLI_SCALING_ROWS;
    g->solver.hermitian = keeps_symmetry && s->hermitian;
    g->policy = (tli_factor_policy){.kernels = FN(kernel_set)(plan->kernel),
                                    .builtin = plan->coarse_solver,
                                    .single_error = plan->storage == TLI_STORE_SINGLE ? SINGLE_ERROR : 0,
                                    .symmetric = keeps_symmetry && s->symmetric,
                                    .hermitian = keeps_symmetry && s->hermitian,
                                    .ignores_additions = true,
                                    .block = g->matched ? 1 : plan->block_size,
                                    .null_pivot = tli_null_pivot(problem)};
    g->layout.scale[TLI_ROWS] = TLI_COPY(arena, double, s->row_scale, W->rows);
    g->layout.scale[TLI_UNKNOWNS] = TLI_COPY(arena, double, s->column_scale, W->rows);
    g->row_of = TLI_NEW(arena, int, W->rows);
    for (int j = 0; g->row_of && j < W->rows; j++) g->row_of[j] = j;
    int unmatched;
    if (!tli_status(h) && g->matched && W->rows) tli_match(h, &s->weights, g->row_of, &unmatched);
    if (!tli_status(h)) scale_matrix(g, W);
    if (!tli_status(h) && plan->scaling == TLI_AUTO && s->small_diagonals) balance(g);
    return tli_agree(h);
}

static tli_agreed gather(gathered *g, const tli_problem *problem) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    g->size = (tli_level_size){A->global_rows, problem->survey->nonzeros, 1};
    g->symmetric = problem->survey->symmetric;
    g->hermitian = problem->survey->hermitian;
    tli_placement placement = {.rows = A->rows};
    bool spread = A->ranges[1] < A->global_rows;
    if ((spread && tli_place_on_fewer(&scratch, A, h->size, &placement)) ||
        FN(layout_place)(A, &placement, &g->layout))
        return h->status;
    if (!spread) return prepare(g, A, problem->survey, problem);
    tli_sparse W;
    tli_survey survey = {0};
    tli_scatter *scatter = g->layout.scatter;
    if (!FN(matrix_move)(A, placement.rows, &scatter[TLI_ROWS], &scatter[TLI_UNKNOWNS], &W) &&
        !FN(survey)(&W, &survey))
        prepare(g, &W, &survey, problem);
    tli_release(&survey.arena);
    tli_release(&W.arena);
    return h->status;
}

static tli_agreed open_solver(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    tli_plan plan = *given;
    if (plan.coarse_solver == TLI_AUTO) plan.coarse_solver = TLI_FRONTAL;
    if (plan.storage == TLI_AUTO) plan.storage = TLI_STORE_DOUBLE;
    gathered *g = FN(solver_new)(h, &FN(gathered_method), &plan, sizeof *g);
    *solver = (tli_solver *)g;
    if (tli_agree(h) || !g) return h->status;
    g->setup = (tli_arena){.h = h};
    g->factors = (tli_parts){.symbolic.h = h, .values.h = h};
    return gather(g, problem);
}

/* On rank 0. */
static int threads_for(const gathered *g) {
    const tli_context *h = g->setup.h;
    if (g->one_thread) return 1;
    return g->size.entries > LENDING_ENTRIES ? TLI_MAX(h->threads, h->threads_alone) : h->threads;
}

/* Rank 0's cost becomes every rank's. */
static void share_cost(gathered *g) {
    tli_context *h = g->setup.h;
    tli_parts_cost own = FN(parts_cost)(&g->policy, &g->factors, threads_for(g));
    double scaled_bytes = (double)g->size.entries * (sizeof(scalar) + sizeof(int));
    double cost[] = {own.factor, own.solve, own.peak_bytes + scaled_bytes};
    tli_reduce(h, cost, 3, TLI_MAX_DOUBLE);
    g->solver.cost = (tli_cost){cost[0], cost[1], cost[2], 1};
}

/* No factorization that fits in the room takes more flops than a dense one of that size. */
static double flop_limit(const tli_problem *problem) {
    double by_work = problem->allowance > 0 ? problem->allowance / TLI_DIRECT_PER_FLOP : INFINITY;
    double ranks = TLI_HAVE_MUMPS ? problem->A->arena.h->size : 1;
    double by_memory =
        problem->room > 0 ? PARTS * PARTS * pow(ranks * problem->room / sizeof(scalar), 1.5) : INFINITY;
    return isfinite(TLI_MIN(by_work, by_memory)) ? TLI_MIN(by_work, by_memory) : 0;
}

/* A coarse matrix is factorized whatever it costs, so only the caller's is analysed beforehand. */
static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    if (open_solver(problem, plan, solver) || !*solver || problem->depth) return h->status;
    gathered *g = (gathered *)*solver;
    g->policy.flop_limit = flop_limit(problem);
    if (!h->rank) FN(parts_analyse)(&g->policy, &g->scaled, &g->factors);
    g->policy.flop_limit = 0;
    if (tli_agree(h)) return h->status;
    /* Each thread has its own fronts. */
    double bytes = FN(parts_cost)(&g->policy, &g->factors, threads_for(g)).peak_bytes;
    g->one_thread = problem->room > 0 && TLI_MEMORY_FOR_DELAYS * bytes > problem->room;
    share_cost(g);
    if (tli_any(h, g->factors.too_costly)) g->solver.obstacle = "its factors would be too large";
#if TLI_HAVE_MUMPS
    if (plan->coarse_solver == TLI_AUTO && !g->solver.obstacle) return FN(spread_if_it_pays)(problem, solver);
#endif
    return TL_OK;
}

static int width_for(const gathered *g, int count) {
    int lanes = g->policy.kernels.for_double->lanes;
    return count == 1 ? 1 : (count + lanes - 1) / lanes * lanes;
}

static int reserve(tli_solver *solver, int count, bool transposed) {
    (void)transposed;
    gathered *g = (gathered *)solver;
    const tli_parts *F = &g->factors;
    int width = width_for(g, count);
    if (width <= g->width) return TL_OK;
    scalar *room = TLI_NEW(&g->layout.arena, scalar, ((int64_t)F->n + F->slots) * width);
    if (!room || FN(layout_reserve)(&g->layout, width)) return tli_status(solver->arena.h);
    tli_drop(&g->layout.arena, g->whole);
    g->whole = room;
    g->slots = room + (size_t)F->n * width;
    g->width = width;
    return TL_OK;
}

static void share_findings(gathered *g) {
    tli_context *h = g->setup.h;
    int found[] = {g->factors.added > 0,
                   !h->rank && !g->factors.definite && g->solver.plan->coarse_solver == TLI_FRONTAL};
    tli_reduce(h, found, 2, TLI_MAX_INT);
    g->solver.rebuilds = true;
    g->solver.singular = found[0];
    g->solver.indefinite = g->solver.hermitian && found[1];
    g->solver.obstacle = NULL;
}

/* If A is singular, the solver adds pivots, which gives a generalized inverse. */
static tli_agreed factorize(gathered *g, bool analysed) {
    tli_context *h = g->setup.h;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    g->policy.threads = threads_for(g);
    bool borrows = tli_any(h, !h->rank && g->policy.threads > h->threads);
    if (!h->rank && (analysed || !FN(parts_analyse)(&g->policy, &g->scaled, &g->factors)))
        FN(parts_factorize)(&g->policy, &g->scaled, &g->factors);
    if (borrows) tli_comm_sleep(h->comm);
    tli_release(&g->setup);
    if (!tli_status(h)) reserve(&g->solver, 1, false);
    if (tli_agree(h)) return h->status;
    share_cost(g);
    share_findings(g);
    return TL_OK;
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    (void)problem;
    gathered *g = (gathered *)solver;
    return factorize(g, g->factors.part && !g->factors.too_costly);
}

/* Returns whether the new values have overwritten the factors. They keep the matching and the scales, since
 * each pivot is tested. */
static bool refactors(gathered *g, const tli_problem *problem) {
    tli_context *h = g->setup.h;
    const tli_survey *s = problem->survey;
    if (g->layout.moves || s->symmetric != g->symmetric || s->hermitian != g->hermitian) return false;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    bool done = !h->rank && FN(parts_may_refactor)(&g->factors) && !scale_matrix(g, problem->A) &&
                FN(parts_refactor)(&g->policy, &g->scaled, &g->factors);
    tli_release(&g->setup);
    return tli_any(h, done);
}

/* Only the analysis is kept, so that this takes no more memory than the set-up did. */
static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    (void)keep_basis;
    gathered *g = (gathered *)*solver;
    tli_context *h = g->setup.h;
    if (refactors(g, problem)) {
        share_findings(g);
        return TL_OK;
    }
    tli_release(&g->factors.values);
    tli_release(&g->layout.arena);
    g->whole = NULL;
    g->width = 0;
    if (tli_agree(h) || gather(g, problem)) return h->status;
    return factorize(g, !h->rank && FN(parts_fit)(&g->factors, &g->scaled));
}

/* The matching is on the side of the rows: the input, or the transposed solve's output. */
static void solve_whole(const gathered *g, bool transposed, int width) {
    const tli_parts *F = &g->factors;
    const int *in = transposed ? F->column_slot : F->row_slot,
              *out = transposed ? F->row_slot : F->column_slot;
    size_t w = (size_t)width;
    memset(g->slots, 0, F->slots * w * sizeof(scalar));
    for (int j = 0; j < F->n; j++) {
        const scalar *from = g->whole + (transposed ? j : g->row_of[j]) * w;
        for (size_t c = 0; c < w; c++) g->slots[in[j] * w + c] = from[c];
    }
    FN(parts_solve)(g->policy.kernels, F, transposed, g->slots, width);
    for (int j = 0; j < F->n; j++) {
        scalar *to = g->whole + (transposed ? g->row_of[j] : j) * w;
        for (size_t c = 0; c < w; c++) to[c] = g->slots[out[j] * w + c];
    }
}

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    gathered *g = (gathered *)solver;
    int width = width_for(g, from.count);
    FN(layout_in)(&g->layout, transposed ? TLI_UNKNOWNS : TLI_ROWS, from, g->whole, width);
    if (!solver->arena.h->rank) solve_whole(g, transposed, width);
    FN(layout_out)(&g->layout, transposed ? TLI_ROWS : TLI_UNKNOWNS, g->whole, width, to);
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const gathered *g = (const gathered *)solver;
    d->traffic += g->factors.bytes + 2.0 * g->layout.given_rows * sizeof(scalar);
    tli_agreed status = tli_describe_direct(solver, g->size, arena, d);
    if (d->levels > 1) return status;
    d->factor_flops = FN(parts_cost)(&g->policy, &g->factors, 1).flops;
    d->plan.matching = g->matched;
    return status;
}

static void release(tli_solver *solver) {
    gathered *g = (gathered *)solver;
    tli_release(&g->setup);
    tli_release(&g->layout.arena);
    tli_parts_release(&g->factors);
}

const tli_method FN(gathered_method) = {.name = "direct",
                                        .exact = true,
                                        .estimate = estimate,
                                        .build = build,
                                        .refresh = refresh,
                                        .reserve = reserve,
                                        .apply = apply,
                                        .describe = describe,
                                        .release = release};
