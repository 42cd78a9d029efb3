#include "api/callbacks.h"

#include "base/floats.h"

static int factor(void *table, const tl_matrix *A, void **factors) {
    const tl_local_solver *hosts = table;
    TLI_UNGUARD_FLOATS;
    return hosts->factor(hosts->data, A, factors);
}

static int solve(void *table, void *factors, int op, int count, void *x) {
    const tl_local_solver *hosts = table;
    TLI_UNGUARD_FLOATS;
    return hosts->solve(hosts->data, factors, op, count, x);
}

static void release(void *table, void *factors) {
    const tl_local_solver *hosts = table;
    TLI_UNGUARD_FLOATS;
    hosts->release(hosts->data, factors);
}

tl_local_solver tli_wrap_local_solver(tli_arena *arena, const tl_local_solver *table) {
    if (!table->factor) return *table;
    return (tl_local_solver){TLI_COPY(arena, tl_local_solver, table, 1), table->flags, factor, solve,
                             table->release ? release : NULL};
}

/* The host calls back into the library. */
static int multiply(const tl_eigenproblem *wrapped, int op, int count, const void *x, void *y) {
    const tl_eigenproblem *problem = wrapped->context;
    TLI_GUARD_FLOATS;
    return problem->multiply(problem, op, count, x, y);
}

static int solve_eigenproblem(void *table, const tl_eigenproblem *problem, int *count, void *vectors) {
    const tl_eigensolver *hosts = table;
    tl_eigenproblem wrapped = *problem;
    wrapped.multiply = multiply;
    wrapped.context = (void *)problem;
    TLI_UNGUARD_FLOATS;
    return hosts->solve(hosts->data, &wrapped, count, vectors);
}

tl_eigensolver tli_wrap_eigensolver(tli_arena *arena, const tl_eigensolver *table) {
    if (!table->solve) return *table;
    return (tl_eigensolver){TLI_COPY(arena, tl_eigensolver, table, 1), table->flags, solve_eigenproblem};
}

void tli_call_monitor(void *monitor, const char *stage, int iteration, double residual) {
    const tli_monitor *hosts = monitor;
    TLI_UNGUARD_FLOATS;
    hosts->report(hosts->data, stage, iteration, residual);
}
