/* method=aggregation levels=1, as a caller sees it. */
#include "properties.h"

#define ROUNDING 1e-11
#define SINGLE_ROUNDING 1e-5

static const char *options_for(int block, const char *more) {
    return TEXT("method=aggregation levels=1 block_size=%d %s", block, more);
}

/* A wide, unsymmetric pattern with triangles, in which the rows of a node differ. */
static matrix irregular(int nodes, int block, bool is_complex, uint64_t seed) {
    enum { COUPLINGS = 9, REACH = 12 };
    matrix A = {.rows = nodes * block, .is_complex = is_complex};
    for (int i = 0; i < A.rows; i++) {
        matrix_add(&A, i, i, COUPLINGS * (is_complex ? 0.6 + 0.2 * I : 0.6));
        for (int k = 0; k < (i % 2 ? COUPLINGS : 3 * COUPLINGS); k++) {
            int j = (i + A.rows + (int)((2 * test_random(&seed) - 1) * REACH * block)) % A.rows;
            matrix_add(&A, i, j,
                       test_random(&seed) - 0.6 + (is_complex ? I * (test_random(&seed) - 0.5) : 0));
        }
    }
    return A;
}

/* M^-1 r by the textbook's ILU(0), on a dense copy of this rank's part with whole blocks. */
static number *model(const client *c, int block, bool diagonal, const number *r) {
    int n = c->rows, first = n ? c->row_of[0] : 0, nodes = n / block;
    number *a = POOL(number, n * n), *x = POOL(number, c->whole.rows), *own = x + first;
    bool *has = POOL(bool, nodes *nodes);
    for (const triplet *e = c->whole.entry; e < c->whole.entry + c->whole.count; e++) {
        int i = e->row - first, j = e->column - first;
        if (i < 0 || j < 0 || i >= n || j >= n || (diagonal && i / block != j / block)) continue;
        a[i * n + j] += e->value;
        has[i / block * nodes + j / block] = true;
    }
    for (int i = 0; i < n; i++)
        for (int k = 0; k < i; k++) {
            if (!has[i / block * nodes + k / block]) continue;
            a[i * n + k] /= a[k * n + k];
            for (int j = k + 1; j < n; j++)
                if (has[i / block * nodes + j / block]) a[i * n + j] -= a[i * n + k] * a[k * n + j];
        }
    for (int i = 0; i < n; i++) {
        own[i] = r[first + i];
        for (int j = 0; j < i; j++) own[i] -= a[i * n + j] * own[j];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int j = i + 1; j < n; j++) own[i] -= a[i * n + j] * own[j];
        own[i] /= a[i * n + i];
    }
    MPI_Allreduce(MPI_IN_PLACE, x, 2 * c->whole.rows, MPI_DOUBLE, MPI_SUM, c->comm);
    return x;
}

static void check_model(matrix A, int block, const char *more) {
    const char *options = options_for(block, more), *what = TEXT("%s, complex %d", options, A.is_complex);
    client c = client_by_nodes(A, block, block == 2 ? 0 : -1);
    if (set_up(&c, options)) {
        number *r = any_vector(&c, 1), *expected = model(&c, block, strstr(more, "diagonal"), r);
        double error = vector_error(A.rows, applied(&c, TL_PLAIN, r), expected);
        CHECK(error <= (strstr(more, "single") ? SINGLE_ROUNDING : ROUNDING), "%s: off by %g", what, error);
        CHECK(figure(&c, "levels") == 1 && figure(&c, "apply_messages") == 0, "%s", what);
        check_agreement(&c, what, ROUNDING);
    }
    tl_destroy(&c.p);
    pool_release();
}

