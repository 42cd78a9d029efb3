/* The released callbacks and reverse communication: every struct that the library fills or reads. */
#include <stdatomic.h>

#include "steps.h"

typedef struct {
    atomic_int factored, released, solved, eigenproblems, wrong;
    int answer; /* of `factor` */
    int kind;   /* of the eigenproblems that are expected */
    int stages, last_iteration;
} tally;

/* ---- Jacobi as a local solver, without the transpose ---- */

typedef struct {
    int rows;
    double diagonal[];
} jacobi;

static int factor(void *data, const tl_matrix *A, void **factors) {
    tally *seen = data;
    if (seen->answer) return seen->answer;
    if (!*factors) {
        *factors = test_allocate(1, sizeof(jacobi) + A->rows * sizeof(double));
        seen->factored++;
    }
    jacobi *J = *factors;
    const int32_t *row_start = A->row_start, *column = A->column;
    J->rows = (int)A->rows;
    seen->wrong += A->flags != 0;
    for (int i = 0; i < J->rows; i++)
        for (int k = row_start[i]; k < row_start[i + 1]; k++)
            if (column[k] == i) J->diagonal[i] = ((const double *)A->value)[k];
    return TL_OK;
}

static int solve(void *data, void *factors, int op, int count, void *x) {
    const jacobi *J = factors;
    if (op != TL_PLAIN) return TL_ERR_UNSUPPORTED;
    for (int i = 0; i < count * J->rows; i++) ((double *)x)[i] /= J->diagonal[i % J->rows];
    ((tally *)data)->solved++;
    return TL_OK;
}

static void release(void *data, void *factors) {
    ((tally *)data)->released++;
    free(factors);
}

static void test_local_solver(void) {
    enum { FOREIGN_CODE = 99 };
    model m = make_model(MPI_COMM_WORLD, "convection");
    tally seen = {.answer = FOREIGN_CODE};
    tl_local_solver solver = {&seen, TL_THREAD_SAFE | TL_INEXACT, factor, solve, release};
    tl_preconditioner *p = create("");
    CHECK_OK(p, tl_set_local_solver(p, &solver));
    CHECK_CODE(p, tl_setup(p, &m.A), TL_ERR_CALLBACK);
    seen.answer = TL_OK;
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, "a local solver");
    CHECK(seen.factored > 0 && seen.solved > 0 && !seen.wrong, "it is used with no option");
    CHECK_CODE(p, tl_apply_many(p, TL_ADJOINT, 1, m.b, m.x, m.rows), TL_ERR_UNSUPPORTED);

    CHECK_OK(p, tl_set_local_solver(p, NULL));
    CHECK_OK(p, tl_setup(p, &m.A));
    CHECK(seen.released == seen.factored, "%d of %d factors are released", seen.released, seen.factored);
    tl_destroy(&p);
    free_model(&m);
}

/* ---- An eigen-solver that returns T x for one x ---- */

static int sample_range(void *data, const tl_eigenproblem *problem, int *count, void *vectors) {
    tally *seen = data;
    double *x = test_allocate(2 * (size_t)problem->columns, sizeof *x), *back = x + problem->columns;
    const double *y = vectors;
    for (int j = 0; j < problem->columns; j++) x[j] = sin((double)j * j + 1);
    int code = problem->multiply(problem, TL_PLAIN, 1, x, vectors);
    if (!code) code = problem->multiply(problem, TL_ADJOINT, 1, y, back);

    /* <x, T^H T x> = |T x|^2 */
    double left = 0, right = 0;
    for (int j = 0; j < problem->columns; j++) left += x[j] * back[j];
    for (int i = 0; i < problem->rows; i++) right += y[i] * y[i];
    seen->wrong += !(fabs(left - right) <= 1e-6 * right) || problem->kind != seen->kind || problem->flags ||
                   problem->max_vectors < 1 || problem->threshold != 0.25 || !problem->context ||
                   (problem->kind == TL_PENCIL && !(problem->shift > 0));
    seen->eigenproblems++;
    free(x);
    *count = 1;
    return code;
}

