/* M^-1 as a linear operator, in every variant: adjoints, blocks of vectors, threads, options and figures. */
#include "client.h"

enum { N = 18, ROWS = N * N };

static const char *const variants[] = {
    "",
    "coarse_space=none one_level=ras",
    "coarse_space=none one_level=asm",
    "coarse_space=harmonic one_level=ras correction=woodbury",
    "coarse_space=harmonic one_level=ras correction=deflated overlap=2",
    "coarse_space=harmonic one_level=ras correction=additive",
    "coarse_space=harmonic one_level=ras correction=balanced",
    "coarse_space=harmonic one_level=asm correction=deflated",
    "coarse_space=harmonic one_level=asm correction=additive overlap=3",
    "coarse_space=harmonic one_level=asm correction=balanced",
    "coarse_space=harmonic one_level=multiplicative",
    "coarse_space=none one_level=multiplicative",
    "coarse_space=splitting one_level=ras correction=deflated",
    "coarse_space=splitting one_level=ras correction=additive",
    "coarse_space=splitting one_level=ras correction=balanced block_size=2",
    "coarse_space=splitting one_level=asm correction=deflated",
    "coarse_space=splitting one_level=asm correction=additive lumping=absolute",
    "coarse_space=splitting one_level=asm correction=balanced",
    "coarse_space=both",
    "coarse_space=both one_level=asm correction=balanced",
    "overlap=0",
    "enrich=1",
    "scaling=off repartition=on",
    "levels=3 subdomains=72",
    "levels=3 subdomains=72 correction=deflated",
    "levels=3 subdomains=72 coarse_space=splitting one_level=asm correction=balanced",
};

/* Rows in different units, and with `shuffled` out of place, so that scaling and matching have work. */
static matrix awkward_matrix(bool is_complex, bool shuffled) {
    double unit[ROWS];
    EACH(i, unit) unit[i] = 1 + i % 7;
    matrix A = matrix_with_row_units(convection(N, N, is_complex), unit);
    return matrix_permuted(A, shuffled ? random_permutation(ROWS, 6) : NULL, NULL);
}

static number *conjugated(const number *v) {
    number *w = POOL(number, ROWS);
    for (int i = 0; i < ROWS; i++) w[i] = conj(v[i]);
    return w;
}

static void check_adjoints(const client *c, const char *what) {
    number *x = any_vector(c, 2), *y = any_vector(c, 3), *z = applied(c, TL_PLAIN, x);
    double size = vector_norm(ROWS, z) * vector_norm(ROWS, y);
    double adjoint = cabs(vector_dot(ROWS, y, z) - vector_dot(ROWS, applied(c, TL_ADJOINT, y), x)) / size;
    double transpose = cabs(vector_dot(ROWS, conjugated(y), z) -
                            vector_dot(ROWS, conjugated(applied(c, TL_TRANSPOSE, y)), x)) /
                       size;
    CHECK(adjoint < 1e-10 && transpose < 1e-10,
          "'%s', complex %d, labels %d: adjoint off by %g, transpose by %g", what, c->whole.is_complex,
          c->labelled, adjoint, transpose);
}

static void check_linear(const client *c, const char *what) {
    number *x = any_vector(c, 2), *y = any_vector(c, 3), factor = c->whole.is_complex ? 0.7 - 2 * I : -2.3;
    number *sum = applied(c, TL_PLAIN, x), *z = applied(c, TL_PLAIN, y);
    double *in_place = take(c, y, true);
    SUCCEEDS(c->p, tl_apply(c->p, in_place, in_place));
    CHECK(vector_error(ROWS, gather(c, in_place, false), z) == 0, "'%s': z may be r", what);
    for (int i = 0; i < ROWS; i++) x[i] += factor * y[i], sum[i] += factor * z[i];
    double error = vector_error(ROWS, applied(c, TL_PLAIN, x), sum);
    CHECK(error < 1e-11, "'%s': off linearity by %g", what, error);
}