static void is_the_textbook_method(void) {
    /* So many rows show that the graph has no triangles. */
    REAL_AND_COMPLEX for (int wind = 0; wind <= 1; wind++)
        check_model(DIFFUSION(11, 10, 10, 1, is_complex, wind, 3), 1, "smoother=ilu storage=double");
    const char *const variants[] = {"smoother=ilu storage=double", "smoother=ilu storage=single",
                                    "smoother=ilu storage=double kernel=plain", "smoother=diagonal"};
    EACH(k, variants) REAL_AND_COMPLEX for (int b = 1; b <= 7; b++) {
        check_model(irregular(150 / b, b, is_complex, b), b, variants[k]);
        if (b <= 3) check_model(DIFFUSION(4, 4, 3, b, is_complex), b, variants[k]);
    }
}

/* Kershaw's definite matrix, whose incomplete factorization has a negative pivot, again and again. */
static matrix kershaw(int copies, int block, bool is_complex) {
    const double a[4][4] = {{3, -2, 0, 2}, {-2, 3, -2, 0}, {0, -2, 3, -2}, {2, 0, -2, 3}};
    matrix A = {.rows = 4 * copies * block, .is_complex = is_complex};
    for (int i = 0; i < A.rows; i++)
        for (int k = 0, node = i / block; k < 4; k++) {
            int j = (node / 4 * 4 + k) * block + i % block;
            if (a[node % 4][k] != 0)
                matrix_add(&A, i, j, a[node % 4][k] * (is_complex ? cexp(I * (i - j)) : 1));
        }
    return A;
}

static void hermitian_and_definite(void) {
    REAL_AND_COMPLEX for (int b = 1; b <= 2; b++) {
        matrix lopsided = DIFFUSION(8, 8, 1, b, is_complex);
        for (int i = 0; i + 7 * b < lopsided.rows; i++)
            matrix_add(&lopsided, i, i + 7 * b, 0); /* no mirror */
        const matrix cases[] = {kershaw(12, b, is_complex), lopsided};
        EACH(k, cases) {
            const char *what = TEXT("case %d, block %d, complex %d", k, b, is_complex);
            client c = client_by_nodes(cases[k], b, -1);
            if (set_up(&c, options_for(b, "storage=single"))) {
                check_hermitian_and_definite(&c, what, ROUNDING);
                CHECK(check_solution(&c, what, 1e-5) <= 25 && in_force(&c, "krylov=cg"), "%s: %s", what,
                      tl_options(c.p));
            }
            tl_destroy(&c.p);
        }
    }
}

/* Only the diagonal blocks need be regular, and the rows may have any units. */
static void awkward_values(void) {
    matrix A = DIFFUSION(6, 6, 6, 2, .wind = 0.5);
    int *swap = POOL(int, A.rows);
    double *unit = POOL(double, A.rows);
    for (int i = 0; i < A.rows; i++) swap[i] = i ^ 1, unit[i] = i / 2 % 2 ? 1e25 : 1e-25;
    for (triplet *e = A.entry; e < A.entry + A.count; e++) e->value *= (e->row - e->column) % 2 == 0;
    CHECK(check_solves(client_by_nodes(matrix_permuted(A, swap, NULL), 2, -1), "zeros on the diagonal",
                       options_for(2, ""), 1e-5) <= 25,
          "blocks are inverted");

    client plain = client_by_nodes(A, 2, -1), scaled = client_by_nodes(matrix_with_row_units(A, unit), 2, -1);
    if (set_up(&plain, options_for(2, "storage=single")) &&
        set_up(&scaled, options_for(2, "storage=single"))) {
        number *r = any_vector(&plain, 1), *z = applied(&plain, TL_PLAIN, r);
        for (int i = 0; i < A.rows; i++) r[i] *= unit[i];
        double error = vector_error(A.rows, applied(&scaled, TL_PLAIN, r), z);
        CHECK(error < SINGLE_ROUNDING, "beyond the range of single precision, it is off by %g", error);
    }
    tl_destroy(&plain.p);
    tl_destroy(&scaled.p);
}

