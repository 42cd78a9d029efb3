/* The released calls on a handle, its figures and its error codes. Like most programs, these set no option
 * where they need none, so they meet whatever the defaults have become. */
#include "steps.h"

/* Two results of the same operator agree to this, with factors in single precision too. */
static const double SAME_OPERATOR = 1e-4;

static void check_figures(tl_preconditioner *p, const model *m) {
    static const char *const positive[] = {"nonzeros",
                                           "subdomains",
                                           "largest_subdomain",
                                           "block_size",
                                           "levels",
                                           "grid_complexity",
                                           "setup_seconds",
                                           "operator_complexity",
                                           "predicted_iterations",
                                           "iterations",
                                           "solve_seconds",
                                           "threads",
                                           "memory_bytes",
                                           "peak_memory_bytes",
                                           "apply_traffic_bytes"};
    static const char *const not_negative[] = {
        "symmetric",      "overlap",        "coarse_size",      "vectors_min",       "vectors_max",
        "vectors_mean",   "input_seconds",  "matching_seconds", "partition_seconds", "overlap_seconds",
        "factor_seconds", "basis_seconds",  "coarse_seconds",   "check_seconds",     "setup_messages",
        "setup_bytes",    "apply_messages", "apply_bytes",      "apply_collectives", "factor_flops",
        "basis_flops"};
    for (int k = 0; k < COUNT(positive); k++) CHECK(figure(p, positive[k]) > 0, "%s", positive[k]);
    for (int k = 0; k < COUNT(not_negative); k++)
        CHECK(figure(p, not_negative[k]) >= 0, "%s", not_negative[k]);
    CHECK(figure(p, "rows") == m->global_rows && figure(p, "local_rows") == m->rows, "the rows");
    CHECK(figure(p, "complex") == m->is_complex && figure(p, "is_complex") == m->is_complex, "the type");
    CHECK(figure(p, "ranks") == test_size, "the ranks");
    CHECK(figure(p, "converged") == 1 && figure(p, "residual") <= SOLVED, "the last solve");

    double sums[2] = {figure(p, "local_subdomains"), 0};
    for (int i = 0; i < sums[0]; i++) {
        char name[32];
        snprintf(name, sizeof name, "vectors[%d]", i);
        sums[1] += figure(p, name);
    }
    MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    CHECK(sums[0] == figure(p, "subdomains") && sums[1] == figure(p, "coarse_size"),
          "%g subdomains with %g vectors", sums[0], sums[1]);
}

