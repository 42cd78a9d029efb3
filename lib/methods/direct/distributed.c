/* method=direct by MUMPS, over some or all of the ranks. Right-hand sides and solutions stay distributed. */
#include <limits.h>
#include <string.h>

#include "factor/mumps.h"
#include "factor/mumps_usable.h"
#include "methods/direct/direct.h"

enum { ROWS_PER_RANK = 500 }; /* fewer are not worth a rank's messages */

/* On one rank MUMPS takes so many times as long as the built-in solver, and it gains with this power of the
 * ranks. Its largest rank holds so many times its share. Less work than this is not worth spreading. */
#define HANDICAP 3.0
#define SCALING 0.7
#define IMBALANCE 2.5
#define LEAST_WORK 1e9

typedef struct {
    tli_solver solver;
    tli_level_size size;
    tli_context *h;
    bool has_comm, member; /* of the ranks that take part */
    tli_comm comm;
    tli_mumps mumps;
    int rows, solved;
    tli_scatter in, out[2]; /* MUMPS returns the solution in an order of its own, for each op */
    scalar *column, *right, *solution;
} distributed;

static void factorize(const tli_problem *problem, const tli_sparse *K, distributed *d) {
    TLI_SCRATCH(scratch, d->h);
    int64_t room = K->start[K->rows];
    tli_mumps_matrix A = {(int)K->global_rows,
                          0,
                          TLI_NEW(&scratch, MUMPS_INT, room),
                          TLI_NEW(&scratch, MUMPS_INT, room),
                          K->value,
                          problem->survey->symmetric};
    if (tli_agree(d->h) || !d->member) return;
    for (int i = 0; i < K->rows; i++)
        for (int64_t k = K->start[i]; k < K->start[i + 1]; k++) {
            A.row[A.count] = (MUMPS_INT)(K->first + i + 1);
            A.column[A.count] = (MUMPS_INT)(tli_global(K, K->column[k]) + 1);
            A.value[A.count] = A.value[k]; /* K is a copy, which is not needed again */
            A.count += !A.symmetric || A.column[A.count] <= A.row[A.count];
        }
    FN(mumps_factor)(d->h, d->comm, &A, tli_null_pivot(problem), &d->mumps);
}

/* A solve for each op tells which entries of the solution each rank gets. */
static tli_agreed route_solution(tli_arena *arena, const tli_sparse *K, const tli_sparse *moved,
                                 distributed *d) {
    TLI_SCRATCH(scratch, d->h);
    tli_mumps_state *id = &d->mumps.id;
    d->solved = !d->member ? 0 : id->info[22];
    d->column = TLI_NEW(arena, scalar, d->rows);
    d->right = TLI_ZERO(arena, scalar, moved->rows);
    d->solution = TLI_NEW(arena, scalar, d->solved);
    id->irhs_loc = TLI_NEW(arena, MUMPS_INT, moved->rows);
    id->isol_loc = TLI_NEW(arena, MUMPS_INT, d->solved);
    int64_t *number = TLI_NEW(&scratch, int64_t, d->solved);
    if (tli_agree(d->h)) return d->h->status;
    for (int i = 0; i < moved->rows; i++) id->irhs_loc[i] = (MUMPS_INT)(moved->first + i + 1);
    id->icntl[19] = 10; /* ICNTL(20): a distributed right-hand side */
    id->icntl[20] = 1;  /* ICNTL(21): a distributed solution */
    id->nrhs = 1;
    id->nloc_rhs = id->lrhs_loc = moved->rows;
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

static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    const tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    distributed *d = FN(solver_new)(h, &FN(mumps_method), plan, sizeof *d);
    *solver = (tli_solver *)d;
    if (A->global_rows > INT_MAX)
        tli_fail(h, TL_ERR_MEMORY, "a matrix has too many rows for MUMPS; use more levels");
    if (tli_agree(h) || !d) return h->status;
    d->h = h;
    d->solver.rebuilds = true;
    d->rows = A->rows;
    d->solver.hermitian = problem->survey->hermitian;
    d->size = (tli_level_size){A->global_rows, problem->survey->nonzeros, 0};
    return TL_OK;
}

tli_agreed FN(spread_if_it_pays)(const tli_problem *problem, tli_solver **solver) {
    int ranks = problem->A->arena.h->size;
    tli_cost cost = (*solver)->cost;
    tli_plan plan = *(*solver)->plan;
    double speedup = pow(ranks, SCALING) / HANDICAP, shrinkage = ranks / IMBALANCE;
    bool faster = speedup > 1 && cost.setup > LEAST_WORK;
    bool fits = problem->room > 0 && cost.bytes > problem->room && cost.bytes < shrinkage * problem->room;
    if ((!faster && !fits) || !tli_has_mumps(problem->A->arena.h)) return TL_OK;
    FN(solver_release)(solver);
    plan.coarse_solver = TLI_MUMPS;
    if (estimate(problem, &plan, solver)) return problem->A->arena.h->status;
    (*solver)->cost = (tli_cost){cost.setup / speedup, cost.application / speedup, cost.bytes / shrinkage,
                                 .iterations = cost.iterations};
    return TL_OK;
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    distributed *d = (distributed *)solver;
    tli_context *h = d->h;
    tli_sparse *K = problem->A, moved;
    int64_t ranks = TLI_MIN(h->size, TLI_MAX(2, K->global_rows / ROWS_PER_RANK));
    int group = (int)((h->size + ranks - 1) / ranks);
    tli_enter_stage(h, TLI_STAGE_FACTOR);
    d->size.ranks = (h->size + group - 1) / group;
    d->member = h->rank % group == 0;
    d->comm = tli_comm_subset(h->comm, d->member);
    d->has_comm = true;
    if (!FN(move_to_fewer)(K, group, &solver->arena, &d->in, &moved)) {
        factorize(problem, &moved, d);
        if (!tli_agree(h)) route_solution(&solver->arena, K, &moved, d);
    }
    tli_release(&moved.arena);
    return h->status;
}

static tli_agreed refresh(tli_solver **solver, const tli_problem *problem, bool keep_basis) {
    (void)keep_basis;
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
    description->traffic += (double)d->mumps.booked + 2.0 * d->rows * sizeof(scalar);
    return tli_describe_direct(solver, d->size, arena, description);
}

static void release(tli_solver *solver) {
    distributed *d = (distributed *)solver;
    FN(mumps_close)(&d->mumps);
    if (d->has_comm) tli_comm_free(&d->comm);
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
