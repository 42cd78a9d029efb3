/* method=direct by MUMPS, over some or all of the ranks. Right-hand sides and solutions stay distributed. */
#include <limits.h>
#include <string.h>

#include "factor/mumps.h"
#include "factor/mumps_usable.h"
#include "methods/direct/direct.h"

enum { ROWS_PER_RANK = 500 }; /* fewer are not worth a rank's messages */

/* Its largest rank holds so many times its share. Less work than this is not worth spreading. */
#define IMBALANCE 2.5
#define LEAST_WORK 1e9
/* The work of its analysis for each entry, and of a solve with no entries at all, which packs and probes. */
#define ANALYSIS_PER_ENTRY 150.0
#define SOLVE_OVERHEAD 1e5

typedef struct {
    tli_solver solver;
    tli_level_size size;
    tli_context *h;
    int group;             /* the first rank of each takes part */
    bool has_comm, member; /* of those ranks */
    tli_comm comm;
    bool analysed;
    tli_mumps mumps;
    tli_mumps_counts own;
    double serial_work; /* of the built-in solver, on the same flops and entries */

    tli_arena input; /* until the factorization */
    tli_mumps_matrix A;
    int64_t first_row; /* of those that MUMPS has on this rank */
    int moved_rows;

    tli_arena routes;
    int rows, solved;
    tli_scatter in, out[2]; /* MUMPS returns the solution in an order of its own, for each op */
    scalar *column, *right, *solution;
} distributed;

/* K's entries as triplets, in K's own array of values. */
static void list_entries(const tli_sparse *K, bool symmetric, tli_arena *arena, tli_mumps_matrix *A) {
    int64_t room = K->start[K->rows];
    *A = (tli_mumps_matrix){(int)K->global_rows,
                            0,
                            TLI_NEW(arena, MUMPS_INT, room),
                            TLI_NEW(arena, MUMPS_INT, room),
                            K->value,
                            symmetric};
    for (int i = 0; i < K->rows && A->row && A->column; i++)
        for (int64_t k = K->start[i]; k < K->start[i + 1]; k++) {
            A->row[A->count] = (MUMPS_INT)(K->first + i + 1);
            A->column[A->count] = (MUMPS_INT)(tli_global(K, K->column[k]) + 1);
            A->value[A->count] = A->value[k];
            A->count += !symmetric || A->column[A->count] <= A->row[A->count];
        }
}

static tli_agreed take_input(distributed *d, const tli_problem *problem) {
    tli_sparse moved;
    tli_release(&d->routes);
    if (!FN(move_to_fewer)(problem->A, d->group, &d->routes, &d->in, &moved))
        list_entries(&moved, problem->survey->symmetric, &d->input, &d->A);
    d->first_row = moved.first;
    d->moved_rows = moved.rows;
    tli_adopt(&d->input, &moved.arena);
    return tli_agree(d->h);
}

/* A solve reads a symmetric matrix's factor twice. */
static void count_cost(distributed *d, bool factorized) {
    tli_context *h = d->h;
    if (d->member) d->own = FN(mumps_counts)(&d->mumps, factorized);
    enum { FLOPS, ENTRIES, SUMS };
    double all[] = {[FLOPS] = d->own.flops, [ENTRIES] = d->own.entries};
    tli_reduce(h, all, SUMS, TLI_SUM_DOUBLE);
    double speedup = tli_mumps_speedup(d->size.ranks), reads = d->A.symmetric ? 2 : 1;
    double solve = TLI_WORK_PER_BYTE * reads * all[ENTRIES] * sizeof(scalar);
    d->serial_work = TLI_DIRECT_PER_FLOP * all[FLOPS] + TLI_DIRECT_PER_FACTOR_ENTRY * PARTS * all[ENTRIES];
    double factors = d->serial_work / speedup;
    d->solver.cost = (tli_cost){factors, SOLVE_OVERHEAD + solve / speedup, tli_max(h, d->own.bytes),
                                .iterations = 1, .refresh = factors};
    if (!factorized) return;
    d->solver.cost.setup += ANALYSIS_PER_ENTRY * (double)d->size.entries;
    double most = tli_max(h, d->own.flops);
    tli_log(h, 2, "MUMPS on %d ranks: %.3g flops, and %.3g on the busiest", d->size.ranks, all[FLOPS], most);
}

