/* The dense steps of a factorization against plain loops. Compiled for each stored type. */
#include "cases.h"
#include "dense/schur_update.h"
#include "factor/processor.h"
#include "random_matrices.h"

#define TOLERANCE (TLI_SINGLE ? 1e-4 : 1e-12)

/* Around the ends of registers, of tiles, and of what the BLAS is left out for. */
static const int sizes[] = {1, 2, 3, 4, 5, 7, 8, 9, 15, 17, 33, 49, 110};
static uint64_t state = 1;
static bool masked;

static stored *random_block(int count, double size) {
    stored *v = POOL(stored, count);
    for (int k = 0; k < count; k++) v[k] = (stored)(size * random_number(TLI_COMPLEX, &state));
    return v;
}

static void check_product(int rows, int columns, int depth, int variant) {
    tli_product p = {rows,
                     columns,
                     depth,
                     .lda = tli_padded(rows),
                     .ldc = tli_padded(rows) + 1,
                     .transposed = variant & 1,
                     .overwrites = variant & 2,
                     .lower = variant & 4,
                     .masked = masked};
    p.ldb = (p.transposed ? columns : depth) + 1;
    p.A = random_block(p.lda * depth, 1);
    p.B = random_block(p.ldb * (p.transposed ? depth : columns), 1);
    p.C = random_block(p.ldc * columns, 1);
    stored *before = memcpy(POOL(stored, p.ldc * columns), p.C, (size_t)p.ldc * columns * sizeof *p.C);
    PN(schur_update)(&p);
    int wrong = 0;
    for (int j = 0; j < columns; j++)
        for (int i = p.lower ? j : 0; i < p.ldc; i++) {
            scalar expected = p.overwrites && i < rows ? 0 : before[i + j * p.ldc];
            for (int k = 0; k < depth && i < rows; k++)
                expected -= (scalar)p.A[i + k * p.lda] * p.B[p.transposed ? j + k * p.ldb : k + j * p.ldb];
            wrong += !(magnitude(p.C[i + j * p.ldc] - expected) <= (i < rows ? TOLERANCE : 0));
        }
    CHECK(!wrong, "%d x %d x %d, variant %d: %d entries", rows, columns, depth, variant, wrong);
    pool_release();
}

static void products(void) {
    const int depths[] = {0, 1, 5, 14};
    EACH(m, sizes) EACH(n, sizes) EACH(k, depths) {
        int variant = random_below(4, &state);
        check_product(sizes[m], sizes[n], depths[k], variant);
        if (m >= n) check_product(sizes[m], sizes[n], depths[k], 4 + variant);
    }
    for (int variant = 0; variant < 8; variant++) check_product(53, 21, 140, variant);
}

static void triangular_solves(void) {
    EACH(m, sizes) EACH(n, sizes) {
        int rows = sizes[m], columns = sizes[n], ld = tli_padded(rows), wrong = 0;
        stored *L = random_block(ld * rows, 1.0 / rows), *X = random_block(ld * columns, 1);
        stored *B = memcpy(POOL(stored, ld * columns), X, (size_t)ld * columns * sizeof *X);
        for (int j = 0; j < columns; j++)
            for (int i = 0; i < rows; i++)
                for (int k = 0; k < i; k++) B[i + j * ld] += L[i + k * ld] * X[k + j * ld];
        PN(unit_lower_solve)(rows, columns, L, ld, B, ld, masked);
        for (int k = 0; k < ld * columns; k++)
            wrong += !(magnitude(B[k] - X[k]) <= (k % ld < rows ? TOLERANCE : 0));
        CHECK(!wrong, "%d x %d: %d entries", rows, columns, wrong);
        pool_release();
    }
}

/* The rows go to places with gaps of all sizes, and unless the sum is `lower`, not always in order. */
static void check_sum(int size, int widest_gap, bool lower) {
    enum { ORIGIN = 3, COLUMNS = 40 };
    int *map = POOL(int, size), first = random_below(size, &state), wrong = 0;
    for (int i = 0; i < size; i++) map[i] = (i ? map[i - 1] + 1 : ORIGIN) + random_below(widest_gap, &state);
    int rows = map[size - 1] + 1 - ORIGIN, end = first + COLUMNS < size ? first + COLUMNS : size;
    for (int i = 1; !lower && i < size; i += 7) {
        int held = map[i];
        map[i] = map[i - 1];
        map[i - 1] = held;
    }
    stored **from = POOL(stored *, size), **to = POOL(stored *, rows), **expected = POOL(stored *, size);
    for (int j = first; j < end; j++) {
        from[j] = random_block(size, 1);
        to[map[j] - ORIGIN] = random_block(rows, 1);
        expected[j] = memcpy(POOL(stored, rows), to[map[j] - ORIGIN], (size_t)rows * sizeof(stored));
        for (int i = lower ? j : size / 5; i < size; i++) expected[j][map[i] - ORIGIN] += from[j][i];
    }
    PN(extend_add)(&(tli_extension_sum){from, map, first, end, size / 5, size, to, ORIGIN, lower, masked});
    for (int j = first; j < end; j++)
        for (int i = 0; i < rows; i++) wrong += to[map[j] - ORIGIN][i] != expected[j][i];
    CHECK(!wrong, "%d rows with gaps below %d, lower %d: %d entries", size, widest_gap, lower, wrong);
    pool_release();
}

static void extended_sums(void) {
    const int gaps[] = {1, 2, 5, 40};
    EACH(m, sizes)
    EACH(g, gaps) for (int lower = 0; lower < 2; lower++) check_sum(2 * sizes[m] - 1, gaps[g], lower);
}

static void masked_kernels(void) {
    masked = tli_kernel_runs(TLI_KERNEL_AVX512);
    if (!masked) return;
    products();
    triangular_solves();
    extended_sums();
    masked = false;
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(products), CASE(triangular_solves), CASE(extended_sums),
                               CASE(masked_kernels)};
    return test_main(argc, argv, cases, COUNT(cases));
}
