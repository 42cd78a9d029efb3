/* The multifrontal method's own paths: one triangle, pairs, null spaces, large fronts, threads, and failures.
 */
#include "algebra.h"
#include "factor_checks.h"

typedef enum { GENERAL, SYMMETRIC, HERMITIAN } kind;
#define EACH_KIND(k) for (kind(k) = GENERAL; (k) <= (TLI_COMPLEX ? HERMITIAN : SYMMETRIC); (k)++)
static const kind self_adjoint = TLI_COMPLEX ? HERMITIAN : SYMMETRIC;

static method frontal(kind k, bool is_single) {
    return (method){TLI_FRONTAL, is_single, .symmetric = k == SYMMETRIC, .hermitian = k == self_adjoint};
}

/* A random entry, and what the kind has across the diagonal. */
static void couple(matrix *A, kind k, int i, int j, double size, uint64_t *seed) {
    number value = size * random_number(TLI_COMPLEX, seed), other = size * random_number(TLI_COMPLEX, seed);
    matrix_add(A, i, j, value);
    matrix_add(A, j, i, k == GENERAL ? other : k == SYMMETRIC ? value : conj(value));
}

/* `degree` random couplings for each row, and a diagonal of `diagonal` times a random sign or zero. */
static matrix random_indefinite(kind k, int n, int degree, double diagonal, uint64_t seed) {
    matrix A = {.rows = n, .is_complex = TLI_COMPLEX};
    for (int i = 0; i < n; i++) {
        matrix_add(&A, i, i, diagonal * (random_below(3, &seed) - 1));
        couple(&A, k, i, (i + 1) % n, 1, &seed);
        for (int e = 0; e < degree; e++) couple(&A, k, i, random_below(n, &seed), 1, &seed);
    }
    return matrix_tidy(A);
}

/* `count` dense blocks of `size` rows, which couple only to a last one of `border`. Every `period`-th row has
 * a dominant diagonal and the others none. */
static matrix bordered_blocks(kind k, int count, int size, int border, int period) {
    uint64_t seed = (uint64_t)size;
    matrix A = {.rows = count * size + border, .is_complex = TLI_COMPLEX};
    for (int i = 0; i < A.rows; i++) {
        if (i % period == 0) matrix_add(&A, i, i, i % 2 ? 30 : -30);
        for (int j = i < count * size ? i / size * size : 0; j < i; j++) couple(&A, k, i, j, 1, &seed);
    }
    return A;
}

static void indefinite(void) {
    const int sizes[] = {4, 6, 10, 22, 50, 130};
    const double diagonals[] = {0, 1e-3, 1};
    EACH_KIND(k) EACH(s, sizes) EACH(d, diagonals) for (int is_single = 0; is_single < 2; is_single++) {
        matrix A = random_indefinite(k, sizes[s], 2, diagonals[d], 10 * (uint64_t)s + d);
        outcome o = check_factors("indefinite", A, frontal(k, is_single));
        CHECK(o.one_triangle == (k != GENERAL) && (o.is_single || !o.added), "kind %d, %d rows: %d added", k,
              A.rows, o.added);
        pool_release();
    }
}

/* The shifts lie below, inside and above the spectrum. */
static void definiteness(void) {
    for (uint64_t seed = 0; seed < 4; seed++) {
        matrix A = random_indefinite(self_adjoint, 40, 2, 1, seed);
        const double *eigenvalue = product_eigenvalues(dense_of(A), identity(A.rows)),
                     *last = eigenvalue + A.rows - 1;
        const double shifts[] = {eigenvalue[0] - 1e-7, eigenvalue[0] + 1e-7, 0, *last - 1e-7, *last + 1e-7};
        const int expected[] = {1, 0, 0, 0, -1};
        EACH(s, shifts) {
            matrix B = matrix_tidy(A);
            for (int i = 0; i < A.rows; i++) matrix_add(&B, i, i, -shifts[s]);
            B = matrix_tidy(B);
            int definite = check_factors("shifted", B, frontal(self_adjoint, false)).definite;
            CHECK(definite == expected[s], "shift %d: %d", s, definite);
            CHECK(!check_factors("shifted", B, frontal(GENERAL, false)).definite, "L U cannot tell");
        }
        pool_release();
    }
}