static tli_agreed analyse(distributed *d, const tli_problem *problem) {
    tli_context *h = d->h;
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    d->comm = tli_comm_subset(h->comm, d->member);
    d->has_comm = true;
    if (take_input(d, problem)) return h->status;
    if (d->member) FN(mumps_analyse)(h, d->comm, &d->A, &d->mumps);
    d->analysed = !tli_agree(h);
    if (d->analysed) count_cost(d, false);
    return h->status;
}

/* A solve for each op tells which entries of the solution each rank gets. */
static tli_agreed route_solution(distributed *d, const tli_sparse *K) {
    TLI_SCRATCH(scratch, d->h);
    tli_arena *arena = &d->routes;
    tli_mumps_state *id = &d->mumps.id;
    d->solved = !d->member ? 0 : id->info[22];
    d->column = TLI_NEW(arena, scalar, d->rows);
    d->right = TLI_ZERO(arena, scalar, d->moved_rows);
    d->solution = TLI_NEW(arena, scalar, d->solved);
    id->irhs_loc = TLI_NEW(arena, MUMPS_INT, d->moved_rows);
    id->isol_loc = TLI_NEW(arena, MUMPS_INT, d->solved);
    int64_t *number = TLI_NEW(&scratch, int64_t, d->solved);
    if (tli_agree(d->h)) return d->h->status;
    for (int i = 0; i < d->moved_rows; i++) id->irhs_loc[i] = (MUMPS_INT)(d->first_row + i + 1);
    id->icntl[19] = 10; /* ICNTL(20): a distributed right-hand side */
    id->icntl[20] = 1;  /* ICNTL(21): a distributed solution */
    id->nrhs = 1;
    id->nloc_rhs = id->lrhs_loc = d->moved_rows;
    id->rhs_loc = (void *)d->right;
    id->lsol_loc = d->solved;
    id->sol_loc = (void *)d->solution;
    for (int op = 0; op < 2; op++) {
        if (d->member && !FN(mumps_solve)(&d->mumps, op))
            for (int k = 0; k < d->solved; k++) number[k] = id->isol_loc[k] - 1;
        if (tli_scatter_create(arena, K->ranges, d->solved, number, NULL, sizeof(scalar), &d->out[op])) break;
    }
    return d->h->status;
}

static tli_agreed open_solver(const tli_problem *problem, const tli_plan *given, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    tli_plan plan = *given;
    plan.coarse_solver = TLI_MUMPS;
    distributed *d = FN(solver_new)(h, &FN(mumps_method), &plan, sizeof *d);
    *solver = (tli_solver *)d;
    if (A->global_rows > INT_MAX)
        tli_fail(h, TL_ERR_MEMORY, "a matrix has too many rows for MUMPS; use more levels");
    if (tli_agree(h) || !d) return h->status;

    int64_t ranks = TLI_MIN(h->size, TLI_MAX(2, A->global_rows / ROWS_PER_RANK));
    d->h = h;
    d->input = d->routes = (tli_arena){.h = h};
    d->group = (int)((h->size + ranks - 1) / ranks);
    d->member = h->rank % d->group == 0;
    d->rows = A->rows;
    d->size =
        (tli_level_size){A->global_rows, problem->survey->nonzeros, (h->size + d->group - 1) / d->group};
    d->solver.rebuilds = true;
    return TL_OK;
}

/* If MUMPS was not asked for, its analysis may yet show that one rank does better. */
static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    tli_context *h = problem->A->arena.h;
    if (open_solver(problem, plan, solver) || !*solver) return h->status;
    distributed *d = (distributed *)*solver;
    if (analyse(d, problem)) return h->status;
    if (plan->coarse_solver != TLI_MUMPS && d->serial_work <= LEAST_WORK && FN(gather_fits)(problem)) {
        FN(solver_release)(solver);
        return FN(gathered_method).estimate(problem, plan, solver);
    }

    /* The room is that of one rank alone on its node, and here all of them need theirs at once. */
    double mean_bytes = (double)tli_sum(h, (int64_t)d->own.bytes) / h->size;
    if (tli_any(h, problem->memory_share > 0 && mean_bytes > problem->memory_share))
        d->solver.obstacle = "its factors do not fit in memory";
    return TL_OK;
}

