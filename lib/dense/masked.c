#include "dense/masked.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX512 __attribute__((target("avx512f,fma")))
#if TLI_SINGLE
typedef __m512 vector;
#define INTRINSIC(name) _mm512_##name##_ps
#define SWAP_PAIRS 0xb1
#else
typedef __m512d vector;
#define INTRINSIC(name) _mm512_##name##_pd
#define SWAP_PAIRS 0x55
#endif

enum { STEP = sizeof(vector) / sizeof(stored) /* numbers in a register */ };

/* The mask of a register's first numbers. */
TLI_INLINE unsigned first_numbers(int count) { return (1u << PARTS * count) - 1; }

/* ---- C -= A B ---- */

/* The registers and the columns of a tile. Its sums fill 24 of the 32 registers. */
enum { TALL = 3, WIDE = 8 / PARTS };
/* So many columns of a tile's rows of A stay in the first-level cache. */
enum { DEEP = 128 };

/* The rows of C that a line of tiles shares, with a stretch of the depth. */
typedef struct {
    const stored *A, *B;
    stored *C;
    size_t lda, b_step, b_across, ldc;
    int depth;
    unsigned last; /* the mask of the last register in a column */
    bool overwrites;
} band;

AVX512 TLI_INLINE vector load(bool is_last, const band *b, const stored *from) {
    return is_last ? INTRINSIC(maskz_loadu)(b->last, from) : INTRINSIC(loadu)(from);
}

/* `count` columns from `first` on, as `wide`: the last stands in for those beyond it. */
AVX512 TLI_INLINE void update_tile(int tall, int wide, const band *b, int first, int count) {
    const stored *column[WIDE];
    for (int j = 0; j < wide; j++) {
        size_t own = (size_t)first + (size_t)(j < count ? j : count - 1);
        column[j] = b->B + own * b->b_across;
        for (int v = 0; v <= tall; v++) tli_prefetch(b->C + own * b->ldc, v * TLI_CACHE_LINE);
    }

    vector sum[WIDE][TALL][PARTS] = {{{{0}}}};
    const stored *a = b->A;
    for (size_t k = 0, end = (size_t)b->depth * b->b_step; k < end; k += b->b_step, a += b->lda) {
        vector left[TALL];
        for (int v = 0; v < tall; v++) left[v] = load(v == tall - 1, b, a + v * STEP);
#pragma GCC unroll 8
        for (int j = 0; j < wide; j++)
            for (int part = 0; part < PARTS; part++)
                for (int v = 0; v < tall; v++)
                    sum[j][v][part] += left[v] * ((const stored_real *)(column[j] + k))[part];
    }

#pragma GCC unroll 8
    for (int j = 0; j < wide; j++)
#pragma GCC unroll 3
        for (int v = 0; v < tall; v++) {
            if (j >= count) continue;
            stored *c = b->C + (size_t)(first + j) * b->ldc + v * STEP;
            vector product = sum[j][v][0];
            /* A re(B) + i A im(B) */
            if (TLI_COMPLEX)
                product = INTRINSIC(fmaddsub)(product, INTRINSIC(set1)(1),
                                              INTRINSIC(permute)(sum[j][v][PARTS - 1], SWAP_PAIRS));
            vector result = -product;
            if (!b->overwrites) result += load(v == tall - 1, b, c);
            if (v == tall - 1)
                INTRINSIC(mask_storeu)(c, b->last, result);
            else
                INTRINSIC(storeu)(c, result);
        }
}

AVX512 TLI_INLINE void update_band(int tall, band b, int columns) {
    /* Where many tiles read them, the rows of A are worth moving together. */
    vector together[DEEP][TALL];
    if (columns > 2 * WIDE && b.depth > DEEP / 8) {
        for (int k = 0; k < b.depth; k++)
            for (int v = 0; v < tall; v++)
                together[k][v] = load(v == tall - 1, &b, b.A + k * b.lda + v * STEP);
        b.A = (const stored *)together;
        b.lda = TALL * STEP;
    }
    int first = 0;
    for (; columns - first > WIDE / 2; first += WIDE)
        update_tile(tall, WIDE, &b, first, columns - first < WIDE ? columns - first : WIDE);
    if (first < columns) update_tile(tall, WIDE / 2, &b, first, columns - first);
}

AVX512 void PN(masked_update)(const tli_product *p) {
    band b = {.lda = (size_t)p->lda,
              .b_step = p->transposed ? (size_t)p->ldb : 1,
              .b_across = p->transposed ? 1 : (size_t)p->ldb,
              .ldc = (size_t)p->ldc};
    for (int row = 0; row < p->rows; row += TALL * STEP) {
        int rows = p->rows - row < TALL * STEP ? p->rows - row : TALL * STEP;
        int columns = p->lower && row + rows < p->columns ? row + rows : p->columns;
        b.C = p->C + row;
        b.last = first_numbers((rows - 1) % STEP + 1);
        for (int k = 0; !k || k < p->depth; k += DEEP) {
            b.A = p->A + row + k * (size_t)p->lda;
            b.B = p->B + k * b.b_step;
            b.depth = p->depth - k < DEEP ? p->depth - k : DEEP;
            b.overwrites = p->overwrites && !k;
            if (rows > 2 * STEP)
                update_band(3, b, columns);
            else if (rows > STEP)
                update_band(2, b, columns);
            else
                update_band(1, b, columns);
        }
    }
}

/* ---- Extend-add ---- */

/* Consecutive rows of the child that go, in their order, into one register of the parent. */
typedef struct {
    int row, place; /* of the first */
    unsigned mask;
} group;

enum { GROUPS = 64 /* that are listed at a time */ };

/* Lists the groups from `row` on, and behind them one with the row at which they end. Returns their count. */
static int list_groups(const tli_extension_sum *e, int row, group *list) {
    int count = 0;
    for (; count < GROUPS && row < e->end_row; count++) {
        group g = {row, e->map[row], 0};
        do g.mask |= first_numbers(1) << PARTS * (e->map[row++] - g.place);
        while (row < e->end_row && e->map[row] > e->map[row - 1] && e->map[row] < g.place + STEP);
        list[count] = g;
    }
    list[count].row = row;
    return count;
}

AVX512 TLI_INLINE void add_group(group g, const stored *from, stored *to) {
    vector sum =
        INTRINSIC(maskz_loadu)(g.mask, to + g.place) + INTRINSIC(maskz_expandloadu)(g.mask, from + g.row);
    INTRINSIC(mask_storeu)(to + g.place, g.mask, sum);
}

AVX512 void PN(masked_extend_add)(const tli_extension_sum *sum) {
    const tli_extension_sum e = *sum;
    group list[GROUPS + 1];
    for (int row = e.lower ? e.first : e.first_row, count; row < e.end_row; row = list[count].row) {
        count = list_groups(&e, row, list);
        const group *first = list, *end = list + count;
        for (int j = e.first; j < e.end && !(e.lower && j >= end->row); j++) {
            const stored *from = e.from[j];
            stored *to = e.to[e.map[j] - e.origin] - e.origin;

            /* The group on the diagonal loses its rows above it. */
            first += e.lower && first + 1 < end && first[1].row <= j;
            group top = *first;
            if (e.lower && top.row < j)
                top = (group){j, top.place, top.mask & ~first_numbers(e.map[j] - top.place)};
            add_group(top, from, to);
            for (const group *g = first + 1; g < end; g++) add_group(*g, from, to);
        }
    }
}
#endif
