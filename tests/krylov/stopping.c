/* The stopping test of tl_solve: the error in balanced units is that of the plain formulation, whatever the
 * units, the way in which values are fixed, the op, the method, the guess and the earlier calls. */
#include "client.h"

/* Two fields on a grid, numbered node by node. Both have given values on its first line. */
enum { SIDE = 14, FIELDS = 2, ROWS = FIELDS * SIDE * SIDE, FIXED_ROWS = FIELDS * SIDE };
enum { ELIMINATED, IDENTITY, ADDED_PENALTY, SCALED_PENALTY, BOUNDARY_MASS, WAYS };
enum { ONE_UNIT, BY_FIELD, BY_ROW, SPREADS };
enum { SAME_ON_BOTH_SIDES, ROWS_ONLY, COLUMNS_ONLY, INDEPENDENT, SIDES };
enum { SET_UP, UPDATE, REFRESH, ADVANCE, CALLS };
static const char *const methods[] = {"", "method=spectral subdomains=6", "method=direct",
                                      "method=aggregation", "method=spectral subdomains=6 krylov=bicgstab"};

static int pick(uint64_t *seed, int count) { return (int)(count * test_random(seed)); }

/* A grid operator times a 2 x 2 block. Its second field is the harder one. */
static matrix two_fields(uint64_t *seed, bool is_complex) {
    static const double couplings[] = {0.5, 0.05};
    matrix L = pick(seed, 2) ? definite(SIDE, SIDE, is_complex) : convection(SIDE, SIDE, is_complex);
    matrix A = {.rows = ROWS, .is_complex = is_complex};
    double coupling = couplings[pick(seed, COUNT(couplings))];
    for (int k = 0; k < L.count; k++)
        for (int e = 0; e < FIELDS * FIELDS; e++) {
            int f = e / FIELDS, g = e % FIELDS;
            matrix_add(&A, FIELDS * L.entry[k].row + f, FIELDS * L.entry[k].column + g,
                       L.entry[k].value * (f == g ? 1 : coupling));
        }
    for (int i = 0; i < ROWS; i += FIELDS) matrix_add(&A, i, i, 2);
    return matrix_tidy(A);
}

static double *units(uint64_t *seed, int spread) {
    double *unit = POOL(double, ROWS), decades = spread == BY_FIELD ? 20 : spread == BY_ROW ? 6 : 0;
    for (int i = 0; i < ROWS; i++)
        unit[i] = spread == BY_FIELD && i >= FIELDS ? unit[i - FIELDS]
                                                    : pow(10, decades * (test_random(seed) - 0.5));
    return unit;
}

/* Entry (i, j) is row[i] a_ij column[j], so that x_j has the unit 1 / column[j]. */
typedef struct {
    const double *row, *column;
    int way;
    double penalty;
} formulation;

/* The pattern is always that of A. */
static matrix formulate(matrix A, formulation f) {
    matrix B = {.rows = ROWS, .is_complex = A.is_complex};
    for (int k = 0; k < A.count; k++) {
        int i = A.entry[k].row, j = A.entry[k].column;
        number a = f.row[i] * A.entry[k].value * f.column[j];
        if ((f.way <= IDENTITY && i < FIXED_ROWS) || (f.way == ELIMINATED && j < FIXED_ROWS)) a = i == j;
        if (f.way == SCALED_PENALTY && i == j && i < FIXED_ROWS) a *= f.penalty;
        if (f.way == ADDED_PENALTY && i == j && i < FIXED_ROWS) a += 1e50;
        bool in_mass = i < FIXED_ROWS && j < FIXED_ROWS && i % FIELDS == j % FIELDS;
        if (f.way == BOUNDARY_MASS && in_mass) a += f.penalty * (i == j ? 4 : 1) * f.row[i] * f.column[j];
        matrix_add(&B, i, j, a);
    }
    return B;
}

/* The matrix whose op is A. */
static matrix before_op(matrix A, int op) {
    matrix B = {.rows = A.rows, .is_complex = A.is_complex};
    for (int k = 0; op != TL_PLAIN && k < A.count; k++)
        matrix_add(&B, A.entry[k].column, A.entry[k].row,
                   op == TL_ADJOINT ? conj(A.entry[k].value) : A.entry[k].value);
    return op == TL_PLAIN ? A : B;
}

