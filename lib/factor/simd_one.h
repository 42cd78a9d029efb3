/* The tuned kernels for one vector; part of kernels_simd.c.
 *
 * A panel's row is four numbers, so these use no wider registers than AVX2's. They are bound by memory, not
 * by arithmetic. */
#ifndef TLI_SIMD_ONE_H
#define TLI_SIMD_ONE_H

#include "factor/kernels.h"
#include "factor/simd.h"

enum { ROW = TLI_PANEL * PARTS, ROW_REGISTERS = ROW / DOUBLES, AHEAD = 1024 /* bytes to prefetch */ };

/* Four scalars. */
typedef struct {
    doubles part[ROW_REGISTERS];
} four;

TLI_INLINE four load_row(const stored_real *a) {
    four r;
    for (int k = 0; k < ROW_REGISTERS; k++) r.part[k] = load_stored(a, k);
    return r;
}

/* In pieces no wider than the stores that may just have written them, which can then be forwarded. */
TLI_INLINE four load_four(const scalar *from) {
    four x;
#if TLI_COMPLEX
    for (int k = 0; k < ROW_REGISTERS; k++) x.part[k] = load_pairs((const double *)from + k * DOUBLES);
#else
    const volatile double *each = from;
    double d = each[3], c = each[2], b = each[1], a = each[0];
    for (int k = 0; k < ROW_REGISTERS; k++) x.part[k] = piece(k, a, b, c, d);
#endif
    return x;
}

TLI_INLINE void store_four(scalar *to, four x) {
    for (int k = 0; k < ROW_REGISTERS; k++) ((doubles_in_memory *)to)[k] = x.part[k];
}

/* A register whose entries sum to those of the products a[j] x[j], as real numbers. */
TLI_INLINE doubles products(four a, four x) {
    doubles sum = a.part[ROW_REGISTERS - 1] * x.part[ROW_REGISTERS - 1];
    for (int k = ROW_REGISTERS - 2; k >= 0; k--) sum += a.part[k] * x.part[k];
    return sum;
}

#if TLI_COMPLEX
/* x, arranged so that products with a row sum to the real and to the imaginary part. */
typedef struct {
    four real, imaginary;
} dot_operand;

TLI_INLINE dot_operand prepare_dot(four x) {
    dot_operand d;
    for (int k = 0; k < ROW_REGISTERS; k++) {
        d.real.part[k] = x.part[k] * piece(0, 1, -1, 1, -1);
        d.imaginary.part[k] = swap_pairs(x.part[k]);
    }
    return d;
}

/* Subtracts the products of two rows with x from *first and *second. */
TLI_INLINE void subtract_dots(const stored_real *a, const stored_real *b, dot_operand x, scalar *first,
                              scalar *second) {
    for (int k = 0; k < 2; k++) {
        four r = load_row(k ? b : a);
        *(two_doubles_in_memory *)(k ? second : first) -=
            two_sums(products(r, x.real), products(r, x.imaginary));
    }
}
#else
typedef four dot_operand;

TLI_INLINE dot_operand prepare_dot(four x) { return x; }

TLI_INLINE void subtract_dots(const stored_real *a, const stored_real *b, dot_operand x, scalar *first,
                              scalar *second) {
    two_doubles dots = two_sums(products(load_row(a), x), products(load_row(b), x));
    *first -= dots[0];
    *second -= dots[1];
}
#endif

/* A sum of rows times scalars: the rows times the real parts, and times the imaginary parts. */
typedef struct {
    four by[PARTS];
} row_sum;

TLI_INLINE void add_row(row_sum *sum, const stored_real *a, const scalar *y) {
    four r = load_row(a);
    for (int part = 0; part < PARTS; part++)
        for (int k = 0; k < ROW_REGISTERS; k++)
            sum->by[part].part[k] += r.part[k] * ((const double *)y)[part];
}

TLI_INLINE four subtract_sum(four x, row_sum sum) {
    for (int k = 0; k < ROW_REGISTERS; k++)
#if TLI_COMPLEX
        x.part[k] -= subtract_add(sum.by[0].part[k], swap_pairs(sum.by[1].part[k]));
#else
        x.part[k] -= sum.by[0].part[k];
#endif
    return x;
}

static const stored_real zero_row[ROW];

