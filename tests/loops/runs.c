/* What a handle does over a whole run: it keeps M up with the values, learns from its solves, and outlives a
 * rebuild that fails. */
#include "client.h"
#include "hard.h"

static bool uses(const client *c, const char *option) { return strstr(tl_options(c->p), option); }

static void change_to(client *c, matrix A) {
    tl_preconditioner *p = c->p;
    *c = plain_client(A);
    c->p = p;
}

static void advance_to(client *c, matrix A) {
    change_to(c, A);
    SUCCEEDS(c->p, tl_advance(c->p, &c->csr));
}

static matrix shifted(matrix A, double shift) {
    A = matrix_scaled(A, 1);
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, shift);
    return A;
}

/* The relative residual that a caller's own loop has after so many steps of minimal residual iteration. */
static double own_loop(const client *c, int steps) {
    int n = c->whole.rows;
    number *r = any_vector(c, 3);
    double first = vector_norm(n, r);
    for (int k = 0; k < steps; k++) {
        number *w = matrix_times(c->whole, applied(c, TL_PLAIN, r));
        number length = vector_dot(n, w, r) / vector_dot(n, w, w);
        for (int i = 0; i < n; i++) r[i] -= length * w[i];
    }
    return vector_norm(n, r) / first;
}

static void advance_is_the_only_call(void) {
    client c = plain_client(laplacian(20, 20));
    SUCCEEDS(c.p, prepare(&c, ""));
    matrix wider = laplacian(20, 20);
    matrix_add(&wider, 399, 0, -0.5);
    const matrix steps[] = {laplacian(20, 20), wider, convection(31, 17, false), definite(12, 12, true),
                            laplacian(20, 20)};
    EACH(k, steps) {
        advance_to(&c, steps[k]);
        check_solution(&c, TEXT("step %d", k), 1e-5);
    }
    tl_destroy(&c.p);
}

/* A host that caps its iterations never shows the handle how bad an old M has become. */
static void advance_keeps_no_outrun_preconditioner(void) {
    enum { N = 30, CAP = 4 };
    const char *const methods[] = {"", "method=aggregation", "method=spectral", "method=direct"};
    matrix spikes = shifted(laplacian(N, N), 0.01);
    for (int i = 0; i < spikes.rows; i += 97) matrix_add(&spikes, i, i, 40);
    /* A few diagonal entries jump; then a mass term that is small beside the diagonal grows, and shrinks. */
    const matrix steps[] = {shifted(laplacian(N, N), 0.01), spikes, laplacian(N, N),
                            shifted(laplacian(N, N), 0.3), laplacian(N, N)};
    EACH(m, methods) {
        client c = plain_client(steps[0]);
        SUCCEEDS(c.p, prepare(&c, methods[m]));
        EACH(k, steps) {
            advance_to(&c, steps[k]);
            client fresh = plain_client(steps[k]);
            set_up(&fresh, tl_options(c.p));
            double kept = own_loop(&c, CAP), best = own_loop(&fresh, CAP);
            CHECK(kept <= fmax(5 * best, 1e-4), "'%s', step %d: %g against %g", methods[m], k, kept, best);
            tl_destroy(&fresh.p);
        }
        tl_destroy(&c.p);
    }
}

/* The same pattern, with a share of each coupling moved from one triangle to the other. */
static matrix skewed(matrix A, double part) {
    A = matrix_scaled(A, 1);
    for (triplet *e = A.entry; e < A.entry + A.count; e++)
        if (e->row != e->column) e->value *= e->row < e->column ? 1 - part : 1 + part;
    return A;
}

/* The steps before are short, and the wave's shift is small beside the rows. */
static void advance_tests_a_matrix_of_another_kind(void) {
    enum { N = 150, STEPS = 6 };
    const matrix hard[] = {shifted(laplacian(N, N), -0.2), skewed(laplacian(N, N), 30)};
    EACH(k, hard) {
        client c = plain_client(laplacian(N, N));
        set_up(&c, "");
        CHECK(uses(&c, "method=aggregation"), "%s", tl_history(c.p));
        own_loop(&c, 3);
        advance_to(&c, hard[k]);
        double residual = own_loop(&c, STEPS);
        CHECK(residual < 1e-3, "matrix %d: %g after\n%s", k, residual, tl_history(c.p));
        tl_destroy(&c.p);
    }
}

