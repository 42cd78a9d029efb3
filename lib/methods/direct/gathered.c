/* method=direct on one rank: rank 0 gathers the matrix, and factorizes it on its threads. */
#include <limits.h>
#include <string.h>

#include "factor/parts.h"
#include "methods/direct/cost.h"
#include "methods/direct/direct.h"
#include "methods/direct/whole.h"

/* Single precision serves a coarse matrix if a trial solve errs by less: nothing amplifies that. */
#define SINGLE_ERROR 5e-3

typedef struct {
    tli_solver solver;
    tli_level_size size;
    bool symmetric, hermitian; /* A is */
    tli_whole whole;
    double gather_work;

    /* On rank 0. */
    tli_factor_policy policy;
    bool one_thread; /* more would not fit in memory */
    int factorizations;
    tli_parts factors;
    int width;
    scalar *vectors, *slots; /* in the layout's arena */
} gathered;

/* ---- The matrix and its analysis ---- */

static void set_policy(gathered *g, const tli_problem *problem) {
    const tli_plan *plan = g->solver.plan;
    const tli_whole *W = &g->whole;
    g->policy = (tli_factor_policy){
        .kernels = FN(kernel_set)(plan->kernel),
        .builtin = plan->coarse_solver,
        .single_error = plan->storage == TLI_STORE_SINGLE ? SINGLE_ERROR : 0,
        .symmetric = W->symmetric,
        .hermitian = W->hermitian,
        .ignores_additions = true,
        .strong_diagonal = W->strong_diagonal,
        .block = W->matched ? 1 : plan->block_size,
        .null_pivot = tli_null_pivot(problem),
        .threads = g->one_thread ? 1 : tli_direct_threads(problem),
        .uses = (int)fmin(INT_MAX, fmax(2.0 * g->factorizations, 1 + problem->refreshes))};
}

static tli_agreed gather(gathered *g, const tli_problem *problem) {
    tli_context *h = problem->A->arena.h;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    g->size = (tli_level_size){problem->A->global_rows, problem->survey->nonzeros, 1};
    g->symmetric = problem->survey->symmetric;
    g->hermitian = problem->survey->hermitian;
    g->gather_work = FN(gather_work)(problem);
    if (FN(whole_gather)(problem, g->solver.plan, &g->whole)) return h->status;
    g->solver.hermitian = g->whole.hermitian;
    set_policy(g, problem);
    return TL_OK;
}

static tli_agreed open_solver(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    tli_plan plan = *given;
    if (plan.coarse_solver == TLI_AUTO) plan.coarse_solver = TLI_FRONTAL;
    if (plan.storage == TLI_AUTO) plan.storage = TLI_STORE_DOUBLE;
    gathered *g = FN(solver_new)(h, &FN(gathered_method), &plan, sizeof *g);
    *solver = (tli_solver *)g;
    if (tli_agree(h) || !g) return h->status;
    g->factors = (tli_parts){.symbolic.h = h, .values.h = h};
    return gather(g, problem);
}

/* Rank 0 does the work. The others sleep meanwhile if it uses their cores. */
static tli_agreed on_first_rank(gathered *g, int (*work)(gathered *g)) {
    tli_context *h = g->solver.arena.h;
    bool borrows = tli_any(h, !h->rank && g->policy.threads > h->threads);
    if (!h->rank) work(g);
    if (borrows) tli_comm_sleep(h->comm);
    return tli_agree(h);
}

static int analyse(gathered *g) { return FN(parts_analyse)(&g->policy, &g->whole.matrix, &g->factors); }

/* Rank 0's cost becomes every rank's. Until there are factors, the set-up is only what is left of it. */
static void share_cost(gathered *g) {
    tli_context *h = g->solver.arena.h;
    tli_parts_cost own = FN(parts_cost)(&g->policy, &g->factors, tli_lent_factor(h, g->policy.threads));
    own.peak_bytes = FN(parts_cost)(&g->policy, &g->factors, g->policy.threads).peak_bytes;
    double spent = g->width ? g->gather_work + g->factors.work : 0;
    double matrix_bytes = (double)g->size.entries * (sizeof(scalar) + sizeof(int));
    double refill = FN(parts_may_refactor)(&g->factors) && !g->whole.layout.moves
                        ? TLI_PASS_PER_ENTRY * PARTS * (double)g->size.entries
                        : g->gather_work;
    double cost[] = {spent + own.factor, tli_carrying_work(h, g->size.rows) + own.solve,
                     own.peak_bytes + matrix_bytes, refill + own.refresh};
    tli_reduce(h, cost, 4, TLI_MAX_DOUBLE);
    g->solver.cost = (tli_cost){cost[0], cost[1], cost[2], .iterations = 1, .refresh = cost[3]};
}

