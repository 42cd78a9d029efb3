/* Rectangular distributed matrices against dense algebra. All ranks draw the same random numbers. */
#include "algebra.h"
#include "base/comm_mpi.h"
#include "cases.h"
#include "random_matrices.h"
#include "sparse/algebra.h"
#include "sparse/subset.h"

enum { TRIALS = 25, MOST_ON_A_RANK = 9, WIDTH = 3 };

static tli_context context;
static uint64_t state = 1;

/* Some ranks get nothing. */
static int64_t *random_ranges(void) {
    int64_t *ranges = POOL(int64_t, test_size + 1);
    for (int r = 0; r < test_size; r++) ranges[r + 1] = ranges[r] + random_below(MOST_ON_A_RANK, &state);
    ranges[test_size]++;
    return ranges;
}

static int own_count(const int64_t *ranges) { return (int)(ranges[test_rank + 1] - ranges[test_rank]); }

static dense random_dense(int64_t rows, int64_t columns, int one_in) {
    dense A = zeros((int)rows, (int)columns);
    for (int k = 0; k < rows * columns; k++)
        if (!random_below(one_in, &state)) A.at[k] = random_number(TLI_COMPLEX, &state);
    return A;
}

/* This rank's rows of a block of vectors. */
static scalar *own_rows(dense X, const int64_t *ranges) {
    scalar *x = POOL(scalar, own_count(ranges) * X.columns);
    for (int k = 0; k < own_count(ranges) * X.columns; k++)
        x[k] = (scalar)AT(X, ranges[test_rank] + k / X.columns, k % X.columns);
    return x;
}

static bool has_rows(const scalar *x, dense X, const int64_t *ranges) {
    const scalar *expected = own_rows(X, ranges);
    for (int k = 0; k < own_count(ranges) * X.columns; k++)
        if (!(magnitude(x[k] - expected[k]) < 1e-12)) return false;
    return true;
}

typedef struct {
    dense A;
    int64_t first;
} dense_rows;

static int row_bound(const void *data, int i) { return (void)i, ((const dense_rows *)data)->A.columns; }

static int row_fill(const void *data, int i, void *entries) {
    const dense_rows *d = data;
    tli_entry *row = entries;
    for (int j = 0; j < d->A.columns; j++)
        if (AT(d->A, d->first + i, j) != 0) *row++ = (tli_entry){j, (scalar)AT(d->A, d->first + i, j)};
    return (int)(row - (tli_entry *)entries);
}

static tli_sparse distribute(tli_arena *a, dense A, const int64_t *rows, const int64_t *columns) {
    tli_sparse S;
    tli_list_source source = {&(dense_rows){A, rows[test_rank]}, row_bound, row_fill};
    if (FN(matrix_build_rectangular)(&context, own_count(rows), columns, &source, false, &S)) abort();
    tli_adopt(a, &S.arena);
    return S;
}

/* Compares the entries, and the products with vectors, which use the halo. Releases S. */
static void expect(int status, tli_sparse *S, dense A, const int64_t *rows, const int64_t *columns) {
    if (status || S->rows != own_count(rows) || tli_own_columns(S) != own_count(columns)) abort();
    scalar *full = POOL(scalar, S->rows * A.columns);
    for (int i = 0; i < S->rows; i++)
        for (int64_t k = S->start[i], last = -1; k < S->start[i + 1]; k++) {
            int64_t j = tli_global(S, S->column[k]);
            CHECK(j > last, "row %d is not sorted", i);
            full[i * A.columns + j] = ((const scalar *)S->value)[k];
            last = j;
        }
    CHECK(has_rows(full, A, rows), "the entries of a %d x %d matrix", A.rows, A.columns);

    FN(matrix_reserve)(S, WIDTH);
    for (int width = 1; width <= WIDTH; width += WIDTH - 1) {
        dense X = random_dense(A.columns, width, 1), Y = random_dense(A.rows, width, 1);
        scalar *y = own_rows(Y, rows), *x = own_rows(X, columns);
        FN(multiply)(S, false, width, x, y, y);
        CHECK(has_rows(y, plus(Y, -1, times(A, X)), rows), "Y - A X, of width %d", width);
        FN(multiply)(S, true, width, own_rows(Y, rows), NULL, x);
        CHECK(has_rows(x, times(transpose(A), Y), columns), "A^T Y, of width %d", width);
    }
    tli_release(&S->arena);
}

static dense diagonal_of(dense d) {
    dense D = zeros(d.rows, d.rows);
    for (int i = 0; i < d.rows; i++) AT(D, i, i) = d.at[i];
    return D;
}

