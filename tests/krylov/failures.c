/* Problems that the methods cannot solve, and misuse of the public calls. */
#include "driver.h"

#define FAILS(k, call, expected, words) CHECK_FAILS(call, expected, tl_krylov_message(k), words)

static bool on_last_rank(void) { return test_rank == test_size - 1; }

/* Returns the true residual, which is the reported one and no worse than the guess's. */
static double check_gives_up(trial *t, int method, const char *options, const char *words) {
    double residual = solve(t, method, options),
           before = t->guess ? true_residual(t->A.whole, t->b, t->guess) : 1;
    CHECK(t->code == TL_NOT_CONVERGED && !t->last.converged && strstr(t->message, words),
          "%s %s: code %d: %s", method_option[method], options, t->code, t->message);
    CHECK(residual <= before * (1 + 1e-12) && fabs(t->last.residual - residual) <= 1e-3 * residual + 1e-15,
          "%s: residual %g, reported %g, guess %g", method_option[method], residual, t->last.residual,
          before);
    return residual;
}

static void iteration_limit(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 10, is_complex));
        t.guess = random_vector(100, is_complex, 5);
        CHECK(check_gives_up(&t, method, "max_iterations=7 restart=3", "max_iterations") < 0.2,
              "progress is kept");
        CHECK(t.last.iterations == 7, "%d iterations", t.last.iterations);
        check_gives_up(&t, method, "max_iterations=0", "max_iterations");
        CHECK(!t.last.iterations && vector_error(100, t.x, t.guess) == 0, "x is the guess");
    }
}

static void unreachable_tolerance(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 10, is_complex));
        t.b = random_vector(100, is_complex, 3);
        double residual = check_gives_up(&t, method, "tolerance=0 max_iterations=100000", "stagnates");
        CHECK(residual < 1e-14 && t.last.iterations < 2000, "%g after %d", residual, t.last.iterations);
    }
}

static void singular_neumann(void) {
    const char *const options[] = {"", "restart=200"};
    for (int method = 0; method < METHODS; method++) EACH(k, options) for (int ny = 4; ny <= 10; ny += 3) {
            int n = 10 * ny;
            trial t = trial_of(neumann_laplacian(10, ny));
            check_solves(&t, method, options[k]);
            /* A constant in b is orthogonal to the range, so it is the least residual. */
            number *b = matrix_times(t.A.whole, t.x);
            for (int i = 0; i < n; i++) b[i] += 1e-3;
            t.b = b;
            double least = 1e-3 * sqrt(n) / vector_norm(n, b),
                   residual = check_gives_up(&t, method, options[k], "");
            CHECK(residual <= (method <= FGMRES ? 1.01 : 20) * least, "%s %s: %g; the least is %g",
                  method_option[method], options[k], residual, least);
        }
}

static void stagnation_and_breakdown(void) {
    matrix shift = {.rows = 12}, zero = diagonal_matrix(12, 0, 0);
    for (int i = 0; i < 12; i++) matrix_add(&shift, (i + 1) % 12, i, 1);
    number *b = POOL(number, 12);
    b[0] = 1;
    trial t = {.A = share_evenly(shift), .b = b};
    check_gives_up(&t, GMRES, "restart=5", "stagnates");
    CHECK(t.last.iterations <= 20, "%d iterations", t.last.iterations);
    CHECK(check_solves(&t, GMRES, "restart=12") == 12, "a plateau within a cycle is no stagnation");
    check_gives_up(&t, BICGSTAB, "", "broke down");
    for (int method = 0; method < METHODS; method++) {
        const char *words = method == CG ? "not definite" : "broke down";
        t = (trial){.A = share_evenly(zero), .b = b};
        check_gives_up(&t, method, "", words);
        t = (trial){.A = share_evenly(laplacian(3, 4)), .b = b, .inverse = &zero};
        check_gives_up(&t, method, "", words);
    }
}

static void cg_names_what_is_indefinite(void) {
    matrix indefinite = diagonal_matrix(36, -1, 2.1);
    trial t = trial_of(indefinite);
    check_gives_up(&t, CG, "", "the matrix is not definite");
    t = trial_of(matrix_scaled(laplacian(6, 6), I));
    check_gives_up(&t, CG, "", "the matrix is not definite");
    t = trial_of(laplacian(6, 6));
    t.inverse = &indefinite;
    check_gives_up(&t, CG, "", "the preconditioner is not definite");
}

static void poison(trial *t, tl_request *request) {
    if (request->what == t->kind && t->asked[t->kind] == t->at && on_last_rank())
        *(double *)request->out = t->at % 2 ? NAN : INFINITY;
}

static void values_that_are_not_finite(void) {
    EACH_VARIANT {
        trial good = trial_of(suited_to(method, 3, is_complex));
        good.guess = random_vector(9, is_complex, 4);
        tl_krylov *k = solver_for(&good, method, "restart=4 tolerance=1e-4");
        solve_with(k, &good);
        trial t = good;
        t.meddle = poison;
        for (t.kind = TL_MULTIPLY; t.kind <= TL_PRECONDITION; t.kind++)
            for (t.at = 1; t.at <= good.asked[t.kind]; t.at++) {
                solve_with(k, &t);
                CHECK(t.code == TL_ERR_VALUE &&
                          strstr(t.message, t.kind == TL_MULTIPLY ? "matrix" : "preconditioner"),
                      "%s, request %d of kind %d: code %d: %s", method_option[method], t.at, t.kind, t.code,
                      t.message);
                CHECK(true_residual(t.A.whole, t.b, t.x) <= true_residual(t.A.whole, t.b, t.guess),
                      "x is sound");
            }
        number *bad = random_vector(9, is_complex, 6);
        bad[8] = NAN;
        FAILS(k, tl_krylov_start(k, share_take(&t.A, bad), share_take(&t.A, NULL)), TL_ERR_VALUE,
              "right-hand side");
        FAILS(k, tl_krylov_start(k, share_take(&t.A, t.b), share_take(&t.A, bad)), TL_ERR_VALUE, "guess");
        t = good;
        solve_with(k, &t);
        CHECK(!t.code && !*t.message && vector_error(9, t.x, good.x) == 0, "the handle is as new: %s",
              t.message);
        tl_krylov_destroy(&k);
    }
}

