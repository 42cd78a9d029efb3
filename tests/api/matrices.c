/* Matrices that break other preconditioners. Each is tried with the default options, which may solve so small
 * a matrix directly, and by the spectral method. */
#include "client.h"

enum { N = 32 };
static const char *const cuts[] = {"", "method=spectral use=solve", "subdomains=16 use=solve"};

static void check_matrix(matrix A, const char *what, double error, int most_iterations) {
    EACH(k, cuts) {
        int iterations = check_solves(plain_client(A), what, cuts[k], error);
        CHECK(iterations <= most_iterations, "%s '%s': %d iterations", what, cuts[k], iterations);
    }
}

static void little_coupling(void) {
    matrix blocks = {.rows = 3000}, bidiagonal = diagonal_matrix(3000, 2, 3);
    for (int i = 0; i < 3000; i++) {
        for (int j = i - i % 3; j < i - i % 3 + 3; j++)
            matrix_add(&blocks, i, j, i == j ? 3 : 0.5 + 0.1 * (j % 3));
        if (i) matrix_add(&bidiagonal, i, i - 1, -1);
    }
    check_matrix(diagonal_matrix(3000, 1, 100), "diagonal", 1e-7, 3);
    check_matrix(blocks, "small blocks", 1e-7, 10);
    check_matrix(bidiagonal, "bidiagonal", 1e-7, 10);
}

/* Each constraint ties two neighbours together. */
static void saddle_point(void) {
    matrix A = laplacian(N, N);
    for (int i = 0; i < N * N; i += 4, A.rows++)
        for (int k = 0; k < 2; k++) {
            matrix_add(&A, A.rows, i + k, k ? -1 : 1);
            matrix_add(&A, i + k, A.rows, k ? -1 : 1);
        }
    check_matrix(A, "saddle point", 1e-4, 15);
}

static void zero_diagonals(void) {
    matrix shift = {.rows = 2000};
    for (int i = 0; i < shift.rows; i++) matrix_add(&shift, i, (i + 1) % shift.rows, 1);
    check_matrix(shift, "cyclic shift", 1e-7, 1);
    check_matrix(matrix_permuted(laplacian(N, N), random_permutation(N * N, 4), NULL), "shuffled rows", 1e-5,
                 12);
}

static bool on_boundary(int i) { return i < N || i >= N * (N - 1) || i % N == 0 || i % N == N - 1; }

static void penalty_rows(void) {
    matrix A = laplacian(N, N);
    for (int i = 0; i < A.rows; i++)
        if (on_boundary(i)) matrix_add(&A, i, i, 1e30);
    EACH(k, cuts) {
        int eliminated = check_solves(plain_client(laplacian(N - 2, N - 2)), "eliminated", cuts[k], 1e-5);
        client c = plain_client(A);
        if (set_up(&c, cuts[k])) {
            CHECK(strstr(tl_message(c.p), "warning") && strstr(tl_message(c.p), "residual"), "it warns: %s",
                  tl_message(c.p));
            int iterations = check_solution(&c, "penalty", 1e-5);
            number *known = any_vector(&c, 1);
            for (int i = 0; i < A.rows; i++) known[i] *= !on_boundary(i);
            result zero = solve_for(&c, matrix_times(A, known));
            CHECK(!zero.code && vector_error(A.rows, zero.x, known) < 1e-5, "boundary values of 0: %s",
                  tl_message(c.p));
            CHECK(fmax(iterations, zero.iterations) <= eliminated + 3,
                  "'%s': %d and %d iterations against %d", cuts[k], iterations, zero.iterations, eliminated);
        }
        tl_destroy(&c.p);
    }
}

static double conductivity(int x, int y) {
    bool channel = y % 16 == 5 && x > 2 && x<60, inclusion = x % 8> 4 && y % 16 > 8 && y % 16 < 13;
    return channel || inclusion ? 1e6 : 1;
}

