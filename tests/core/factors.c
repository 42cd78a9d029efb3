/* The built-in factorizations, judged by the residuals of their packed solves. */
#include "factor/factors.h"
#include "cases.h"
#include "factor/processor.h"
#include "random_matrices.h"

enum { WIDTH = 8 /* a multiple of every table's lanes for double precision */ };

static const int solvers[] = {TLI_FRONTAL, TLI_KLU, TLI_UMFPACK};
static const char *const solver_name[] = {
    [TLI_FRONTAL] = "frontal", [TLI_KLU] = "klu", [TLI_UMFPACK] = "umfpack"};
static tli_context context;

typedef struct {
    int solver;
    bool is_single, symmetric;
} method;

/* What a test may ask about the factors after they are gone. */
typedef struct {
    int added, slots;
    bool is_single, wide;
} outcome;

static matrix transposed_matrix(matrix A) {
    matrix B = {.rows = A.rows, .is_complex = A.is_complex};
    for (int k = 0; k < A.count; k++) matrix_add(&B, A.entry[k].column, A.entry[k].row, A.entry[k].value);
    return B;
}

/* |b - A x| / (|A| |x| + |b|), in the largest entries. */
static double backward_error(matrix A, const number *b, const number *x) {
    const number *product = matrix_times(A, x);
    double size_a = 0, size_x = 0, size_b = 0, residual = 0;
    for (int k = 0; k < A.count; k++) size_a = fmax(size_a, magnitude((scalar)A.entry[k].value));
    for (int i = 0; i < A.rows; i++) {
        if (!is_finite((scalar)x[i])) return INFINITY;
        size_x = fmax(size_x, magnitude((scalar)x[i]));
        size_b = fmax(size_b, magnitude((scalar)b[i]));
        residual = fmax(residual, magnitude((scalar)(b[i] - product[i])));
    }
    return residual / (size_a * size_x + size_b);
}

/* The worse of the first and the last vector of a block. A is transposed already. */
static double solve_error(matrix A, const tli_factors *F, int kernel, bool transposed, int width) {
    const int *in = tli_input_slot(F, transposed), *out = tli_output_slot(F, transposed);
    number *b = random_vector(A.rows, TLI_COMPLEX, 3), *x = POOL(number, A.rows);
    scalar *y = POOL(scalar, (size_t)F->packed.slots * width);
    for (int i = 0; i < A.rows; i++)
        for (int c = 0; c < width; c++) y[in[i] * width + c] = (scalar)b[i] * (c + 1);
    if (FN(factors_solve)(&context, FN(kernel_set)(kernel), F, transposed, y, width)) return INFINITY;
    double worst = 0;
    for (int c = 0; c < width; c += WIDTH - 1) {
        for (int i = 0; i < A.rows; i++) x[i] = y[out[i] * width + c] / (c + 1);
        worst = fmax(worst, backward_error(A, b, x));
    }
    return worst;
}

/* The factors must be those of A plus the entries that they say were added. The library keeps single
 * precision up to a mean error of 2e-4, so the largest entry gets five times that. */
static outcome check_factors(const char *name, matrix A, method how) {
    TLI_SCRATCH(work, &context);
    TLI_SCRATCH(keep, &context);
    tli_factor_policy policy = {.kernels = FN(kernel_set)(tli_best_kernel()),
                                .builtin = how.solver,
                                .single_error = how.is_single ? 2e-4 : 0,
                                .symmetric = how.symmetric,
                                .block = 1,
                                .null_pivot = 1e-13};
    tli_factors F;
    share local = share_range(MPI_COMM_SELF, A, 0, A.rows);
    int status = FN(factorize)(&policy, (tli_factor_memory){&work, &keep, &keep}, &local.csr, NULL, &F);
    CHECK(!status, "%s by %s: %s", name, solver_name[how.solver], context.message);
    context.status = TL_OK;
    if (status) return (outcome){0};

    matrix B = matrix_permuted(A, NULL, NULL);
    for (int k = 0; k < F.added; k++)
        matrix_add(&B, F.additions[k].row, F.additions[k].column, F.additions[k].value);
    for (int transposed = 0; transposed < 2; transposed++) {
        if (transposed) B = transposed_matrix(B);
        for (int width = 1; width <= WIDTH; width += WIDTH - 1) {
            int kernel = A.rows % 2 ? TLI_KERNEL_PLAIN : tli_best_kernel();
            double error = solve_error(B, &F, kernel, transposed, width);
            CHECK(error < (F.packed.single ? 1e-3 : 1e-11),
                  "%s, %d rows, by %s, single %d, symmetric %d, transposed %d, width %d: %g", name, A.rows,
                  solver_name[how.solver], F.packed.single, how.symmetric, transposed, width, error);
        }
    }
    CHECK(how.is_single || !F.packed.single, "%s: single precision unasked", name);
    return (outcome){F.added, F.packed.slots, F.packed.single, F.packed.wide};
}

