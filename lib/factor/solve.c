/* Solves with packed or outside factors. */
#include <string.h>

#include "base/tuning.h"
#include "factor/factors.h"

static void conjugate_all(scalar *x, size_t count) {
    for (size_t k = 0; TLI_COMPLEX && k < count; k++) x[k] = conjugate(x[k]);
}

/* A solver may offer either of the transposed and the adjoint solve: A^T x = b is A^H conj(x) = conj(b). */
static int call_outside(const tli_factors *F, bool transposed, scalar *x, int count) {
    const tl_local_solver *solver = F->outside;
    int status = solver->solve(solver->data, F->handle, transposed ? TL_TRANSPOSE : TL_PLAIN, count, x);
    if (status != TL_ERR_UNSUPPORTED || !transposed) return status;
    conjugate_all(x, (size_t)F->packed.n * count);
    status = solver->solve(solver->data, F->handle, TL_ADJOINT, count, x);
    conjugate_all(x, (size_t)F->packed.n * count);
    return status;
}

static int solve_outside(tli_context *h, const tli_factors *F, bool transposed, scalar *y, int width) {
    if (tli_status(h)) return tli_status(h);
    tli_dense block = {F->packed.n, width, width, y};
    size_t count = (size_t)block.rows * width;
    scalar *columns = width > 1 ? y + count : y;
    if (width > 1) FN(dense_to_columns)(block, columns);
    int status = call_outside(F, transposed, columns, width);
    if (status == TL_ERR_UNSUPPORTED && transposed) return status;
    if (status)
        return tli_fail(h, tli_callback_code(status),
                        "the local solver failed with code %d in a solve on rank %d", status, h->rank);
    for (size_t k = 0; k < count; k++)
        if (!is_finite(columns[k]))
            return tli_fail(h, TL_ERR_VALUE, "the local solver gave NaN or Inf on rank %d", h->rank);
    if (width > 1) FN(dense_from_columns)(columns, block);
    return TL_OK;
}

int FN(factors_solve)(tli_context *h, tli_kernel_set kernels, const tli_factors *F, bool transposed,
                      scalar *y, int width) {
    if (F->outside) return solve_outside(h, F, transposed, y, width);
    FN(packed_solve)(kernels, &F->packed, transposed, y, width);
    return TL_OK;
}

const bool *FN(factors_reach)(tli_arena *work, const tli_factors *F, int count, const int *rows) {
    const tli_packed *P = &F->packed;
    bool *reach = F->outside ? NULL : TLI_ZERO(work, bool, P->panels + 1);
    if (!reach) return NULL;
    for (int k = 0; k < count; k++) reach[P->row_slot[rows[k]] / TLI_PANEL] = true;
    for (const tli_segment *s = P->segment; s < P->segment + P->segments; s++)
        for (int p = 0; p < s->panels; p++) {
            if (!reach[s->first + p]) continue;
            tli_panel a = tli_panel_of(&s->lower, p, P->wide, P->single ? sizeof(single) : sizeof(scalar));
            for (int k = 0; k < a.rows; k++)
                reach[tli_index_at(a.index, a.wide, (size_t)k) / TLI_PANEL] = true;
        }
    return reach;
}

/* Copies rows into the slots of a block, or out of them. `sign` multiplies imaginary parts. */
TLI_INLINE void copy_rows(bool inward, bool is_single, tli_some_rows rows, const int *slot, double sign,
                          void *y, size_t width) {
    int count = rows.values.columns * PARTS;
    for (int k = 0; k < rows.values.rows; k++) {
        double *restrict row = (double *)tli_row(rows.values, k);
        size_t at = slot[rows.index ? rows.index[k] : k] * width * PARTS;
        float *restrict narrow = (float *)y + at;
        double *restrict wide = (double *)y + at;
        for (int c = 0; c < count; c++) {
            double factor = TLI_COMPLEX && c & 1 ? sign : 1;
            if (inward && is_single) narrow[c] = (float)(factor * row[c]);
            if (inward && !is_single) wide[c] = factor * row[c];
            if (!inward) row[c] = factor * (is_single ? narrow[c] : wide[c]);
        }
    }
}