static void give_values(client *c, matrix A, int call) {
    c->csr = share_evenly(A).csr;
    int (*const calls[CALLS])(tl_preconditioner *, const tl_matrix *) = {tl_setup, tl_update, tl_refresh,
                                                                         tl_advance};
    SUCCEEDS(c->p, calls[call](c->p, &c->csr));
}

/* The largest error of a field in balanced units, or -1 if the solve says that it has failed. */
static double solve_known(client *c, matrix A, const double *column, int op, double nearness) {
    const number *known = any_vector(c, 1), *other = any_vector(c, 2);
    number *exact = POOL(number, ROWS), *guess = POOL(number, ROWS);
    for (int i = 0; i < ROWS; i++) {
        exact[i] = (2 + known[i]) / column[i];
        guess[i] = nearness > 0 ? exact[i] + nearness * other[i] / column[i] : 0;
    }
    double *x = take(c, guess, false);
    int code = tl_solve_many(c->p, op, 1, take(c, matrix_times(A, exact), true), x, c->rows);
    CHECK(!code || code == TL_NOT_CONVERGED, "%s", tl_message(c->p));
    const number *found = gather(c, x, false);
    double square[FIELDS] = {0};
    for (int i = 0; i < ROWS; i++) square[i % FIELDS] += pow(cabs(found[i] - exact[i]) * column[i], 2) / ROWS;
    return code ? -1 : sqrt(fmax(square[0], square[1]));
}

static void try_seed(uint64_t first_seed) {
    static const double penalties[] = {1e4, 1e8, 1e12, 1e20, 1e30}, nearnesses[] = {0, 0, 1, 1e-3};
    uint64_t seed = first_seed * 0x9e3779b97f4a7c15u;
    matrix plain = two_fields(&seed, pick(&seed, 3) == 0);
    int spread = pick(&seed, SPREADS), sides = pick(&seed, SIDES), op = pick(&seed, 3),
        call = pick(&seed, CALLS);
    const double *ones = units(&seed, ONE_UNIT),
                 *row = units(&seed, sides == COLUMNS_ONLY ? ONE_UNIT : spread);
    formulation f = {row,
                     sides == SAME_ON_BOTH_SIDES ? row : units(&seed, sides == ROWS_ONLY ? ONE_UNIT : spread),
                     .way = pick(&seed, WAYS)};
    f.penalty = penalties[pick(&seed, COUNT(penalties))];
    const char *method = methods[pick(&seed, COUNT(methods))];
    double nearness = nearnesses[pick(&seed, COUNT(nearnesses))];

    /* The handle has solved with other values: no fixed rows and perhaps no units, and then up to two other
     * formulations, each of which came by any call. */
    matrix A = formulate(plain, f);
    formulation earlier = {f.row, f.column, SCALED_PENALTY, 1};
    if (call == REFRESH && pick(&seed, 2)) earlier.row = earlier.column = ones;
    client c = plain_client(before_op(formulate(plain, earlier), op));
    if (set_up(&c, TEXT("%s max_iterations=300", method))) {
        for (int more = pick(&seed, 3);; more--) {
            tl_solve_many(c.p, pick(&seed, 3), 1, take(&c, any_vector(&c, 3), true), take(&c, NULL, false),
                          c.rows);
            if (!more) break;
            formulation between = {f.row, f.column, pick(&seed, WAYS), f.penalty};
            give_values(&c, before_op(formulate(plain, between), op), pick(&seed, CALLS));
        }
        give_values(&c, before_op(A, op), call);
        double error = solve_known(&c, A, f.column, op, nearness);

        /* The plain formulation's error is at most its condition number, 100, times the tolerance. A method
         * that was forced may fail on units or with an old M, if it says so. Where penalty rows couple
         * to each other, A cannot tell their size from their unit, which costs up to another digit. */
        double bound = f.way == BOUNDARY_MASS && spread != ONE_UNIT ? 2e-5 : 2e-6;
        CHECK(
            error < bound && (error >= 0 || *method),
            "seed %d: error %.1e after %g iterations; '%s', spread %d, sides %d, way %d, penalty %g, op %d, "
            "call %d, guess %g: %s",
            (int)first_seed, error, figure(&c, "iterations"), method, spread, sides, f.way, f.penalty, op,
            call, nearness, tl_message(c.p));
        if (getenv("STOPPING_SEEDS") && !test_rank)
            printf("seed %d: error %.1e after %g; '%s', spread %d, sides %d, way %d, penalty %g, op %d, call "
                   "%d\n",
                   (int)first_seed, error, figure(&c, "iterations"), method, spread, sides, f.way, f.penalty,
                   op, call);
    }
    tl_destroy(&c.p);
    pool_release();
}

