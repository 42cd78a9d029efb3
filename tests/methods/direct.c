/* method=direct against dense Gaussian elimination. */
#include "properties.h"

#define EXACT 1e-10

typedef enum { GENERAL, SYMMETRIC, HERMITIAN } symmetry;

typedef struct {
    const char *name;
    matrix A;
    symmetry kind;
} example;

enum { EXAMPLES = 10 };

/* [0 B; B^H 0] has no pivot of one row anywhere. */
static matrix without_diagonal(matrix B, int op) {
    matrix A = {.rows = 2 * B.rows, .is_complex = B.is_complex};
    for (const triplet *e = B.entry; e < B.entry + B.count; e++) {
        matrix_add(&A, e->row, B.rows + e->column, e->value);
        matrix_add(&A, B.rows + e->column, e->row, op == TL_ADJOINT ? conj(e->value) : e->value);
    }
    return A;
}

static example example_at(int k) {
    matrix real = DIFFUSION(6, 5, 4), hermitian = DIFFUSION(4, 4, 4, 2, true);
    const example all[EXAMPLES] = {
        {"LU", DIFFUSION(6, 5, 4, .wind = 3), GENERAL},
        {"complex LU, rows permuted",
         matrix_permuted(convection(11, 11, true), random_permutation(121, 1), NULL), GENERAL},
        {"Cholesky", real, SYMMETRIC},
        {"negative definite", matrix_scaled(real, -1), SYMMETRIC},
        {"complex Cholesky", hermitian, HERMITIAN},
        {"saddle point", constrained(real, 30, 2), SYMMETRIC},
        {"complex symmetric", shifted(real, -4 + 0.1 * I), SYMMETRIC},
        {"2 x 2 pivots", without_diagonal(convection(8, 8, false), TL_TRANSPOSE), SYMMETRIC},
        {"complex symmetric 2 x 2 pivots", without_diagonal(convection(8, 8, true), TL_TRANSPOSE), SYMMETRIC},
        {"Hermitian 2 x 2 pivots", without_diagonal(convection(8, 8, true), TL_ADJOINT), HERMITIAN},
    };
    return all[k];
}

static void check_inverse(const client *c, const char *what) {
    int n = c->whole.rows, *pivot = POOL(int, n);
    number *lu = POOL(number, n * n);
    for (const triplet *e = c->whole.entry; e < c->whole.entry + c->whole.count; e++)
        lu[e->row + e->column * n] += e->value;
    CHECK(dense_factor(n, lu, pivot), "%s is regular", what);
    for (int op = TL_PLAIN; op <= TL_ADJOINT; op++) {
        number *x = any_vector(c, 1), *found = applied(c, op, x);
        dense_solve(n, lu, pivot, op, x);
        CHECK(vector_error(n, found, x) <= EXACT, "%s: op %d is off by %g", what, op,
              vector_error(n, found, x));
        check_block(c, what, op, 3 + 3 * op, EXACT);
    }
    CHECK(check_solution(c, what, EXACT) == 1, "%s takes more than one iteration", what);
}

/* With a new set-up, and again after a refresh with other values. */
static void check_solver(const char *options) {
    for (int k = 0; k < EXAMPLES; k++) {
        example e = example_at(k);
        const char *what = TEXT("%s '%s'", e.name, options);
        client c = client_by_nodes(e.A, 1, k % 4 - 1);
        int code = try_setup(&c, TEXT("method=direct %s", options));
        if (!is_not_built(&c, code)) CHECK(!code, "%s: %s", what, tl_message(c.p));
        if (!code) {
            CHECK(in_force(&c, "method=direct") && figure(&c, "levels") == 1 &&
                      figure(&c, "coarse_size") == 0,
                  "%s: %s", what, tl_options(c.p));
            check_inverse(&c, what);
            double *units = POOL(double, e.A.rows); /* they end any symmetry */
            for (int i = 0; i < e.A.rows; i++) units[i] = k % 2 ? 1 + i % 3 : -2;
            client changed = client_by_nodes(matrix_with_row_units(e.A, units), 1, k % 4 - 1);
            changed.p = c.p;
            SUCCEEDS(c.p, tl_refresh(c.p, &changed.csr));
            check_inverse(&changed, TEXT("%s, refreshed", what));
        }
        tl_destroy(&c.p);
        pool_release();
    }
}

static void built_in(void) {
    check_solver("");
    check_solver("kernel=plain threads=2");
    check_solver("scaling=off matching=off");
    check_solver("scaling=rows matching=on");
}

static void suitesparse(void) {
    check_solver("coarse_solver=klu");
    check_solver("coarse_solver=umfpack");
}

static void mumps(void) { check_solver("coarse_solver=mumps"); }

static void one_triangle(void) {
    for (int k = 0; k < EXAMPLES; k++) {
        example e = example_at(k);
        matrix half = {.rows = e.A.rows, .is_complex = e.A.is_complex};
        for (const triplet *t = e.A.entry; t < e.A.entry + e.A.count; t++)
            if (k % 2 ? t->column >= t->row : t->column <= t->row)
                matrix_add(&half, t->row, t->column, t->value);
        client c = plain_client(half);
        c.whole = e.A;
        c.csr.flags |= e.kind == HERMITIAN ? TL_HERMITIAN_HALF : TL_SYMMETRIC_HALF;
        if (e.kind != GENERAL && set_up(&c, "method=direct")) check_inverse(&c, TEXT("half of %s", e.name));
        tl_destroy(&c.p);
    }
}

