/* method=aggregation, as a caller sees it. */
#include "properties.h"

/* Vectors and sums are double whatever the storage, so the operator's identities hold to rounding. */
#define ROUNDING 1e-11
/* The error that a residual of 1e-8 may leave on these problems. */
#define SOLVED 1e-4

static bool set_up_with(client *c, int block, const char *more) {
    return set_up(c, TEXT("method=aggregation block_size=%d %s", block, more));
}

static void check_converges(const client *c, const char *what, int most) {
    int iterations = check_solution(c, what, SOLVED);
    CHECK(iterations <= most, "%s: %d iterations, and %d are allowed", what, iterations, most);
}

/* From set-up to the end: a hierarchy of at least two levels, which converges and is one operator. */
static void check_whole(client c, const char *what, int block, const char *options, int most) {
    if (set_up_with(&c, block, options)) {
        CHECK(figure(&c, "levels") >= 2 && figure(&c, "block_size") == block, "%s: %s", what,
              tl_options(c.p));
        check_converges(&c, what, most);
        check_agreement(&c, what, ROUNDING);
    }
    tl_destroy(&c.p);
}

static void scalars_and_blocks(void) {
    const struct { int block, side; } sizes[] = {{1, 18}, {2, 10}, {3, 8}, {4, 7}, {5, 6}, {6, 6}};
    EACH(k, sizes) REAL_AND_COMPLEX for (int wind = 0; wind <= 1; wind++) {
        int b = sizes[k].block, n = sizes[k].side;
        matrix A = DIFFUSION(n, n, n, b, is_complex, wind);
        const char *storage = (k + is_complex + wind) % 2 ? "storage=double" : "storage=single";
        check_whole(client_by_nodes(A, b, -1), TEXT("block %d, complex %d, wind %d", b, is_complex, wind), b,
                    storage, 12);
        pool_release();
    }
}

/* Complex symmetric, negative definite, and turned in the complex plane: M turns with A. */
static void other_signs(void) {
    matrix A = DIFFUSION(12, 12, 12);
    check_whole(plain_client(shifted(A, 0.1 * I)), "complex symmetric", 1, "", 12);
    check_whole(plain_client(matrix_scaled(A, -1)), "negative definite", 1, "", 12);
    check_whole(plain_client(matrix_scaled(A, cexp(2 * I))), "turned", 1, "", 12);
    check_whole(plain_client(matrix_scaled(A, 1e-60)), "below single precision's range", 1, "", 12);
    check_whole(plain_client(matrix_scaled(A, 1e60)), "above single precision's range", 1, "", 12);
}

static void hermitian_and_definite(void) {
    REAL_AND_COMPLEX for (int b = 1; b <= 3; b += 2) {
        const char *what = TEXT("block %d, complex %d", b, is_complex);
        matrix A = DIFFUSION(26 / b, 26, 1, b, is_complex, .contrast = 1000);
        client c = client_by_nodes(A, b, -1);
        if (set_up_with(&c, b, "")) {
            CHECK(figure(&c, "levels") == 2, "%s: %g levels", what, figure(&c, "levels"));
            check_hermitian_and_definite(&c, what, ROUNDING);
            check_converges(&c, what, 18);
            CHECK(figure(&c, "condition_estimate") < 10, "%s: CG estimates %g", what,
                  figure(&c, "condition_estimate"));
        }
        tl_destroy(&c.p);
    }
}

/* ---- Near-null vectors ---- */

