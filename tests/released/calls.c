/* Every released call, constant and struct of the C interface, once. The other suites test what they do. Like
 * most programs, this one sets no option where it needs none, so it meets whatever the defaults have become.
 */
#include "fortran_glue.h"
#include "steps.h"

static void test_constants(void) {
    const int codes[] = {TL_OK,           TL_ERR_ARGUMENT,  TL_ERR_OPTION,
                         TL_ERR_STATE,    TL_ERR_MATRIX,    TL_ERR_VALUE,
                         TL_ERR_MEMORY,   TL_ERR_SINGULAR,  TL_ERR_UNSUPPORTED,
                         TL_ERR_CALLBACK, TL_NOT_CONVERGED, TL_INTERRUPTED};
    const int flags[] = {TL_COMPLEX,        TL_ONE_BASED,      TL_ROW_START_64, TL_COLUMN_64,
                         TL_SYMMETRIC_HALF, TL_HERMITIAN_HALF, TL_BLOCKS,       TL_BLOCKS_BY_COLUMNS,
                         TL_LOCAL_COLUMNS,  TL_SHARED_ROWS,    TL_EXACT_NULL,   TL_THREAD_SAFE,
                         TL_INEXACT};
    const int kinds[] = {TL_PLAIN,    TL_TRANSPOSE,    TL_ADJOINT, TL_SINGULAR_VECTORS, TL_PENCIL, TL_DONE,
                         TL_MULTIPLY, TL_PRECONDITION, TL_CHECK};
    for (int k = 0; k < COUNT(codes); k++) CHECK(codes[k] == k, "code %d", k);
    for (int k = 0; k < COUNT(flags); k++) CHECK(flags[k] == 1 << k, "flag %d", k);
    CHECK(!memcmp(kinds, (int[]){0, 1, 2, 0, 1, 0, 1, 2, 3}, sizeof kinds), "the kinds");
    CHECK(!strcmp(tl_error_name(TL_NOT_CONVERGED), "TL_NOT_CONVERGED"), "a code's name");
    CHECK(strverscmp(tl_version(), TL_VERSION) >= 0, "%s", tl_version());
}

static void check_figures(tl_preconditioner *p, const model *m) {
    char names[] =
        "nonzeros subdomains local_subdomains largest_subdomain block_size levels grid_complexity "
        "operator_complexity predicted_iterations iterations threads ranks memory_bytes peak_memory_bytes "
        "symmetric overlap coarse_size vectors_min vectors_max vectors_mean refreshes setup_work "
        "setup_seconds solve_seconds rejected_seconds input_seconds matching_seconds partition_seconds "
        "overlap_seconds factor_seconds basis_seconds coarse_seconds check_seconds setup_messages "
        "setup_bytes apply_messages apply_bytes apply_collectives apply_traffic_bytes factor_flops "
        "basis_flops backward_error level_rows[0] level_nonzeros[0] level_ranks[0] iterations[0] "
        "residual[0] backward_error[0] converged[0]";
    for (char *rest = names, *name; (name = strsep(&rest, " "));) CHECK(figure(p, name) >= 0, "%s", name);
    CHECK(figure(p, "rows") == m->global_rows && figure(p, "local_rows") == m->rows, "the rows");
    CHECK(figure(p, "complex") == m->is_complex && figure(p, "is_complex") == m->is_complex, "the type");
    CHECK(figure(p, "converged") == 1 && figure(p, "residual") <= SOLVED, "the last solve");
}

static void test_life_cycle(const char *name) {
    model m = make_model(MPI_COMM_WORLD, name);
    int (*const take_values[])(tl_preconditioner *, const tl_matrix *) = {tl_setup, tl_refresh, tl_update,
                                                                          tl_advance};
    tl_preconditioner *p = create("");
    CHECK_CODE(p, tl_apply(p, m.b, m.x), TL_ERR_STATE);
    for (int call = 0; call < COUNT(take_values); call++) {
        for (int k = 0; k < m.row_start[m.rows] * width(&m); k++) m.value[k] *= 3;
        CHECK_OK(p, take_values[call](p, &m.A));
        check_solves(p, &m, name);
    }
    CHECK_OK(p, tl_multiply(p, m.x, m.x));
    CHECK(model_distance(&m, m.x, m.b) <= SOLVED, "tl_multiply");
    CHECK_OK(p, tl_solve_many(p, TL_PLAIN, 1, m.b, m.x, m.rows));
    CHECK(model_residual(&m) <= SOLVED, "tl_solve_many");
    CHECK_OK(p, tl_apply_many(p, TL_PLAIN, 1, m.b, m.x, m.rows));
    CHECK_OK(p, tl_apply(p, m.b, m.b));
    CHECK(model_distance(&m, m.x, m.b) < 1e-4, "tl_apply and tl_apply_many");
    check_figures(p, &m);
    CHECK(*tl_history(p), "the history");

    /* A program may start from the options of one set-up, change one of them, and set up again. */
    CHECK_OK(p, tl_set(p, tl_options(p)));
    CHECK_OK(p, tl_set(p, "subdomains=7"));
    CHECK_OK(p, tl_setup(p, &m.A));
    CHECK(figure(p, "subdomains") == 7 && figure(p, "vectors[0]") >= 0, "%s", tl_options(p));
    CHECK_OK(p, tl_improve(p, NULL));
    check_solves(p, &m, "after tl_improve");
    tl_destroy(&p);
    CHECK(!p, "tl_destroy clears the handle");
    free_model(&m);
}