/* By all solvers, in both precisions. Returns how many kept single precision. */
static int check_all(const char *name, matrix A, bool symmetric, int nullity) {
    int singles = 0;
    for (int k = 0; k < 2 + TLI_HAVE_UMFPACK; k++)
        for (int is_single = 0; is_single < 2; is_single++) {
            outcome o = check_factors(name, A, (method){solvers[k], is_single, symmetric});
            CHECK(o.is_single ? o.added >= nullity : o.added == nullity,
                  "%s, %d rows, by %s, single %d: %d pivots added for a nullity of %d", name, A.rows,
                  solver_name[solvers[k]], o.is_single, o.added, nullity);
            singles += o.is_single;
        }
    pool_release();
    return singles;
}

static const int sizes[] = {1, 2, 3, 4, 5, 8, 13, 30, 61, 150};

/* Random entries, and a strong one in each row i at column[i], or on the diagonal for NULL. */
static matrix random_sparse(int n, const int *column, bool symmetric, uint64_t seed) {
    matrix A = {.rows = n, .is_complex = TLI_COMPLEX};
    for (int i = 0; i < n; i++)
        for (int k = 0; k < 4; k++) {
            int j = k ? random_below(n, &seed) : column ? column[i] : i;
            number value = (k ? 0 : 4) + random_number(TLI_COMPLEX, &seed);
            if (k && i == j) continue;
            matrix_add(&A, i, j, value);
            if (symmetric) matrix_add(&A, j, i, value);
        }
    return matrix_tidy(A);
}

static void strong_diagonals(void) {
    EACH(k, sizes)
    for (int symmetric = 0; symmetric < 2; symmetric++) {
        int singles =
            check_all("strong", random_sparse(sizes[k], NULL, symmetric, (uint64_t)k), symmetric, 0);
        CHECK(singles == 2 + TLI_HAVE_UMFPACK, "%d rows: only %d solvers kept single", sizes[k], singles);
    }
}

/* No pivot is on the diagonal, so a front must often pass its columns on to its parent. */
static void zero_diagonals(void) {
    EACH(k, sizes) {
        int n = sizes[k], *cycle = POOL(int, n);
        const int *order = random_permutation(n, (uint64_t)k);
        for (int i = 0; i < n; i++) cycle[order[i]] = order[(i + 1) % n];
        check_all("cycle", random_sparse(n, cycle, false, (uint64_t)k), false, 0);
        int *partner = POOL(int, 2 * n);
        for (int i = 0; i < 2 * n; i++) partner[i] = (i + n) % (2 * n);
        check_all("pairs", random_sparse(2 * n, partner, true, (uint64_t)k), true, 0);
    }
    for (uint64_t seed = 0; seed < 4; seed++) {
        matrix A = random_diffusion((grid_shape){12, 9, 1 + seed / 2, seed % 2, TLI_COMPLEX}, seed);
        check_all("saddle point", with_constraints(A, 12, 4, seed), seed % 2, 0);
    }
}

/* The last rows and columns repeat the first ones, or are empty. */
static matrix with_nullity(matrix A, int nullity, bool empty) {
    matrix B = matrix_tidy(A);
    B.rows += nullity;
    for (const triplet *e = A.entry; e < A.entry + A.count && !empty; e++) {
        if (e->row < nullity) matrix_add(&B, A.rows + e->row, e->column, e->value);
        if (e->column < nullity) matrix_add(&B, e->row, A.rows + e->column, e->value);
        if (e->row < nullity && e->column < nullity)
            matrix_add(&B, A.rows + e->row, A.rows + e->column, e->value);
    }
    return matrix_tidy(B);
}

static void singular(void) {
    EACH(k, sizes)
    for (int variant = 0; variant < 4; variant++) {
        bool symmetric = variant & 1, empty = variant & 2;
        int nullity = 1 + k / 3;
        matrix A = with_nullity(random_sparse(sizes[k], NULL, symmetric, (uint64_t)k), nullity, empty);
        check_all(empty ? "empty rows" : "repeated rows", A, symmetric, nullity);
    }
    matrix floating = neumann_laplacian(9, 8);
    floating.is_complex = TLI_COMPLEX;
    check_all("Neumann", floating, true, 1);
}

/* A chain has little fill, so it is cheap however long. */
static void wide_indices(void) {
    for (int k = 0; k < 2 + TLI_HAVE_UMFPACK; k++)
        for (int is_single = 0; is_single < 2; is_single++) {
            outcome o = check_factors("chain", convection(1, 66000, TLI_COMPLEX),
                                      (method){solvers[k], is_single, false});
            CHECK(o.slots > UINT16_MAX && o.wide && o.is_single == is_single, "%s: %d slots",
                  solver_name[solvers[k]], o.slots);
            pool_release();
        }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(strong_diagonals), CASE(zero_diagonals), CASE(singular),
                               CASE(wide_indices)};
    context = (tli_context){.comm = MPI_COMM_SELF, .size = 1, .threads = 1};
    tli_options_default(&context.options);
    return test_main(argc, argv, cases, COUNT(cases));
}