static void high_contrast(void) {
    enum { M = 64 };
    matrix A = {.rows = M * M};
    for (int i = 0; i < A.rows; i++) {
        int x = i % M, y = i / M;
        if (x) matrix_add_edge(&A, i, i - 1, 2 / (1 / conductivity(x, y) + 1 / conductivity(x - 1, y)));
        if (y) matrix_add_edge(&A, i, i - M, 2 / (1 / conductivity(x, y) + 1 / conductivity(x, y - 1)));
        if (!x || !y || x == M - 1 || y == M - 1) matrix_add(&A, i, i, 1);
    }
    check_matrix(A, "channels and inclusions", 1e-2, 25);
}

/* Bilinear elements for -div(K grad u), where K has the eigenvalues 1 and 1e-6, turned by 30 degrees. */
static void rotated_anisotropy(void) {
    enum { M = 64 };
    const double c = sqrt(0.75), s = 0.5, small = 1e-6;
    const double xx = c * c + small * s * s, yy = s * s + small * c * c, xy = (1 - small) * c * s;
    const double stiffness[] = {-1, 2, -1}, mass[] = {1.0 / 6, 4.0 / 6, 1.0 / 6};
    matrix A = {.rows = M * M};
    for (int i = 0; i < A.rows; i++)
        for (int k = 0; k < 9; k++) {
            int a = k % 3, b = k / 3, x = i % M + a - 1, y = i / M + b - 1;
            double value =
                xx * stiffness[a] * mass[b] + yy * mass[a] * stiffness[b] - xy * (a - 1) * (b - 1) / 2;
            if (x >= 0 && x < M && y >= 0 && y < M) matrix_add(&A, i, x + M * y, value);
        }
    check_matrix(A, "rotated anisotropy", 1e-4, 25);
}

/* Preferential attachment: a new vertex joins the ends of two random edges. Vertex 0 is grounded. */
static void power_law_graph(void) {
    matrix A = {.rows = 3000};
    int *ends = POOL(int, 4 * A.rows), count = 1;
    uint64_t seed = 11;
    matrix_add(&A, 0, 0, 1);
    for (int i = 1; i < A.rows; i++)
        for (int k = 0, known = count; k < 2; k++) {
            int j = ends[(int)(known * test_random(&seed))];
            matrix_add_edge(&A, i, j, 1);
            ends[count++] = i;
            ends[count++] = j;
        }
    check_matrix(A, "power-law graph", 1e-3, 25);
}

static void scales_and_units(void) {
    const number factors[] = {-1, I, 1e200, 1e-200};
    const matrix bases[] = {laplacian(N, N), convection(N, N, true)};
    double *unit = POOL(double, N *N);
    uint64_t seed = 5;
    for (int i = 0; i < N * N; i++) unit[i] = pow(10, 18 * test_random(&seed) - 9);
    EACH(b, bases) EACH(k, cuts) {
        int usual = check_solves(plain_client(bases[b]), "as it is", cuts[k], 1e-5);
        for (int f = 0; f <= COUNT(factors); f++) {
            matrix A = f < COUNT(factors) ? matrix_scaled(bases[b], factors[f])
                                          : matrix_with_row_units(bases[b], unit);
            const char *what = TEXT("matrix %d, scaling %d", b, f);
            int iterations = check_solves(plain_client(A), what, cuts[k], 1e-5);
            CHECK(abs(iterations - usual) <= 3, "%s '%s': %d iterations, not %d", what, cuts[k], iterations,
                  usual);
        }
    }
}

static void remove_mean(number *v) {
    number mean = 0;
    for (int i = 0; i < N * N; i++) mean += v[i] / (N * N);
    for (int i = 0; i < N * N; i++) v[i] -= mean;
}

/* With the null space declared, the part of b along it is removed. */
static void check_projected(client *c, const char *what, number *b) {
    result r = solve_for(c, b);
    double removed = figure(c, "removed_from_b");
    CHECK(!r.code && r.iterations <= 25 && strstr(tl_message(c->p), "removed"), "%s: %s", what,
          tl_message(c->p));
    CHECK(fabs(removed / r.residual - 1) < 1e-6, "%s: %g removed, %g left", what, removed, r.residual);
    remove_mean(b);
    CHECK(true_residual(c->whole, b, r.x) <= 1.001e-8, "%s: the rest of b is solved for", what);
}