/* Each pair is singular, and the second pivot of its exact factorization is zero. */
static void floating_pairs(void) {
    matrix A = {.rows = 600};
    for (int i = 0; i < A.rows; i += 2) matrix_add_edge(&A, i, i + 1, 1 + i / 700.0);
    client c = plain_client(A);
    if (set_up(&c, options_for(1, ""))) {
        result r = solve_for(&c, matrix_times(A, any_vector(&c, 1)));
        CHECK(!r.code && r.iterations == 1 && r.residual < 1e-12, "%d iterations, residual %g", r.iterations,
              r.residual);
    }
    tl_destroy(&c.p);
}

static matrix star(int rows, int hub) {
    matrix A = {.rows = rows};
    for (int i = 0; i < rows; i++) {
        if (i != hub) matrix_add_edge(&A, i, hub, 1);
        matrix_add(&A, i, i, 0.01);
    }
    return A;
}

/* Work that grew with the square of the hub's row would take minutes here. */
static void hubs(void) {
    enum { MANY = 200000 };
    for (int b = 1; b <= 2; b++) check_model(star(200, 0), b, "smoother=ilu storage=double");
    const char *const options[] = {"method=aggregation levels=1 smoother=ilu", "method=aggregation"};
    EACH(k, options) {
        client c = plain_client(star(test_size > 1 ? MANY / 100 : MANY, 0));
        if (set_up(&c, options[k])) CHECK(figure(&c, "block_size") == 1, "a star has no nodes");
        tl_destroy(&c.p);
        pool_release();
    }
}

static void chooses_its_smoother(void) {
    enum { PAGES = 3000, LINKS = 12 };
    matrix graph = {.rows = PAGES};
    uint64_t seed = 1;
    for (int i = 0; i < PAGES; i++)
        for (int k = 0; k <= LINKS; k++)
            matrix_add(&graph, k ? (int)(test_random(&seed) * PAGES) : i, i, k ? -0.9 / LINKS : 1);
    const matrix cases[] = {graph, DIFFUSION(12, 12, 12, .wind = 0.5)};
    EACH(k, cases) {
        client c = client_of(share_without(MPI_COMM_SELF, cases[k], -1)), again = c;
        if (set_up(&c, "method=aggregation levels=1") && set_up(&again, tl_options(c.p))) {
            CHECK(in_force(&c, k ? "smoother=ilu" : "smoother=diagonal"), "%s", tl_options(c.p));
            CHECK(operator_distance(&c, &again) == 0, "%s builds another operator", tl_options(c.p));
            check_solution(&c, "its own choice", 1e-5);
        }
        tl_destroy(&c.p);
        tl_destroy(&again.p);
    }
    client c = plain_client(laplacian(8, 8));
    FAILS(c.p, try_setup(&c, "method=aggregation levels=2 smoother=diagonal"), TL_ERR_OPTION, "levels=1");
    tl_destroy(&c.p);
}

/* Also with rows that have moved to other ranks. */
static void refreshes(void) {
    REAL_AND_COMPLEX for (int b = 1; b <= 2; b++) {
        const char *options = options_for(b, b == 1 ? "repartition=on" : "");
        client c = client_by_nodes(DIFFUSION(8, 8, 8, b, is_complex), b, -1);
        client next = client_by_nodes(DIFFUSION(8, 8, 8, b, is_complex, 0.5), b, -1);
        if (!set_up(&c, options)) return;
        number *r = any_vector(&c, 1), *before = applied(&c, TL_ADJOINT, r);
        next.p = c.p;
        SUCCEEDS(c.p, tl_refresh(c.p, &next.csr));
        CHECK(check_solution(&next, options, 1e-5) <= 30, "%s", options);
        check_agreement(&next, options, ROUNDING);
        SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
        CHECK(vector_error(c.whole.rows, applied(&c, TL_ADJOINT, r), before) == 0, "%s: something lingers",
              options);
        tl_destroy(&c.p);
    }
}

