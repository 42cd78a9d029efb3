#include "factor/packer.h"

#include <string.h>

#include "dense/registers.h"
#include "factor/pair.h"

enum { W = TLI_PANEL };

/* Rows of L and U hold pure numbers. In single precision, those far below its rounding are left out. */
#define NEGLIGIBLE (TLI_SINGLE ? 0x1p-28f : 0)
/* A long panel keeps its negligible rows if fewer than one in this many are: shared indices save more. */
enum { FEW_DROPPED = 16, LONG_PANEL = 128 };
/* A product with the inverse of a block of D leaves a residual of its condition number times the rounding.
 * In double precision, a panel ends early rather than pass this. */
#define WORST_TILE 200

int PN(packer_open)(tli_packer *p, tli_segment_list *list, tli_arena *work, int64_t rows, int longest) {
    *p = (tli_packer){.list = list,
                      .panel_room = TLI_MIN(list->n + 1, TLI_SEGMENT_PANELS),
                      .row_room = (int)TLI_MAX(TLI_MIN(rows, TLI_SEGMENT_ROWS), longest) + 2};
    p->tile = TLI_NEW(work, stored, p->panel_room * W * W);
    for (int side = 0; side < (list->one_triangle ? 1 : 2); side++) {
        tli_open_triangle *t = &p->triangle[side];
        p->pivot_label[side] = TLI_NEW(work, int, p->panel_room *W);
        t->label = TLI_NEW(work, int, p->row_room + p->panel_room);
        t->value = TLI_NEW(work, stored, (int64_t)p->row_room * W);
        t->start = TLI_NEW(work, tli_panel_start, p->panel_room + 1);
        if (t->start) t->start[0].row = 0;
    }
    return tli_status(work->h);
}

/* The pivots' own block is l u, with a unit diagonal in l. */
typedef struct {
    stored l[W][W], ut[W][W]; /* l^-1 and u^-T */
    stored tile[W][W];        /* -(l u)^-T */
    stored_real condition;    /* the sum of |(l u)_ij| |(l u)^-1_ji|, which no diagonal scaling changes */
} inverses;

/* For L D L^H, u = D l^H and so u^-T = D^-T conj(l^-1). */
TLI_INLINE void invert_symmetric(int pivots, const bool *paired, bool hermitian, stored l[W][W],
                                 stored u[W][W], inverses *v) {
    stored d[W][W];
    memcpy(d, u, sizeof d);
    for (int k = 0; k < pivots; k++) {
        if (k + 1 == pivots || !paired[k]) {
            stored inverse = 1 / d[k][k];
            for (int j = 0; j < W; j++) {
                v->ut[k][j] = inverse * tli_mirror(hermitian, v->l[k][j]);
                u[k][j] = d[k][k] * tli_mirror(hermitian, l[j][k]);
            }
            continue;
        }
        tli_pair pair = tli_pair_of(hermitian, d[k][k], d[k + 1][k], d[k + 1][k + 1]),
                 e = tli_pair_inverse(pair);
        for (int i = 0; i < 2; i++)
            for (int j = 0; j < W; j++) {
                v->ut[k + i][j] = e.at[0][i] * tli_mirror(hermitian, v->l[k][j]) +
                                  e.at[1][i] * tli_mirror(hermitian, v->l[k + 1][j]);
                u[k + i][j] = pair.at[i][0] * tli_mirror(hermitian, l[j][k]) +
                              pair.at[i][1] * tli_mirror(hermitian, l[j][k + 1]);
            }
        k++;
    }
}

TLI_INLINE void invert(int pivots, const tli_factored_block *b, int first, bool hermitian, inverses *v) {
    stored l[W][W] = {{0}}, u[W][W] = {{0}};
    *v = (inverses){0};
    for (int j = 0; j < pivots; j++) {
        const stored *x = b->column[first + j] + first;
        l[j][j] = v->l[j][j] = 1;
        u[j][j] = x[j];
        for (int i = 0; i < j && !b->paired; i++) u[i][j] = x[i];
        for (int i = j + 1; i < pivots; i++) l[i][j] = x[i];
        if (j + 1 < pivots && b->paired && b->paired[first + j]) u[j + 1][j] = x[j + 1], l[j + 1][j] = 0;
    }
    for (int i = 0; i < pivots; i++)
        for (int j = 0; j < i; j++)
            for (int k = j; k < i; k++) v->l[i][j] -= l[i][k] * v->l[k][j];
    if (b->paired) invert_symmetric(pivots, b->paired + first, hermitian, l, u, v);
    for (int i = 0; i < pivots && !b->paired; i++) {
        v->ut[i][i] = 1 / u[i][i];
        for (int j = 0; j < i; j++) {
            for (int k = j; k < i; k++) v->ut[i][j] -= u[k][i] * v->ut[k][j];
            v->ut[i][j] *= v->ut[i][i];
        }
    }
    for (int i = 0; i < pivots; i++)
        for (int j = 0; j < pivots; j++) {
            stored product = 0;
            for (int k = 0; k < pivots; k++) {
                v->tile[i][j] -= v->l[k][i] * v->ut[k][j];
                product += l[i][k] * u[k][j];
            }
            if (!TLI_SINGLE) v->condition += tli_size(product) * tli_size(v->tile[i][j]);
        }
}