static void check_algebra(void) {
    TLI_SCRATCH(arena, &context);
    const int64_t *m = random_ranges(), *k = random_ranges(),
                  *n = random_below(3, &state) ? random_ranges() : m;
    dense A = random_dense(m[test_size], k[test_size], 3), A2 = random_dense(A.rows, A.columns, 4);
    dense B = random_dense(k[test_size], n[test_size], 3), d = random_dense(B.rows, 1, 2);
    tli_sparse a = distribute(&arena, A, m, k), a2 = distribute(&arena, A2, m, k);
    tli_sparse b = distribute(&arena, B, k, n), result;
    scalar factor = (scalar)random_number(TLI_COMPLEX, &state);

    expect(FN(matrix_transpose)(&a, false, &result), &result, transpose(A), k, m);
    expect(FN(matrix_transpose)(&a, true, &result), &result, adjoint(A), k, m);
    expect(FN(matrix_sum)(2, &a, factor, &a2, &result), &result, plus(plus(A, 1, A), factor, A2), m, k);
    expect(FN(matrix_product)(&a, NULL, &b, &result), &result, times(A, B), m, n);
    expect(FN(matrix_product)(&a, own_rows(d, k), &b, &result), &result, times(A, times(diagonal_of(d), B)),
           m, n);
    FN(matrix_scale_rows)(&b, own_rows(d, k));
    expect(TL_OK, &b, times(diagonal_of(d), B), k, n);

    int status = FN(matrix_from_diagonal)(&context, own_count(k), own_rows(d, k), &result);
    scalar *read = POOL(scalar, own_count(k));
    if (!status) FN(matrix_diagonal)(&result, read);
    CHECK(has_rows(read, d, k), "the diagonal");
    expect(status, &result, diagonal_of(d), k, k);
}

/* A subset with gaps, in any order, and the matrix of zeros and ones that takes it out of the whole. */
static dense random_subset(tli_arena *a, const int64_t *whole, tli_subset *subset) {
    const int64_t *ranges = random_ranges();
    dense R = zeros((int)ranges[test_size], (int)whole[test_size]);
    const int *order = random_permutation(R.columns, (uint64_t)random_below(1000, &state));
    int64_t *wanted = POOL(int64_t, R.rows);
    for (int k = 0; k < R.rows; k++) {
        wanted[k] = k < R.columns && random_below(5, &state) ? order[k] : TLI_GAP;
        if (wanted[k] != TLI_GAP) AT(R, k, wanted[k]) = 1;
    }
    if (FN(subset_create)(a, whole, own_count(ranges), wanted + ranges[test_rank], subset)) abort();
    return R;
}

static void check_subsets(void) {
    TLI_SCRATCH(arena, &context);
    const int64_t *m = random_ranges(), *n = random_ranges();
    dense A = random_dense(m[test_size], n[test_size], 2);
    tli_sparse a = distribute(&arena, A, m, n), result;
    tli_subset rows, columns;
    dense R = random_subset(&arena, m, &rows), C = random_subset(&arena, n, &columns);
    expect(FN(submatrix)(&a, &rows, &columns, &result), &result, times(times(R, A), transpose(C)),
           rows.ranges, columns.ranges);

    FN(subset_reserve)(&arena, &rows, WIDTH);
    for (int width = 1; width <= WIDTH; width += WIDTH - 1) {
        dense X = random_dense(A.rows, width, 1);
        scalar *part = own_rows(random_dense(R.rows, width, 1), rows.ranges);
        scalar *whole = POOL(scalar, own_count(m) * width);
        FN(subset_take)(&rows, width, own_rows(X, m), part);
        CHECK(has_rows(part, times(R, X), rows.ranges), "take, of width %d", width);
        FN(subset_put)(&rows, width, part, whole);
        CHECK(has_rows(whole, times(transpose(R), times(R, X)), m), "put, of width %d", width);
    }
}

static void repeat(void (*check)(void)) {
    tli_context_open(&context, tli_comm_of(MPI_COMM_WORLD));
    for (int trial = 0; trial < TRIALS; trial++) check();
    CHECK(context.memory == 0, "%lld bytes are left", (long long)context.memory);
    tli_context_close(&context);
}

static void algebra(void) { repeat(check_algebra); }

static void subsets(void) { repeat(check_subsets); }

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(algebra), CASE(subsets)};
    return test_main(argc, argv, cases, COUNT(cases));
}