static void bad_creation(void) {
    tl_krylov *k = NULL;
    FAILS(k, tl_krylov_create(MPI_COMM_WORLD, on_last_rank() ? -1 : 4, 0, &k), TL_ERR_ARGUMENT, "-1 rows");
    FAILS(k, tl_krylov_start(k, NULL, NULL), TL_ERR_STATE, "tl_krylov_create");
    tl_krylov_destroy(&k);
    FAILS(k, tl_krylov_create(MPI_COMM_WORLD, 4, on_last_rank() ? TL_ONE_BASED : 0, &k), TL_ERR_ARGUMENT,
          "flags");
    tl_krylov_destroy(&k);
    if (test_size > 1) {
        FAILS(k, tl_krylov_create(MPI_COMM_WORLD, 4, test_rank ? TL_COMPLEX : 0, &k), TL_ERR_ARGUMENT,
              "TL_COMPLEX");
        tl_krylov_destroy(&k);
    }
    CHECK(tl_krylov_create(MPI_COMM_WORLD, 4, 0, on_last_rank() ? NULL : &k) == TL_ERR_ARGUMENT && !k,
          "no place");
    CHECK(tl_krylov_create(MPI_COMM_NULL, 4, 0, &k) == TL_ERR_ARGUMENT && !k, "no communicator");
    tl_request request = {.what = TL_MULTIPLY};
    CHECK(tl_krylov_next(NULL, &request) == TL_ERR_ARGUMENT && request.what == TL_DONE, "no handle");
    CHECK(tl_krylov_set(NULL, "") && tl_krylov_start(NULL, NULL, NULL) && *tl_krylov_message(NULL),
          "no handle");
    tl_krylov_destroy(&k);
    tl_krylov_destroy(NULL);
}

static void disagree(trial *t, tl_request *request) {
    (void)t;
    if (request->what == TL_CHECK) request->converged = on_last_rank();
}

static void misuse(void) {
    setenv("TL_OPTIONS", "max_iterations=1 nonsense=2", 1);
    trial t = trial_of(laplacian(5, 5));
    tl_krylov *k = solver_for(&t, GMRES, "");
    unsetenv("TL_OPTIONS");
    double *b = share_take(&t.A, t.b), *x = share_take(&t.A, NULL), value;
    tl_request request;
    FAILS(k, tl_krylov_next(k, &request), TL_ERR_STATE, "tl_krylov_start");
    FAILS(k, tl_krylov_set(k, on_last_rank() ? "max_iterations=1 restrat=3" : ""), TL_ERR_OPTION, "restart");
    FAILS(k, tl_krylov_set(k, "restart=0"), TL_ERR_OPTION, "allowed");
    FAILS(k, tl_krylov_set(k, "overlap=1"), TL_ERR_OPTION, "overlap");
    FAILS(k, tl_krylov_set(k, on_last_rank() ? NULL : ""), TL_ERR_ARGUMENT, "NULL");
    FAILS(k, tl_krylov_start(k, on_last_rank() ? NULL : b, x), TL_ERR_ARGUMENT, "b is NULL");
    FAILS(k, tl_krylov_start(k, b, on_last_rank() ? NULL : x), TL_ERR_ARGUMENT, "x is NULL");
    FAILS(k, tl_krylov_get(k, "iteration", &value), TL_ERR_OPTION, "iterations");
    CHECK(!tl_krylov_start(k, b, x), "%s", tl_krylov_message(k));
    FAILS(k, tl_krylov_next(k, on_last_rank() ? NULL : &request), TL_ERR_ARGUMENT, "request");
    if (test_size > 1) {
        FAILS(k, tl_krylov_set(k, test_rank ? "restart=3" : "restart=4"), TL_ERR_OPTION, "differs");
        CHECK(!tl_krylov_start(k, b, x), "%s", tl_krylov_message(k));
        FAILS(k, test_rank ? tl_krylov_next(k, &request) : tl_krylov_start(k, b, x), TL_ERR_STATE,
              "different");
        t.meddle = disagree;
        solve_with(k, &t);
        CHECK(t.code == TL_ERR_ARGUMENT && strstr(t.message, "converged"), "%s", t.message);
        t.meddle = NULL;
    }
    CHECK(!tl_krylov_start(k, b, x) && !tl_krylov_next(k, &request), "a solve may be abandoned");
    solve_with(k, &t);
    CHECK(!t.code && true_residual(t.A.whole, t.b, t.x) <= 1e-8, "%s", t.message);
    CHECK(!tl_krylov_get(k, "iterations", &value) && value == t.last.iterations, "%g iterations", value);
    FAILS(k, tl_krylov_next(k, &request), TL_ERR_STATE, "tl_krylov_start");
    tl_krylov_destroy(&k);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(iteration_limit),
                                      CASE(unreachable_tolerance),
                                      CASE(singular_neumann),
                                      CASE(stagnation_and_breakdown),
                                      CASE(cg_names_what_is_indefinite),
                                      CASE(values_that_are_not_finite),
                                      CASE(bad_creation),
                                      CASE(misuse)};
    return test_main(argc, argv, cases, COUNT(cases));
}
