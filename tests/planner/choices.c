/* What the planner picks, what it says, and how it moves on. */
#include "client.h"
#include "hard.h"

static bool uses(const client *c, const char *option) { return strstr(tl_options(c->p), option); }

static void check_choice(matrix A, const char *options, const char *expected) {
    client c = plain_client(A);
    if (set_up(&c, options))
        CHECK(uses(&c, expected), "'%s' gives no %s: %s", options, expected, tl_history(c.p));
    tl_destroy(&c.p);
}

static void methods_follow_the_matrix(void) {
    check_choice(laplacian(10, 10), "", "method=direct");
    check_choice(laplacian(150, 150), "", "method=aggregation");
    check_choice(laplacian(150, 150), "", "krylov=cg");
    check_choice(convection(150, 150, false), "", "krylov=gmres");
    check_choice(laplacian(150, 150), "solves=10000", "method=direct");
    check_choice(laplacian(10, 10), "overlap=2", "method=spectral");
    client c = plain_client(laplacian(10, 10));
    FAILS(c.p, try_setup(&c, "method=direct overlap=2"), TL_ERR_OPTION, "overlap");
    tl_destroy(&c.p);
}

/* A given vector spares aggregation its search for rotations, and so makes it the cheaper offer. */
static void history_tells_what_was_left(void) {
    client c = plain_client(cantilever(16, 14, 14, 1, 0.4999));
    SUCCEEDS(c.p, prepare(&c, ""));
    SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, take(&c, any_vector(&c, 1), false), 0));
    if (set_up(&c, "")) {
        const char *story = tl_history(c.p);
        CHECK(strstr(story, "aggregation") && strstr(story, "predicts") && strstr(story, "\ndirect"), "%s",
              story);
        CHECK(test_alike(MPI_COMM_WORLD, 0, story), "all ranks tell the same");
    }
    tl_destroy(&c.p);
}

/* Each step gives a working M, and the last one leaves it alone. */
static void improve_goes_on_until_nothing_is_left(void) {
    const char *const options[] = {"", "method=spectral", "method=aggregation"};
    EACH(o, options) {
        client c = plain_client(laplacian(130, 130));
        SUCCEEDS(c.p, prepare(&c, "krylov=gmres"));
        FAILS(c.p, tl_improve(c.p, NULL), TL_ERR_STATE, "tl_setup");
        set_up(&c, options[o]);
        int first = check_solution(&c, options[o], 1e-4), last = first, steps = 0;
        number *r = any_vector(&c, 2), *before = applied(&c, TL_PLAIN, r);
        for (; steps < 8 && !tl_improve(c.p, steps % 2 ? NULL : take(&c, r, true)); steps++) {
            last = check_solution(&c, options[o], 1e-4);
            before = applied(&c, TL_PLAIN, r);
        }
        FAILS(c.p, tl_improve(c.p, NULL), TL_ERR_STATE, "no stronger plan");
        CHECK(steps >= 1 && (o == 2 ? last <= first : last < first) &&
                  uses(&c, o ? options[o] : "method=direct"),
              "'%s': %d steps, from %d iterations to %d", options[o], steps, first, last);
        CHECK(vector_error(c.whole.rows, applied(&c, TL_PLAIN, r), before) == 0, "M is as it was");
        tl_destroy(&c.p);
    }
}

/* Values that no refresh of aggregation can serve. */
static void solve_improves_when_it_stalls(void) {
    client c = plain_client(laplacian(130, 130));
    set_up(&c, "");
    CHECK(uses(&c, "method=aggregation"), "%s", tl_history(c.p));
    c.whole = helmholtz(130, 6, 0);
    c.csr = share_evenly(c.whole).csr;
    SUCCEEDS(c.p, tl_update(c.p, &c.csr));
    CHECK(check_solution(&c, "a stall", 1e-3) < 100 && !uses(&c, "method=aggregation"), "%s",
          tl_history(c.p));
    tl_destroy(&c.p);
}

