/* The null space of B^H, which a right-hand side for B = op(A) must be clear of. For any g, the solution d of
 * the consistent system B^T d = B^T g leaves a y = conj(g - d) with B^H y = 0. It is not zero if A is
 * singular.
 */
#include "api/engine.h"
#include "base/random.h"
#include "krylov/krylov.h"
#include "sparse/null_space.h"

enum { MOST_VECTORS = 8, ITERATIONS = 90, RESTART = 30, SEED = 20 };

/* The residual that the solves aim for. */
#define TOLERANCE 1e-14
/* A^H must shrink a null vector by this much more than a random one. */
#define NULL_SHRINKAGE 1e-10

typedef struct {
    tli_engine *e;
    bool transposed;    /* B^T is A^T */
    const double *unit; /* of y's entries: the weights of B's rows */
} transpose;

static int multiply(void *data, const void *in, void *out) {
    const transpose *t = data;
    FN(multiply)(&t->e->system.A, t->transposed, 1, in, NULL, out);
    return TL_OK;
}

static int precondition(void *data, const void *in, void *out) {
    const transpose *t = data;
    tli_solver *solver = t->e->planner.solver;
    solver->method->apply(solver, t->transposed, tli_one_vector(in), tli_one_vector(out));
    return tli_agree(solver->arena.h);
}

/* Adds a column to Y, and returns true, if the attempt gives a new null vector. */
static bool find_one(transpose *t, tli_dense *Y, scalar *y, scalar *b, scalar *d) {
    tli_engine *e = t->e;
    tli_context *h = e->arena.h;
    tli_sparse *A = &e->system.A;
    for (int i = 0; i < A->rows; i++) {
        y[i] = tli_uniform(SEED + Y->columns, A->first + i) * t->unit[i];
        d[i] = 0;
    }
    multiply(t, y, b);
    double stretch = FN(norm)(h, A->rows, b) / FN(norm)(h, A->rows, y);
    tli_options options = {
        .krylov = TLI_FGMRES, .restart = RESTART, .max_iterations = ITERATIONS, .tolerance = TOLERANCE};
    tli_system system = {A->rows, TLI_COMPLEX, t, multiply, precondition, .trial = true};
    tli_outcome outcome;
    if (tli_krylov_solve(h, &options, &system, b, d, &outcome)) return false;

    for (int i = 0; i < A->rows; i++) y[i] = conjugate(y[i] - d[i]);
    FN(project_out)(h, *Y, y);
    double length = FN(norm)(h, A->rows, y);
    for (int i = 0; i < A->rows; i++) d[i] = conjugate(y[i]);
    multiply(t, d, b);
    if (!(FN(norm)(h, A->rows, b) < NULL_SHRINKAGE * stretch * length)) return false;
    for (int i = 0; i < A->rows; i++) tli_row(*Y, i)[Y->columns] = y[i] / length;
    Y->columns++;
    return true;
}

tli_dense FN(hidden_left_null)(const tli_engine *e, bool transposed, tli_arena *arena, int room) {
    tli_dense Q = e->hidden.vectors;
    int count = transposed || e->hidden.from_left ? Q.columns : 0;
    tli_dense Y = FN(dense_new)(arena, count + room ? e->system.A.rows : 0, count + room);
    Y.columns = tli_agree(arena->h) ? 0 : count;
    for (int i = 0; i < Y.rows; i++)
        for (int j = 0; j < Y.columns; j++)
            tli_row(Y, i)[j] = transposed ? conjugate(tli_row(Q, i)[j]) : tli_row(Q, i)[j];
    return Y;
}

tli_agreed FN(find_left_null)(tli_engine *e, bool transposed, tli_arena *arena, tli_dense *Y) {
    tli_context *h = arena->h;
    TLI_SCRATCH(scratch, h);
    int rows = e->system.A.rows;
    scalar *y = TLI_NEW(&scratch, scalar, rows), *b = TLI_NEW(&scratch, scalar, rows),
           *d = TLI_NEW(&scratch, scalar, rows);
    *Y = FN(hidden_left_null)(e, transposed, arena, MOST_VECTORS);
    if (!h->status) e->planner.solver->method->reserve(e->planner.solver, 1, !transposed);
    tli_balance balance = {0};
    bool failed = tli_agree(h) || FN(update_balance)(&e->system.A, transposed, &balance);
    if (balance.arena.h) tli_adopt(&scratch, &balance.arena);
    if (failed) return h->status;
    tli_try attempt = tli_begin_try(h);
    while (Y->columns < Y->ld && find_one(&(transpose){e, !transposed, balance.row_weight}, Y, y, b, d)) {
    }
    tli_end_try(attempt, TLI_CODE(TL_ERR_UNSUPPORTED), NULL); /* a local solver without a transposed solve */
    return h->status;
}
