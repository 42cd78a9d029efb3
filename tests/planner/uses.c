/* M suits what the options say that it is for. */
#include "client.h"
#include "hard.h"

static bool uses(const client *c, const char *option) { return strstr(tl_options(c->p), option); }

/* The square of the Laplacian, on which aggregation fails. */
static matrix plate(int n) {
    matrix L = matrix_tidy(laplacian(n, n)), A = {.rows = L.rows};
    for (int first = 0, end = 0; first < L.count; first = end) {
        while (end < L.count && L.entry[end].row == L.entry[first].row) end++;
        for (const triplet *a = L.entry + first; a < L.entry + end; a++)
            for (const triplet *b = L.entry + first; b < L.entry + end; b++)
                matrix_add(&A, a->column, b->column, a->value * b->value);
    }
    return matrix_tidy(A);
}

/* The iterations of a caller's own CG, to a residual of 1e-8. */
static int own_cg(const client *c, int most) {
    int n = c->whole.rows, k = 0;
    number *r = matrix_times(c->whole, any_vector(c, 1)), *d = POOL(number, n), rho = 1;
    for (double first = vector_norm(n, r); k < most && vector_norm(n, r) > 1e-8 * first; k++) {
        number *z = applied(c, TL_PLAIN, r), before = rho;
        rho = vector_dot(n, r, z);
        for (int i = 0; i < n; i++) d[i] = z[i] + rho / before * d[i];
        number *w = matrix_times(c->whole, d), length = rho / vector_dot(n, d, w);
        for (int i = 0; i < n; i++) r[i] -= length * w[i];
    }
    return k;
}

static double asymmetry(const client *c) {
    int n = c->whole.rows;
    number *x = any_vector(c, 1), *y = any_vector(c, 2), *Mx = applied(c, TL_PLAIN, x),
           *My = applied(c, TL_PLAIN, y);
    return cabs(vector_dot(n, x, My) - vector_dot(n, Mx, y)) /
           sqrt(cabs(vector_dot(n, x, Mx) * vector_dot(n, y, My)));
}

static void definite_matrix_gets_definite_preconditioner(void) {
    const char *const options[] = {"", "method=spectral", "subdomains=9", "method=direct"};
    const matrix matrices[] = {plate(40), curl_curl(8, 0.01, 0.01), matrix_scaled(definite(50, 50, true), -1),
                               neumann_laplacian(50, 50)};
    EACH(m, matrices) EACH(o, options) {
        client c = plain_client(matrices[m]);
        if (!set_up(&c, options[o])) continue;
        int iterations = own_cg(&c, 100);
        CHECK(figure(&c, "definite") && asymmetry(&c) < 1e-5 && iterations <= 60,
              "matrix %d '%s': asymmetry %g, %d iterations: %s", m, options[o], asymmetry(&c), iterations,
              tl_history(c.p));
        tl_destroy(&c.p);
    }
}

/* On one rank, 1 - M^-1 A is a product of A-orthogonal projections, so the eigenvalues of M^-1 A are at most
 * 1. Summing over ranks adds at most 1 for each. The power method approaches the largest from below. */
static void sweeps_bound_the_spectrum_by_the_ranks(void) {
    enum { STEPS = 12 };
    int ranks;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const char *const options[] = {"one_level=multiplicative", "one_level=asm"};
    double largest[2] = {0, 0};
    EACH(o, options) {
        client c = plain_client(definite(40, 40, true));
        if (!set_up(&c, TEXT("subdomains=24 overlap=2 coarse_space=none storage=double %s", options[o])))
            return;
        number *x = any_vector(&c, 1);
        for (int k = 0; k < STEPS; k++) {
            number *Ax = matrix_times(c.whole, x), *next = applied(&c, TL_PLAIN, Ax);
            largest[o] = creal(vector_dot(c.whole.rows, Ax, next) / vector_dot(c.whole.rows, Ax, x));
            x = next;
        }
        tl_destroy(&c.p);
    }
    CHECK(largest[0] < ranks + 1e-8 && largest[1] > 2.5, "%g, and %g if additive", largest[0], largest[1]);
}

/* The restricted method is the faster one, so it serves wherever no CG can follow. */
static void other_uses_need_no_symmetry(void) {
    const struct {
        matrix A;
        const char *options;
    } cases[] = {{plate(30), "use=solve"},
                 {plate(30), "krylov=gmres"},
                 {helmholtz(50, 10, 0), ""},
                 {curl_curl(8, -0.4, -0.4), ""}};
    EACH(k, cases) {
        client c = plain_client(cases[k].A);
        if (!set_up(&c, TEXT("method=spectral %s", cases[k].options))) continue;
        CHECK(uses(&c, "one_level=ras") && !figure(&c, "definite"), "case %d: %s", k, tl_options(c.p));
        check_solution(&c, cases[k].options, 1e-3);
        tl_destroy(&c.p);
    }
}