static void restart_grows_unless_it_is_given(void) {
    const char *const options[] = {"", "restart=30"};
    int iterations[2] = {0};
    EACH(o, options) {
        client c = plain_client(helmholtz(40, 20, 0));
        set_up(&c, TEXT("subdomains=30 overlap=1 one_level=ras coarse_space=none %s", options[o]));
        result r = solve_for(&c, any_vector(&c, 1));
        CHECK(o || !r.code, "%s", tl_message(c.p));
        iterations[o] = r.iterations;
        tl_destroy(&c.p);
    }
    CHECK(iterations[0] < 500 && 2 * iterations[0] < iterations[1], "%d iterations against %d", iterations[0],
          iterations[1]);
}

/* No variant may pass its test and then stall, and none that converges quickly may be called weak. */
static void weak_variants_warn(void) {
    enum { QUICK = 15 };
    const char *const options[] = {"method=aggregation",
                                   "one_level=asm",
                                   "preset=paper enrich=auto",
                                   "coarse_space=none",
                                   "one_level=asm correction=additive",
                                   "max_vectors=1",
                                   "krylov=gmres method=spectral"};
    const matrix matrices[] = {helmholtz(50, 7, 0), patches(60, 1e8, 2), curl_curl(8, 1e-4, 1e-4),
                               convection(50, 50, false)};
    int warned = 0, trusted = 0;
    EACH(m, matrices) EACH(o, options) {
        client c = plain_client(matrices[m]);
        if (!set_up(&c, TEXT("%s max_iterations=49", options[o]))) continue;
        bool warns = strstr(tl_message(c.p), "weak");
        double predicted = figure(&c, "predicted_iterations");
        SUCCEEDS(c.p, tl_set(c.p, TEXT("max_iterations=%.0f", warns ? QUICK : 2 * predicted + 1)));
        number *known = any_vector(&c, 1);
        result r = solve_for(&c, matrix_times(c.whole, known));
        bool solved = !r.code && (!warns || vector_error(c.whole.rows, r.x, known) < 1e-4);
        CHECK(solved != warns, "matrix %d '%s': predicted %g, and %d iterations: %s", m, options[o],
              predicted, r.iterations, tl_message(c.p));
        warned += warns, trusted += !warns;
        tl_destroy(&c.p);
    }
    CHECK(warned >= COUNT(matrices) && trusted >= COUNT(options), "%d warnings, and %d without", warned,
          trusted);
}

/* A refusal names a limit, and with a few such steps it solves. */
static void any_memory_limit_solves_or_says_how_much(void) {
    const matrix matrices[] = {laplacian(100, 100), random_sparse(800, 1), stokes(30, 1)};
    EACH(m, matrices) {
        client c = plain_client(matrices[m]);
        double kibibytes = 20;
        int refusals = 0;
        for (; refusals < 5 && try_setup(&c, TEXT("max_memory=%.0fK", kibibytes)) == TL_ERR_MEMORY;
             refusals++) {
            const char *need = strstr(tl_message(c.p), "needs about ");
            CHECK(need && strtod(need + strlen("needs about "), NULL) > kibibytes, "%s", tl_message(c.p));
            kibibytes = need ? strtod(need + strlen("needs about "), NULL) : 2 * kibibytes;
        }
        CHECK(refusals >= 1 && refusals <= 2 && !*tl_message(c.p), "matrix %d: %d refusals, up to %gK: %s", m,
              refusals, kibibytes, tl_message(c.p));
        if (refusals < 5) check_solution(&c, "within the limit", 1e-3);
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(methods_follow_the_matrix),
                                      CASE(history_tells_what_was_left),
                                      CASE(improve_goes_on_until_nothing_is_left),
                                      CASE(solve_improves_when_it_stalls),
                                      CASE(restart_grows_unless_it_is_given),
                                      CASE(weak_variants_warn),
                                      CASE(any_memory_limit_solves_or_says_how_much)};
    return test_main(argc, argv, cases, COUNT(cases));
}