static void elasticity(void) {
    for (int d = 2; d <= 3; d++) REAL_AND_COMPLEX {
            solid s = d == 2 ? elastic_beam(160, 12, 1, false) : elastic_beam(24, 4, 6, false);
            if (is_complex) s.A = matrix_scaled(s.A, 1 + 0.1 * I); /* structural damping */
            client c[3];
            int iterations[3] = {0};
            const char *what = TEXT("%dD, complex %d", d, is_complex);
            for (mode_source source = NO_MODES; source <= BY_COORDINATES; source++) {
                c[source] = elastic_client(s, source, 0);
                if (!set_up(&c[source], source == BY_COORDINATES
                                            ? "method=aggregation"
                                            : TEXT("method=aggregation block_size=%d", d)))
                    return;
                iterations[source] = solve_for(&c[source], any_vector(&c[source], 1)).iterations;
            }
            CHECK(figure(&c[BY_COORDINATES], "block_size") == d, "%s: coordinates give the block size", what);
            CHECK(figure(&c[BY_VECTORS], "coarse_size") == figure(&c[NO_MODES], "coarse_size"),
                  "%s: each aggregate has all modes, and the translations only once", what);
            CHECK(iterations[BY_VECTORS] <= 20 && iterations[NO_MODES] <= 1.75 * iterations[BY_VECTORS],
                  "%s: %d iterations with the modes, and %d with those that it finds", what,
                  iterations[BY_VECTORS], iterations[NO_MODES]);
            /* The same space in another basis, which single precision rounds otherwise. */
            double distance = operator_distance(&c[BY_VECTORS], &c[BY_COORDINATES]);
            CHECK(distance < 1e-2, "%s: vectors and coordinates differ by %g", what, distance);
            check_agreement(&c[BY_COORDINATES], what, 1e-8);
            EACH(k, c) tl_destroy(&c[k].p);
            pool_release();
        }
}

/* P^H A P has the near-null vector P^-1 1, which is complex and far from the constant. */
static void given_scalar_mode(void) {
    matrix A = DIFFUSION(60, 60, 1);
    number *factor = POOL(number, A.rows), *mode = POOL(number, A.rows);
    for (int i = 0; i < A.rows; i++) factor[i] = cexp(0.5 * I * (i % 60)), mode[i] = 1 / factor[i];
    client c = plain_client(congruent(A, factor));
    SUCCEEDS(c.p, prepare(&c, ""));
    SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, take(&c, mode, false), TL_COMPLEX));
    check_whole(c, "a wave as the mode", 1, "", 14);
}

/* The modes follow their rows when those move and are renumbered, and rows of the identity hold the beam. */
static void shuffled_solid(void) {
    enum { NX = 120, NY = 60 };
    solid s = elastic_beam(NX, NY, 1, true);
    int *node = random_permutation(NX * NY, 3);
    double *xyz = POOL(double, 2 * NX * NY);
    for (triplet *e = s.A.entry; e < s.A.entry + s.A.count; e++)
        if (e->row / 2 % NX == 0 || e->column / 2 % NX == 0) e->value = e->row == e->column;
    for (int i = 0; i < 2 * NX * NY; i++) xyz[2 * node[i / 2] + i % 2] = 1000 + s.xyz[i];
    client c = elastic_client((solid){shuffled(s.A, 2, 3), 2, xyz}, BY_COORDINATES, 0);
    if (set_up_with(&c, 2, "")) {
        check_converges(&c, "a shuffled solid", 20);
        check_agreement(&c, "a shuffled solid", 1e-8);
    }
    tl_destroy(&c.p);
}

/* More vectors than a coarse node can hold, with a zero and a repeated one among them. */
static void useless_modes(void) {
    enum { MODES = 20 };
    client c = plain_client(DIFFUSION(14, 14, 14));
    int n = c.whole.rows;
    number *v = random_vector(MODES * n, false, 1);
    for (int i = 0; i < n; i++) v[i] = 0, v[n + i] = 3, v[3 * n + i] = v[2 * n + i];
    SUCCEEDS(c.p, prepare(&c, ""));
    SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, MODES, take_block(&c, MODES, v, c.rows, false), 0));
    check_whole(c, "useless modes", 1, "", 12);
}

/* ---- Singular systems ---- */

static void check_consistent_solve(client *c, const char *what, int block, int most) {
    if (set_up_with(c, block, "")) {
        result r = solve_for(c, matrix_times(c->whole, any_vector(c, 1)));
        CHECK(!r.code && r.residual <= 1.001e-8 && r.iterations <= most, "%s: %s, %d iterations, residual %g",
              what, tl_error_name(r.code), r.iterations, r.residual);
        CHECK(vector_norm(c->whole.rows, r.x) < 10 * sqrt(c->whole.rows),
              "%s: the solution has drifted to %g", what, vector_norm(c->whole.rows, r.x));
        check_agreement(c, what, 1e-8);
    }
    tl_destroy(&c->p);
}