static void solve_is_its_own_test(void) {
    const char *const uses_of_M[] = {"use=apply", "use=solve", "use=improve"};
    EACH(u, uses_of_M) {
        client c = plain_client(laplacian(150, 150));
        set_up(&c, uses_of_M[u]);
        CHECK((strstr(tl_history(c.p), "predicts") == NULL) == (u > 0), "%s: %s", uses_of_M[u],
              tl_history(c.p));
        CHECK(check_solution(&c, uses_of_M[u], 1e-4) <= 30, "%s", tl_history(c.p));
        tl_destroy(&c.p);
    }
    /* A plan that fails in the solve is left, and the solve goes on from where it stands. */
    client c = plain_client(plate(100));
    set_up(&c, "use=solve");
    result r = solve_for(&c, any_vector(&c, 1));
    CHECK(!r.code && r.iterations < 150 && !uses(&c, "method=aggregation"), "%d iterations: %s\n%s",
          r.iterations, tl_message(c.p), tl_history(c.p));
    tl_destroy(&c.p);
}

static void prediction_is_for_the_tolerance(void) {
    const double tolerances[] = {1e-3, 1e-11};
    EACH(k, tolerances) {
        client c = plain_client(laplacian(60, 60));
        set_up(&c, TEXT("method=aggregation tolerance=%g", tolerances[k]));
        double predicted = figure(&c, "predicted_iterations");
        result r = solve_for(&c, any_vector(&c, 1));
        CHECK(!r.code && r.iterations <= 1.6 * predicted + 1 && predicted <= 1.6 * r.iterations + 1,
              "%g: %d iterations, and %g predicted", tolerances[k], r.iterations, predicted);
        tl_destroy(&c.p);
    }
}

static void shared_options_leave_direct_in(void) {
    const char *const options[] = {"coarse_solver=klu", "matching=on", "scaling=rows"};
    EACH(o, options) {
        client c = plain_client(convection(10, 10, false));
        if (set_up(&c, options[o]))
            CHECK(uses(&c, "method=direct") && uses(&c, options[o]), "%s", tl_options(c.p));
        tl_destroy(&c.p);
    }
}

static void warnings_outlast_an_error(void) {
    client c = plain_client(helmholtz(40, 7, 0));
    set_up(&c, "method=aggregation");
    double value;
    CHECK(tl_get(c.p, "no_such_figure", &value) && strstr(tl_message(c.p), "no_such_figure") &&
              strstr(tl_message(c.p), "warning: the preconditioner may be weak"),
          "%s", tl_message(c.p));
    tl_destroy(&c.p);
}

/* PageRank. One eigenvalue, 1 - damping, lies far from the others. */
static matrix page_rank(int rows, double damping, uint64_t seed) {
    enum { LINKS = 4 };
    matrix A = diagonal_matrix(rows, 1, 1);
    for (int k = 0; k < LINKS * rows; k++)
        matrix_add(&A, (int)(rows * pow(test_random(&seed), 2)), k / LINKS, -damping / LINKS);
    return matrix_tidy(A);
}

static void one_slow_error_does_not_fail_a_light_plan(void) {
    const char *const options[] = {"", "smoother=ilu"};
    EACH(o, options) {
        client c = plain_client(page_rank(4000, 0.999, 1));
        if (!set_up(&c, options[o])) continue;
        CHECK(uses(&c, "method=aggregation") && figure(&c, "predicted_iterations") <= 100, "'%s': %s",
              options[o], tl_history(c.p));
        CHECK(check_solution(&c, "PageRank", 1e-2) <= 60, "'%s': %s", options[o], tl_history(c.p));
        tl_destroy(&c.p);
    }
}

static void units_do_not_hide_an_easy_matrix(void) {
    matrix A = laplacian(120, 120);
    double *unit = POOL(double, A.rows);
    uint64_t seed = 1;
    for (int i = 0; i < A.rows; i++) {
        matrix_add(&A, i, i, 2);
        unit[i] = pow(10, 8 * test_random(&seed));
    }
    client c = plain_client(in_units(matrix_tidy(A), unit, true));
    if (!set_up(&c, "")) return;
    CHECK(uses(&c, "levels=1") && own_cg(&c, 100) <= 20, "%s", tl_history(c.p));
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(definite_matrix_gets_definite_preconditioner),
                                      CASE(sweeps_bound_the_spectrum_by_the_ranks),
                                      CASE(other_uses_need_no_symmetry),
                                      CASE(solve_is_its_own_test),
                                      CASE(prediction_is_for_the_tolerance),
                                      CASE(shared_options_leave_direct_in),
                                      CASE(warnings_outlast_an_error),
                                      CASE(units_do_not_hide_an_easy_matrix),
                                      CASE(one_slow_error_does_not_fail_a_light_plan)};
    return test_main(argc, argv, cases, COUNT(cases));
}