static void check_neumann(client *c, const char *what, bool told) {
    number *known = any_vector(c, 1), *b = matrix_times(c->whole, known);
    result r = solve_for(c, b);
    remove_mean(known);
    remove_mean(r.x);
    CHECK(!r.code && r.iterations <= 25 && vector_error(N * N, r.x, known) < 1e-5,
          "%s: %d iterations, error %g: %s", what, r.iterations, vector_error(N * N, r.x, known),
          tl_message(c->p));
    /* A constant is outside the range. The result must be as good as those of shorter solves. */
    for (int i = 0; i < N * N; i++) b[i] += 0.01;
    if (told) {
        check_projected(c, what, b);
        return;
    }
    double least = 0.01 * N / vector_norm(N * N, b), shorter = 1;
    for (int limit = 2; limit <= 8; limit *= 2) {
        SUCCEEDS(c->p, tl_set(c->p, TEXT("max_iterations=%d", limit)));
        shorter = fmin(shorter, solve_for(c, b).residual);
    }
    SUCCEEDS(c->p, tl_set(c->p, "max_iterations=1000"));
    r = solve_for(c, b);
    CHECK(r.code == TL_NOT_CONVERGED && strstr(tl_message(c->p), "singular") && !figure(c, "converged") &&
              r.iterations < 500,
          "%s: %s", what, tl_message(c->p));
    CHECK(r.residual <= 1.02 * shorter && r.residual <= 1.02 * least &&
              fabs(figure(c, "residual") / r.residual - 1) < 0.01,
          "%s: residual %g, reported %g, %g in a shorter solve", what, r.residual, figure(c, "residual"),
          shorter);
}

static void pure_neumann(void) {
    const char *const options[] = {"", "subdomains=16", "subdomains=16 preset=paper",
                                   "subdomains=16 correction=deflated"};
    EACH(k, options) for (int told = 0; told < 2; told++) {
        client c = plain_client(neumann_laplacian(N, N));
        double *ones = POOL(double, c.rows);
        for (int i = 0; i < c.rows; i++) ones[i] = 1;
        SUCCEEDS(c.p, prepare(&c, ""));
        if (told) SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, ones, TL_EXACT_NULL));
        if (set_up(&c, options[k])) check_neumann(&c, TEXT("'%s', told %d", options[k], told), told);
        tl_destroy(&c.p);
    }
}

static void dense_border(void) {
    enum { INNER = 64 * 64 };
    matrix A = laplacian(64, 64);
    for (; A.rows < INNER + 5; A.rows++) {
        number *v = random_vector(2 * INNER, false, A.rows);
        for (int i = 0; i < INNER; i++) {
            matrix_add(&A, A.rows, i, 0.01 * v[i]);
            matrix_add(&A, i, A.rows, 0.01 * v[INNER + i]);
        }
        matrix_add(&A, A.rows, A.rows, 4);
    }
    EACH(k, cuts) {
        client c = plain_client(A);
        if (set_up(&c, cuts[k])) {
            check_solution(&c, "bordered", 1e-4);
            double largest = figure(&c, "largest_subdomain"), mean = A.rows / figure(&c, "subdomains");
            bool cut = strstr(tl_options(c.p), "method=spectral");
            CHECK(cut ? largest <= 2.5 * mean && largest < 0.67 * A.rows : !*cuts[k],
                  "'%s': %g rows in a subdomain; the mean is %g", cuts[k], largest, mean);
        }
        tl_destroy(&c.p);
    }
}

/* Two equal rows: no pattern shows it. Whatever set-up says, no NaN comes with TL_OK. */
static void singular_by_value(void) {
    matrix L = laplacian(N, N), A = {.rows = L.rows};
    for (const triplet *e = L.entry; e < L.entry + L.count; e++) {
        if (e->row != 501) matrix_add(&A, e->row, e->column, e->value);
        if (e->row == 500) matrix_add(&A, 501, e->column, e->value);
    }
    EACH(k, cuts) {
        client c = plain_client(A);
        int code = try_setup(&c, TEXT("%s max_iterations=60", cuts[k]));
        CHECK(!code || code == TL_ERR_SINGULAR, "%s", tl_message(c.p));
        if (!code) {
            CHECK(isfinite(vector_norm(A.rows, applied(&c, TL_PLAIN, any_vector(&c, 2)))),
                  "M^-1 r is finite");
            result r = solve_for(&c, any_vector(&c, 2));
            CHECK(r.code == TL_NOT_CONVERGED && r.residual <= 1, "code %d, residual %g", r.code, r.residual);
        }
        tl_destroy(&c.p);
    }
}

