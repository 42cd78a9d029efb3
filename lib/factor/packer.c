#include "factor/packer.h"

#include <limits.h>
#include <string.h>

#include "base/tuning.h"

enum { W = TLI_PANEL };

/* Rows of L and U hold pure numbers. In single precision, those far below its rounding are left out. */
#define NEGLIGIBLE (TLI_SINGLE ? 0x1p-28f : 0)

static int reserve(tli_arena *work, tli_open_triangle *t, int64_t used, int64_t wanted) {
    if (wanted <= t->capacity) return TL_OK;
    if (wanted > INT_MAX)
        return tli_fail(work->h, TL_ERR_MEMORY,
                        "a factor on rank %d passes 2^33 entries; use more subdomains or levels",
                        work->h->rank);
    t->capacity = TLI_MIN(TLI_MAX(wanted, t->capacity + t->capacity / 2), INT_MAX);
    int *label = tli_duplicate(work, t->label, used, t->capacity, sizeof *label);
    stored *value = tli_duplicate(work, t->value, used, t->capacity, W * sizeof *value);
    if (!label || !value) return tli_status(work->h);
    tli_drop(work, t->label);
    tli_drop(work, t->value);
    t->label = label;
    t->value = value;
    return TL_OK;
}

int PN(packer_open)(tli_packer *p, tli_arena *work, int n, int64_t rows) {
    *p = (tli_packer){.work = work, .n = n};
    p->lower.start = TLI_NEW(work, int, n + 1);
    p->upper.start = TLI_NEW(work, int, n + 1);
    p->tile = TLI_NEW(work, stored, (int64_t)n * W * W);
    p->row_slot = TLI_NEW(work, int, n + 1);
    p->column_slot = TLI_NEW(work, int, n + 1);
    if (!p->lower.start || !p->upper.start || !p->tile || !p->row_slot || !p->column_slot)
        return tli_status(work->h);
    p->lower.start[0] = p->upper.start[0] = 0;
    rows = TLI_MIN(rows + 2, INT_MAX);
    int status = reserve(work, &p->lower, 0, rows);
    return status ? status : reserve(work, &p->upper, 0, rows);
}

TLI_INLINE stored_real size_of(stored x) {
    const stored_real *part = (const stored_real *)&x;
    stored_real size = 0;
    for (int k = 0; k < PARTS; k++) size += TLI_SINGLE ? fabsf((float)part[k]) : (stored_real)fabs(part[k]);
    return size;
}

/* Appends the rows x M that are not negligible. Entry j of row i of x is at x[i * row_step + j * step], and
 * M is lower triangular. Label n is the padding's. */
TLI_INLINE void append_rows(int pivots, tli_open_triangle *t, int panel, int n, int rows, const int *label,
                            const stored *x, size_t row_step, size_t step, stored M[W][W]) {
    int64_t at = t->start[panel];
    stored *restrict value = t->value;
    int *restrict kept = t->label;
    for (int i = 0; i < rows; i++, x += row_step) {
        stored row[W] = {0};
        stored_real size = 0;
        for (int k = 0; k < pivots; k++) {
#pragma omp simd
            for (int j = 0; j < W; j++) row[j] += x[k * step] * M[k][j];
        }
        for (int j = 0; j < W; j++) size += size_of(row[j]);
        memcpy(value + at * W, row, sizeof row);
        kept[at] = label[i];
        at += !(size <= NEGLIGIBLE);
    }
    memset(value + at * W, 0, W * sizeof *value);
    kept[at] = n;
    t->start[panel + 1] = (int)(at + (at & 1));
}