static void test_what_comes_before_a_setup(void) {
    model m = make_model(MPI_COMM_WORLD, "neumann");
    tl_preconditioner *p = create("");
    int64_t *label = test_allocate(m.rows, sizeof *label);
    for (int i = 0; i < m.rows; i++) label[i] = m.first + i, m.x[i] = 1;
    CHECK_OK(p, tl_set_numbering(p, m.rows, label, 0));
    CHECK_OK(p, tl_set_near_null(p, m.rows, 1, m.x, TL_EXACT_NULL));
    CHECK_OK(p, tl_set_coordinates(p, m.rows, 1, m.b));
    tl_matrix A = TL_CSR(m.rows, m.row_start, m.column, m.value, 0);
    CHECK_OK(p, tl_setup(p, &A));
    check_solves(p, &m, "with labels, a null vector and coordinates");
    tl_destroy(&p);
    free(label);
    free_model(&m);
}

static void test_serial_handles(void) {
    model m = make_model(MPI_COMM_SELF, "poisson");
    tl_preconditioner *p = NULL;
    tl_krylov *k = NULL;
    int32_t *part = test_allocate(m.rows, sizeof *part), second = 0;
    CHECK_OK(p, tl_create_serial(&p));
    CHECK_OK(p, tl_partition(p, &m.A, 2, part));
    for (int i = 0; i < m.rows; i++) second += part[i];
    CHECK(abs(2 * second - m.rows) < m.rows / 4, "%d rows in the second part", second);
    CHECK(tl_krylov_create_serial(m.rows, 0, &k) == TL_OK, "%s", tl_krylov_message(k));
    tl_krylov_destroy(&k);
    tl_destroy(&p);
    free(part);
    free_model(&m);
}

/* ---- Callbacks: the identity as a local solver, and T x for one x as a basis ---- */

typedef struct {
    tl_preconditioner *to_interrupt;
    int factored, released, eigenproblems, last_iteration, wrong;
} tally;

static int factor(void *data, const tl_matrix *A, void **factors) {
    tally *seen = *factors = data;
    seen->factored++;
    seen->wrong += A->flags || A->rows < 1 || ((const int32_t *)A->row_start)[0];
    return TL_OK;
}

static int solve(void *data, void *factors, int op, int count, void *x) {
    ((tally *)data)->wrong += factors != data || op < TL_PLAIN || op > TL_ADJOINT || count < 1 || !x;
    return TL_OK;
}

static void release(void *data, void *factors) { ((tally *)data)->released += factors == data; }

static int sample_range(void *data, const tl_eigenproblem *problem, int *count, void *vectors) {
    tally *seen = data;
    seen->eigenproblems++;
    seen->wrong += problem->kind != TL_SINGULAR_VECTORS || problem->flags || problem->rows < 1 ||
                   problem->max_vectors < 1 || problem->threshold != 0.25;
    double *x = test_allocate(problem->columns, sizeof *x);
    for (int j = 0; j < problem->columns; j++) x[j] = sin((double)j * j + 1);
    int code = problem->multiply(problem, TL_PLAIN, 1, x, vectors);
    free(x);
    *count = 1;
    return code;
}

static void watch(void *data, const char *stage, int iteration, double residual) {
    tally *seen = data;
    seen->wrong += strcmp(stage, "solve") ? iteration != -1 : iteration < 0 || !(residual >= 0);
    seen->last_iteration = iteration;
    tl_interrupt(seen->to_interrupt);
}

static void test_callbacks(void) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    tally seen = {0};
    tl_preconditioner *p = create("subdomains=6 coarse_space=harmonic threshold=0.25 enrich=0 restart=200");
    CHECK_OK(p, tl_set_local_solver(p, &(tl_local_solver){&seen, TL_INEXACT, factor, solve, release}));
    CHECK_OK(p, tl_set_eigensolver(p, &(tl_eigensolver){&seen, 0, sample_range}));
    CHECK_OK(p, tl_set_monitor(p, watch, &seen));
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, "with callbacks");
    CHECK(seen.eigenproblems == figure(p, "local_subdomains") &&
              seen.last_iteration == figure(p, "iterations"),
          "%d eigenproblems, %d iterations", seen.eigenproblems, seen.last_iteration);
    seen.to_interrupt = p;
    CHECK_CODE(p, tl_setup(p, &m.A), TL_INTERRUPTED);
    tl_destroy(&p);
    CHECK(seen.factored && seen.released == seen.factored && !seen.wrong, "%d of %d released, %d wrong",
          seen.released, seen.factored, seen.wrong);
    free_model(&m);
}

