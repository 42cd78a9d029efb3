/* The kernels in plain C: for any processor, and the twins that the tuned ones are tested against. */
#include <string.h>

#include "factor/kernels.h"

static void scatter_one(const tli_panel *a, const scalar *x, scalar *y) {
    const stored *row = a->value;
    for (int i = 0; i < a->rows; i++, row += TLI_PANEL)
        y[tli_index_at(a->index, a->wide, (size_t)i)] -=
            row[0] * x[0] + row[1] * x[1] + row[2] * x[2] + row[3] * x[3];
}

static void gather_one(const tli_panel *a, scalar *x, const scalar *y) {
    const stored *row = a->value;
    scalar sum[TLI_PANEL] = {0};
    for (int i = 0; i < a->rows; i++, row += TLI_PANEL)
        for (int j = 0; j < TLI_PANEL; j++) sum[j] += row[j] * y[tli_index_at(a->index, a->wide, (size_t)i)];
    for (int j = 0; j < TLI_PANEL; j++) x[j] -= sum[j];
}

static stored inverse_entry(const stored *tile, bool transposed, int i, int j) {
    return -tile[transposed ? TLI_PANEL * i + j : TLI_PANEL * j + i];
}

static void forward_one(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    for (int p = 0; p < s->panels; p++) {
        tli_panel a = tli_panel_of(transposed ? &s->upper : &s->lower, p, wide, sizeof(stored));
        const stored *tile = (const stored *)s->tile + (size_t)p * TLI_PANEL * TLI_PANEL;
        scalar x[TLI_PANEL], *own = y + TLI_PANEL * (s->first + p);
        memcpy(x, own, sizeof x);
        scatter_one(&a, x, y);
        for (int i = 0; i < TLI_PANEL; i++) {
            own[i] = 0;
            for (int j = 0; j < TLI_PANEL; j++) own[i] += inverse_entry(tile, transposed, i, j) * x[j];
        }
    }
}

static void backward_one(const tli_segment *s, bool wide, bool transposed, scalar *y) {
    for (int p = s->panels - 1; p >= 0; p--) {
        tli_panel a = tli_panel_of(transposed ? &s->lower : &s->upper, p, wide, sizeof(stored));
        gather_one(&a, y + TLI_PANEL * (s->first + p), y);
    }
}

static void subtract_row(stored a, const stored *restrict from, stored *restrict to, int width) {
    for (int c = 0; c < width; c++) to[c] -= a * from[c];
}

static void scatter(const tli_panel *a, const void *x, void *y, int width) {
    const stored *row = a->value;
    for (int i = 0; i < a->rows; i++, row += TLI_PANEL) {
        stored *to = (stored *)y + tli_index_at(a->index, a->wide, (size_t)i) * width;
        for (int j = 0; j < TLI_PANEL; j++) subtract_row(row[j], (const stored *)x + j * width, to, width);
    }
}

static void gather(const tli_panel *a, void *x, const void *y, int width) {
    const stored *row = a->value;
    for (int i = 0; i < a->rows; i++, row += TLI_PANEL) {
        const stored *from = (const stored *)y + tli_index_at(a->index, a->wide, (size_t)i) * width;
        for (int j = 0; j < TLI_PANEL; j++) subtract_row(row[j], from, (stored *)x + j * width, width);
    }
}

static void diagonal(const void *tile, bool transposed, void *block, int width) {
    stored *x = block;
    for (int c = 0; c < width; c++) {
        stored sum[TLI_PANEL] = {0};
        for (int i = 0; i < TLI_PANEL; i++)
            for (int j = 0; j < TLI_PANEL; j++)
                sum[i] += inverse_entry(tile, transposed, i, j) * x[j * width + c];
        for (int i = 0; i < TLI_PANEL; i++) x[i * width + c] = sum[i];
    }
}

const tli_kernels PN(kernels_plain) = {1,          forward_one, backward_one, scatter_one,
                                       gather_one, scatter,     gather,       diagonal};