/* The rows are enough for several chunks. Their order of elimination costs few iterations. */
static void threads_change_nothing(void) {
    for (int b = 1; b <= 2 && test_size == 1; b++)
        for (int wind = 0; wind <= 1; wind++) {
            client one = client_by_nodes(DIFFUSION(20 / b, 20 / b, 40, b, .wind = 0.5 * wind), b, -1),
                   three = one;
            if (set_up(&one, options_for(b, "threads=1")) && set_up(&three, options_for(b, "threads=3"))) {
                CHECK(operator_distance(&one, &three) == 0, "block %d, wind %d", b, wind);
                check_adjoint(&three, "in chunks", ROUNDING);
                int iterations = check_solution(&three, "in chunks", 1e-4);
                CHECK(iterations <= 36, "block %d, wind %d: %d iterations", b, wind, iterations);
            }
            tl_destroy(&one.p);
            tl_destroy(&three.p);
            pool_release();
        }
}

/* ---- With no options ---- */

/* Upwind transport whose diagonal is divided by `relaxation`. */
static matrix relaxed(int side, double relaxation) {
    matrix A = matrix_tidy(DIFFUSION(side, side, side, .wind = 1));
    for (triplet *e = A.entry; e < A.entry + A.count; e++) e->value /= e->row == e->column ? relaxation : 1;
    return A;
}

static void is_taken_where_it_serves(void) {
    const struct {
        matrix A;
        bool is_easy;
    } cases[] = {{relaxed(24, 0.7), true}, {DIFFUSION(24, 24, 24), false}};
    EACH(k, cases) {
        client c = plain_client(cases[k].A);
        if (set_up(&c, "")) {
            CHECK(in_force(&c, "method=aggregation") && in_force(&c, "levels=1") == cases[k].is_easy, "%s",
                  tl_options(c.p));
            CHECK(figure(&c, "rejected_seconds") == 0, "case %d: another plan came first", k);
            CHECK((figure(&c, "check_seconds") == 0) == cases[k].is_easy,
                  "dominance, and only that, spares the test");
            CHECK(check_solution(&c, "no options", 1e-5) <= 20, "case %d", k);
        }
        tl_destroy(&c.p);
    }
}

/* Conservative transport with no inflow: its diagonal dominates the columns, and not the outlet's rows. */
static matrix conservative(int side) {
    const double upwind = 10, relaxation = 0.7;
    matrix A = {.rows = side * side};
    for (int i = 0; i < A.rows; i++)
        for (int step = 1; step <= side; step *= side) {
            if (i / step % side == side - 1) continue;
            matrix_add(&A, i, i, upwind / relaxation);
            matrix_add(&A, i + step, i, -upwind);
            matrix_add(&A, i, i + step, -1);
            matrix_add(&A, i + step, i + step, 1 / relaxation);
        }
    return A;
}

static void columns_spare_the_test(void) {
    client c = plain_client(conservative(100));
    if (!set_up(&c, "tolerance=1e-2")) return;
    CHECK(in_force(&c, "smoother=ilu") && figure(&c, "check_seconds") == 0, "%s", tl_history(c.p));

    /* One column loses its dominance. */
    matrix B = conservative(100);
    matrix_add(&B, 5001, 5000, -50);
    client spoilt = plain_client(B);
    if (set_up(&spoilt, "tolerance=1e-2"))
        CHECK(figure(&spoilt, "check_seconds") > 0, "%s", tl_history(spoilt.p));
    tl_destroy(&c.p);
    tl_destroy(&spoilt.p);
}

/* Node i passes on `damping` to nodes that prefer the first ones. Units lie within `spread` of 1. */
static matrix popular_graph(int nodes, double damping, double spread, bool symmetric) {
    enum { LINKS = 10 };
    matrix A = {.rows = nodes};
    uint64_t seed = 2;
    double *unit = POOL(double, nodes);
    for (int i = 0; i < nodes; i++) unit[i] = pow(spread, 2 * test_random(&seed) - 1);
    for (int i = 0; i < nodes; i++) {
        matrix_add(&A, i, i, 1);
        for (int k = 0; k < LINKS; k++) {
            int j = (int)(pow(test_random(&seed), 3) * nodes);
            if (j == i) continue;
            if (symmetric)
                matrix_add_edge(&A, i, j, damping);
            else
                matrix_add(&A, j, i, -damping / LINKS * unit[i] / unit[j]);
        }
    }
    return A;
}