/* Diagonals far under their columns' largest entries, which a definite matrix takes as they come. */
static void definite_in_mixed_units(void) {
    matrix A = definite(20, 20, TLI_COMPLEX);
    double fill = check_factors("definite", matrix_tidy(A), frontal(self_adjoint, false)).fill;
    for (triplet *e = A.entry; e < A.entry + A.count; e++) e->value *= pow(1e-4, e->row % 2 + e->column % 2);
    outcome o = check_factors("mixed units", matrix_tidy(A), frontal(self_adjoint, false));
    CHECK(o.definite == 1 && o.fill == fill, "definite %d, fill %g for %g", o.definite, o.fill, fill);
}

/* On a grid, every fourth row is a constraint. With `all`, no row has a diagonal, and each has one strong
 * link. */
static matrix grid_without_diagonals(kind k, int side, bool all) {
    uint64_t seed = 5;
    matrix A = {.rows = side * side, .is_complex = TLI_COMPLEX};
    for (int i = 0; i < A.rows; i++) {
        int x = i % side, y = i / side;
        if (!all && !(x % 2 && y % 2)) matrix_add(&A, i, i, 8);
        if (x) couple(&A, k, i, i - 1, all && x % 2 ? 1 : 0.002 + !all, &seed);
        if (y) couple(&A, k, i, i - side, 0.002 + !all, &seed);
    }
    return matrix_tidy(A);
}

static void saddle_points_keep_their_fill(void) {
    EACH_KIND(k)
    for (int all = 0; all < 2; all++) {
        outcome o = check_factors("saddle point", grid_without_diagonals(k, 40, all), frontal(k, false));
        CHECK(o.one_triangle == (k != GENERAL) && !o.added && !o.definite && o.fill < 1.1,
              "kind %d, all %d: fill %g", k, all, o.fill);
        pool_release();
    }
}

/* Fronts of several strips, with pairs across their borders and many failed columns. */
static void large_fronts(void) {
    EACH_KIND(k)
    for (int period = 1; period <= 1000; period *= 31) {
        matrix A = bordered_blocks(k, period == 1 ? 1 : 2, 270, 29, period);
        outcome o = check_factors("blocks", A, frontal(k, period == 31));
        CHECK(!o.added, "kind %d, period %d: %d added", k, period, o.added);
        pool_release();
    }
}

/* curl^H curl on the edges of a grid of squares, with random weights and phases. Gradients are its null
 * space. */
static matrix curl_curl(kind k, int side) {
    uint64_t seed = 7;
    int across = side * (side + 1);
    matrix A = {.rows = 2 * across, .is_complex = TLI_COMPLEX};
    number *phase = POOL(number, A.rows);
    for (int i = 0; i < A.rows; i++) phase[i] = 2 + random_number(TLI_COMPLEX, &seed);
    for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++) {
            int edge[] = {y * side + x, (y + 1) * side + x, across + (x + 1) * side + y,
                          across + x * side + y};
            double weight = 1 + test_random(&seed);
            for (int a = 0; a < 4; a++)
                for (int b = 0; b < 4; b++) {
                    number row = k == GENERAL ? 1 : k == SYMMETRIC ? phase[edge[a]] : conj(phase[edge[a]]);
                    matrix_add(&A, edge[a], edge[b], ((a + b) % 2 ? -weight : weight) * row * phase[edge[b]]);
                }
        }
    return matrix_tidy(A);
}

/* The solution for b, with any factors. */
static number *solution(const tli_factors *F, const number *b) {
    const tli_packed *P = &F->packed;
    scalar *y = POOL(scalar, P->slots);
    number *x = POOL(number, P->n);
    for (int i = 0; i < P->n; i++) y[P->row_slot[i]] = (scalar)b[i];
    FN(packed_solve)(FN(kernel_set)(tli_best_kernel()), P, false, y, 1);
    for (int i = 0; i < P->n; i++) x[i] = y[P->column_slot[i]];
    return x;
}

static int factorize(tli_arena *keep, const tli_factor_policy *policy, const tl_matrix *A, tli_factors *F) {
    TLI_SCRATCH(work, &context);
    return FN(factorize)(policy, (tli_factor_memory){&work, keep, keep}, A, NULL, F);
}

