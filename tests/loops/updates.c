/* tl_update and tl_advance, with each method. */
#include "client.h"

enum { N = 36 };
static const char *const methods[] = {"method=aggregation", "method=spectral", "method=direct"};

/* Diffusion whose coefficient grows by `strength` in a spot. */
static matrix heated(bool is_complex, double strength) {
    matrix A = definite(N, N, is_complex);
    for (int i = N; i < A.rows; i++) {
        int y = i / N;
        double spot = strength * exp(-(pow(i % N - 14, 2) + pow(y - 20, 2)) / 60);
        matrix_add_edge(&A, i, i - N, spot);
    }
    return A;
}

static client in_layout(matrix A, int layout) {
    return layout ? labelled_client(A, layout == 1 ? TL_LOCAL_COLUMNS : TL_SHARED_ROWS) : plain_client(A);
}

static void change_to(client *c, matrix A, int layout) {
    tl_preconditioner *p = c->p;
    *c = in_layout(A, layout);
    c->p = p;
}

static void update_keeps_the_preconditioner(void) {
    EACH(m, methods) REAL_AND_COMPLEX {
        int layout = (m + is_complex) % 3;
        client c = in_layout(heated(is_complex, 0.1), layout);
        if (set_up(&c, methods[m])) {
            number *r = any_vector(&c, 2), *before = applied(&c, TL_PLAIN, r);
            change_to(&c, heated(is_complex, 0.6), layout);
            SUCCEEDS(c.p, tl_update(c.p, &c.csr));
            double *y = take(&c, NULL, false);
            SUCCEEDS(c.p, tl_multiply(c.p, take(&c, r, false), y));
            CHECK(vector_error(N * N, gather(&c, y, true), matrix_times(c.whole, r)) < 1e-14,
                  "the product is new");
            check_solution(&c, methods[m], 1e-5);
            CHECK(vector_error(N * N, applied(&c, TL_PLAIN, r), before) == 0 && !figure(&c, "refreshes"),
                  "%s: M has changed", methods[m]);
        }
        tl_destroy(&c.p);
    }
}

static void refused_values_lose_nothing(void) {
    int (*const calls[])(tl_preconditioner *, const tl_matrix *) = {tl_update, tl_advance};
    EACH(k, calls) {
        client c = plain_client(laplacian(N, N));
        SUCCEEDS(c.p, prepare(&c, ""));
        if (calls[k] == tl_update) FAILS(c.p, tl_update(c.p, &c.csr), TL_ERR_STATE, "tl_setup");
        set_up(&c, "");
        matrix more = laplacian(N, N), not_finite = laplacian(N, N), empty = laplacian(N, N);
        matrix_add(&more, N * N - 1, 0, 1);
        matrix_add(&not_finite, N * N - 1, N * N - 1, NAN);
        for (triplet *e = empty.entry; e < empty.entry + empty.count; e++) e->value *= e->row != 5;
        const struct {
            matrix A;
            int code;
            const char *words;
        } refused[] = {{more, TL_ERR_MATRIX, "pattern"},
                       {laplacian(N, N + 1), TL_ERR_MATRIX, "pattern"},
                       {not_finite, TL_ERR_VALUE, "NaN"},
                       {empty, TL_ERR_SINGULAR, "row 5"},
                       {definite(N, N, true), TL_ERR_MATRIX, "TL_COMPLEX"}};
        EACH(r, refused) {
            if (calls[k] == tl_advance && refused[r].code == TL_ERR_MATRIX) continue; /* it sets up anew */
            tl_matrix csr = share_evenly(refused[r].A).csr;
            FAILS(c.p, calls[k](c.p, &csr), refused[r].code, refused[r].words);
            check_solution(&c, "after a refusal", 1e-5);
        }
        tl_destroy(&c.p);
    }
}

static void update_may_end_symmetry(void) {
    client c = plain_client(laplacian(N, N));
    if (set_up(&c, "method=aggregation")) {
        CHECK(strstr(tl_options(c.p), "krylov=cg"), "%s", tl_options(c.p));
        change_to(&c, convection(N, N, false), 0);
        SUCCEEDS(c.p, tl_update(c.p, &c.csr));
        check_solution(&c, "no longer symmetric", 1e-5);
    }
    tl_destroy(&c.p);
}

/* The applications of one step in a loop of the caller's own. */
static void own_loop(const client *c, int applications) {
    for (int k = 0; k < applications; k++) applied(c, TL_PLAIN, any_vector(c, 2));
}

/* A plane grid is factorized in the time of a few iterations, so a direct solve does well to refresh it at
 * nearly every step. Weak couplings far across it make the factors costly. */
static matrix heated_for(const char *method, double strength) {
    enum { FAR = 6 * N + 11 };
    matrix A = heated(false, strength);
    for (int i = FAR; strstr(method, "direct") && i < A.rows; i++) matrix_add_edge(&A, i, i - FAR, 0.01);
    return A;
}