/* The vectors lie three entries apart, and what is between them stays. */
static void check_block(const client *c, const char *what, int op, int count, bool in_place) {
    int parts = 1 + c->whole.is_complex, stride = c->rows + 3;
    double *r = POOL(double, parts *stride *count), *z = in_place ? r : POOL(double, parts *stride *count);
    for (int k = 0; k < count; k++) {
        memcpy(r + parts * stride * k, take(c, any_vector(c, k), true), parts * c->rows * sizeof *r);
        z[parts * (stride * k + c->rows)] = 42;
    }
    SUCCEEDS(c->p, tl_apply_many(c->p, op, count, r, z, stride));
    for (int k = 0; k < count; k++) {
        double error =
            vector_error(ROWS, gather(c, z + parts * stride * k, false), applied(c, op, any_vector(c, k)));
        CHECK(error < 1e-11 && z[parts * (stride * k + c->rows)] == 42,
              "'%s', op %d: vector %d of %d is off by %g", what, op, k, count, error);
    }
}

static void every_variant(void) {
    EACH(v, variants) REAL_AND_COMPLEX for (int own = 0; own < 2; own++) {
        matrix A = awkward_matrix(is_complex, own);
        /* Shared rows need not come in whole nodes. */
        bool shares = v % 2 && !strstr(variants[v], "block_size");
        client c =
            own ? labelled_client(A, TL_LOCAL_COLUMNS | (shares ? TL_SHARED_ROWS : 0)) : plain_client(A);
        const char *options =
            TEXT("subdomains=9 storage=double %s %s", own ? "matching=on" : "", variants[v]);
        if (set_up(&c, options)) {
            check_adjoints(&c, options);
            check_linear(&c, options);
            check_block(&c, options, (v + own) % 3, 3, is_complex);
            check_solution(&c, options, 1e-4);
            if (strstr(options, "levels=3"))
                CHECK(figure(&c, "levels") == 3, "'%s': %g levels", options, figure(&c, "levels"));
        }
        tl_destroy(&c.p);
        pool_release();
    }
}

static void blocks_of_vectors(void) {
    const char *const options[] = {"subdomains=9 storage=single", "subdomains=9 storage=double",
                                   "subdomains=9 storage=single kernel=plain preset=paper"};
    const int counts[] = {0, 1, 2, 7, 16, 37};
    EACH(o, options) REAL_AND_COMPLEX {
        client c = plain_client(awkward_matrix(is_complex, false));
        if (set_up(&c, options[o])) {
            check_linear(&c, options[o]);
            EACH(k, counts)
            for (int op = TL_PLAIN; op <= TL_ADJOINT; op++)
                check_block(&c, options[o], op, counts[k], (k + op) % 2);
        }
        tl_destroy(&c.p);
    }
}

static void direct_solvers(void) {
    const char *const solvers[] = {"frontal", "umfpack", "klu", "mumps"}, *const roles[] = {"local_solver",
                                                                                            "coarse_solver"};
    const char *common = "subdomains=9 storage=double enrich=0";
    REAL_AND_COMPLEX {
        client reference = plain_client(awkward_matrix(is_complex, false));
        int expected = check_solves(reference, "reference", common, 1e-5);
        EACH(r, roles) EACH(s, solvers) {
            client c = reference;
            const char *choice = TEXT("%s=%s", roles[r], solvers[s]);
            int code = try_setup(&c, TEXT("%s %s", common, choice));
            bool absent = is_not_built(&c, code);
            CHECK(!code || absent, "%s: %s", choice, tl_message(c.p));
            if (!code) {
                CHECK(strstr(tl_options(c.p), choice), "%s is in force: %s", choice, tl_options(c.p));
                check_adjoints(&c, choice);
                check_block(&c, choice, TL_ADJOINT, 5, true);
                SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
                int iterations = check_solution(&c, choice, 1e-5);
                CHECK(abs(iterations - expected) <= 1, "%s: %d iterations, not %d", choice, iterations,
                      expected);
            }
            tl_destroy(&c.p);
        }
    }
}

/* K is singular here. */
static void coarse_solvers_on_neumann(void) {
    const char *const options[] = {"coarse_solver=umfpack", "coarse_solver=klu", "coarse_solver=mumps",
                                   "levels=3 subdomains=72"};
    EACH(k, options) {
        client c = plain_client(neumann_laplacian(N, N));
        int code = try_setup(&c, TEXT("subdomains=9 %s", options[k]));
        if (!is_not_built(&c, code)) {
            result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
            CHECK(!code && !r.code && r.iterations <= 25, "%s: %d iterations: %s", options[k], r.iterations,
                  tl_message(c.p));
        }
        tl_destroy(&c.p);
    }
}

