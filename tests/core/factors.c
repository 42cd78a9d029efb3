/* The built-in factorizations, judged by the residuals of their packed solves. */
#include "factor_checks.h"

static const int solvers[] = {TLI_FRONTAL, TLI_KLU, TLI_UMFPACK};

/* By all solvers, in both precisions. Returns how many kept single precision. */
static int check_all(const char *name, matrix A, bool symmetric, int nullity) {
    int singles = 0;
    for (int k = 0; k < 2 + TLI_HAVE_UMFPACK; k++)
        for (int is_single = 0; is_single < 2; is_single++) {
            outcome o = check_factors(
                name, A, (method){.solver = solvers[k], .is_single = is_single, .symmetric = symmetric});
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
                                      (method){.solver = solvers[k], .is_single = is_single});
            CHECK(o.slots > UINT16_MAX && o.wide && o.is_single == is_single, "%s: %d slots",
                  solver_name[solvers[k]], o.slots);
            pool_release();
        }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(strong_diagonals), CASE(zero_diagonals), CASE(singular),
                               CASE(wide_indices)};
    open_context();
    return test_main(argc, argv, cases, COUNT(cases));
}