/* The two stages of a Radau step for the heat equation, numbered by stage. */
static matrix stages(int side) {
    const double tableau[2][2] = {{5. / 12, -1. / 12}, {0.75, 0.25}}, step = 5;
    matrix K = DIFFUSION(side, side, side), A = {.rows = 2 * K.rows};
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, 1);
    for (const triplet *e = K.entry; e < K.entry + K.count; e++)
        for (int k = 0; k < 4; k++)
            matrix_add(&A, k / 2 * K.rows + e->row, k % 2 * K.rows + e->column,
                       step * tableau[k / 2][k % 2] * e->value);
    return A;
}

/* A negative definite operator, with +1 on the diagonal of a fixed cell. */
static matrix with_fixed_cell(matrix K) {
    matrix A = {.rows = K.rows};
    matrix_add(&A, 0, 0, 1);
    for (const triplet *e = K.entry; e < K.entry + K.count; e++)
        if (e->row && e->column) matrix_add(&A, e->row, e->column, -e->value);
    return A;
}

/* Each is solved by the first plan that is built, and that is the light one. */
static void easy_kinds(void) {
    const struct {
        const char *name;
        matrix A;
        const char *smoother, *krylov; /* NULL: the hierarchy */
    } cases[] = {
        {"a step for coupled fields", shifted(DIFFUSION(12, 12, 12, 5, .wind = 1), 4), "smoother=ilu",
         "krylov=gmres"},
        {"stages", stages(16), "smoother=ilu", "krylov=gmres"},
        {"a random walk", popular_graph(8000, 0.999, 1, false), "smoother=diagonal", "krylov=bicgstab"},
        {"a supply chain", popular_graph(8000, 0.8, 1e3, false), "smoother=diagonal", "krylov=bicgstab"},
        {"crossed effects", popular_graph(8000, 1, 1, true), "smoother=diagonal", "krylov=cg"},
        {"a fixed cell", with_fixed_cell(DIFFUSION(24, 24, 24)), NULL, "krylov=cg"}};
    EACH(k, cases) {
        client c = plain_client(cases[k].A);
        if (set_up(&c, "use=solve")) {
            int iterations = check_solution(&c, cases[k].name, 1e-4);
            bool is_light = cases[k].smoother ? in_force(&c, cases[k].smoother) : figure(&c, "levels") > 1;
            CHECK(in_force(&c, "method=aggregation") && is_light && in_force(&c, cases[k].krylov), "%s: %s",
                  cases[k].name, tl_options(c.p));
            CHECK(figure(&c, "rejected_seconds") == 0 && iterations <= 40, "%s: %d iterations after %s",
                  cases[k].name, iterations, tl_history(c.p));
        }
        tl_destroy(&c.p);
    }
}

/* A Laplacian whose nodes of four rows couple only in whole blocks, as discontinuous elements do. */
static void elements_are_not_components(void) {
    enum { SIZE = 4 };
    matrix K = DIFFUSION(16, 16, 16), A = {.rows = SIZE * K.rows};
    for (const triplet *e = K.entry; e < K.entry + K.count; e++)
        for (int k = 0; k < SIZE * SIZE; k++)
            matrix_add(&A, SIZE * e->row + k / SIZE, SIZE * e->column + k % SIZE, e->value / SIZE);
    for (int i = 0; i < A.rows; i++)
        for (int j = i / SIZE * SIZE; j < i; j++) matrix_add_edge(&A, i, j, 1);
    client c = client_by_nodes(A, SIZE, -1);
    if (set_up(&c, "use=solve"))
        CHECK(figure(&c, "levels") > 1 && figure(&c, "rejected_seconds") == 0, "%s", tl_options(c.p));
    tl_destroy(&c.p);
}