static void singular_systems(void) {
    REAL_AND_COMPLEX for (int b = 1; b <= 2; b++) for (int wind = 0; wind <= 1; wind++) {
        int n = 18 / b;
        client c = client_by_nodes(DIFFUSION(n, n, n, b, is_complex, 0.1 * wind, .floating = true), b, -1);
        check_consistent_solve(&c, TEXT("Neumann, block %d, complex %d, wind %d", b, is_complex, wind), b,
                               14);
    }
    for (int d = 2; d <= 3; d++) {
        client c = elastic_client(d == 2 ? elastic_beam(60, 30, 1, true) : elastic_beam(8, 6, 6, true),
                                  BY_VECTORS, TL_EXACT_NULL);
        check_consistent_solve(&c, TEXT("a floating body in %dD", d), d, 18);
    }
}

/* Each island adds a null vector. The small ones shrink to one aggregate on the way down. */
static void floating_islands(void) {
    matrix A = {.rows = 6000};
    for (int first = 0, side = 2; first < A.rows; first += side * side, side = 2 + first % 17)
        for (int i = 0; i < side * side && first + i < A.rows; i++) {
            if (i % side) matrix_add_edge(&A, first + i, first + i - 1, 0.3);
            if (i >= side) matrix_add_edge(&A, first + i, first + i - side, 0.7);
        }
    client c = plain_client(A);
    check_consistent_solve(&c, "islands", 1, 14);
}

/* ---- Refresh ---- */

static void check_refresh(const char *reuse, diffusion_shape shape, bool shuffles) {
    int b = shape.block;
    const char *what = TEXT("%s, block %d, complex %d, shuffled %d", reuse, b, shape.is_complex, shuffles);
    matrix first = diffusion(shape);
    shape.wind = shape.contrast = 0.5; /* it is Hermitian no longer */
    matrix second = diffusion(shape);
    if (shuffles) first = shuffled(first, b, 3), second = shuffled(second, b, 3);
    client c = client_by_nodes(first, b, -1), fresh = client_by_nodes(second, b, -1);
    if (!set_up_with(&c, b, reuse) || !set_up_with(&fresh, b, "")) return;
    double coarse_size = figure(&c, "coarse_size");
    number *r = any_vector(&c, 1), *before = applied(&c, TL_ADJOINT, r);

    client changed = fresh;
    changed.p = c.p;
    SUCCEEDS(c.p, tl_refresh(c.p, &changed.csr));
    check_converges(&changed, what, 15);
    check_agreement(&changed, what, ROUNDING);
    if (!strcmp(reuse, "reuse=basis"))
        CHECK(figure(&c, "coarse_size") == coarse_size, "%s: new aggregates", what);
    if (!strcmp(reuse, "reuse=layout") && !shuffles)
        CHECK(operator_distance(&changed, &fresh) == 0, "%s: it differs from a new set-up", what);

    double memory[2];
    EACH(k, memory) {
        SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
        memory[k] = figure(&c, "memory_bytes");
    }
    CHECK(memory[1] <= memory[0], "%s: a refresh adds %g bytes", what, memory[1] - memory[0]);
    double error = vector_error(first.rows, applied(&c, TL_ADJOINT, r), before);
    if (strcmp(reuse, "reuse=auto") != 0)
        CHECK(error == 0, "%s: the old values give an operator %g away", what, error);
    check_converges(&c, what, 15);
    tl_destroy(&c.p);
    tl_destroy(&fresh.p);
}

static void refreshes(void) {
    const char *const reuse[] = {"reuse=basis", "reuse=layout", "reuse=auto"};
    EACH(k, reuse) REAL_AND_COMPLEX {
        check_refresh(reuse[k], SHAPE(18, 18, 18, 1, is_complex), k == is_complex);
        check_refresh(reuse[k], SHAPE(8, 8, 8, 3, !is_complex), k == is_complex);
        pool_release();
    }
}

