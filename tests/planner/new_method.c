/* A method takes one file and one row of the table. This one is block Jacobi on the even and the odd
 * unknowns, whose two solvers come from the planner. */
#include "base/comm_mpi.h"
#include "cases.h"
#include "planner/planner.h"
#include "sparse/subset.h"

/* ---- The method ---- */

enum { BLOCKS = 2, HALVES_ID = TLI_METHODS };

typedef struct {
    tli_solver solver;
    tli_subset subset[BLOCKS];
    tli_solver *block[BLOCKS];
    scalar *part;
} halves;

static const tli_method halves_method;

/* It claims to be the cheapest of all, and leaves the truth to the test. */
static tli_agreed estimate(const tli_problem *problem, const tli_plan *plan, tli_solver **solver) {
    *solver = FN(solver_new)(problem->A->arena.h, &halves_method, plan, sizeof(halves));
    if (*solver) (*solver)->cost = (tli_cost){.iterations = 1};
    return tli_agree(problem->A->arena.h);
}

static tli_agreed build(tli_solver *solver, const tli_problem *problem) {
    halves *m = (halves *)solver;
    tli_sparse *A = problem->A;
    tli_plan request = *solver->plan;
    request.method = TLI_DIRECT;
    int count = A->rows / BLOCKS;
    int64_t *wanted = POOL(int64_t, count);
    m->part = POOL(scalar, count);
    for (int b = 0; b < BLOCKS && !solver->arena.h->status; b++) {
        for (int k = 0; k < count; k++) wanted[k] = A->first + BLOCKS * k + b;
        tli_sparse block = {0};
        tli_problem part = FN(block_problem)(problem, &block);
        if (!FN(subset_create)(&solver->arena, A->ranges, count, wanted, &m->subset[b]) &&
            !FN(submatrix)(A, &m->subset[b], &m->subset[b], &block))
            problem->plan_block(&part, &request, &m->block[b]);
        tli_release(&block.arena);
    }
    return solver->arena.h->status;
}

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    halves *m = (halves *)solver;
    for (int b = 0; b < BLOCKS; b++) {
        FN(subset_take)(&m->subset[b], 1, from.at, m->part);
        m->block[b]->method->apply(m->block[b], transposed, tli_one_vector(m->part), tli_one_vector(m->part));
        FN(subset_put)(&m->subset[b], 1, m->part, to.at);
    }
}

static void release(tli_solver *solver) {
    for (int b = 0; b < BLOCKS; b++) FN(solver_release)(&((halves *)solver)->block[b]);
}

static const tli_method halves_method = {.name = "halves",
                                         .id = HALVES_ID,
                                         .estimate = estimate,
                                         .build = build,
                                         .apply = apply,
                                         .release = release};

/* ---- Its test ---- */

enum { NODES = 8000 }; /* on each rank */

/* Two diffusing species on a line, which couple with this strength. */
static int species_row(const void *data, int i, void *entries) {
    int64_t row = (int64_t)test_rank * BLOCKS * NODES + i, rows = (int64_t)test_size * BLOCKS * NODES;
    tli_entry *entry = entries;
    *entry++ = (tli_entry){row, 2.001};
    *entry++ = (tli_entry){row ^ 1, *(const double *)data};
    if (row >= BLOCKS) *entry++ = (tli_entry){row - BLOCKS, -1};
    if (row + BLOCKS < rows) *entry++ = (tli_entry){row + BLOCKS, -1};
    return (int)(entry - (tli_entry *)entries);
}

static int species_bound(const void *data, int i) { return (void)data, (void)i, 4; }

/* The method that the planner takes, from a table with the new row. */
static int planned_method(double coupling) {
    const tli_method *const table[] = {&halves_method, FN(method_of)(&(tli_plan){.method = TLI_DIRECT}),
                                       NULL};
    tli_context h;
    tli_context_open(&h, tli_comm_of(MPI_COMM_WORLD));
    tli_candidates open;
    tli_sparse A;
    tli_resolve(&h, false, &open);
    open.plan.block_size = 1;
    FN(matrix_build)(&h, BLOCKS * NODES, &(tli_list_source){&coupling, species_bound, species_row}, true, &A);

    tli_problem problem = {.A = &A,
                           .tolerance = TLI_GOAL,
                           .solves = 1,
                           .testing = TLI_TEST_UNPROVEN,
                           .room = 1e9,
                           .table = table,
                           .plan_block = FN(plan_block)};
    tli_solver *solver = NULL;
    CHECK(!FN(plan_block)(&problem, &open.plan, &solver), "%s", h.message);
    int method = solver ? solver->plan->method : TLI_AUTO;
    CHECK(solver && solver->cost.iterations <= TLI_USABLE, "it serves");
    FN(solver_release)(&solver);
    tli_release(&A.arena);
    CHECK(!h.memory, "%lld bytes are left", (long long)h.memory);
    tli_context_close(&h);
    return method;
}

static void planner_takes_it_where_it_serves(void) {
    CHECK(planned_method(1e-5) == HALVES_ID, "weak coupling");
    CHECK(planned_method(1.5) != HALVES_ID, "strong coupling");
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(planner_takes_it_where_it_serves)};
    return test_main(argc, argv, cases, COUNT(cases));
}