/* Writes the rows x M of a triangle that are above `negligible`, and their labels. Returns their number. */
TLI_INLINE int write_rows(int pivots, bool upper, const tli_factored_block *b, int first, stored M[W][W],
                          stored_real negligible, stored *restrict value, int *restrict kept) {
    const int *label = upper ? b->column_label : b->row_label;
    const stored *own[W];
    for (int k = 0; k < pivots; k++) own[k] = b->column[first + k];
    int count = 0;
    for (int i = first + pivots, end = upper ? b->columns : b->rows; i < end; i++) {
        stored row[W] = {0};
        for (int k = 0; k < pivots; k++) {
            stored x = upper ? b->column[i][first + k] : own[k][i];
#pragma omp simd
            for (int j = 0; j < W; j++) row[j] += x * M[k][j];
        }
        stored_real size = 0;
        for (int j = 0; j < W; j++) size += tli_size(row[j]);
        memcpy(value + (size_t)count * W, row, sizeof row);
        kept[count] = label[i];
        count += !(size <= negligible);
    }
    return count;
}

/* Each list of labels ends with n, the label of the zero row that pads an odd count. */
TLI_INLINE void append_rows(int pivots, bool upper, tli_packer *p, const tli_factored_block *b, int first,
                            stored M[W][W]) {
    tli_open_triangle *t = &p->triangle[upper];
    tli_panel_start *start = &t->start[p->panels];
    stored *value = t->value + (size_t)start->row * W;
    int rows = (upper ? b->columns : b->rows) - first - pivots, count;
    for (stored_real negligible = NEGLIGIBLE;; negligible = -1) {
        count = write_rows(pivots, upper, b, first, M, negligible, value, t->label + t->labels);
        if (count == rows || rows < LONG_PANEL || rows - count >= rows / FEW_DROPPED) break;
    }
    if (!t->complete || count < rows) {
        t->labels += count + 1;
        t->label[t->labels - 1] = p->list->n;
    }
    t->complete = count == rows;
    memset(value + (size_t)count * W, 0, W * sizeof *value);
    start->index = t->labels - 1 - count;
    start[1] = (tli_panel_start){start->row + count + (count & 1), 0};
}

/* L gets L21 l^-1, and U gets u^-1 U12. Returns false, and adds nothing, if the panel must be narrower. */
TLI_INLINE bool add_panel(int pivots, tli_packer *p, const tli_factored_block *b, int first) {
    inverses v;
    invert(pivots, b, first, p->list->hermitian, &v);
    int least = b->paired && b->paired[first] ? 2 : 1, sides = p->list->one_triangle ? 1 : 2;
    if (pivots > least && v.condition > WORST_TILE) return false;
    memcpy(p->tile + (size_t)p->panels * W * W, v.tile, sizeof v.tile);
    append_rows(pivots, false, p, b, first, v.l);
    if (sides == 2) append_rows(pivots, true, p, b, first, v.ut);
    for (int side = 0; side < sides; side++)
        for (int j = 0; j < W; j++)
            p->pivot_label[side][W * p->panels + j] =
                j < pivots ? (side ? b->column_label : b->row_label)[first + j] : p->list->n;
    p->panels++;
    return true;
}

/* Returns the number of pivots in the panel, which is at most `pivots`. */
TLI_CLONES static int add_widest_panel(tli_packer *p, const tli_factored_block *b, int first, int pivots) {
    for (;; pivots--) {
        if (b->paired && b->paired[first + pivots - 1]) continue;
        if (pivots == 4 && add_panel(4, p, b, first)) return 4;
        if (pivots == 3 && add_panel(3, p, b, first)) return 3;
        if (pivots == 2 && add_panel(2, p, b, first)) return 2;
        if (pivots == 1 && add_panel(1, p, b, first)) return 1;
    }
}

/* An adjoint solve, and CG, count on a symmetry that rounding has spoilt. */
static void symmetrize(bool hermitian, stored *tile) {
    for (int i = 0; i < W; i++)
        for (int j = 0; j <= i; j++) {
            stored mean = (tile[i * W + j] + tli_mirror(hermitian, tile[j * W + i])) / 2;
            tile[j * W + i] = tli_mirror(hermitian, mean);
            tile[i * W + j] = mean;
        }
}

static bool has_room(const tli_packer *p, const tli_factored_block *b, int first) {
    return p->panels < p->panel_room &&
           p->triangle[0].start[p->panels].row + b->rows - first <= p->row_room &&
           (p->list->one_triangle || p->triangle[1].start[p->panels].row + b->columns - first <= p->row_room);
}

int PN(packer_add)(tli_packer *p, const tli_factored_block *b, int first, int end) {
    tli_context *h = p->list->keep->h;
    p->triangle[0].complete = p->triangle[1].complete = false;
    while (first < end) {
        if (!has_room(p, b, first) && PN(packer_flush)(p)) return tli_status(h);
        if (!has_room(p, b, first))
            return tli_fail(h, TL_ERR_MEMORY, "a dense front of %d rows on rank %d is too large", b->rows,
                            h->rank);
        if (!p->panels) p->rank = (int64_t)b->number << 32 | first;
        first += add_widest_panel(p, b, first, TLI_MIN(W, end - first));
        if (b->paired) symmetrize(p->list->hermitian, p->tile + (size_t)(p->panels - 1) * W * W);
    }
    return TL_OK;
}