static double flops_for(matrix A) {
    client c = plain_client(A);
    double flops = set_up(&c, "method=direct coarse_solver=frontal") ? figure(&c, "factor_flops") : NAN;
    if (!isnan(flops)) CHECK(check_solution(&c, "a larger matrix", 1e-8) == 1, "more than one iteration");
    tl_destroy(&c.p);
    return flops;
}

static void symmetry_halves_the_work(void) {
    REAL_AND_COMPLEX {
        matrix A = DIFFUSION(12, 12, 12, 1, is_complex);
        double lu = flops_for(DIFFUSION(12, 12, 12, 1, is_complex, .wind = 1));
        double cholesky = flops_for(A), indefinite = flops_for(shifted(A, -1));
        if (!test_rank)
            CHECK(cholesky <= 0.55 * lu && indefinite <= 0.55 * lu, "%g and %g flops against LU's %g",
                  cholesky, indefinite, lu);
    }
}

static void own_numbering(void) {
    REAL_AND_COMPLEX {
        client c = labelled_client(convection(10, 12, is_complex), TL_SHARED_ROWS | TL_LOCAL_COLUMNS);
        if (set_up(&c, "method=direct")) check_inverse(&c, "shared rows");
        tl_destroy(&c.p);
    }
}

/* M is a generalized inverse: A M A = A. */
static void singular_systems(void) {
    const char *const solvers[] = {"frontal", "klu", "mumps"};
    EACH(k, solvers) REAL_AND_COMPLEX for (int wind = 0; wind <= 1; wind++) {
        client c = plain_client(DIFFUSION(6, 6, 6, 1 + is_complex, is_complex, wind, .floating = true));
        int code = try_setup(&c, TEXT("method=direct coarse_solver=%s", solvers[k]));
        if (!is_not_built(&c, code)) CHECK(!code, "%s: %s", solvers[k], tl_message(c.p));
        if (!code) {
            number *b = matrix_times(c.whole, any_vector(&c, 1));
            double residual = true_residual(c.whole, b, applied(&c, TL_PLAIN, b));
            CHECK(residual <= EXACT, "%s, complex %d, wind %d: residual %g", solvers[k], is_complex, wind,
                  residual);
        }
        tl_destroy(&c.p);
    }
}

/* The second matrix is singular to single precision, which must not pass for null pivots. */
static void single_precision(void) {
    matrix nearly_singular = neumann_laplacian(12, 12);
    matrix_add(&nearly_singular, 0, 0, 1e-6);
    const matrix matrices[] = {laplacian(12, 12), nearly_singular};
    EACH(k, matrices) {
        client c = plain_client(matrices[k]);
        if (set_up(&c, "method=direct storage=single")) {
            number *x = POOL(number, c.whole.rows);
            for (int i = 0; i < c.whole.rows; i++) x[i] = 1 + i % 3;
            double error = vector_error(c.whole.rows, applied(&c, TL_PLAIN, matrix_times(c.whole, x)), x);
            CHECK(error < 1e-4 && (k || error > EXACT), "matrix %d: error %g", k, error);
        }
        tl_destroy(&c.p);
    }
}

/* The old factors go before the new ones come. */
static void refresh_needs_no_more_memory(void) {
    for (int wind = 0; wind <= 1; wind++) {
        client c = plain_client(DIFFUSION(14, 14, 14, .wind = wind));
        if (set_up(&c, "method=direct threads=1")) {
            double first = figure(&c, "peak_memory_bytes");
            client changed = plain_client(matrix_scaled(c.whole, 2));
            SUCCEEDS(c.p, tl_refresh(c.p, &changed.csr));
            double second = figure(&c, "peak_memory_bytes");
            if (!test_rank) CHECK(second <= 1.01 * first, "%g bytes after %g", second, first);
        }
        tl_destroy(&c.p);
    }
}

/* The old scales serve for values that are near, and must go for rows or columns in other units. */
static void refresh_follows_the_units(void) {
    const double factors[] = {1.5, 1e-25, 1e25};
    EACH(f, factors) for (int by_rows = 0; by_rows < 2; by_rows++) {
        matrix A = matrix_tidy(DIFFUSION(9, 9, 9, .wind = 1)), B = matrix_tidy(A);
        for (triplet *e = B.entry; e < B.entry + B.count; e++)
            if ((by_rows ? e->row : e->column) % 7 == 0) e->value *= factors[f];
        client c = plain_client(A), changed = plain_client(B);
        if (set_up(&c, "method=direct")) {
            SUCCEEDS(c.p, tl_refresh(c.p, &changed.csr));
            changed.p = c.p;
            number *x = any_vector(&c, 1), *b = matrix_times(A, x);
            for (int i = 0; by_rows && i < A.rows; i += 7) b[i] *= factors[f];
            number *y = applied(&changed, TL_PLAIN, b);
            for (int i = 0; !by_rows && i < A.rows; i += 7) y[i] *= factors[f];
            double error = vector_error(A.rows, y, x);
            CHECK(error < EXACT, "a factor of %g, by rows %d: error %g", factors[f], by_rows, error);
        }
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(built_in),
                               CASE(suitesparse),
                               CASE(mumps),
                               CASE(one_triangle),
                               CASE(symmetry_halves_the_work),
                               CASE(own_numbering),
                               CASE(singular_systems),
                               CASE(single_precision),
                               CASE(refresh_needs_no_more_memory),
                               CASE(refresh_follows_the_units)};
    return test_main(argc, argv, cases, COUNT(cases));
}