/* `rows` is even unless `odd` says that it may not be. */
TLI_INLINE void scatter_rows(const tli_panel *panel, bool wide, bool odd, four x, scalar *y) {
    const stored_real *a = panel->value;
    dot_operand d = prepare_dot(x);
    size_t i = 0;
    for (size_t end = (size_t)panel->rows & ~(size_t)1; i < end; i += 2, a += 2 * ROW) {
        __builtin_prefetch((const char *)a + AHEAD);
        subtract_dots(a, a + ROW, d, y + tli_index_at(panel->index, wide, i),
                      y + tli_index_at(panel->index, wide, i + 1));
    }
    if (odd && panel->rows & 1)
        subtract_dots(a, zero_row, d, y + tli_index_at(panel->index, wide, i), &(scalar){0});
}

/* From the last row to the first: a backward sweep then reads one descending stream, and the rows that
 * wait for the panel just finished come last. */
TLI_INLINE four gather_rows(const tli_panel *panel, bool wide, bool odd, four x, const scalar *y) {
    row_sum even = {0}, other = {0};
    size_t i = (size_t)panel->rows;
    const stored_real *a = (const stored_real *)panel->value + i * ROW;
    if (odd && i & 1) add_row(&even, a -= ROW, y + tli_index_at(panel->index, wide, --i));
    for (; i; i -= 2) {
        a -= 2 * ROW;
        __builtin_prefetch((const char *)a - AHEAD);
        add_row(&other, a + ROW, y + tli_index_at(panel->index, wide, i - 1));
        add_row(&even, a, y + tli_index_at(panel->index, wide, i - 2));
    }
    return subtract_sum(subtract_sum(x, other), even);
}

TLI_INLINE void invert_tile(const stored_real *tile, bool transposed, four x, scalar *own) {
    if (transposed) {
        scalar result[TLI_PANEL] = {0};
        subtract_dots(tile, tile + ROW, prepare_dot(x), result, result + 1);
        subtract_dots(tile + 2 * ROW, tile + 3 * ROW, prepare_dot(x), result + 2, result + 3);
        store_four(own, load_four(result));
    } else {
        row_sum sum = {0};
        for (int j = 0; j < TLI_PANEL; j++) add_row(&sum, tile + j * ROW, own + j);
        store_four(own, subtract_sum((four){0}, sum));
    }
}

TLI_INLINE void sweep_forward(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    const tli_triangle t = transposed ? s->upper : s->lower;
    const stored_real *tile = s->tile;
    scalar *own = y + TLI_PANEL * s->first;
    for (int p = 0, panels = s->panels; p < panels; p++, tile += TLI_PANEL * ROW, own += TLI_PANEL) {
        tli_panel a = tli_panel_of(&t, p, wide, sizeof(stored));
        __builtin_prefetch((const char *)a.index + AHEAD / 4);
        __builtin_prefetch((const char *)tile + AHEAD / 2);
        four x = load_four(own);
        scatter_rows(&a, wide, false, x, y);
        invert_tile(tile, transposed, x, own);
    }
}

TLI_INLINE void sweep_backward(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    const tli_triangle t = transposed ? s->lower : s->upper;
    scalar *own = y + TLI_PANEL * s->first;
    for (int p = s->panels - 1; p >= 0; p--) {
        tli_panel a = tli_panel_of(&t, p, wide, sizeof(stored));
        __builtin_prefetch((const char *)a.index - AHEAD / 4);
        four x;
        for (int k = 0; k < ROW_REGISTERS; k++)
            x.part[k] = ((const doubles_in_memory *)(own + TLI_PANEL * p))[k];
        store_four(own + TLI_PANEL * p, gather_rows(&a, wide, false, x, y));
    }
}

static void forward_one(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    if (wide)
        sweep_forward(s, true, transposed, y);
    else
        sweep_forward(s, false, transposed, y);
}

static void backward_one(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    if (wide)
        sweep_backward(s, true, transposed, y);
    else
        sweep_backward(s, false, transposed, y);
}

static void scatter_one(const tli_panel *a, const scalar *x, scalar *y) {
    tli_panel panel = *a;
    if (a->wide)
        scatter_rows(&panel, true, true, load_four(x), y);
    else
        scatter_rows(&panel, false, true, load_four(x), y);
}

static void gather_one(const tli_panel *a, scalar *x, const scalar *y) {
    store_four(x, a->wide ? gather_rows(a, true, true, load_four(x), y)
                          : gather_rows(a, false, true, load_four(x), y));
}

#endif