/* STOPPING_SEEDS asks for a longer run, and prints each result. */
static void error_is_that_of_the_plain_formulation(void) {
    const char *wanted = getenv("STOPPING_SEEDS");
    int seeds = wanted ? (int)strtol(wanted, NULL, 10) : test_size == 1 ? 100 : 20;
    for (int k = 0; k < seeds; k++) try_seed(1000 * (uint64_t)test_size + k);
}

/* A trace species is fed by another, and diffuses. Its units leave A's diagonal of one size, so only x shows
 * that it is small. */
static void small_field_is_solved_too(void) {
    const double trace = 1e-8;
    matrix L = laplacian(SIDE, SIDE), A = {.rows = ROWS};
    double *column = POOL(double, ROWS);
    for (int k = 0; k < L.count * FIELDS; k++) {
        triplet e = L.entry[k / FIELDS];
        matrix_add(&A, FIELDS * e.row + k % FIELDS, FIELDS * e.column + k % FIELDS, e.value);
    }
    for (int i = 0; i < ROWS; i += FIELDS) {
        matrix_add(&A, i, i, 30);
        matrix_add(&A, i + 1, i, trace);
        column[i] = 1;
        column[i + 1] = 1 / trace;
    }
    static const char *const options[] = {"method=aggregation levels=1", "method=spectral subdomains=6"};
    EACH(m, options) for (int op = TL_PLAIN; op <= TL_TRANSPOSE; op++) {
        client c = plain_client(before_op(A, op));
        set_up(&c, options[m]);
        double error = solve_known(&c, A, column, op, 0);
        CHECK(error >= 0 && error < 2e-6, "'%s', op %d: error %g", options[m], op, error);
        tl_destroy(&c.p);
    }
}

/* ---- What the caller declares ---- */

static bool warns(const client *c, const char *words) {
    return strstr(tl_message(c->p), "warning") && strstr(tl_message(c->p), words);
}

static void null_vectors_are_tested_against_each_matrix(void) {
    enum { N = 12 };
    static const double shifts[] = {1, 1e-6};
    for (int call = 0; call < CALLS; call++) EACH(k, shifts) {
            matrix singular = matrix_tidy(neumann_laplacian(N, N)), regular = matrix_tidy(singular);
            matrix_add(&regular, N, N, shifts[k]);
            client c = plain_client(singular);
            double *ones = POOL(double, c.rows);
            for (int i = 0; i < c.rows; i++) ones[i] = 1;
            SUCCEEDS(c.p, prepare(&c, "tolerance=1e-13"));
            SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, ones, TL_EXACT_NULL));
            CHECK(set_up(&c, "") && !warns(&c, "null"), "a true one: %s", tl_message(c.p));

            give_values(&c, c.whole = matrix_tidy(regular), call);
            CHECK(warns(&c, "not null vectors"), "call %d, shift %g: %s", call, shifts[k], tl_message(c.p));
            check_solution(&c, "a false null vector", 1e-4);

            give_values(&c, c.whole = singular, call);
            number *b = any_vector(&c, 1);
            for (int i = 0; i < N * N; i++) b[i] += 1;
            CHECK(!solve_for(&c, b).code && figure(&c, "removed_from_b") > 0.5, "it is true again: %s",
                  tl_message(c.p));
            tl_destroy(&c.p);
        }
}

/* Flow in a closed box, on a staggered grid: the velocities on the inner faces, then the cells' pressures. */
static matrix enclosed_flow(int n) {
    int faces = n * (n - 1);
    matrix K = laplacian(n - 1, n), A = {.rows = 2 * faces + n * n};
    for (int axis = 0; axis < 2; axis++) {
        for (int k = 0; k < K.count; k++)
            matrix_add(&A, axis * faces + K.entry[k].row, axis * faces + K.entry[k].column, K.entry[k].value);
        for (int e = 0; e < 2 * faces; e++) {
            int face = e / 2, along = face % (n - 1) + e % 2, across = face / (n - 1);
            int cell = 2 * faces + (axis ? along * n + across : across * n + along);
            matrix_add(&A, axis * faces + face, cell, e % 2 ? 1 : -1);
            matrix_add(&A, cell, axis * faces + face, e % 2 ? 1 : -1);
        }
    }
    return A;
}

