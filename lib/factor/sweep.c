/* Solves with blocks of vectors, panel by panel, and the choice of kernels. */
#include "base/context.h"
#include "base/tuning.h"
#include "factor/kernels.h"

tli_kernel_set FN(kernel_set)(int kernel) {
#if TLI_HAVE_X86
    if (kernel == TLI_KERNEL_AVX512) return (tli_kernel_set){&FN(kernels_avx512), &SINGLE_FN(kernels_avx512)};
    if (kernel == TLI_KERNEL_AVX2) return (tli_kernel_set){&FN(kernels_avx2), &SINGLE_FN(kernels_avx2)};
#endif
    (void)kernel;
    return (tli_kernel_set){&FN(kernels_plain), &SINGLE_FN(kernels_plain)};
}

void FN(native_solve)(const tli_kernels *k, const tli_packed *F, bool transposed, const bool *reach, void *y,
                      int width) {
    size_t entry = F->single ? sizeof(single) : sizeof(scalar);
    size_t block = TLI_PANEL * entry * width, tile = TLI_PANEL * entry * TLI_PANEL;
    for (int p = 0; p < F->panels; p++) {
        if (!transposed && reach && !reach[p]) continue;
        tli_panel a = tli_panel_of(transposed ? &F->upper : &F->lower, p, F->wide, entry);
        k->scatter(&a, (char *)y + p * block, y, width);
        if (!transposed || !reach || reach[p])
            k->diagonal((const char *)F->tile + p * tile, transposed, (char *)y + p * block, width);
    }
    for (int p = F->panels - 1; p >= 0; p--) {
        if (transposed && reach && !reach[p]) continue;
        tli_panel a = tli_panel_of(transposed ? &F->lower : &F->upper, p, F->wide, entry);
        k->gather(&a, (char *)y + p * block, y, width);
    }
}

/* For blocks of doubles, single precision values are widened a batch of rows at a time. */
enum { BATCH = 64 };

TLI_INLINE tli_panel widen(const tli_panel *a, int first, scalar *restrict buffer) {
    int rows = TLI_MIN(BATCH, a->rows - first);
    const float *restrict from = (const float *)a->value + (size_t)first * TLI_PANEL * PARTS;
    double *to = (double *)buffer;
    for (int i = 0; i < rows * PARTS; i++)
#pragma omp simd
        for (int j = 0; j < TLI_PANEL; j++) to[i * TLI_PANEL + j] = from[i * TLI_PANEL + j];
    return (tli_panel){rows, a->wide,
                       (const char *)a->index + first * (a->wide ? sizeof(int) : sizeof(uint16_t)), buffer};
}

TLI_INLINE void apply_widened(const tli_kernels *k, bool scatters, const tli_panel *a, scalar *x, scalar *y,
                              int width) {
    scalar buffer[BATCH * TLI_PANEL];
    for (int first = 0; first < a->rows; first += BATCH) {
        tli_panel batch = widen(a, first, buffer);
        if (scatters)
            k->scatter(&batch, x, y, width);
        else
            k->gather(&batch, x, y, width);
    }
}

TLI_CLONES static void panel_widened(const tli_kernels *k, bool scatters, const tli_panel *a, scalar *x,
                                     scalar *y, int width) {
    apply_widened(k, scatters, a, x, y, width);
}

void FN(panel_scatter)(tli_kernel_set k, const tli_panel *a, bool is_single, const scalar *x, scalar *y,
                       int width) {
    if (width == 1)
        (is_single ? k.for_single : k.for_double)->scatter_one(a, x, y);
    else if (is_single)
        panel_widened(k.for_double, true, a, (scalar *)x, y, width);
    else
        k.for_double->scatter(a, x, y, width);
}

void FN(panel_gather)(tli_kernel_set k, const tli_panel *a, bool is_single, scalar *x, const scalar *y,
                      int width) {
    if (width == 1)
        (is_single ? k.for_single : k.for_double)->gather_one(a, x, y);
    else if (is_single)
        panel_widened(k.for_double, false, a, x, (scalar *)y, width);
    else
        k.for_double->gather(a, x, y, width);
}

TLI_CLONES static void solve_widened(const tli_kernels *k, const tli_packed *F, bool transposed, scalar *y,
                                     int width) {
    size_t block = (size_t)TLI_PANEL * width;
    for (int p = 0; p < F->panels; p++) {
        tli_panel a = tli_panel_of(transposed ? &F->upper : &F->lower, p, F->wide, sizeof(single));
        apply_widened(k, true, &a, y + p * block, y, width);
        scalar tile[TLI_PANEL * TLI_PANEL];
        a.rows = TLI_PANEL;
        a.value = (const single *)F->tile + (size_t)p * TLI_PANEL * TLI_PANEL;
        k->diagonal(widen(&a, 0, tile).value, transposed, y + p * block, width);
    }
    for (int p = F->panels - 1; p >= 0; p--) {
        tli_panel a = tli_panel_of(transposed ? &F->lower : &F->upper, p, F->wide, sizeof(single));
        apply_widened(k, false, &a, y + p * block, y, width);
    }
}

void FN(packed_solve)(tli_kernel_set k, const tli_packed *F, bool transposed, scalar *y, int width) {
    if (width == 1)
        (F->single ? k.for_single : k.for_double)->solve_one(F, transposed, y);
    else if (F->single)
        solve_widened(k.for_double, F, transposed, y, width);
    else
        FN(native_solve)(k.for_double, F, transposed, NULL, y, width);
}