/* ---- Layouts ---- */

static void own_numbering(void) {
    const unsigned flags[] = {0, TL_LOCAL_COLUMNS, TL_SHARED_ROWS, TL_SHARED_ROWS | TL_LOCAL_COLUMNS};
    EACH(k, flags) {
        matrix A = DIFFUSION(12, 12, 12, 1, k % 2, .wind = 0.5);
        check_whole(labelled_client(A, flags[k]), TEXT("numbering %u", flags[k]), 1, "", 15);
    }
}

static void ranks_without_rows(void) {
    for (int idle = 0; idle < test_size; idle++) {
        int b = 1 + idle % 2, n = b == 1 ? 18 : 14;
        matrix A = DIFFUSION(n, n, n, b, idle == 2, .wind = 0.5);
        check_whole(client_by_nodes(A, b, idle), TEXT("rank %d idle", idle), b, "", 12);
        pool_release();
    }
}

static void shuffled_rows(void) {
    for (int b = 1; b <= 2; b++) {
        matrix A = shuffled(DIFFUSION(24, 24, 24 / b, b, b == 2, .wind = 0.5), b, 1);
        check_whole(client_by_nodes(A, b, -1), TEXT("shuffled, block %d", b), b, "", 15);
    }
}

/* Without a_ji for some a_ij, a rank reads from others that do not read from it. */
static void one_way_couplings(void) {
    for (int b = 1; b <= 2; b++) {
        matrix full = DIFFUSION(18, 18, 18, b, b == 2),
               A = {.rows = full.rows, .is_complex = full.is_complex};
        for (const triplet *e = full.entry; e < full.entry + full.count; e++)
            if (e->column / b - e->row / b != 18 * 18) matrix_add(&A, e->row, e->column, e->value);
        check_whole(client_by_nodes(A, b, -1), TEXT("one way, block %d", b), b, "", 12);
        check_whole(client_by_nodes(shuffled(A, b, 1), b, -1), TEXT("one way, shuffled, block %d", b), b, "",
                    12);
    }
}

/* ---- Kernels and threads ---- */

/* Rows of 27 entries, which the vector kernel pads. */
static matrix long_rows(int n, bool is_complex) {
    matrix A = {.rows = n * n * n, .is_complex = is_complex};
    for (int i = 0; i < A.rows; i++)
        for (int k = 0; k < 27; k++) {
            int x = i % n + k % 3 - 1, y = i / n % n + k / 3 % 3 - 1, z = i / n / n + k / 9 - 1;
            if (x < 0 || y < 0 || z < 0 || x == n || y == n || z == n) continue;
            number skew = (k - 13) * (0.01 + (is_complex ? 0.002 * I : 0));
            matrix_add(&A, i, x + n * (y + n * z), k == 13 ? 26 : skew - 1);
        }
    return A;
}

static void check_same_operator(matrix A, int block, const char *one, const char *other, double tolerance) {
    client a = client_by_nodes(A, block, -1), b = a;
    if (set_up_with(&a, block, one) && set_up_with(&b, block, other)) {
        double distance = operator_distance(&a, &b);
        CHECK(distance <= tolerance, "block %d, complex %d: '%s' and '%s' differ by %g", block, A.is_complex,
              one, other, distance);
        check_block(&a, one, TL_ADJOINT, 5, ROUNDING);
    }
    tl_destroy(&a.p);
    tl_destroy(&b.p);
}

static void plain_kernels(void) {
    const int blocks[] = {0, 1, 2, 3, 4, 6};
    EACH(k, blocks) REAL_AND_COMPLEX {
        int b = blocks[k], n = b > 2 ? 6 : 10;
        matrix A = b ? DIFFUSION(n, n, n, b, is_complex, .wind = 0.5) : long_rows(n, is_complex);
        check_same_operator(A, b + !b, "kernel=plain", "", ROUNDING);
        check_same_operator(A, b + !b, "kernel=plain storage=double", "storage=double", ROUNDING);
        pool_release();
    }
}