/* An indefinite matrix, with too few vectors allowed for any search to help. */
static void poor_result_is_reported(void) {
    matrix A = laplacian(N, N);
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, -1.7);
    client c = plain_client(A);
    if (set_up(&c, "subdomains=32 max_vectors=1 overlap=1 max_iterations=20")) {
        CHECK(strstr(tl_message(c.p), "warning") && strstr(tl_message(c.p), "overlap"),
              "it says what to try: %s", tl_message(c.p));
        CHECK(solve_for(&c, any_vector(&c, 2)).code == TL_NOT_CONVERGED, "the warning was due");
    }
    tl_destroy(&c.p);
}

static void dependent_near_null_vectors(void) {
    REAL_AND_COMPLEX {
        client c = plain_client(convection(N, N, is_complex));
        double *v = POOL(double, 2 * 4 * c.rows), size[2] = {0};
        for (int i = 0; i < c.rows; i++)
            for (int copy = 0; copy < 3; copy++)
                set_entry(v, is_complex, i + copy * c.rows, (c.row_of[i] % N) * (copy == 2 ? -3 : 1));
        for (int all = 0; all < 2; all++) {
            SUCCEEDS(c.p, prepare(&c, ""));
            SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, all ? 4 : 1, v, c.csr.flags));
            if (!set_up(&c, "subdomains=16 threshold=10 enrich=0")) continue;
            check_solution(&c, "with near-null vectors", 1e-5);
            size[all] = figure(&c, "coarse_size");
        }
        CHECK(size[0] > 16 && size[1] == size[0],
              "coarse size %g with the vector once, %g with copies and zero", size[0], size[1]);
        tl_destroy(&c.p);
    }
}

/* On a strip, one level needs iterations in proportion to the subdomains. */
static void long_strip(void) {
    int few =
        check_solves(plain_client(laplacian(40, 160)), "short strip", "subdomains=16 residual=plain", 1e-4);
    client c = plain_client(laplacian(40, 3200));
    const char *const options[] = {"subdomains=320 residual=plain", "subdomains=320 residual=plain levels=3"};
    EACH(k, options) {
        int many = check_solves(c, "long strip", options[k], 1e-4);
        CHECK(many <= 1.5 * few, "'%s': %d iterations, against %d with 16 subdomains", options[k], many, few);
    }
    if (set_up(&c, TEXT("%s one_level=ras coarse_space=none max_iterations=%d", options[0], 2 * few))) {
        result r = solve_for(&c, matrix_times(c.whole, any_vector(&c, 1)));
        CHECK(r.code == TL_NOT_CONVERGED && !figure(&c, "coarse_size"), "one level reaches %g", r.residual);
    }
    tl_destroy(&c.p);
}

/* An entry of the size of a rounding error may lack its mirror; a larger one may not. */
static void symmetric_but_for_rounding(void) {
    const double strays[] = {1e-16, 1e-9};
    EACH(k, strays) {
        matrix A = laplacian(N, N);
        matrix_add(&A, 3, 7, strays[k]);
        matrix_add(&A, N * N - 2, 5, strays[k]);
        client c = plain_client(A);
        if (set_up(&c, "subdomains=8")) {
            CHECK(figure(&c, "symmetric") == !k, "a stray entry of %g: %s", strays[k], tl_options(c.p));
            check_solution(&c, "nearly symmetric", 1e-5);
        }
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(little_coupling),
                                      CASE(saddle_point),
                                      CASE(zero_diagonals),
                                      CASE(penalty_rows),
                                      CASE(high_contrast),
                                      CASE(rotated_anisotropy),
                                      CASE(power_law_graph),
                                      CASE(scales_and_units),
                                      CASE(pure_neumann),
                                      CASE(dense_border),
                                      CASE(singular_by_value),
                                      CASE(poor_result_is_reported),
                                      CASE(dependent_near_null_vectors),
                                      CASE(long_strip),
                                      CASE(symmetric_but_for_rounding)};
    return test_main(argc, argv, cases, COUNT(cases));
}