static void test_eigensolver(const char *space, int kind) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    tally seen = {.kind = kind};
    tl_eigensolver solver = {&seen, TL_THREAD_SAFE, sample_range};
    tl_preconditioner *p = create("subdomains=6 threshold=0.25 storage=double enrich=0");
    CHECK_OK(p, tl_set(p, space));
    CHECK_OK(p, tl_set_eigensolver(p, &solver));
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, space);
    CHECK(seen.eigenproblems == figure(p, "local_subdomains") && !seen.wrong, "%s: %d problems, %d wrong",
          space, seen.eigenproblems, seen.wrong);

    seen.eigenproblems = 0;
    CHECK_OK(p, tl_set_eigensolver(p, NULL));
    CHECK_OK(p, tl_setup(p, &m.A));
    CHECK(!seen.eigenproblems, "the built-in one is back");
    tl_destroy(&p);
    free_model(&m);
}

/* ---- The monitor ---- */

static void watch(void *data, const char *stage, int iteration, double residual) {
    tally *seen = data;
    bool solving = !strcmp(stage, "solve");
    seen->wrong += solving ? iteration < 0 || !(residual >= 0) : iteration != -1 || residual != 0;
    seen->stages += !solving;
    if (solving) seen->last_iteration = iteration;
}

static void test_monitor(void) {
    model m = make_model(MPI_COMM_WORLD, "poisson");
    tally seen = {0};
    tl_monitor *report = watch;
    tl_preconditioner *p = create("");
    CHECK_OK(p, tl_set_monitor(p, report, &seen));
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, "with a monitor");
    CHECK(seen.stages > 0 && seen.last_iteration == figure(p, "iterations") && !seen.wrong, "what it saw");

    seen.stages = 0;
    CHECK_OK(p, tl_set_monitor(p, NULL, NULL));
    CHECK_OK(p, tl_setup(p, &m.A));
    CHECK(!seen.stages, "it has ended");
    tl_destroy(&p);
    free_model(&m);
}

/* ---- Reverse communication ---- */

static double krylov_figure(tl_krylov *k, const char *name) {
    double value = NAN;
    CHECK(tl_krylov_get(k, name, &value) == TL_OK, "%s: %s", name, tl_krylov_message(k));
    return value;
}

static void test_reverse_communication(const char *name, const char *setup, const char *options) {
    model m = make_model(MPI_COMM_WORLD, name);
    tl_preconditioner *p = create(setup);
    CHECK_OK(p, tl_setup(p, &m.A));
    tl_krylov *k = NULL;
    int code = tl_krylov_create(MPI_COMM_WORLD, m.rows, m.A.flags, &k), checks = 0;
    if (!code) code = tl_krylov_set(k, options);
    if (!code) code = tl_krylov_start(k, m.b, m.x);
    tl_request request = {0};
    while (!code) {
        code = tl_krylov_next(k, &request);
        if (request.what == TL_DONE) break;
        if (request.what == TL_MULTIPLY) model_multiply(&m, request.in, request.out);
        if (request.what == TL_PRECONDITION) code = tl_apply(p, request.in, request.out);
        checks += request.what == TL_CHECK;
    }
    double residual = model_residual(&m);
    CHECK(!code && request.converged && residual <= SOLVED, "%s: %s", options, tl_krylov_message(k));
    CHECK(checks >= (strstr(options, "check=each") ? request.iterations : 1), "%d checks", checks);
    CHECK(krylov_figure(k, "iterations") == request.iterations && krylov_figure(k, "converged") == 1 &&
              krylov_figure(k, "residual") == request.residual,
          "%s: the figures", options);
    CHECK((krylov_figure(k, "condition_estimate") >= 1) == !strcmp(options, "krylov=cg"), "%s", options);
    tl_krylov_destroy(&k);
    CHECK(!k, "tl_krylov_destroy clears the handle");
    tl_destroy(&p);
    free_model(&m);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    test_local_solver();
    test_eigensolver("coarse_space=harmonic", TL_SINGULAR_VECTORS);
    test_eigensolver("coarse_space=splitting", TL_PENCIL);
    test_monitor();
    test_reverse_communication("convection", "", "");
    test_reverse_communication("helmholtz", "", "krylov=gmres restart=40 check=each");
    test_reverse_communication("convection", "subdomains=6", "krylov=fgmres tolerance=1e-9 check=end");
    test_reverse_communication("system", "", "krylov=bicgstab max_iterations=50 absolute_tolerance=1e-20");
    test_reverse_communication("poisson", "preset=cg subdomains=6", "krylov=cg");
    test_reverse_communication("hermitian", "krylov=cg", "krylov=cg");
    return test_end();
}
