#include "dense/schur_update.h"

#include "dense/lapack.h"
#include "dense/masked.h"

/* Most fronts are so small that a call to the BLAS costs more than their arithmetic. It gains from this
 * many real multiplications on, unless the product is so shallow that it is bound by C's loads and stores. */
#define BLAS_WORK (TLI_COMPLEX ? 100000 : 8000)
enum { BLAS_DEPTH = TLI_COMPLEX ? 12 : 6 };
/* A triangle up to this order is computed as a square: smaller calls would lose more than they save. */
enum { SMALL_TRIANGLE = 48 };
/* The columns and the registers of a tile. Its sums fill eight registers. */
enum { WIDE = 4, TALL = 2 / PARTS };

/* The tile at `row`, with `tall` registers in each column. `valid` masks the last of them, unless NULL. */
TLI_INLINE void update_tile(int tall, const tli_product *p, size_t b_step, int row, const stored *const *b,
                            stored *const *c, const tli_mask *valid) {
    tli_register sum[WIDE][TALL][PARTS] = {{{{0}}}};
    const stored *a = p->A + row;
    for (size_t k = 0, end = (size_t)p->depth * b_step; k < end; k += b_step, a += p->lda)
        for (int j = 0; j < WIDE; j++)
            for (int v = 0; v < tall; v++)
                for (int part = 0; part < PARTS; part++)
                    sum[j][v][part] -= ((const tli_register *)a)[v] * ((const stored_real *)(b[j] + k))[part];
    for (int j = 0; j < WIDE; j++)
        for (int v = 0; v < tall; v++) {
            const tli_register *old = (const tli_register *)(c[j] + row) + v;
            tli_register *result = &sum[j][v][0];
            if (TLI_COMPLEX) tli_add_times_i(result, &sum[j][v][PARTS - 1]);
            if (!p->overwrites) *result += *old;
            if (valid && v == tall - 1)
                *result = (tli_register)(((tli_mask)*result & *valid) | ((tli_mask)*old & ~*valid));
        }
    for (int j = 0; j < WIDE; j++)
        for (int v = 0; v < tall; v++) ((tli_register *)(c[j] + row))[v] = sum[j][v][0];
}

TLI_CLONES static void update_small(const tli_product *product) {
    static const tli_lane_bits ones_then_zeros[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
    const tli_product p = *product;
    const tli_mask *valid = (const tli_mask *)(ones_then_zeros + 8 - ((p.rows - 1) % TLI_STEP + 1) * PARTS);
    size_t b_step = p.transposed ? (size_t)p.ldb : 1, b_across = p.transposed ? 1 : (size_t)p.ldb;
    for (int first = 0; first < p.columns; first += WIDE) {
        /* The last column stands in for those beyond it. */
        const stored *b[WIDE];
        stored *c[WIDE];
        for (int j = 0; j < WIDE; j++) {
            size_t column = (size_t)(first + j < p.columns ? first + j : p.columns - 1);
            b[j] = p.B + column * b_across;
            c[j] = p.C + column * (size_t)p.ldc;
        }
        int row = p.lower ? first / TLI_STEP * TLI_STEP : 0;
        for (; p.rows - row > TALL * TLI_STEP; row += TALL * TLI_STEP)
            update_tile(TALL, &p, b_step, row, b, c, NULL);
        if (TALL > 1 && p.rows - row > TLI_STEP)
            update_tile(TALL, &p, b_step, row, b, c, valid);
        else
            update_tile(1, &p, b_step, row, b, c, valid);
    }
}

static tli_product part_of(const tli_product *p, int row, int rows, int column, int columns) {
    tli_product part = *p;
    part.rows = rows;
    part.columns = columns;
    part.A += row;
    part.B += (size_t)column * (p->transposed ? 1 : (size_t)p->ldb);
    part.C += row + (size_t)column * p->ldc;
    part.lower = p->lower && row == column;
    return part;
}

/* About half of `count`, in whole registers where there are several. */
static int half_of(int count) { return count > 8 ? (count + 15) / 16 * 8 : 4; }

void PN(schur_update)(const tli_product *p) {
    if (p->rows <= 0 || p->columns <= 0) return;
#ifdef __x86_64__
    if (p->masked) {
        PN(masked_update)(p);
        return;
    }
#endif
    if (p->depth < BLAS_DEPTH || (double)p->rows * p->columns * p->depth * PARTS * PARTS < BLAS_WORK) {
        update_small(p);
    } else if (p->lower && p->columns > SMALL_TRIANGLE) {
        /* A trapezoid is a triangle over a rectangle, and a triangle is a trapezoid beside a triangle. */
        int n = p->columns, cut = p->rows > n ? n : half_of(n);
        tli_product parts[] = {part_of(p, 0, cut, 0, cut), part_of(p, cut, p->rows - cut, 0, cut),
                               part_of(p, cut, n - cut, cut, n - cut)};
        for (int k = 0; k < 3; k++) PN(schur_update)(&parts[k]);
    } else {
        const stored minus_one = -1, kept = p->overwrites ? 0 : 1;
        LAPACK(gemm)
        ("N", p->transposed ? "T" : "N", &p->rows, &p->columns, &p->depth, &minus_one, p->A, &p->lda, p->B,
         &p->ldb, &kept, p->C, &p->ldc, 1, 1);
    }
}

void PN(extend_add)(const tli_extension_sum *sum) {
#ifdef __x86_64__
    if (sum->masked) {
        PN(masked_extend_add)(sum);
        return;
    }
#endif
    const tli_extension_sum e = *sum;
    const int *restrict map = e.map;
    for (int j = e.first; j < e.end; j++) {
        const stored *restrict from = e.from[j];
        stored *restrict to = e.to[map[j] - e.origin] - e.origin;
#pragma GCC unroll 4
        for (int i = e.lower ? j : e.first_row; i < e.end_row; i++) to[map[i]] += from[i];
    }
}

TLI_INLINE void substitute(int rows, int columns, const stored *restrict L, size_t ldl, stored *restrict B,
                           size_t ldb) {
    for (int c = 0; c < columns; c++, B += ldb)
        for (int i = 1; i < rows; i++)
            for (int j = 0; j < i; j++) B[i] -= L[i + j * ldl] * B[j];
}

TLI_CLONES static void solve_small(int rows, int columns, const stored *L, size_t ldl, stored *B,
                                   size_t ldb) {
    if (rows == 2) substitute(2, columns, L, ldl, B, ldb);
    if (rows == 3) substitute(3, columns, L, ldl, B, ldb);
    if (rows == 4) substitute(4, columns, L, ldl, B, ldb);
}

/* By halves, so that nearly all of the work is in products. */
void PN(unit_lower_solve)(int rows, int columns, const stored *L, int ldl, stored *B, int ldb, bool masked) {
    if (rows <= 4) {
        solve_small(rows, columns, L, (size_t)ldl, B, (size_t)ldb);
        return;
    }
    int top = half_of(rows);
    PN(unit_lower_solve)(top, columns, L, ldl, B, ldb, masked);
    tli_product rest = {rows - top, columns,    top,        L + top,    B,
                        B + top,    .lda = ldl, .ldb = ldb, .ldc = ldb, .masked = masked};
    PN(schur_update)(&rest);
    PN(unit_lower_solve)(rows - top, columns, L + top + (size_t)top * ldl, ldl, B + top, ldb, masked);
}