/* A tiny null_pivot must not turn rounding errors into pivots. */
static void large_null_space(void) {
    enum { SIDE = 24, NULLITY = (SIDE + 1) * (SIDE + 1) - 1 };
    EACH_KIND(k)
    for (int variant = 0; variant < 3; variant++) {
        TLI_SCRATCH(keep, &context);
        matrix A = matrix_scaled(curl_curl(k, SIDE), variant == 1 ? -1 : 1);
        tl_matrix csr = csr_of(A);
        tli_factor_policy policy = policy_for(frontal(k, false));
        policy.null_pivot = variant == 2 ? 1e-16 : 1e-11;
        tli_factors F;
        CHECK(!factorize(&keep, &policy, &csr, &F), "%s", context.message);
        const number *b = matrix_times(A, random_vector(A.rows, TLI_COMPLEX, 1));
        double residual = true_residual(A, b, solution(&F, b));
        CHECK(residual < 1e-10, "kind %d, variant %d: residual %g", k, variant, residual);
        if (variant == 2) continue;
        int sign = k != self_adjoint ? 0 : variant == 1 ? -1 : 1;
        CHECK(F.added == NULLITY && F.definite == sign, "kind %d: %d added, sign %d", k, F.added, F.definite);
        CHECK(F.packed.entries < 1.2 * F.cost.entries * (k == GENERAL ? 1 : 2),
              "kind %d: null pivots were delayed", k);
        for (const tli_local_entry *e = F.additions; k == self_adjoint && e < F.additions + F.added; e++)
            CHECK(e->row == e->column && !im(e->value) && (re(e->value) < 0) == (variant == 1), "row %d",
                  e->row);
        pool_release();
    }
}

/* Regular, but singular to single precision. */
static void ignored_additions(void) {
    matrix A = neumann_laplacian(3, 2);
    A.is_complex = TLI_COMPLEX;
    matrix_add(&A, 0, 0, 1e-9);
    tl_matrix csr = csr_of(matrix_tidy(A));
    EACH_KIND(k)
    for (int ignores = 0; ignores < 2; ignores++) {
        tli_arena keep = {.h = &context, .chunk_bytes = 1 << 16};
        tli_factor_policy policy = policy_for(frontal(k, true));
        policy.ignores_additions = ignores;
        tli_factors F;
        CHECK(!factorize(&keep, &policy, &csr, &F), "%s", context.message);
        CHECK(F.packed.single == !ignores && F.added == !ignores, "kind %d, ignores %d: %d added", k, ignores,
              F.added);
        tli_release(&keep);
    }
}

/* The solves of set-up, in the factors' own precision and for a few rows, against those of a whole vector. */
static void solves_on_some_rows(void) {
    enum { ROWS = 3, COLUMNS = 2 };
    const int rows[ROWS] = {4, 90, 17};
    EACH_KIND(k)
    for (int variant = 0; variant < 4; variant++) {
        TLI_SCRATCH(keep, &context);
        bool is_single = variant & 1, adjoint_solve = variant & 2;
        matrix A = grid_without_diagonals(k, 10, false);
        tl_matrix csr = csr_of(A);
        tli_factor_policy policy = policy_for(frontal(k, is_single));
        policy.single_error *= 100;
        tli_factors F;
        CHECK(!factorize(&keep, &policy, &csr, &F) && F.packed.single == is_single, "%s", context.message);
        const number *load = random_vector(ROWS * COLUMNS, TLI_COMPLEX, 2);
        scalar block[ROWS * COLUMNS];
        for (int e = 0; e < ROWS * COLUMNS; e++) block[e] = (scalar)load[e];
        tli_some_rows some = {rows, {ROWS, COLUMNS, COLUMNS, block}};
        FN(factors_solve_rows)
        (&keep, policy.kernels, &F, adjoint_solve, FN(factors_reach)(&keep, &F, ROWS, rows), some, some);
        dense G = inverse(adjoint_solve ? adjoint(dense_of(A)) : dense_of(A));
        number found[ROWS * COLUMNS], expected[ROWS * COLUMNS] = {0};
        for (int e = 0; e < ROWS * COLUMNS; e++) {
            found[e] = block[e];
            for (int j = 0; j < ROWS; j++)
                expected[e] += AT(G, rows[e / COLUMNS], rows[j]) * load[j * COLUMNS + e % COLUMNS];
        }
        double error = vector_error(ROWS * COLUMNS, found, expected);
        CHECK(error < (is_single ? 1e-4 : 1e-12), "kind %d, variant %d: %g", k, variant, error);
        pool_release();
    }
}

