/* GCRO-DR and deflated CG, by reverse communication. */
#include "driver.h"

enum { N = 30, SYSTEMS = 6 };

/* A few eigenvalues far below the rest, as a good preconditioner leaves them, which drift with `time`. */
static matrix with_outliers(int method, bool is_complex, int time) {
    enum { ROWS = 400, OUTLIERS = 6 };
    matrix A = {.rows = ROWS, .is_complex = is_complex};
    number link = (is_complex ? cexp(0.4 * I) : 1) * (0.2 + 0.001 * time);
    double size[ROWS];
    for (int i = 0; i < ROWS; i++)
        size[i] = i % 50 == 7 && i / 50 < OUTLIERS ? 2e-3 * (1 + i / 50.) : 1 + i % 9;
    for (int i = 0; i < ROWS; i++) {
        matrix_add(&A, i, i, size[i] * (1 + 0.002 * time * sin(i)));
        if (!i) continue;
        number coupling = link * fmin(size[i], size[i - 1]);
        matrix_add(&A, i, i - 1, coupling);
        matrix_add(&A, i - 1, i, method == CG ? conj(coupling) : 0.5 * coupling);
    }
    return A;
}

typedef matrix family(int method, bool is_complex, int time);

/* The iterations over a sequence of systems, each of which must meet the tolerance. */
static int solve_sequence(family *at, number factor, int method, bool is_complex, const char *options) {
    tl_krylov *k = NULL;
    int total = 0;
    for (int time = 0; time < SYSTEMS; time++) {
        matrix A = matrix_scaled(at(method, is_complex, time), factor);
        matrix inverse = diagonal_matrix(A.rows, 1 / creal(factor), 1.2 / creal(factor));
        trial t = {
            .A = share_evenly(A), .inverse = &inverse, .b = random_vector(A.rows, is_complex, 3 + time)};
        if (!k) k = solver_for(&t, method, options);
        solve_with(k, &t);
        double residual = true_residual(A, t.b, t.x);
        CHECK(!t.code && residual <= 1.001e-8, "%s %s, system %d: residual %g: %s", method_option[method],
              options, time, residual, t.message);
        total += t.last.iterations;
    }
    tl_krylov_destroy(&k);
    return total;
}

static void saves_iterations(void) {
    const number factors[] = {1, -1e150};
    const int methods[] = {GMRES, CG};
    EACH(m, methods) EACH(f, factors) for (int is_complex = 0; is_complex < 2; is_complex++) {
        int plain = solve_sequence(with_outliers, factors[f], methods[m], is_complex, "");
        int recycled = solve_sequence(with_outliers, factors[f], methods[m], is_complex, "recycle=8");
        CHECK(recycled < 0.6 * plain, "%s, complex %d: %d iterations against %d", method_option[methods[m]],
              is_complex, recycled, plain);
    }
}

/* The directions are of no use for the next system, and must do no harm. */
static matrix unrelated(int method, bool is_complex, int time) {
    int *order = random_permutation(12 * 12, (uint64_t)time);
    return matrix_scaled(matrix_permuted(suited_to(method, 12, is_complex), order, order), pow(100, time));
}

static void survives_any_change(void) {
    const char *const options[] = {"recycle=1", "recycle=5 restart=4", "recycle=6 check=each", "recycle=200"};
    EACH_VARIANT {
        if (method == FGMRES || is_complex != (method == CG)) continue;
        EACH(o, options) {
            int plain = solve_sequence(unrelated, 1, method, is_complex,
                                       strchr(options[o], ' ') ? strchr(options[o], ' ') : "");
            int recycled = solve_sequence(unrelated, 1, method, is_complex, options[o]);
            CHECK(recycled <= 1.3 * plain, "%s %s: %d against %d", method_option[method], options[o],
                  recycled, plain);
        }
    }
}

/* Within one solve, the directions make up for a short restart. */
static void deflates_restarts(void) {
    trial t = trial_of(with_outliers(GMRES, false, 0));
    int plain = check_solves(&t, GMRES, "restart=15"),
        deflated = check_solves(&t, GMRES, "restart=15 recycle=8");
    CHECK(deflated < 0.7 * plain, "%d iterations against %d", deflated, plain);
}

/* A short solve hands nothing on, so the next asks for no more products. */
static void idles_in_short_solves(void) {
    EACH_VARIANT {
        matrix A = suited_to(method, N, is_complex);
        for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, 20);
        trial t = trial_of(A);
        check_solves(&t, method, "");
        int products = t.asked[TL_MULTIPLY];
        tl_krylov *k = solver_for(&t, method, "recycle=10");
        for (int solve = 0; solve < 2; solve++) solve_with(k, &t);
        CHECK(!t.code && t.asked[TL_MULTIPLY] == products, "%d products, not %d", t.asked[TL_MULTIPLY],
              products);
        tl_krylov_destroy(&k);
    }
}

static void options_change_between_solves(void) {
    const char *const options[] = {"recycle=8", "krylov=gmres",        "recycle=3",
                                   "recycle=0", "krylov=cg recycle=3", ""};
    trial t = trial_of(with_outliers(CG, false, 0));
    tl_krylov *k = solver_for(&t, CG, "");
    EACH(o, options) {
        CHECK(!tl_krylov_set(k, options[o]), "%s", tl_krylov_message(k));
        solve_with(k, &t);
        CHECK(!t.code && true_residual(t.A.whole, t.b, t.x) <= 1.001e-8, "%s: %s", options[o], t.message);
    }
    tl_krylov_destroy(&k);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(saves_iterations), CASE(survives_any_change),
                                      CASE(deflates_restarts), CASE(idles_in_short_solves),
                                      CASE(options_change_between_solves)};
    return test_main(argc, argv, cases, COUNT(cases));
}