static void advance_to_a_definite_matrix_gives_a_definite_preconditioner(void) {
    enum { N = 30 };
    const char *const methods[] = {"method=aggregation", "method=spectral", "method=direct"};
    const matrix before[] = {skewed(laplacian(N, N), 1e-4), shifted(laplacian(N, N), -0.2)};
    EACH(m, methods) EACH(k, before) {
        client c = plain_client(before[k]);
        set_up(&c, methods[m]);
        advance_to(&c, laplacian(N, N));
        CHECK(figure(&c, "definite") == 1, "%s, matrix %d: %s", methods[m], k, tl_history(c.p));
        tl_destroy(&c.p);
    }
}

static void capped_solve_refreshes(void) {
    enum { N = 30 };
    client c = plain_client(laplacian(N, N));
    set_up(&c, "method=direct max_iterations=3");
    /* It is too small a change for a refresh, and too large for three iterations. */
    matrix A = laplacian(N, N);
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, 1e-4 * (i % 7));
    advance_to(&c, A);
    solve_for(&c, any_vector(&c, 1));
    CHECK(check_solution(&c, "the next solve", 1e-5) == 1 && figure(&c, "refreshes") == 1, "%s",
          tl_history(c.p));
    tl_destroy(&c.p);
}

static void same_values_bring_no_refresh(void) {
    client c = plain_client(laplacian(40, 40));
    set_up(&c, "method=aggregation");
    for (int step = 0; step < 12; step++) {
        SUCCEEDS(c.p, tl_advance(c.p, &c.csr));
        own_loop(&c, step % 2 ? 1 : 25);
    }
    CHECK(!figure(&c, "refreshes"), "%g refreshes", figure(&c, "refreshes"));
    tl_destroy(&c.p);
}

static void many_solves_earn_a_stronger_plan(void) {
    for (int own = 0; own < 2; own++) {
        client c = plain_client(laplacian(150, 150));
        set_up(&c, "");
        CHECK(uses(&c, "method=aggregation"), "%s", tl_history(c.p));
        int solves = 0;
        for (; solves < 30 && !uses(&c, "method=direct"); solves++) {
            if (own) SUCCEEDS(c.p, tl_advance(c.p, &c.csr));
            for (int k = 0; own && k < 18; k++) applied(&c, TL_PLAIN, any_vector(&c, 2));
            if (!own) check_solution(&c, "on the way", 1e-4);
        }
        CHECK(solves > 1 && solves < 30, "%d solves: %s", solves, tl_history(c.p));
        CHECK(check_solution(&c, "at the end", 1e-4) <= 2, "%s", tl_history(c.p));
        tl_destroy(&c.p);
        pool_release();
    }
}

static void interrupt_at_stage(void *data, const char *stage, int iteration, double residual) {
    (void)residual;
    if (iteration < 0 && !strcmp(stage, "factor")) tl_interrupt(data);
}

static void handle_outlives_an_interrupted_rebuild(void) {
    enum { N = 40 };
    const char *const methods[] = {"method=aggregation", "method=spectral", "method=direct"};
    EACH(m, methods) for (int within_solve = 0; within_solve < 2; within_solve++) {
        client c = plain_client(laplacian(N, N));
        set_up(&c, methods[m]);
        change_to(&c, patches(N, 1e6, 1));
        tl_set_monitor(c.p, interrupt_at_stage, c.p);
        if (within_solve) SUCCEEDS(c.p, tl_update(c.p, &c.csr));
        int code = within_solve ? solve_for(&c, any_vector(&c, 1)).code : tl_refresh(c.p, &c.csr);
        CHECK(code == TL_INTERRUPTED, "%s: %s", methods[m], tl_error_name(code));
        tl_set_monitor(c.p, NULL, NULL);
        check_solution(&c, methods[m], 1e-2);
        tl_destroy(&c.p);
    }
}

static void zero_may_arrive_on_the_diagonal(void) {
    enum { N = 130 };
    client c = plain_client(laplacian(N, N));
    set_up(&c, "reuse=basis");
    matrix A = matrix_tidy(laplacian(N, N));
    for (triplet *e = A.entry; e < A.entry + A.count; e++)
        if (e->row == e->column && e->row % 1000 == 500) e->value = 0;
    change_to(&c, A);
    SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
    check_solution(&c, "with zeros", 1e-3);
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(advance_is_the_only_call),
                                      CASE(advance_keeps_no_outrun_preconditioner),
                                      CASE(capped_solve_refreshes),
                                      CASE(same_values_bring_no_refresh),
                                      CASE(many_solves_earn_a_stronger_plan),
                                      CASE(handle_outlives_an_interrupted_rebuild),
                                      CASE(zero_may_arrive_on_the_diagonal),
                                      CASE(advance_tests_a_matrix_of_another_kind),
                                      CASE(advance_to_a_definite_matrix_gives_a_definite_preconditioner)};
    return test_main(argc, argv, cases, COUNT(cases));
}