/* u^T v, or u^H v, as two numbers. */
static void product(const model *m, bool conjugate, const double *u, const double *v, double sum[2]) {
    sum[0] = sum[1] = 0;
    for (int i = 0; i < length(m); i += width(m)) {
        double u_imaginary = m->is_complex ? (conjugate ? -u[i + 1] : u[i + 1]) : 0;
        double v_imaginary = m->is_complex ? v[i + 1] : 0;
        sum[0] += u[i] * v[i] - u_imaginary * v_imaginary;
        sum[1] += u[i] * v_imaginary + u_imaginary * v[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, sum, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}

/* On the pair (b, x), with a gap between the two. */
static void check_applications(tl_preconditioner *p, const model *m) {
    enum { GAP = 3 };
    int stride = m->rows + GAP, second = stride * width(m);
    double *r = test_allocate(2 * second, sizeof *r), *z = test_allocate(2 * second, sizeof *z);
    double *Mb = test_allocate(second, sizeof *Mb);
    memcpy(r, m->b, length(m) * sizeof *r);
    memcpy(r + second, m->x, length(m) * sizeof *r);
    CHECK_OK(p, tl_apply(p, m->b, Mb));
    CHECK_OK(p, tl_apply_many(p, TL_PLAIN, 2, r, z, stride));
    CHECK(model_distance(m, z, Mb) < SAME_OPERATOR, "a block's first vector");

    /* <x, M b> = <op(M) x, b> */
    for (int op = TL_TRANSPOSE; op <= TL_ADJOINT; op++) {
        double left[2], right[2];
        CHECK_OK(p, tl_apply_many(p, op, 2, r, z, stride));
        product(m, op == TL_ADJOINT, m->x, Mb, left);
        product(m, op == TL_ADJOINT, z + second, m->b, right);
        CHECK(hypot(left[0] - right[0], left[1] - right[1]) < SAME_OPERATOR * hypot(left[0], left[1]),
              "op %d", op);
    }

    CHECK_OK(p, tl_apply(p, r, r));
    CHECK(model_distance(m, r, Mb) == 0, "tl_apply in place");
    CHECK_OK(p, tl_multiply(p, r + second, r + second));
    CHECK(model_distance(m, r + second, m->b) <= SOLVED, "tl_multiply in place");
    free(r);
    free(z);
    free(Mb);
}

static void test_life_cycle(const char *name) {
    model m = make_model(MPI_COMM_WORLD, name);
    tl_preconditioner *p = create("");
    CHECK(figure(p, "block_size") == -1, "auto, before a set-up");
    CHECK_OK(p, tl_setup(p, &m.A));
    CHECK(!*tl_message(p) || strstr(tl_message(p), "threads"), "%s: %s", name, tl_message(p));
    check_solves(p, &m, name);
    check_applications(p, &m);
    check_figures(p, &m);

    for (int k = 0; k < m.row_start[m.rows] * width(&m); k++) m.value[k] *= 3;
    CHECK_OK(p, tl_refresh(p, &m.A));
    check_solves(p, &m, "after a refresh");
    CHECK_OK(p, tl_set(p, tl_options(p)));
    tl_destroy(&p);
    CHECK(!p, "tl_destroy clears the handle");
    tl_destroy(&p);
    free_model(&m);
}

static void test_figures_of_the_bound(void) {
    model m = make_model(MPI_COMM_WORLD, "poisson");
    tl_preconditioner *p = create("preset=cg krylov=cg coarse_space=splitting lumping=absolute subdomains=9 "
                                  "correction=additive threshold=0.3 max_vectors=1000 eigen_tolerance=0");
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, "CG");
    CHECK(figure(p, "symmetric") == 1 && figure(p, "k_c") > 1 && figure(p, "k_m") > 1, "the constants");
    CHECK(figure(p, "condition_estimate") > 1 && figure(p, "condition_estimate") < figure(p, "bound"),
          "the bound");
    tl_destroy(&p);
    free_model(&m);
}

/* A program may start from the options of one set-up, change one of them, and set up again. */
static void test_amended_options(void) {
    model m = make_model(MPI_COMM_WORLD, "poisson");
    tl_preconditioner *first = create("");
    CHECK_OK(first, tl_setup(first, &m.A));
    tl_preconditioner *p = create(tl_options(first));
    CHECK_OK(p, tl_set(p, "subdomains=7"));
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, tl_options(first));
    CHECK(figure(p, "subdomains") == 7, "%s", tl_options(p));
    tl_destroy(&first);
    tl_destroy(&p);
    free_model(&m);
}

static void test_near_null(void) {
    model m = make_model(MPI_COMM_WORLD, "neumann");
    tl_preconditioner *p = create("");
    for (int i = 0; i < m.rows; i++) m.x[i] = 1;
    CHECK_OK(p, tl_set_near_null(p, m.rows, 1, m.x, TL_EXACT_NULL));
    CHECK_OK(p, tl_setup(p, &m.A));
    check_solves(p, &m, "a declared null vector");
    free_model(&m);

    m = make_model(MPI_COMM_WORLD, "helmholtz");
    CHECK_OK(p, tl_set(p, "coarse_space=harmonic subdomains=6 threshold=1e6 enrich=0"));
    for (int count = 1; count >= 0; count--) {
        CHECK_OK(p, tl_set_near_null(p, m.rows, count, m.b, TL_COMPLEX));
        CHECK_OK(p, tl_setup(p, &m.A));
        CHECK(figure(p, "coarse_size") == 6 * (1 + count), "the constants and %d vectors", count);
    }
    tl_destroy(&p);
    free_model(&m);
}