/* With the pivots' own factors l and u: L gets L21 l^-1, U gets u^-1 U12, and D^-1 is u^-1 l^-1. */
TLI_INLINE void add_block(int pivots, tli_packer *p, const tli_pivot_block *b) {
    stored l[W][W] = {{0}}, ut[W][W] = {{0}}; /* l^-1 and u^-T */
    for (int i = 0; i < pivots; i++) {
        l[i][i] = 1;
        ut[i][i] = 1 / b->L[i + i * b->l_step];
        for (int j = 0; j < i; j++) {
            for (int k = j; k < i; k++) {
                l[i][j] -= b->L[i + k * b->l_step] * l[k][j];
                ut[i][j] -= b->L[k + i * b->l_step] * ut[k][j];
            }
            ut[i][j] *= ut[i][i];
        }
    }
    stored *tile = p->tile + (size_t)p->panels * W * W;
    for (int i = 0; i < W; i++)
        for (int j = 0; j < W; j++) {
            stored sum = 0;
            for (int k = 0; k < pivots; k++) sum -= l[k][i] * ut[k][j];
            tile[i * W + j] = sum;
        }
    append_rows(pivots, &p->lower, p->panels, p->n, b->rows, b->row_label + pivots, b->L + pivots, 1,
                b->l_step, l);
    append_rows(pivots, &p->upper, p->panels, p->n, b->columns, b->column_label + pivots, b->U, b->u_step, 1,
                ut);
}

TLI_CLONES static void add_any_block(tli_packer *p, const tli_pivot_block *b) {
    switch (b->pivots) {
    case 1: add_block(1, p, b); break;
    case 2: add_block(2, p, b); break;
    case 3: add_block(3, p, b); break;
    default: add_block(4, p, b);
    }
}

int PN(packer_add)(tli_packer *p, const tli_pivot_block *b) {
    int64_t lower = p->lower.start[p->panels], upper = p->upper.start[p->panels];
    if (reserve(p->work, &p->lower, lower, lower + b->rows + 1) ||
        reserve(p->work, &p->upper, upper, upper + b->columns + 1))
        return tli_status(p->work->h);
    add_any_block(p, b);
    for (int j = 0; j < b->pivots; j++)
        p->row_slot[b->row_label[j]] = p->column_slot[b->column_label[j]] = W * p->panels + j;
    p->panels++;
    return TL_OK;
}

/* Lays arrays out one after another. Without a base it only counts. */
typedef struct {
    char *base;
    size_t used;
} layout;

static void *place(layout *l, const void *from, size_t bytes) {
    char *to = l->base ? l->base + l->used : NULL;
    if (to && from) memcpy(to, from, bytes);
    l->used += (bytes + 63) / 64 * 64;
    return to;
}

static tli_triangle place_triangle(layout *l, const tli_open_triangle *t, const int *slot,
                                   const tli_packed *F) {
    size_t rows = (size_t)t->start[F->panels];
    const int *start = place(l, t->start, (F->panels + 1) * sizeof *start);
    void *index = place(l, NULL, rows * (F->wide ? sizeof(int) : sizeof(uint16_t)));
    for (size_t k = 0; index && F->wide && k < rows; k++) ((int *)index)[k] = slot[t->label[k]];
    for (size_t k = 0; index && !F->wide && k < rows; k++)
        ((uint16_t *)index)[k] = (uint16_t)slot[t->label[k]];
    return (tli_triangle){start, index, place(l, t->value, rows * W * sizeof(stored))};
}

void *PN(packer_close)(tli_packer *p, tli_arena *keep, bool symmetric, tli_packed *F) {
    *F = (tli_packed){.n = p->n, .panels = p->panels, .slots = W * p->panels + 1, .single = TLI_SINGLE};
    F->wide = F->slots > UINT16_MAX;
    F->entries = W * ((int64_t)p->lower.start[p->panels] + p->upper.start[p->panels] + W * p->panels);
    p->row_slot[p->n] = p->column_slot[p->n] = F->slots - 1;
    size_t slot_bytes = p->n * sizeof *p->row_slot;
    bool diagonal_pivots = !memcmp(p->row_slot, p->column_slot, slot_bytes);
    layout l = {0};
    for (int pass = 0; pass < 2; pass++) {
        if (pass) l = (layout){tli_allocate_lasting(keep, l.used), 0};
        F->row_slot = place(&l, p->row_slot, slot_bytes);
        F->column_slot = diagonal_pivots ? F->row_slot : place(&l, p->column_slot, slot_bytes);
        F->tile = place(&l, p->tile, (size_t)p->panels * W * W * sizeof(stored));
        F->lower = place_triangle(&l, &p->lower, p->row_slot, F);
        F->upper = symmetric && diagonal_pivots ? F->lower : place_triangle(&l, &p->upper, p->column_slot, F);
    }
    F->bytes = (int64_t)l.used;
    return l.base;
}