/* Subtrees for several threads, delayed and null pivots, and a root that is too large for the stack. */
static matrix for_threads(kind k) {
    matrix A = random_indefinite(k, 3000, 2, 1, 3), B = curl_curl(k, 30);
    for (const triplet *e = B.entry; e < B.entry + B.count; e++)
        matrix_add(&A, A.rows + e->row, A.rows + e->column, e->value);
    A.rows += B.rows;
    return A;
}

static void threads_change_nothing(void) {
    EACH_KIND(k) {
        matrix A = for_threads(k);
        tl_matrix csr = csr_of(A);
        const number *b = matrix_times(A, random_vector(A.rows, TLI_COMPLEX, 1));
        TLI_SCRATCH(keep, &context);
        tli_factor_policy policy = policy_for(frontal(k, false));
        tli_factors F[2];
        for (int t = 0; t < 2; t++) {
            policy.threads = t ? 2 + (int)k : 1;
            CHECK(!factorize(&keep, &policy, &csr, &F[t]), "%s", context.message);
        }
        const number *x = solution(&F[0], b);
        CHECK(true_residual(A, b, x) < 1e-9, "kind %d: residual %g", k, true_residual(A, b, x));
        CHECK(!memcmp(x, solution(&F[1], b), A.rows * sizeof *x), "kind %d: the solutions differ", k);
        CHECK(F[0].added && F[0].added == F[1].added &&
                  !memcmp(F[0].additions, F[1].additions, F[0].added * sizeof *F->additions),
              "kind %d: the additions differ", k);
        CHECK(F[0].packed.segments > 1 && F[1].packed.segments > F[0].packed.segments,
              "kind %d: no threads ran", k);
        pool_release();
    }
}

/* Each limit below the peak gives an error, and leaves nothing behind. */
static void failed_allocations(void) {
    EACH_KIND(k)
    for (int threads = 1; threads <= 2; threads++) {
        tl_matrix csr = csr_of(random_indefinite(k, threads == 1 ? 120 : 700, 2, 1e-3, 4));
        tli_factor_policy policy = policy_for(frontal(k, threads == 1));
        policy.single_error *= 1e-9; /* so that both precisions run */
        policy.threads = threads;
        int steps = threads == 1 ? 200 : 24, failures = 0;
        int64_t peak = 0;
        for (int step = 0; step < steps; step++) {
            open_context();
            context.memory_limit = peak * step / steps;
            tli_arena keep = {.h = &context};
            tli_factors F;
            int status = factorize(&keep, &policy, &csr, &F);
            tli_release(&keep);
            CHECK(status == (context.status && context.failure.kind == TLI_MEMORY_LIMIT ? TL_ERR_MEMORY
                                                                                        : TL_OK) &&
                      !context.memory,
                  "kind %d, step %d: status %d, %lld bytes left", k, step, status, (long long)context.memory);
            failures += status != TL_OK;
            if (!step) peak = context.peak_memory;
        }
        CHECK(failures > steps / 2, "kind %d: only %d failures", k, failures);
        open_context();
    }
}

static void kernels_for_any_processor(void) {
    factor_kernel = TLI_KERNEL_PLAIN;
    indefinite();
    large_fronts();
    threads_change_nothing();
    factor_kernel = TLI_AUTO;
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(indefinite),
                               CASE(definiteness),
                               CASE(definite_in_mixed_units),
                               CASE(saddle_points_keep_their_fill),
                               CASE(large_fronts),
                               CASE(large_null_space),
                               CASE(ignored_additions),
                               CASE(solves_on_some_rows),
                               CASE(threads_change_nothing),
                               CASE(kernels_for_any_processor),
                               CASE(failed_allocations)};
    open_context();
    return test_main(argc, argv, cases, COUNT(cases));
}