/* No factorization that fits in the room takes more flops than a dense one of that size. */
static double flop_limit(const tli_problem *problem) {
    double per_flop = tli_shared_work(problem, TLI_FRONTAL_PER_FLOP, 0);
    double by_work = problem->allowance > 0 ? problem->allowance / per_flop : INFINITY;
    double ranks = TLI_HAVE_MUMPS ? problem->A->arena.h->size : 1;
    double by_memory =
        problem->room > 0 ? PARTS * PARTS * pow(ranks * problem->room / sizeof(scalar), 1.5) : INFINITY;
    return isfinite(TLI_MIN(by_work, by_memory)) ? TLI_MIN(by_work, by_memory) : 0;
}

static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    if (open_solver(problem, plan, solver) || !*solver) return h->status;
    gathered *g = (gathered *)*solver;
    g->policy.flop_limit = flop_limit(problem);
    if (on_first_rank(g, analyse)) return h->status;
    g->policy.flop_limit = 0;

    /* Each thread has its own fronts. */
    double bytes = FN(parts_cost)(&g->policy, &g->factors, g->policy.threads).peak_bytes;
    g->one_thread = problem->room > 0 && TLI_MEMORY_FOR_DELAYS * bytes > problem->room;
    if (g->one_thread) g->policy.threads = 1;
    share_cost(g);
    if (tli_any(h, g->factors.too_costly)) g->solver.obstacle = "its factors would be too large";
#if TLI_HAVE_MUMPS
    if (plan->coarse_solver == TLI_AUTO && !g->solver.obstacle) return FN(spread_if_it_pays)(problem, solver);
#endif
    return TL_OK;
}

/* ---- The factors ---- */

static int width_for(const gathered *g, int count) {
    int lanes = g->policy.kernels.for_double->lanes;
    return count == 1 ? 1 : (count + lanes - 1) / lanes * lanes;
}

static int reserve(tli_solver *solver, int count, bool transposed) {
    (void)transposed;
    gathered *g = (gathered *)solver;
    tli_layout *layout = &g->whole.layout;
    const tli_parts *F = &g->factors;
    int width = width_for(g, count);
    if (width <= g->width) return TL_OK;
    scalar *room = TLI_NEW(&layout->arena, scalar, ((int64_t)F->n + F->slots) * width);
    if (!room || FN(layout_reserve)(layout, width)) return tli_status(solver->arena.h);
    tli_drop(&layout->arena, g->vectors);
    g->vectors = room;
    g->slots = room + (size_t)F->n * width;
    g->width = width;
    return TL_OK;
}

/* If A is singular, the solver adds pivots, which gives a generalized inverse. */
static int factorize(gathered *g) {
    if ((!g->factors.part || g->factors.too_costly) && analyse(g)) return tli_status(g->solver.arena.h);
    g->factorizations++;
    return FN(parts_factorize)(&g->policy, &g->whole.matrix, &g->factors);
}

/* The analysis stays unless the pattern has changed, or the factorizations so far would have repaid a longer
 * one.
 */
static int factorize_again(gathered *g) {
    if (g->factorizations >= g->factors.repaid_after || !FN(parts_fit)(&g->factors, &g->whole.matrix))
        tli_parts_release(&g->factors);
    return factorize(g);
}

static void share_findings(gathered *g) {
    tli_context *h = g->solver.arena.h;
    int found[] = {g->factors.added > 0,
                   !h->rank && !g->factors.definite && g->solver.plan->coarse_solver == TLI_FRONTAL,
                   !h->rank && g->factors.stable};
    tli_reduce(h, found, 3, TLI_MAX_INT);
    g->solver.trust = found[2] ? TLI_PROVEN : TLI_LIKELY;
    g->solver.rebuilds = true;
    g->solver.singular = found[0];
    g->solver.indefinite = g->solver.hermitian && found[1];
    g->solver.obstacle = NULL;
}