static void krylov_methods(void) {
    const char *const options[] = {"krylov=fgmres", "krylov=bicgstab", "restart=2", "krylov=cg preset=cg"};
    REAL_AND_COMPLEX EACH(k, options) {
        client c = plain_client(definite(N, N, is_complex));
        if (set_up(&c, TEXT("subdomains=9 %s", options[k]))) {
            CHECK(check_solution(&c, options[k], 1e-5) <= 25, "%s: %g iterations", options[k],
                  figure(&c, "iterations"));
            CHECK(figure(&c, "converged") == 1 && figure(&c, "residual") <= 1e-8, "%s", options[k]);
            double *x = take(&c, any_vector(&c, 2), false);
            SUCCEEDS(c.p, tl_solve(c.p, take(&c, NULL, true), x));
            CHECK(!figure(&c, "iterations") && vector_norm(ROWS, gather(&c, x, false)) == 0,
                  "b = 0 gives x = 0");
        }
        tl_destroy(&c.p);
    }
}

static void preset_cg_is_positive_definite(void) {
    REAL_AND_COMPLEX {
        client c = plain_client(definite(N, N, is_complex));
        if (set_up(&c, "subdomains=9 preset=cg krylov=cg")) {
            number *x = any_vector(&c, 2), *z = applied(&c, TL_PLAIN, x);
            CHECK(vector_error(ROWS, applied(&c, TL_ADJOINT, x), z) < 1e-10 &&
                      creal(vector_dot(ROWS, x, z)) > 0,
                  "M is Hermitian");
            check_solution(&c, "cg", 1e-5);
            double condition = figure(&c, "condition_estimate");
            CHECK(condition > 1 && condition < 20, "condition %g", condition);
        }
        c.whole = matrix_scaled(c.whole, -1);
        c.csr = share_evenly(c.whole).csr;
        double positive = figure(&c, "iterations");
        if (set_up(&c, ""))
            CHECK(check_solution(&c, "negative definite", 1e-5) == positive, "-A solves as A does");
        for (int i = 0; i < ROWS; i++) matrix_add(&c.whole, i, i, 1);
        c.csr = share_evenly(c.whole).csr;
        FAILS(c.p, try_setup(&c, ""), TL_ERR_OPTION, "indefinite");
        tl_destroy(&c.p);
    }
}

/* Two set-ups give the same iterations, and M^-1 r to within `error`. NULL replays the first one's options.
 */
static void check_same_operator(matrix A, const char *first, const char *second, double error) {
    client c = plain_client(A), d = c;
    if (set_up(&c, first) && set_up(&d, second ? second : tl_options(c.p))) {
        number *r = any_vector(&c, 2);
        double found = vector_error(A.rows, applied(&d, TL_PLAIN, r), applied(&c, TL_PLAIN, r));
        int expected = check_solution(&c, first, 1e-3), iterations = check_solution(&d, first, 1e-3);
        CHECK(iterations == expected && found <= error, "'%s' against '%s': %d and %d iterations, off by %g",
              first, second ? second : tl_options(c.p), expected, iterations, found);
    }
    tl_destroy(&c.p);
    tl_destroy(&d.p);
}

static void threads_change_nothing(void) {
    const char *const options[] = {"", "subdomains=24", "subdomains=24 preset=paper",
                                   "subdomains=80 levels=3 enrich=1"};
    REAL_AND_COMPLEX EACH(k, options)
        check_same_operator(convection(50, 50, is_complex), TEXT("%s threads=1", options[k]),
                            TEXT("%s threads=3", options[k]), 1e-12);
}

static void options_replay(void) {
    /* Indefinite enough that the defaults have to enrich. */
    matrix shifted = laplacian(40, 40);
    for (int i = 0; i < shifted.rows; i++) matrix_add(&shifted, i, i, -0.9);
    const matrix matrices[] = {laplacian(50, 50), awkward_matrix(true, true), shifted};
    EACH(m, matrices) {
        check_same_operator(matrices[m], "", NULL, 1e-10);
        check_same_operator(matrices[m], "subdomains=16", NULL, 1e-10);
    }
    check_same_operator(matrices[0], "subdomains=16 preset=paper threshold=0.6", NULL, 1e-10);

    client c = plain_client(matrices[0]);
    const char *const resolved[] = {"subdomains", "overlap",  "coarse_space", "threshold", "one_level",
                                    "correction", "matching", "scaling",      "levels",    "enrich"};
    if (set_up(&c, "")) EACH(k, resolved)
    CHECK(!strstr(tl_options(c.p), TEXT(" %s=auto", resolved[k])), "%s: %s", resolved[k], tl_options(c.p));
    if (set_up(&c, "overlap=2 preset=paper"))
        CHECK(figure(&c, "overlap") == 2 && strstr(tl_options(c.p), "coarse_space=splitting"),
              "options beside a preset win: %s", tl_options(c.p));
    SUCCEEDS(c.p, tl_set(c.p, "restart=77 overlap=3"));
    CHECK(strstr(tl_options(c.p), "restart=77") && strstr(tl_options(c.p), "overlap=2"),
          "only the Krylov options change after a set-up: %s", tl_options(c.p));
    tl_destroy(&c.p);
}

