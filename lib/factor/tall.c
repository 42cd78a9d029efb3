#include "factor/tall.h"

#include "base/tuning.h"

TLI_INLINE void pack_panel(tli_dense from, int count, bool conjugated, bool is_single, void *to) {
    for (int i = 0; i < from.rows; i++)
        for (int j = 0; j < TLI_PANEL; j++) {
            scalar x = j >= count ? 0 : conjugated ? conjugate(tli_row(from, i)[j]) : tli_row(from, i)[j];
            if (is_single)
                ((single *)to)[(size_t)i * TLI_PANEL + j] = (single)x;
            else
                ((scalar *)to)[(size_t)i * TLI_PANEL + j] = x;
        }
}

static tli_panel panel_of(const tli_tall *A, const int *index, int p, int first, int rows) {
    size_t bytes = tli_tall_offset(A, first, p * TLI_PANEL) * (A->single ? sizeof(single) : sizeof(scalar));
    return (tli_panel){rows, true, index ? index + first : NULL, (const char *)A->value + bytes};
}

TLI_CLONES static void pack_panels(tli_dense from, bool conjugated, const tli_tall *A) {
    TLI_FLUSH_SUBNORMALS;
    for (int p = 0; p < tli_tall_panels(A); p++) {
        int count = TLI_MIN(TLI_PANEL, A->columns - p * TLI_PANEL);
        tli_dense part = tli_columns(from, p * TLI_PANEL, count);
        void *to = (void *)panel_of(A, NULL, p, 0, A->rows).value;
        if (count == TLI_PANEL && A->single)
            pack_panel(part, TLI_PANEL, conjugated, true, to);
        else
            pack_panel(part, count, conjugated, A->single, to);
    }
}

int FN(tall_pack)(tli_arena *keep, tli_dense from, bool conjugated, bool is_single, tli_tall *A) {
    *A = (tli_tall){from.rows, from.columns, is_single, NULL};
    A->value = tli_allocate_lasting(keep, (size_t)tli_tall_bytes(A));
    if (!A->value) return tli_status(keep->h);
    pack_panels(from, conjugated, A);
    return TL_OK;
}

void FN(tall_row)(const tli_tall *A, int i, scalar *row) {
    for (int j = 0; j < A->columns; j++) row[j] = tli_tall_entry(A, i, j);
}

void FN(tall_unpack)(const tli_tall *A, bool conjugated, tli_dense to) {
    for (int i = 0; i < A->rows; i++) {
        FN(tall_row)(A, i, tli_row(to, i));
        for (int j = 0; TLI_COMPLEX && conjugated && j < A->columns; j++)
            tli_row(to, i)[j] = conjugate(tli_row(to, i)[j]);
    }
}

/* A wide block is taken in slices that stay in the first-level cache for all panels. */
static void multiply(tli_kernel_set k, bool scatters, const tli_tall *A, const int *index, scalar *x,
                     scalar *y, int width) {
    int slice = width > 1 ? 128 : A->rows;
    for (int first = 0; first < A->rows; first += slice)
        for (int p = 0; p < tli_tall_panels(A); p++) {
            tli_panel a = panel_of(A, index, p, first, TLI_MIN(slice, A->rows - first));
            if (scatters)
                FN(panel_scatter)(k, &a, A->single, x + (size_t)p * TLI_PANEL * width, y, width);
            else
                FN(panel_gather)(k, &a, A->single, x + (size_t)p * TLI_PANEL * width, y, width);
        }
}

void FN(tall_scatter)(tli_kernel_set k, const tli_tall *A, const int *index, const scalar *x, scalar *y,
                      int width) {
    multiply(k, true, A, index, (scalar *)x, y, width);
}

void FN(tall_gather)(tli_kernel_set k, const tli_tall *A, const int *index, scalar *x, const scalar *y,
                     int width) {
    multiply(k, false, A, index, x, (scalar *)y, width);
}