static void advance_refreshes_when_that_pays(void) {
    enum { STEPS = 14 };
    EACH(m, methods) {
        int total[2] = {0, 0};
        for (int adapts = 0; adapts < 2; adapts++) {
            client c = plain_client(heated_for(methods[m], 0));
            set_up(&c, methods[m]);
            for (int step = 0; step < 4; step++) {
                SUCCEEDS(c.p, tl_advance(c.p, &c.csr));
                check_solution(&c, "the same values", 1e-5);
            }
            CHECK(!figure(&c, "refreshes"), "%s: a refresh for nothing", methods[m]);
            for (int step = 0; step < STEPS; step++) {
                change_to(&c, heated_for(methods[m], 0.1 * pow(1.4, step)), 0);
                SUCCEEDS(c.p, (adapts ? tl_advance : tl_update)(c.p, &c.csr));
                total[adapts] += check_solution(&c, methods[m], 1e-5);
            }
            double refreshes = figure(&c, "refreshes");
            CHECK(adapts ? refreshes >= 1 && refreshes <= STEPS / 2. : !refreshes, "%s: %g refreshes",
                  methods[m], refreshes);
            tl_destroy(&c.p);
        }
        CHECK(total[1] < 0.8 * total[0], "%s: %d iterations against %d", methods[m], total[1], total[0]);
    }
}

static void advance_counts_the_callers_loop(void) {
    client c = plain_client(heated(false, 0));
    set_up(&c, "method=aggregation");
    const int applications[] = {10, 10, 11, 60, 10};
    EACH(k, applications) {
        own_loop(&c, applications[k]);
        change_to(&c, heated(false, 1e-4 * k), 0);
        SUCCEEDS(c.p, tl_advance(c.p, &c.csr));
        CHECK(figure(&c, "refreshes") == (k >= 3), "step %d: %g refreshes", k, figure(&c, "refreshes"));
    }
    tl_destroy(&c.p);
}

static void a_stall_brings_a_refresh(void) {
    for (int adapts = 0; adapts < 2; adapts++) {
        client c = plain_client(heated(false, 0));
        set_up(&c, adapts ? "method=aggregation" : "");
        change_to(&c, heated(false, 1e7), 0);
        SUCCEEDS(c.p, (adapts ? tl_advance : tl_update)(c.p, &c.csr));
        result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
        CHECK(!r.code && r.residual <= 1.001e-8 && r.iterations < 120 && figure(&c, "refreshes") == 1,
              "%d iterations: %s", r.iterations, tl_message(c.p));
        tl_destroy(&c.p);
    }
}

static bool refresh_is_tested(client *c, matrix A) {
    change_to(c, A, 0);
    SUCCEEDS(c->p, tl_refresh(c->p, &c->csr));
    return strstr(tl_history(c->p), "predicts");
}

static void small_drift_spares_the_test(void) {
    REAL_AND_COMPLEX {
        client c = plain_client(heated(is_complex, 0));
        set_up(&c, "method=aggregation");
        int first = check_solution(&c, "at first", 1e-5);
        CHECK(!refresh_is_tested(&c, matrix_scaled(c.whole, 1.1)), "10%%: %s", tl_history(c.p));
        CHECK(check_solution(&c, "untested", 1e-5) <= first + 1, "it is as good as before");
        CHECK(refresh_is_tested(&c, matrix_scaled(c.whole, 1.1)), "changes add up: %s", tl_history(c.p));
        tl_destroy(&c.p);
    }
    /* A shift that is small beside the diagonal can make the matrix indefinite. The row sums show it. */
    client c = plain_client(laplacian(N, N));
    set_up(&c, "method=aggregation");
    matrix wave = laplacian(N, N);
    for (int i = 0; i < wave.rows; i++) matrix_add(&wave, i, i, -0.1);
    CHECK(refresh_is_tested(&c, wave), "a shift: %s", tl_history(c.p));
    tl_destroy(&c.p);
}

static void solves_recycle(void) {
    const char *const variants[] = {"krylov=gmres", "krylov=cg"};
    EACH(v, variants) REAL_AND_COMPLEX {
        int total[2] = {0, 0};
        for (int recycles = 0; recycles < 2; recycles++) {
            client c = plain_client(heated(is_complex, 0));
            set_up(&c, TEXT("coarse_space=none subdomains=100 overlap=0 %s recycle=%d", variants[v],
                            20 * recycles));
            for (int step = 0; step < 6; step++) {
                change_to(&c, heated(is_complex, 0.01 * step), 0);
                SUCCEEDS(c.p, (step == 3 ? tl_refresh : tl_update)(c.p, &c.csr));
                result r = solve_for(&c, any_vector(&c, (uint64_t)step));
                CHECK(!r.code && r.residual <= 1.001e-8, "%s", tl_message(c.p));
                total[recycles] += r.iterations;
            }
            tl_destroy(&c.p);
        }
        CHECK(total[1] < 0.7 * total[0], "%s: %d iterations against %d", variants[v], total[1], total[0]);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {
        CASE(update_keeps_the_preconditioner), CASE(refused_values_lose_nothing),
        CASE(update_may_end_symmetry),         CASE(advance_refreshes_when_that_pays),
        CASE(advance_counts_the_callers_loop), CASE(a_stall_brings_a_refresh),
        CASE(small_drift_spares_the_test),     CASE(solves_recycle)};
    return test_main(argc, argv, cases, COUNT(cases));
}