/* The pressure's constant is free. With a unit for each unknown, no structure shows the null vector. */
static void x_does_not_grow_along_a_hidden_null_vector(void) {
    static const char *const options[] = {"", "method=direct", "method=spectral subdomains=12",
                                          "method=spectral subdomains=12 use=solve"};
    for (int has_units = 0; has_units < 2; has_units++) EACH(m, options) {
            matrix A = enclosed_flow(24);
            for (int k = 0; has_units && k < A.count; k++)
                A.entry[k].value *= (2 + sin(A.entry[k].row)) * (2 + sin(A.entry[k].column));
            client c = plain_client(A);
            set_up(&c, options[m]);
            number *known = any_vector(&c, 1), *b = matrix_times(A, known);
            double size = vector_norm(A.rows, known);
            double gain =
                strstr(options[m], "use") ? 0 : vector_norm(A.rows, applied(&c, TL_PLAIN, b)) / size;
            result r = solve_for(&c, b);
            double growth = vector_norm(A.rows, r.x) / size;
            CHECK(!r.code && r.residual < 1.001e-8 && growth < 5 && gain < 5,
                  "'%s', units %d: M gains %g, x grows by %g: %s", options[m], has_units, gain, growth,
                  tl_message(c.p));
            tl_destroy(&c.p);
        }
}

/* A Markov chain's generator, with units for its rows. Its null vectors on the two sides differ. */
static void nor_in_a_transposed_solve(void) {
    REAL_AND_COMPLEX {
        enum { N = 40 };
        matrix A = neumann_laplacian(N, N);
        for (int i = 0; i < N * N; i++)
            if (i % N) matrix_add(&A, i, i, 0.3), matrix_add(&A, i, i - 1, -0.3);
        A.is_complex = is_complex;
        for (int k = 0; k < A.count; k++) A.entry[k].value *= 2 + sin(A.entry[k].row) * (is_complex ? I : 1);
        client c = plain_client(A);
        set_up(&c, "method=spectral subdomains=12");
        for (int op = TL_TRANSPOSE; op <= TL_ADJOINT; op++) {
            number *known = any_vector(&c, 1);
            for (int i = 0; i < A.rows; i++) known[i] += 1;
            const number *b = matrix_times(before_op(A, op), known);
            double *x = take(&c, NULL, false);
            SUCCEEDS(c.p, tl_solve_many(c.p, op, 1, take(&c, b, true), x, c.rows));
            const number *found = gather(&c, x, false);
            double growth = vector_norm(A.rows, found) / vector_norm(A.rows, known);
            CHECK(growth < 5 && true_residual(before_op(A, op), b, found) < 2e-8, "op %d: x grows by %g", op,
                  growth);
        }
        tl_destroy(&c.p);
    }
}

static void cg_warns_of_an_indefinite_matrix(void) {
    /* The diagonal shows it in the first; only a factorization or the solve does in the second. */
    matrix mixed = laplacian(12, 12), shifted = laplacian(36, 36);
    matrix_add(&mixed, 7, 7, -10);
    for (int i = 0; i < shifted.rows; i++) matrix_add(&shifted, i, i, -0.05);
    client c = plain_client(mixed);
    CHECK(set_up(&c, "krylov=cg") && warns(&c, "indefinite"), "at set-up: %s", tl_message(c.p));
    tl_destroy(&c.p);
    for (int m = 0; m < 4; m++) {
        c = plain_client(shifted);
        if (set_up(&c, TEXT("%s krylov=cg", methods[m]))) solve_for(&c, any_vector(&c, 1));
        CHECK(strstr(tl_message(c.p), "indefinite") || strstr(tl_message(c.p), "not definite"), "'%s': %s",
              methods[m], tl_message(c.p));
        tl_destroy(&c.p);
    }
}

/* ---- The floor of rounding errors ---- */