static tli_agreed make_factors(gathered *g, int (*how)(gathered *g)) {
    tli_context *h = g->solver.arena.h;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    if (on_first_rank(g, how)) return h->status;
    tli_release(&g->whole.arena);
    reserve(&g->solver, 1, false);
    if (tli_agree(h)) return h->status;
    share_cost(g);
    share_findings(g);
    return TL_OK;
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    (void)problem;
    return make_factors((gathered *)solver, factorize);
}

/* Whether rank 0 holds all of A, and its symmetry is as it was. */
static bool is_alike(const gathered *g, const tli_problem *problem) {
    const tli_survey *s = problem->survey;
    return !g->whole.layout.moves && s->symmetric == g->symmetric && s->hermitian == g->hermitian;
}

/* Returns whether the new values have overwritten the factors. They keep the matching and the scales, since
 * each pivot is tested. */
static bool refactors(gathered *g, const tli_problem *problem) {
    tli_context *h = g->solver.arena.h;
    bool done = !h->rank && FN(parts_may_refactor)(&g->factors) && !FN(whole_again)(problem->A, &g->whole) &&
                FN(parts_refactor)(&g->policy, &g->whole.matrix, &g->factors);
    tli_release(&g->whole.arena);
    return tli_any(h, done);
}

/* Returns whether the old scales serve, and then has the matrix ready. */
static bool keeps_scales(gathered *g, const tli_problem *problem) {
    tli_context *h = g->solver.arena.h;
    tli_whole *W = &g->whole;
    return tli_any(h, !h->rank && !W->matched && !FN(whole_again)(problem->A, W) && FN(whole_suits)(W));
}

/* The factors go first, so that this takes no more memory than the set-up did. */
static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    (void)keep_basis;
    gathered *g = (gathered *)*solver;
    tli_context *h = g->solver.arena.h;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    if (is_alike(g, problem) && refactors(g, problem)) {
        share_findings(g);
        return TL_OK;
    }
    tli_release(&g->factors.values);
    tli_drop(&g->whole.layout.arena, g->vectors);
    g->vectors = NULL;
    g->width = 0;

    if (is_alike(g, problem) && keeps_scales(g, problem)) {
        set_policy(g, problem);
    } else {
        tli_whole_release(&g->whole);
        if (!tli_agree(h)) gather(g, problem);
    }
    return tli_agree(h) ? h->status : make_factors(g, factorize_again);
}

/* ---- Solves ---- */

/* The matching is on the side of the rows: the input, or the transposed solve's output. */
TLI_INLINE void solve_whole(const gathered *g, bool transposed, size_t width) {
    const tli_parts *F = &g->factors;
    const int *row_of = g->whole.row_of;
    const int *in = transposed ? F->column_slot : F->row_slot,
              *out = transposed ? F->row_slot : F->column_slot;
    if (F->slots > F->n) memset(g->slots, 0, F->slots * width * sizeof(scalar));
    for (int j = 0; j < F->n; j++) {
        const scalar *from = g->vectors + (transposed ? j : row_of[j]) * width;
        for (size_t c = 0; c < width; c++) g->slots[in[j] * width + c] = from[c];
    }
    FN(parts_solve)(g->policy.kernels, F, transposed, g->slots, (int)width);
    for (int j = 0; j < F->n; j++) {
        scalar *to = g->vectors + (transposed ? row_of[j] : j) * width;
        for (size_t c = 0; c < width; c++) to[c] = g->slots[out[j] * width + c];
    }
}

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    gathered *g = (gathered *)solver;
    tli_layout *layout = &g->whole.layout;
    int width = width_for(g, from.count);
    FN(layout_in)(layout, transposed ? TLI_UNKNOWNS : TLI_ROWS, from, g->vectors, width);
    if (!solver->arena.h->rank && width == 1) solve_whole(g, transposed, 1);
    if (!solver->arena.h->rank && width > 1) solve_whole(g, transposed, (size_t)width);
    FN(layout_out)(layout, transposed ? TLI_ROWS : TLI_UNKNOWNS, g->vectors, width, to);
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const gathered *g = (const gathered *)solver;
    d->traffic += g->factors.bytes + 2.0 * g->whole.layout.given_rows * sizeof(scalar);
    tli_agreed status = tli_describe_direct(solver, g->size, arena, d);
    if (d->levels > 1) return status;
    d->factor_flops = FN(parts_cost)(&g->policy, &g->factors, 1).flops;
    d->plan.matching = g->whole.matched;
    return status;
}

static void release(tli_solver *solver) {
    gathered *g = (gathered *)solver;
    tli_whole_release(&g->whole);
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
