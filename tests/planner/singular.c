/* Singular and symmetric systems, and the floor that rounding errors set. */
#include "client.h"
#include "hard.h"

enum { N = 60, ROWS = N * N };
static const char *const methods[] = {"", "method=aggregation", "method=spectral", "method=direct"};

static number mean_of(const number *v) {
    number mean = 0;
    for (int i = 0; i < ROWS; i++) mean += v[i] / ROWS;
    return mean;
}

static void declared_null_space_is_projected_out(void) {
    const double means[] = {1e-9, 1e-6};
    EACH(m, methods) {
        client c = plain_client(neumann_laplacian(N, N));
        double *ones = POOL(double, c.rows);
        for (int i = 0; i < c.rows; i++) ones[i] = 1;
        SUCCEEDS(c.p, prepare(&c, "tolerance=1e-10"));
        SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, ones, TL_EXACT_NULL));
        set_up(&c, methods[m]);
        EACH(k, means) {
            number *b = matrix_times(c.whole, any_vector(&c, 1)), *shifted = POOL(number, ROWS);
            for (int i = 0; i < ROWS; i++) shifted[i] = b[i] + means[k];
            result r = solve_for(&c, shifted);
            double expected = means[k] * N / vector_norm(ROWS, b);
            CHECK(!r.code && r.iterations <= 25 && true_residual(c.whole, b, r.x) < 1.001e-10 &&
                      cabs(mean_of(r.x)) < 1e-12,
                  "'%s': %d iterations: %s", methods[m], r.iterations, tl_message(c.p));
            CHECK(fabs(figure(&c, "removed_from_b") / expected - 1) < 1e-3, "'%s': what was removed",
                  methods[m]);
        }
        tl_destroy(&c.p);
    }
}

/* With rows divided by the volumes, those span the left null space. */
static void inconsistent_system_gets_least_residual(void) {
    double *inverse_volume = POOL(double, ROWS);
    number *volume = POOL(number, ROWS);
    for (int i = 0; i < ROWS; i++) {
        int y = i / N;
        volume[i] = pow(1.05, i % N + y);
        inverse_volume[i] = 1 / creal(volume[i]);
    }
    EACH(m, methods) {
        client c = plain_client(matrix_with_row_units(neumann_laplacian(N, N), inverse_volume));
        set_up(&c, methods[m]);
        number *b = any_vector(&c, 1);
        for (int i = 0; i < ROWS; i++) b[i] += 0.1;
        double least = cabs(vector_dot(ROWS, volume, b)) / vector_norm(ROWS, volume) / vector_norm(ROWS, b);
        result r = solve_for(&c, b);
        CHECK(r.code == TL_NOT_CONVERGED && strstr(tl_message(c.p), "looks singular") &&
                  r.residual < 1.05 * least,
              "'%s': residual %g, and the least is %g: %s", methods[m], r.residual, least, tl_message(c.p));
        tl_destroy(&c.p);
    }
}

static void large_null_space_does_not_flood(void) {
    client c = plain_client(curl_curl(12, 0.01, 0));
    if (set_up(&c, "subdomains=4 overlap=2")) {
        result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
        CHECK(!r.code && r.iterations <= 60 && figure(&c, "coarse_size") < c.whole.rows / 5.,
              "%d iterations: %s\n%s", r.iterations, tl_message(c.p), tl_history(c.p));
    }
    tl_destroy(&c.p);
}

static void negative_definite_solves_alike(void) {
    EACH(m, methods) {
        const char *options = TEXT("%s krylov=cg", methods[m]);
        int positive = check_solves(plain_client(laplacian(N, N)), "L", options, 1e-4);
        int negative = check_solves(plain_client(matrix_scaled(laplacian(N, N), -1)), "-L", options, 1e-4);
        CHECK(positive == negative && positive <= 25, "'%s': %d and %d iterations", options, positive,
              negative);
    }
}

static void indefinite_matrix_refuses_preset_cg(void) {
    const matrix matrices[] = {helmholtz(N, 40, 0), stokes(20, 1)};
    EACH(k, matrices) {
        client c = plain_client(matrices[k]);
        FAILS(c.p, try_setup(&c, "preset=cg"), TL_ERR_OPTION, "indefinite");
        tl_destroy(&c.p);
    }
}

static void penalty_rows_stay_symmetric(void) {
    matrix A = laplacian(N, N);
    for (int i = 0; i < ROWS; i += 7) matrix_add(&A, i, i, 1e30);
    client c = plain_client(A);
    if (set_up(&c, "")) CHECK(figure(&c, "symmetric"), "on %d ranks", test_size);
    tl_destroy(&c.p);
}

static void check_floor(matrix A, const number *b, const char *options) {
    client c = plain_client(A);
    set_up(&c, options);
    result r = solve_for(&c, b);
    CHECK(r.code == TL_NOT_CONVERGED && strstr(tl_message(c.p), "double precision") && r.iterations <= 100 &&
              figure(&c, "backward_error") < 1e-14,
          "'%s': %d iterations: %s", options, r.iterations, tl_message(c.p));
    tl_destroy(&c.p);
}

static void solve_stops_at_the_floor(void) {
    matrix beam = cantilever(200, 1, 1, 1, 0.3);
    number *weight = POOL(number, beam.rows);
    for (int i = 2; i < beam.rows; i += 3) weight[i] = -1;
    check_floor(beam, weight, "tolerance=1e-10");
    check_floor(beam, weight, "tolerance=1e-10 method=spectral krylov=cg");

    matrix flow = stokes(30, 1e6);
    number *buoyancy = POOL(number, flow.rows);
    for (int i = 0; i < 30 * 29; i++) buoyancy[i] = sin(i / 300.);
    check_floor(flow, buoyancy, "tolerance=1e-13");
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(declared_null_space_is_projected_out),
                                      CASE(inconsistent_system_gets_least_residual),
                                      CASE(large_null_space_does_not_flood),
                                      CASE(negative_definite_solves_alike),
                                      CASE(indefinite_matrix_refuses_preset_cg),
                                      CASE(penalty_rows_stay_symmetric),
                                      CASE(solve_stops_at_the_floor)};
    return test_main(argc, argv, cases, COUNT(cases));
}