/* Each rank has enough entries and layers to be swept in several chunks. */
static void threads_change_nothing(void) {
    check_same_operator(DIFFUSION(20, 20, 40 * test_size, .wind = 0.5), 1, "threads=3", "threads=1", 0);
    check_same_operator(DIFFUSION(8, 8, 28 * test_size, 3, true), 3, "threads=2", "threads=1", 0);
}

/* ---- Scalability, and the figures ---- */

static int iterations_on(MPI_Comm comm, matrix A) {
    return check_solves(client_of(share_without(comm, A, -1)), TEXT("%d rows", A.rows), "method=aggregation",
                        SOLVED);
}

static void flat_iterations(void) {
    const diffusion_shape shapes[][2] = {{SHAPE(20, 20, 20), SHAPE(44, 44, 44)},
                                         {SHAPE(80, 80, 1), SHAPE(280, 280, 1)}};
    EACH(k, shapes) {
        matrix small = diffusion(shapes[k][0]);
        int alone = iterations_on(MPI_COMM_SELF, small), few = iterations_on(MPI_COMM_WORLD, small);
        int many = iterations_on(MPI_COMM_WORLD, diffusion(shapes[k][1]));
        CHECK(alone <= 10 && few <= 1.5 * alone, "%d iterations on one rank, %d on all", alone, few);
        CHECK(many <= 1.3 * few, "%d iterations, and %d with ten times the rows", few, many);
        pool_release();
    }
}

static double level_figure(const client *c, const char *name, int level) {
    return figure(c, TEXT("level_%s[%d]", name, level));
}