static void options_that_differ_by_rank(void) {
    matrix shifted = laplacian(40, 40);
    for (int i = 0; i < shifted.rows; i++) matrix_add(&shifted, i, i, -0.9);
    client c = plain_client(shifted);
    if (set_up(&c, on_last_rank() ? "kernel=plain max_memory=1G" : "")) {
        number *r = any_vector(&c, 2);
        double *mine = take(&c, r, true), *block = POOL(double, 3 * c.rows);
        for (int k = 0; k < 3 * c.rows; k++) block[k] = mine[k % c.rows];
        SUCCEEDS(c.p, tl_apply_many(c.p, TL_PLAIN, 3, block, block, c.rows));
        double error =
            vector_error(shifted.rows, gather(&c, block + c.rows, false), applied(&c, TL_PLAIN, r));
        CHECK(error < 1e-10, "a block is %g from a single vector", error);
    }
    tl_destroy(&c.p);
}

static void figures(void) {
    client c = plain_client(laplacian(30, 30));
    if (set_up(&c, "subdomains=12 overlap=1 threads=2 levels=2 coarse_space=splitting lumping=absolute "
                   "one_level=asm "
                   "correction=additive threshold=0.5 max_vectors=1000 storage=double krylov=cg")) {
        CHECK(!*tl_message(c.p), "nothing to warn of: %s", tl_message(c.p));
        check_solution(&c, "the variant with a bound", 1e-5);
        applied(&c, TL_PLAIN, any_vector(&c, 2));
        double size = figure(&c, "coarse_size"), mean = size / 12, traffic = test_size > 1 ? 1e9 : 0;
        const struct {
            const char *name;
            double low, high;
        } ranges[] = {{"rows", 900, 900},
                      {"ranks", test_size, test_size},
                      {"threads", 2, 2},
                      {"subdomains", 12, 12},
                      {"largest_subdomain", 76, 200},
                      {"overlap", 1, 1},
                      {"block_size", 1, 1},
                      {"coarse_size", 12, 600},
                      {"levels", 2, 2},
                      {"setup_seconds", 1e-9, 1e4},
                      {"solve_seconds", 1e-9, 1e4},
                      {"grid_complexity", 0.999 + size / 900, 1.001 + size / 900},
                      {"operator_complexity", 1.001, 20},
                      {"vectors_min", 0, mean},
                      {"vectors_max", mean, size},
                      {"vectors_mean", mean - 1e-9, mean + 1e-9},
                      {"k_c", 2, 12},
                      {"k_m", 2, 12},
                      {"bound", figure(&c, "condition_estimate"), 1e6},
                      {"memory_bytes", 8 * c.rows, 1e8},
                      {"peak_memory_bytes", figure(&c, "memory_bytes"), 1e9},
                      {"setup_messages", !!traffic, traffic},
                      {"setup_bytes", !!traffic, traffic},
                      {"apply_messages", !!traffic, traffic},
                      {"apply_bytes", !!traffic, traffic}};
        EACH(k, ranges) {
            double value = figure(&c, ranges[k].name);
            CHECK(value >= ranges[k].low && value <= ranges[k].high, "%s is %g, not in %g to %g",
                  ranges[k].name, value, ranges[k].low, ranges[k].high);
        }
    }
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(every_variant),
                                      CASE(blocks_of_vectors),
                                      CASE(direct_solvers),
                                      CASE(coarse_solvers_on_neumann),
                                      CASE(krylov_methods),
                                      CASE(preset_cg_is_positive_definite),
                                      CASE(threads_change_nothing),
                                      CASE(options_replay),
                                      CASE(options_that_differ_by_rank),
                                      CASE(figures)};
    return test_main(argc, argv, cases, COUNT(cases));
}