static void test_reverse_communication(void) {
    model m = make_model(MPI_COMM_WORLD, "hermitian");
    tl_preconditioner *p = create("krylov=cg");
    CHECK_OK(p, tl_setup(p, &m.A));
    tl_krylov *k = NULL;
    int code = tl_krylov_create(MPI_COMM_WORLD, m.rows, m.A.flags, &k);
    if (!code) code = tl_krylov_set(k, "krylov=cg");
    if (!code) code = tl_krylov_start(k, m.b, m.x);
    tl_request request = {0};
    while (!code && !(code = tl_krylov_next(k, &request)) && request.what != TL_DONE) {
        if (request.what == TL_MULTIPLY) model_multiply(&m, request.in, request.out);
        if (request.what == TL_PRECONDITION) code = tl_apply(p, request.in, request.out);
    }
    double iterations = 0, residual = model_residual(&m);
    CHECK(!code && request.converged && request.residual <= SOLVED && residual <= SOLVED, "%s",
          tl_krylov_message(k));
    CHECK(!tl_krylov_get(k, "iterations", &iterations) && iterations == request.iterations, "the figure");
    tl_krylov_destroy(&k);
    tl_destroy(&p);
    free_model(&m);
}

/* ---- The released Fortran module is installed as source, and what was compiled from it makes these calls
 * ---- */

static tl_fortran_array array_of(void *address, int length, int bytes) {
    return (tl_fortran_array){address, length, .columns = 1, .bytes = bytes, .contiguous = 1};
}

static int32_t *from_one(const int32_t *from_zero, int count) {
    int32_t *copy = test_allocate(count, sizeof *copy);
    for (int k = 0; k < count; k++) copy[k] = from_zero[k] + 1;
    return copy;
}

static void test_fortran_arrays(void) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    int entries = m.row_start[m.rows], comm = (int)MPI_Comm_c2f(MPI_COMM_WORLD);
    int32_t *row_start = from_one(m.row_start, m.rows + 1), *column = from_one(m.column, entries);
    tl_fortran_matrix A = {.row_start = array_of(row_start, m.rows + 1, 4),
                           .column = array_of(column, entries, 4),
                           .value = array_of(m.value, entries, 8)};
    double *room = test_allocate(m.rows, sizeof *room);
    tl_fortran_array b = array_of(m.b, m.rows, 8), x = array_of(m.x, m.rows, 8);
    tl_fortran_array copy = array_of(room, m.rows, 8), too_short = array_of(room, m.rows - 1, 8);

    tl_preconditioner *p = NULL;
    CHECK_OK(p, tl_fortran_create(comm, &p));
    CHECK_CODE(p, tl_fortran_partition(p, &A, 2, &too_short), TL_ERR_ARGUMENT);
    CHECK_OK(p, tl_fortran_setup(p, &A, (const int[2]){0, 0}));
    CHECK_OK(p, tl_fortran_refresh(p, &A));
    CHECK_OK(p, tl_fortran_update(p, &A));
    CHECK_OK(p, tl_fortran_advance(p, &A));
    CHECK_OK(p, tl_fortran_solve_many(p, TL_PLAIN, &b, &x));
    CHECK(model_residual(&m) <= SOLVED, "Fortran's arrays");
    CHECK_CODE(p, tl_fortran_check_vectors(p, "tl_apply", &b, &too_short), TL_ERR_ARGUMENT);
    CHECK_OK(p, tl_fortran_apply_many(p, TL_PLAIN, &b, &copy));
    CHECK_OK(p, tl_apply(p, m.b, m.x));
    CHECK(model_distance(&m, room, m.x) == 0, "a block of one vector");
    tl_destroy(&p);

    tl_krylov *k = NULL;
    CHECK(tl_fortran_krylov_create(comm, m.rows, 0, &k) == TL_OK, "a Krylov solver");
    CHECK(tl_fortran_krylov_start(k, &b, &x, &copy) == TL_OK, "%s", tl_krylov_message(k));
    CHECK(model_distance(&m, room, m.b) == 0, "b is copied");
    CHECK(tl_fortran_check_request(k, 16, 8) == TL_ERR_ARGUMENT, "a request of the other type");
    tl_krylov_destroy(&k);
    free(room);
    free(row_start);
    free(column);
    free_model(&m);
}

int main(int argc, char **argv) {
    static const char *const models[] = {"poisson", "helmholtz", "system", "cube"};
    test_begin(&argc, &argv);
    test_constants();
    for (int k = 0; k < COUNT(models); k++) test_life_cycle(models[k]);
    test_what_comes_before_a_setup();
    test_serial_handles();
    test_callbacks();
    test_reverse_communication();
    test_fortran_arrays();
    return test_end();
}
