#include "methods/problem.h"

tli_problem FN(block_problem)(const tli_problem *whole, tli_sparse *block) {
    return (tli_problem){.A = block,
                         .nonzeros_moved = whole->nonzeros_moved,
                         .tolerance = whole->tolerance,
                         .solves = whole->solves,
                         .refreshes = whole->refreshes,
                         .testing = TLI_TEST_NONE,
                         .room = whole->room,
                         .memory_share = whole->memory_share,
                         .table = whole->table,
                         .plan_block = whole->plan_block};
}

double FN(iterations_for)(const tli_problem *problem, double to_goal) {
    if (problem->tolerance <= 0) return to_goal;
    return fmax(1, to_goal * log(problem->tolerance) / log(TLI_GOAL));
}

double FN(iteration_work)(const tli_problem *problem, double application) {
    enum { REDUCTIONS = 2 };
    int ranks = problem->A->arena.h->size;
    double krylov = TLI_KRYLOV_PER_ENTRY * (double)problem->survey->nonzeros +
                    TLI_KRYLOV_PER_ROW * (double)problem->A->global_rows;
    return application + PARTS * krylov / ranks + REDUCTIONS * TLI_WORK_PER_MESSAGE * log2(ranks);
}

double FN(running_work)(const tli_problem *problem, tli_cost cost) {
    return problem->solves * cost.iterations * FN(iteration_work)(problem, cost.application) +
           problem->refreshes * tli_refresh_work(cost);
}