static void figures(void) {
    matrix A = matrix_tidy(DIFFUSION(20, 20, 20));
    client c = plain_client(A);
    if (!set_up_with(&c, 1, "")) return;
    double rows = 0, nonzeros = 0, vectors = figure(&c, "vectors[0]"), unused;
    int levels = (int)figure(&c, "levels");
    for (int k = 0; k < levels; k++) {
        double ratio = k ? level_figure(&c, "rows", k - 1) / level_figure(&c, "rows", k) : 8;
        CHECK(ratio >= 3 && ratio <= 12, "level %d is %g times smaller", k, ratio);
        rows += level_figure(&c, "rows", k);
        nonzeros += level_figure(&c, "nonzeros", k);
    }
    MPI_Allreduce(MPI_IN_PLACE, &vectors, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    CHECK(levels == 3 && in_force(&c, "method=aggregation") && in_force(&c, "storage=single"), "%s",
          tl_options(c.p));
    CHECK(level_figure(&c, "rows", 0) == A.rows && level_figure(&c, "nonzeros", 0) == A.count,
          "the first level is A");
    CHECK(figure(&c, "coarse_size") == level_figure(&c, "rows", 1) && vectors == figure(&c, "coarse_size"),
          "%g vectors", vectors);
    CHECK(fabs(figure(&c, "grid_complexity") - rows / A.rows) < 1e-12, "%g rows in all", rows);
    CHECK(fabs(figure(&c, "operator_complexity") - nonzeros / A.count) < 1e-12 && nonzeros < 1.4 * A.count,
          "%g entries in all", nonzeros);
    CHECK(figure(&c, "subdomains") == test_size && figure(&c, "overlap") == 0, "a subdomain for each rank");
    CHECK(figure(&c, "largest_subdomain") == ceil((double)A.rows / test_size), "%g",
          figure(&c, "largest_subdomain"));
    CHECK(tl_get(c.p, "bound", &unused) == TL_ERR_STATE, "the bound is the spectral method's");

    /* The options in force build the same operator. */
    client again = plain_client(A);
    if (set_up(&again, tl_options(c.p))) CHECK(operator_distance(&c, &again) == 0, "%s", tl_options(c.p));
    tl_destroy(&again.p);
    tl_destroy(&c.p);
}

/* ---- Small levels on fewer ranks ---- */

/* The second level lies on one rank, or else, from five ranks on, on some but not all. */
static void check_gathered(client c, const char *what, int block, bool on_one, int most) {
    if (set_up_with(&c, block, "reuse=basis")) {
        double ranks = level_figure(&c, "ranks", 1);
        CHECK(figure(&c, "levels") >= 3 &&
                  (on_one ? ranks == 1 : test_size < 5 || (ranks > 1 && ranks < test_size - 1)),
              "%s: the second of %g levels lies on %g ranks", what, figure(&c, "levels"), ranks);
        check_converges(&c, what, most);
        check_agreement(&c, what, 1e-9);
        number *r = any_vector(&c, 1), *before = applied(&c, TL_ADJOINT, r);
        SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
        CHECK(vector_error(c.whole.rows, applied(&c, TL_ADJOINT, r), before) == 0, "%s: a refresh changes it",
              what);
    }
    tl_destroy(&c.p);
    pool_release();
}

static void gathered_levels(void) {
    REAL_AND_COMPLEX {
        check_gathered(plain_client(DIFFUSION(20, 20, 20, 1, is_complex, 0.5)), "on one rank", 1, true, 12);
        matrix A = DIFFUSION(8, 8, 40, 6, is_complex, 0.5);
        check_gathered(client_by_nodes(A, 6, is_complex ? 0 : -1), "on some ranks", 6, false, 12);
    }
    check_gathered(elastic_client(elastic_beam(8, 8, 16, false), BY_COORDINATES, 0), "with modes", 3, false,
                   16);
}

/* Two exchanges of the first level's halo, and one way to and from the gathered level. */
static void messages(void) {
    client c = plain_client(DIFFUSION(20, 20, 20));
    if (set_up_with(&c, 1, "")) {
        applied(&c, TL_PLAIN, any_vector(&c, 1));
        int neighbours = (test_rank > 0) + !on_last_rank(), gathering = test_rank ? 1 : test_size - 1;
        CHECK(figure(&c, "apply_messages") == 2 * neighbours + gathering, "%g messages",
              figure(&c, "apply_messages"));
        CHECK(figure(&c, "apply_collectives") <= 2, "%g reductions", figure(&c, "apply_collectives"));
    }
    tl_destroy(&c.p);
}

/* ---- Rows and components that stand apart ---- */

/* A groundwater code's convention: a negative operator, and +1 on the diagonal of a cell that is held. */
static void fixed_cells(void) {
    for (int keeps_columns = 0; keeps_columns < 2; keeps_columns++) {
        matrix A = matrix_tidy(matrix_scaled(DIFFUSION(24, 24, 24), -1));
        for (triplet *e = A.entry; e < A.entry + A.count; e++)
            if (e->row % 1000 == 0 || (e->column % 1000 == 0 && !keeps_columns))
                e->value = e->row == e->column;
        client c = plain_client(A);
        if (set_up(&c, "")) {
            CHECK(in_force(&c, "method=aggregation"), "%s", tl_options(c.p));
            CHECK(keeps_columns || in_force(&c, "krylov=cg"), "%s", tl_options(c.p));
            check_converges(&c, "fixed cells", 50);
        }
        tl_destroy(&c.p);
    }
}

static void uncoupled_components(void) {
    matrix A = DIFFUSION(40, 40, 1, 3);
    for (triplet *e = A.entry; e < A.entry + A.count; e++) e->value *= (e->row - e->column) % 3 == 0;
    client c = client_by_nodes(A, 3, -1);
    if (set_up(&c, "method=aggregation")) {
        CHECK(figure(&c, "block_size") == 1, "%s", tl_options(c.p));
        check_converges(&c, "uncoupled components", 14);
    }
    tl_destroy(&c.p);
}

/* Central differences for a wind along the diagonal of a strip, at this cell Peclet number. */
static matrix central_flow(int width, int length, double peclet) {
    matrix A = laplacian(width, length), B = {.rows = A.rows};
    for (const triplet *e = A.entry; e < A.entry + A.count; e++) {
        int side = (e->column > e->row) - (e->column < e->row);
        matrix_add(&B, e->row, e->column, e->value + side * peclet / 2);
    }
    return B;
}

static void long_flows(void) {
    client c = client_of(share_without(MPI_COMM_SELF, central_flow(20, 400, 3), -1));
    if (set_up(&c, "method=aggregation")) check_converges(&c, "a long flow", 20);
    tl_destroy(&c.p);

    c = client_of(share_without(MPI_COMM_SELF, central_flow(20, 400, 20), -1));
    if (set_up(&c, ""))
        CHECK(strstr(tl_history(c.p), "aggregation: not tried") && !in_force(&c, "method=aggregation"), "%s",
              tl_history(c.p));
    tl_destroy(&c.p);
}

/* In two dimensions the second level's visit is light. */
static void light_visits(void) {
    for (int wind = 0; wind <= 1; wind++) {
        client c = plain_client(DIFFUSION(120, 120, 1, .wind = 0.1 * wind));
        if (set_up(&c, "method=aggregation")) {
            CHECK(figure(&c, "levels") >= 4, "%g levels", figure(&c, "levels"));
            check_adjoint(&c, "light visits", 1e-10);
            check_converges(&c, "light visits", 16);
            CHECK(in_force(&c, "krylov=cg") == !wind, "%s", tl_options(c.p));
        }
        tl_destroy(&c.p);
    }
}

static void levels_are_limited(void) {
    client c = plain_client(DIFFUSION(20, 20, 20));
    if (set_up(&c, "method=aggregation levels=2")) {
        CHECK(figure(&c, "levels") == 2 && in_force(&c, "levels=2"), "%s", tl_options(c.p));
        check_converges(&c, "two levels", 14);
    }
    tl_destroy(&c.p);
}

/* ---- Where it does not apply ---- */

static void odd_matrices(void) {
    CHECK(check_solves(plain_client(laplacian(10, 10)), "one level", "method=aggregation", 1e-12) == 1,
          "it is factorized");
    client diagonal = plain_client(diagonal_matrix(2000, 1, 9));
    if (set_up(&diagonal, "method=aggregation")) {
        number *x = any_vector(&diagonal, 1), *b = matrix_times(diagonal.whole, x);
        double error = vector_error(diagonal.whole.rows, applied(&diagonal, TL_PLAIN, b), x);
        CHECK(error < 1e-14, "M inverts a diagonal, but is off by %g", error);
        CHECK(check_solution(&diagonal, "diagonal", 1e-12) <= 1, "so does the solve");
    }
    tl_destroy(&diagonal.p);
    check_solves(plain_client(diagonal_matrix(1, 2, 2)), "one row", "method=aggregation", 1e-12);
    check_whole(plain_client(laplacian(3000, 1)), "a chain", 1, "", 14);

    client c = plain_client(constrained(laplacian(30, 30), 10, 1));
    FAILS(c.p, try_setup(&c, "method=aggregation"), TL_ERR_SINGULAR, "zero on the diagonal");
    FAILS(c.p, try_setup(&c, "method=aggregation overlap=2"), TL_ERR_OPTION, "overlap");
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(scalars_and_blocks),
                               CASE(other_signs),
                               CASE(hermitian_and_definite),
                               CASE(elasticity),
                               CASE(given_scalar_mode),
                               CASE(shuffled_solid),
                               CASE(useless_modes),
                               CASE(singular_systems),
                               CASE(floating_islands),
                               CASE(refreshes),
                               CASE(own_numbering),
                               CASE(ranks_without_rows),
                               CASE(shuffled_rows),
                               CASE(one_way_couplings),
                               CASE(plain_kernels),
                               CASE(threads_change_nothing),
                               CASE(flat_iterations),
                               CASE(figures),
                               CASE(gathered_levels),
                               CASE(messages),
                               CASE(fixed_cells),
                               CASE(uncoupled_components),
                               CASE(long_flows),
                               CASE(light_visits),
                               CASE(levels_are_limited),
                               CASE(odd_matrices)};
    return test_main(argc, argv, cases, COUNT(cases));
}