static void test_partition(void) {
    enum { PARTS = 4 };
    model m = make_model(MPI_COMM_SELF, "system");
    tl_preconditioner *p = NULL;
    int32_t *part = test_allocate(m.rows, sizeof *part);
    CHECK_OK(p, tl_create(MPI_COMM_SELF, &p));
    CHECK_OK(p, tl_partition(p, &m.A, PARTS, part));
    for (int k = 0; k < PARTS; k++) {
        int rows = 0;
        for (int i = 0; i < m.rows; i++) rows += part[i] == k && part[i - i % m.block] == k;
        CHECK(abs(PARTS * rows - m.rows) < m.rows / 4, "part %d has %d rows in whole nodes", k, rows);
    }
    tl_destroy(&p);
    free(part);
    free_model(&m);
}

static void test_error_codes(void) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    tl_preconditioner *p = create("");
    double value;
    CHECK_CODE(p, tl_setup(p, NULL), TL_ERR_ARGUMENT);
    CHECK_CODE(p, tl_set(p, "no_such_option=1"), TL_ERR_OPTION);
    CHECK(strstr(tl_message(p), "no_such_option"), "%s", tl_message(p));
    CHECK_CODE(p, tl_get(p, "no_such_figure", &value), TL_ERR_OPTION);
    CHECK_CODE(p, tl_apply(p, m.b, m.x), TL_ERR_STATE);
    CHECK_OK(p, tl_setup(p, &m.A));

    model bad = make_model(MPI_COMM_WORLD, "convection");
    bad.value[0] = NAN;
    CHECK_CODE(p, tl_setup(p, &bad.A), TL_ERR_VALUE);
    memset(bad.value, 0, bad.row_start[1] * sizeof *bad.value);
    CHECK_CODE(p, tl_setup(p, &bad.A), TL_ERR_SINGULAR);
    bad.column[0] = m.global_rows;
    CHECK_CODE(p, tl_setup(p, &bad.A), TL_ERR_MATRIX);
    free_model(&bad);
    check_solves(p, &m, "a refused matrix leaves the set-up in force");

    CHECK_OK(p, tl_set(p, "subdomains=16 coarse_space=none max_iterations=2"));
    CHECK_OK(p, tl_setup(p, &m.A));
    memset(m.x, 0, length(&m) * sizeof *m.x);
    CHECK_CODE(p, tl_solve(p, m.b, m.x), TL_NOT_CONVERGED);
    CHECK(figure(p, "iterations") == 2 && figure(p, "converged") == 0, "the limit");
    CHECK(model_residual(&m) < 1, "x holds the best iterate");
    CHECK_OK(p, tl_set(p, "max_memory=1K"));
    CHECK_CODE(p, tl_setup(p, &m.A), TL_ERR_MEMORY);
    tl_destroy(&p);
    free_model(&m);
}

static void test_names(void) {
#define CHECK_NAME(code) CHECK(!strcmp(tl_error_name(code), #code), "%s", tl_error_name(code))
    CHECK_NAME(TL_OK);
    CHECK_NAME(TL_ERR_ARGUMENT);
    CHECK_NAME(TL_ERR_OPTION);
    CHECK_NAME(TL_ERR_STATE);
    CHECK_NAME(TL_ERR_MATRIX);
    CHECK_NAME(TL_ERR_VALUE);
    CHECK_NAME(TL_ERR_MEMORY);
    CHECK_NAME(TL_ERR_SINGULAR);
    CHECK_NAME(TL_ERR_UNSUPPORTED);
    CHECK_NAME(TL_ERR_CALLBACK);
    CHECK_NAME(TL_NOT_CONVERGED);
    CHECK(strverscmp(tl_version(), TL_VERSION) >= 0, "%s", tl_version());
}

int main(int argc, char **argv) {
    static const char *const models[] = {"poisson", "convection", "helmholtz", "system", "swapped", "cube"};
    test_begin(&argc, &argv);
    for (int k = 0; k < COUNT(models); k++) test_life_cycle(models[k]);
    test_figures_of_the_bound();
    test_amended_options();
    test_near_null();
    test_partition();
    test_error_codes();
    test_names();
    return test_end();
}