/* -u'' = 1 with a weak spring at one end: x_i = n / k + sum_{j <= i} (n - j). */
static void well_determined_x_passes_at_the_floor(void) {
    enum { N = 300 };
    const double spring = 0x1p-20;
    matrix A = {.rows = N};
    number *b = POOL(number, N), *exact = POOL(number, N);
    matrix_add(&A, 0, 0, spring);
    for (int i = 0; i < N; i++) {
        if (i) matrix_add_edge(&A, i - 1, i, 1);
        b[i] = 0.1;
        exact[i] = i ? exact[i - 1] + 0.1 * (N - i) : 0.1 * N / spring;
    }
    for (int m = 0; m < 4; m++) {
        client c = plain_client(A);
        set_up(&c, methods[m]);
        const char *history = TEXT("%s", tl_history(c.p));
        result r = solve_for(&c, b);
        CHECK(!r.code && r.residual > 1e-8 && warns(&c, "double precision") && figure(&c, "at_floor") &&
                  vector_error(N, r.x, exact) < 1e-6 && !strcmp(history, tl_history(c.p)),
              "'%s': residual %g, error %g: %s", methods[m], r.residual, vector_error(N, r.x, exact),
              tl_message(c.p));
        SUCCEEDS(c.p, tl_set(c.p, "tolerance=1e-8"));
        CHECK(solve_for(&c, b).code == TL_NOT_CONVERGED && figure(&c, "at_floor"),
              "'%s': a given tolerance holds", methods[m]);
        tl_destroy(&c.p);
    }
}

/* A thin layer with no boundary values, in which the constants are free. */
static void singular_system_passes_at_the_floor(void) {
    enum { LENGTH = 400, DEPTH = 4, N = LENGTH * DEPTH };
    matrix A = {.rows = N};
    number *b = POOL(number, N), *exact = POOL(number, N);
    for (int i = 0; i < N; i++) {
        int column = i / DEPTH;
        if (i % DEPTH) matrix_add_edge(&A, i - 1, i, 0x1p17);
        if (column) matrix_add_edge(&A, i - DEPTH, i, 1);
        exact[i] = cos(acos(-1) * (column + 0.5) / LENGTH);
        b[i] = (2 - 2 * cos(acos(-1) / LENGTH)) * exact[i];
    }
    for (int m = 0; m < 4; m++) {
        client c = plain_client(A);
        set_up(&c, methods[m]);
        result r = solve_for(&c, b);
        number mean = 0;
        for (int i = 0; i < N; i++) mean += r.x[i] / N;
        for (int i = 0; i < N; i++) r.x[i] -= mean;
        CHECK(!r.code && figure(&c, "at_floor") && vector_error(N, r.x, exact) < 1e-5, "'%s': error %g: %s",
              methods[m], vector_error(N, r.x, exact), tl_message(c.p));
        tl_destroy(&c.p);
    }
}

/* Also if b lies only a little outside the range, and with a penalty row that rules its norm. */
static void inconsistent_system_fails(void) {
    enum { N = 12 };
    static const double shares[] = {1, 1e-3, 1e-6};
    double *unit = POOL(double, N *N + 1);
    for (int i = 0; i <= N * N; i++) unit[i] = 1 + i % 3;
    matrix A = neumann_laplacian(N, N);
    A.rows++;
    matrix_add(&A, N * N, N * N, 1e30);
    A = matrix_with_row_units(A, unit);
    for (int m = 0; m < 4; m++)
        for (int op = TL_PLAIN; op <= TL_TRANSPOSE; op++) {
            client c = plain_client(before_op(A, op));
            set_up(&c, TEXT("%s max_iterations=200", methods[m]));
            EACH(k, shares) {
                number *b = matrix_times(A, any_vector(&c, 1));
                for (int i = 0; i < N * N; i++) b[i] += shares[k];
                int code = tl_solve_many(c.p, op, 1, take(&c, b, true), take(&c, NULL, false), c.rows);
                CHECK(code == TL_NOT_CONVERGED && strstr(tl_message(c.p), "singular") &&
                          !figure(&c, "at_floor") && figure(&c, "backward_error") >= 0,
                      "'%s', op %d, share %g: %s", methods[m], op, shares[k], tl_message(c.p));
            }
            tl_destroy(&c.p);
        }
}

/* ---- reduction ---- */