/* (b, A b) = 0, which ends BiCGStab in its first step. */
static void bicgstab_gives_way_to_gmres(void) {
    matrix A = {.rows = 600};
    for (int i = 0; i < A.rows; i++) {
        matrix_add(&A, i, i, 1);
        matrix_add(&A, i, i ^ 1, i % 2 ? 0.5 : -3);
    }
    client c = client_by_nodes(A, 2, -1);
    number *b = POOL(number, A.rows);
    for (int i = 0; i < A.rows; i++) b[i] = i % 2 ? 1 : 2;
    if (set_up(&c, "method=aggregation smoother=diagonal block_size=1 residual=plain")) {
        CHECK(in_force(&c, "krylov=bicgstab"), "%s", tl_options(c.p));
        result r = solve_for(&c, b);
        CHECK(!r.code && r.residual < 1e-8 && in_force(&c, "krylov=gmres"), "code %d with %s", r.code,
              tl_options(c.p));
    }
    tl_destroy(&c.p);
}

/* The values of a time loop lose their dominance. */
static void gives_way_to_the_hierarchy(void) {
    client c = plain_client(relaxed(24, 0.7)),
           hard = plain_client(matrix_tidy(DIFFUSION(24, 24, 24, .contrast = 100)));
    if (!set_up(&c, "use=solve")) return;
    hard.p = c.p;
    for (int step = 0; step < 4; step++) {
        SUCCEEDS(c.p, tl_advance(c.p, &hard.csr));
        check_solution(&hard, "harder values", 1e-4);
    }
    CHECK(figure(&c, "levels") > 1, "%s", tl_options(c.p));
    tl_destroy(&c.p);
}

static void no_rows_at_all(void) {
    const char *const options[] = {"", "method=spectral overlap=2", "method=direct krylov=cg",
                                   "block_size=3 recycle=4"};
    EACH(k, options) REAL_AND_COMPLEX {
        client c = plain_client((matrix){.is_complex = is_complex});
        if (!set_up(&c, options[k])) continue;
        CHECK(!*tl_message(c.p) && figure(&c, "rows") == 0, "'%s': %s", options[k], tl_message(c.p));
        SUCCEEDS(c.p, tl_apply(c.p, NULL, NULL));
        SUCCEEDS(c.p, tl_apply_many(c.p, TL_ADJOINT, 3, NULL, NULL, 0));
        SUCCEEDS(c.p, tl_multiply(c.p, NULL, NULL));
        SUCCEEDS(c.p, tl_solve(c.p, NULL, NULL));
        CHECK(figure(&c, "iterations") == 0 && figure(&c, "converged") == 1, "'%s'", options[k]);
        SUCCEEDS(c.p, tl_solve_many(c.p, TL_TRANSPOSE, 3, NULL, NULL, 0));
        SUCCEEDS(c.p, tl_update(c.p, &c.csr));
        SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
        SUCCEEDS(c.p, tl_advance(c.p, &c.csr));

        client grown = client_by_nodes(DIFFUSION(4, 4, 4, 3, is_complex), 3, -1);
        grown.p = c.p;
        SUCCEEDS(c.p, tl_advance(c.p, &grown.csr));
        check_solution(&grown, "rows that come later", 1e-5);
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(is_the_textbook_method),
                               CASE(hermitian_and_definite),
                               CASE(awkward_values),
                               CASE(floating_pairs),
                               CASE(hubs),
                               CASE(chooses_its_smoother),
                               CASE(refreshes),
                               CASE(threads_change_nothing),
                               CASE(is_taken_where_it_serves),
                               CASE(columns_spare_the_test),
                               CASE(easy_kinds),
                               CASE(elements_are_not_components),
                               CASE(bicgstab_gives_way_to_gmres),
                               CASE(gives_way_to_the_hierarchy),
                               CASE(no_rows_at_all)};
    return test_main(argc, argv, cases, COUNT(cases));
}
