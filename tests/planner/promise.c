/* With no options, what a direct solver solves gets solved, and about as the check predicts. */
#include "client.h"
#include "hard.h"

/* b = A x for a random x, in the units of the unknowns if there are any. */
static void check_promise(matrix A, const char *what, const char *options, const double *unit) {
    client c = plain_client(A);
    if (set_up(&c, options)) {
        bool warned = strstr(tl_message(c.p), "weak");
        double predicted = figure(&c, "predicted_iterations");
        number *known = any_vector(&c, 1);
        for (int i = 0; unit && i < A.rows; i++) known[i] /= unit[i];
        result r = solve_for(&c, matrix_times(A, known));
        CHECK(!r.code && r.residual <= 1.001e-8 && !warned && r.iterations <= fmin(50, 2 * predicted + 1),
              "%s '%s': %d iterations for %g predicted, residual %g: %s\n%s", what, options, r.iterations,
              predicted, r.residual, tl_message(c.p), tl_history(c.p));
        for (int i = 0; unit && i < A.rows; i++) known[i] *= unit[i], r.x[i] *= unit[i];
        if (unit) CHECK(vector_error(A.rows, r.x, known) < 1e-5, "%s '%s': x is wrong", what, options);
    }
    tl_destroy(&c.p);
}

static void maxwell(void) {
    check_promise(curl_curl(10, 0.01, 0), "a singular coil", "", NULL);
    check_promise(curl_curl(10, 0.01, 1e-8), "a coil that is barely definite", "", NULL);
    check_promise(curl_curl(10, -0.4, -0.4), "a cavity", "", NULL);
}

static void structures(void) {
    check_promise(cantilever(16, 6, 6, 1, 0.4999), "rubber", "", NULL);
    check_promise(cantilever(20, 20, 2, 0.1, 0.3), "a thin wall", "", NULL);
}

static void waves_and_flows(void) {
    check_promise(helmholtz(70, 5, 0), "a short wave", "", NULL);
    check_promise(helmholtz(70, 8, 0.01), "a damped wave", "", NULL);
    check_promise(vortex(70, 300), "a vortex", "", NULL);
    check_promise(stokes(40, 1e3), "Stokes", "", NULL);
    check_promise(patches(100, 1e8, 1), "patches", "", NULL);
}

static void graphs(void) {
    check_promise(random_sparse(1200, 1), "random", "", NULL);
    check_promise(random_sparse(1200, 1), "random", "max_memory=40M", NULL);
    check_promise(interior_point(45, 16, 1), "an interior point step", "", NULL);
    matrix skew = {.rows = 26};
    for (int i = 1; i < skew.rows; i++) matrix_add(&skew, i, i - 1, -1), matrix_add(&skew, i - 1, i, 1);
    const int *order = random_permutation(skew.rows, 1);
    check_promise(matrix_permuted(skew, order, order), "skew", "", NULL);
}

static void mixed_units(void) {
    enum { N = 40 };
    const char *const options[] = {"", "method=spectral"};
    EACH(o, options) {
        const double *unit = random_units(N * N, 12, 1);
        check_promise(in_units(convection(N, N, false), unit, false), "units of the columns", options[o],
                      unit);
        check_promise(in_units(laplacian(N, N), unit, true), "symmetric units", options[o], unit);
        matrix both =
            matrix_with_row_units(in_units(convection(N, N, true), unit, false), random_units(N * N, 9, 2));
        check_promise(both, "other units on each side", options[o], unit);
    }
}

/* The counted work and the memory of a set-up, for each entry. */
static void cost_per_entry(matrix A, const char *options, double cost[2]) {
    client c = plain_client(A);
    set_up(&c, options);
    cost[0] = figure(&c, "setup_work") / A.count;
    cost[1] = figure(&c, "peak_memory_bytes") / A.count;
    result r = solve_for(&c, matrix_times(A, any_vector(&c, 1)));
    CHECK(!r.code && r.iterations <= 40, "'%s': %d iterations: %s", options, r.iterations, tl_history(c.p));
    tl_destroy(&c.p);
}

/* The graphs are large enough for subdomains of the full size. */
static void high_degrees_cost_their_entries(void) {
    const char *const options[] = {"", "method=spectral krylov=gmres"};
    EACH(o, options) for (int graph = 0; graph < 2; graph++) {
        double small[2], large[2];
        cost_per_entry(graph ? power_law(32000, 1) : hubs(78, 500, 1), options[o], small);
        cost_per_entry(graph ? power_law(96000, 1) : hubs(156, 500, 1), options[o], large);
        CHECK(large[0] < 2 * small[0] && large[1] < 1.5 * small[1],
              "graph %d '%s': for an entry, work %g and %g, bytes %g and %g", graph, options[o], small[0],
              large[0], small[1], large[1]);
        pool_release();
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(maxwell),         CASE(structures),
                                      CASE(waves_and_flows), CASE(graphs),
                                      CASE(mixed_units),     CASE(high_degrees_cost_their_entries)};
    return test_main(argc, argv, cases, COUNT(cases));
}