tli_agreed FN(spread_if_it_pays)(const tli_problem *problem, tli_solver **solver) {
    int ranks = problem->A->arena.h->size;
    tli_cost cost = (*solver)->cost;
    tli_plan plan = *(*solver)->plan;
    double speedup = tli_mumps_speedup(ranks), shrinkage = ranks / IMBALANCE;
    bool faster = speedup > 1 && cost.setup > LEAST_WORK;
    bool fits = problem->room > 0 && cost.bytes > problem->room && cost.bytes < shrinkage * problem->room;
    if ((!faster && !fits) || !tli_has_mumps(problem->A->arena.h)) return TL_OK;
    FN(solver_release)(solver);
    if (open_solver(problem, &plan, solver) || !*solver) return problem->A->arena.h->status;
    (*solver)->cost = (tli_cost){cost.setup / speedup, cost.application / speedup, cost.bytes / shrinkage,
                                 .iterations = cost.iterations};
    return TL_OK;
}

static tli_agreed factorize(distributed *d, const tli_problem *problem) {
    tli_context *h = d->h;
    d->solver.hermitian = problem->survey->hermitian;
    if (d->member) FN(mumps_factor)(&d->mumps, &d->A, tli_null_pivot(problem));
    tli_release(&d->input);
    if (tli_agree(h)) return h->status;
    count_cost(d, true);
    d->solver.obstacle = NULL;
    d->solver.indefinite = tli_any(h, d->member && FN(mumps_shows_both_signs)(&d->mumps));
    return route_solution(d, problem->A);
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    distributed *d = (distributed *)solver;
    return !d->analysed && analyse(d, problem) ? d->h->status : factorize(d, problem);
}

/* The analysis holds for as long as MUMPS is given the same triangles. */
static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    (void)keep_basis;
    distributed *d = (distributed *)*solver;
    if (d->A.symmetric == problem->survey->symmetric) {
        tli_enter_stage(d->h, TLI_STAGE_FACTOR);
        return take_input(d, problem) ? d->h->status : factorize(d, problem);
    }
    tli_plan plan = *(*solver)->plan;
    FN(solver_release)(solver);
    return FN(solver_build)(problem, &plan, solver);
}

static int reserve(tli_solver *solver, int count, bool transposed) {
    (void)solver, (void)count, (void)transposed; /* a block goes through one vector at a time */
    return TL_OK;
}

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    distributed *d = (distributed *)solver;
    for (int c = 0; c < from.count; c++) {
        for (int i = 0; i < d->rows; i++) {
            scalar b = tli_vector(from, c)[i * from.row_step];
            d->column[i] = from.conjugated ? conjugate(b) : b;
        }
        tli_fetch(&d->in, d->column, d->right, sizeof(scalar));
        if (d->member) FN(mumps_solve)(&d->mumps, transposed);
        tli_deliver(&d->out[transposed], d->solution, d->column, sizeof(scalar), TLI_ASSIGN);
        for (int i = 0; i < d->rows; i++)
            tli_vector(to, c)[i * to.row_step] = to.conjugated ? conjugate(d->column[i]) : d->column[i];
    }
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *description) {
    const distributed *d = (const distributed *)solver;
    description->traffic += (d->own.entries + 2.0 * d->rows) * sizeof(scalar);
    if (!description->levels) description->factor_flops = d->own.flops;
    return tli_describe_direct(solver, d->size, arena, description);
}

static void release(tli_solver *solver) {
    distributed *d = (distributed *)solver;
    FN(mumps_close)(&d->mumps);
    if (d->has_comm) tli_comm_free(&d->comm);
    tli_release(&d->input);
    tli_release(&d->routes);
}

const tli_method FN(mumps_method) = {.name = "direct",
                                     .exact = true,
                                     .estimate = estimate,
                                     .build = build,
                                     .refresh = refresh,
                                     .reserve = reserve,
                                     .apply = apply,
                                     .describe = describe,
                                     .release = release};