TLI_CLONES static void copy_any_rows(bool inward, bool is_single, tli_some_rows rows, const int *slot,
                                     double sign, void *y, size_t width) {
    if (inward && is_single) copy_rows(true, true, rows, slot, sign, y, width);
    if (inward && !is_single) copy_rows(true, false, rows, slot, sign, y, width);
    if (!inward && is_single) copy_rows(false, true, rows, slot, sign, y, width);
    if (!inward && !is_single) copy_rows(false, false, rows, slot, sign, y, width);
}

int FN(factors_solve_rows)(tli_arena *work, tli_kernel_set kernels, const tli_factors *F, bool adjoint,
                           const bool *reach, tli_some_rows in, tli_some_rows out) {
    enum { WIDEST = 48 }; /* so that the block stays in cache */
    const tli_packed *P = &F->packed;
    const tli_kernels *k = P->single ? kernels.for_single : kernels.for_double;
    for (int first = 0; first < in.values.columns; first += WIDEST) {
        TLI_REWIND_AT_EXIT(work);
        int count = TLI_MIN(WIDEST, in.values.columns - first);
        bool native = !F->outside && count > 1, is_single = native && P->single;
        int width = native ? (count + k->lanes - 1) / k->lanes * k->lanes : count;
        void *y =
            tli_allocate_zero(work, (int64_t)P->slots * width, is_single ? sizeof(single) : sizeof(scalar));
        if (!y) return tli_status(work->h);
        copy_any_rows(true, is_single, (tli_some_rows){in.index, tli_columns(in.values, first, count)},
                      tli_input_slot(F, adjoint), adjoint ? -1 : 1, y, (size_t)width);
        if (native) {
            TLI_FLUSH_SUBNORMALS;
            FN(native_solve)(k, P, adjoint, reach, y, width);
        } else {
            int status = FN(factors_solve)(work->h, kernels, F, adjoint, y, width);
            if (status) return status;
        }
        copy_any_rows(false, is_single, (tli_some_rows){out.index, tli_columns(out.values, first, count)},
                      tli_output_slot(F, adjoint), adjoint ? -1 : 1, y, (size_t)width);
    }
    return TL_OK;
}

/* Clears all but the first `own` rows of a solution, copies those to `middle`, and conjugates them. */
TLI_CLONES static void turn_round(const tli_packed *P, int own, single *y, size_t width, tli_singles middle) {
    for (int i = own; i < P->n; i++) memset(y + P->column_slot[i] * width, 0, width * sizeof *y);
    for (int i = 0; middle.at && i < own; i++) {
        const single *restrict from = y + P->column_slot[i] * width;
        single *restrict to = middle.at + (size_t)i * middle.ld;
#pragma omp simd
        for (int c = 0; c < middle.columns; c++) to[c] = from[c];
    }
    float *part = (float *)y;
    for (size_t k = 0; TLI_COMPLEX && k < P->slots * width; k++) part[2 * k + 1] = -part[2 * k + 1];
}

int FN(factors_solve_twice)(tli_arena *work, tli_kernel_set kernels, const tli_factors *F, const bool *reach,
                            int own, tli_some_rows rows, tli_singles middle) {
    enum { WIDEST = 24 / PARTS }; /* so that the block stays in cache */
    const tli_packed *P = &F->packed;
    const tli_kernels *k = kernels.for_single;
    int step = (WIDEST + k->lanes - 1) / k->lanes * k->lanes;
    for (int first = 0; first < rows.values.columns; first += step) {
        TLI_REWIND_AT_EXIT(work);
        TLI_FLUSH_SUBNORMALS;
        int count = TLI_MIN(step, rows.values.columns - first);
        int width = (count + k->lanes - 1) / k->lanes * k->lanes;
        single *y = TLI_ZERO(work, single, (int64_t)P->slots * width);
        if (!y) return tli_status(work->h);
        tli_some_rows part = {rows.index, tli_columns(rows.values, first, count)};
        copy_any_rows(true, true, part, P->row_slot, 1, y, (size_t)width);
        FN(native_solve)(k, P, false, reach, y, width);
        turn_round(P, own, y, (size_t)width,
                   (tli_singles){own, count, middle.ld, middle.at ? middle.at + first : NULL});
        FN(native_solve)(k, P, true, reach, y, width);
        copy_any_rows(false, true, part, P->row_slot, -1, y, (size_t)width);
    }
    return TL_OK;
}