static void reduction_counts_from_the_guess(void) {
    matrix A = convection(30, 30, false);
    static const char *const krylovs[] = {"auto", "gmres", "bicgstab"};
    EACH(k, krylovs) {
        client c = plain_client(A);
        set_up(&c, TEXT("method=spectral subdomains=12 coarse_space=none krylov=%s", krylovs[k]));
        number *guess = any_vector(&c, 1), *b = matrix_times(A, guess), *noise = any_vector(&c, 2);
        for (int i = 0; i < A.rows; i++) guess[i] += 1e-4 * noise[i];
        double before = true_residual(A, b, guess), *x = take(&c, guess, false);
        SUCCEEDS(c.p, tl_set(c.p, "reduction=1e-2 tolerance=1e-14"));
        SUCCEEDS(c.p, tl_solve(c.p, take(&c, b, true), x));
        double fall = true_residual(A, b, gather(&c, x, false)) / before;
        CHECK(fall <= 1e-2 && fall > 1e-4, "%s: the residual has fallen to %g", krylovs[k], fall);

        SUCCEEDS(c.p, tl_set(c.p, "tolerance=1e-2"));
        SUCCEEDS(c.p, tl_solve(c.p, take(&c, b, true), take(&c, guess, false)));
        CHECK(figure(&c, "iterations") == 0, "the tolerance still ends a solve");
        tl_destroy(&c.p);
    }
}

/* ---- What a solve costs ---- */

/* A stale M stalls, so the solve rebuilds it while recycling holds the BLAS to one thread. */
static void rebuild_within_a_solve_keeps_the_threads(void) {
    matrix A = matrix_tidy(laplacian(40, 40)), B = matrix_tidy(A);
    uint64_t seed = 1;
    for (int i = 0; i < B.rows; i++) matrix_add(&B, i, i, pow(10, 6 * test_random(&seed) - 3));
    client c = plain_client(A);
    set_up(&c, "recycle=5");
    double threads = figure(&c, "threads");
    give_values(&c, c.whole = matrix_tidy(B), UPDATE);
    check_solution(&c, "new values", 1e-4);
    CHECK(figure(&c, "refreshes") == 1 && figure(&c, "threads") == threads,
          "%g refreshes, on %g threads of %g", figure(&c, "refreshes"), figure(&c, "threads"), threads);
    tl_destroy(&c.p);
}

/* A build that checks its collective calls makes one more for each. */
enum { EACH_COUNTS = 1 + CHECKS_COLLECTIVES };
static int reductions;

/* MPI's profiling interface counts them. */
int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
    reductions++;
    return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

static int reductions_of_solve(const client *c, int iterations) {
    SUCCEEDS(c->p, tl_set(c->p, TEXT("tolerance=1e-14 max_iterations=%d", iterations)));
    reductions = 0;
    tl_solve(c->p, take(c, any_vector(c, 1), true), take(c, NULL, false));
    CHECK(figure(c, "iterations") == iterations, "%s", tl_message(c->p));
    return reductions;
}

static void only_the_krylov_method_reduces(void) {
    static const struct {
        const char *options;
        int in_iteration;
    } cases[] = {{"method=aggregation krylov=cg", 3},
                 {"method=aggregation krylov=bicgstab", 4},
                 {"method=aggregation levels=1 krylov=gmres", 2},
                 {"method=spectral subdomains=12 threshold=0.9 overlap=1 krylov=gmres", 2}};
    for (int k = 0; k < COUNT(cases) && test_size > 1; k++) {
        client c = plain_client(laplacian(60, 60));
        set_up(&c, cases[k].options);
        reductions_of_solve(&c, 5); /* the first one also balances A */
        int in_two = reductions_of_solve(&c, 2), in_three_more = reductions_of_solve(&c, 5) - in_two;
        CHECK(in_three_more == 3 * EACH_COUNTS * cases[k].in_iteration, "'%s': %d in three iterations",
              cases[k].options, in_three_more);

        double *z = take(&c, any_vector(&c, 1), true);
        reductions = 0;
        SUCCEEDS(c.p, tl_apply(c.p, z, z));
        CHECK(reductions == EACH_COUNTS && figure(&c, "apply_collectives") == 1, "'%s': %d in tl_apply",
              cases[k].options, reductions);
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(error_is_that_of_the_plain_formulation),
                                      CASE(small_field_is_solved_too),
                                      CASE(null_vectors_are_tested_against_each_matrix),
                                      CASE(x_does_not_grow_along_a_hidden_null_vector),
                                      CASE(nor_in_a_transposed_solve),
                                      CASE(cg_warns_of_an_indefinite_matrix),
                                      CASE(singular_system_passes_at_the_floor),
                                      CASE(well_determined_x_passes_at_the_floor),
                                      CASE(inconsistent_system_fails),
                                      CASE(reduction_counts_from_the_guess),
                                      CASE(rebuild_within_a_solve_keeps_the_threads),
                                      CASE(only_the_krylov_method_reduces)};
    return test_main(argc, argv, cases, COUNT(cases));
}
