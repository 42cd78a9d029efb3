/* Solves with blocks of vectors, panel by panel, and the choice of kernels. */
#include "base/context.h"
#include "base/tuning.h"
#include "factor/kernels.h"

tli_kernel_set FN(kernel_set)(int kernel) {
#if TLI_HAVE_X86
    if (kernel == TLI_KERNEL_AVX512)
        return (tli_kernel_set){&FN(kernels_avx512), &SINGLE_FN(kernels_avx512), true};
    if (kernel == TLI_KERNEL_AVX2)
        return (tli_kernel_set){&FN(kernels_avx2), &SINGLE_FN(kernels_avx2), false};
#elif defined(__aarch64__)
    if (kernel == TLI_KERNEL_NEON)
        return (tli_kernel_set){&FN(kernels_neon), &SINGLE_FN(kernels_neon), false};
#endif
    (void)kernel;
    return (tli_kernel_set){&FN(kernels_plain), &SINGLE_FN(kernels_plain), false};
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

/* One solve. Its block holds `scalar`, or the stored type if it is `native`. */
typedef struct {
    const tli_kernels *k;
    const tli_packed *F;
    bool transposed, native;
    const bool *reach;
    void *y;
    int width;
} sweep;

TLI_CLONES static void forward_block(const sweep *w, const tli_segment *s, bool transposed) {
    const tli_kernels *k = w->k;
    bool widens = w->F->single && !w->native;
    size_t entry = w->F->single ? sizeof(single) : sizeof(scalar);
    size_t block = TLI_PANEL * (widens ? sizeof(scalar) : entry) * w->width;
    for (int p = 0; p < s->panels; p++) {
        bool reached = !w->reach || w->reach[s->first + p];
        if (!reached && !w->transposed) continue;
        tli_panel a = tli_panel_of(transposed ? &s->upper : &s->lower, p, w->F->wide, entry);
        void *own = (char *)w->y + (s->first + p) * block;
        const void *tile = (const char *)s->tile + (size_t)p * TLI_PANEL * TLI_PANEL * entry;
        scalar widened[TLI_PANEL * TLI_PANEL];
        if (widens) {
            apply_widened(k, true, &a, own, w->y, w->width);
            tile = widen(&(tli_panel){TLI_PANEL, a.wide, a.index, tile}, 0, widened).value;
        } else {
            k->scatter(&a, own, w->y, w->width);
        }
        if (reached) k->diagonal(tile, transposed, own, w->width);
    }
}

TLI_CLONES static void backward_block(const sweep *w, const tli_segment *s, bool transposed) {
    bool widens = w->F->single && !w->native;
    size_t entry = w->F->single ? sizeof(single) : sizeof(scalar);
    size_t block = TLI_PANEL * (widens ? sizeof(scalar) : entry) * w->width;
    for (int p = s->panels - 1; p >= 0; p--) {
        if (w->transposed && w->reach && !w->reach[s->first + p]) continue;
        tli_panel a = tli_panel_of(transposed ? &s->lower : &s->upper, p, w->F->wide, entry);
        void *own = (char *)w->y + (s->first + p) * block;
        if (widens)
            apply_widened(w->k, false, &a, own, w->y, w->width);
        else
            w->k->gather(&a, own, w->y, w->width);
    }
}

TLI_CLONES static void conjugate_block(const sweep *w) {
    size_t count = (size_t)w->F->slots * w->width;
    float *narrow = w->y;
    double *wide = w->y;
    if (w->native && w->F->single)
        for (size_t k = 0; k < count; k++) narrow[2 * k + 1] = -narrow[2 * k + 1];
    else
        for (size_t k = 0; k < count; k++) wide[2 * k + 1] = -wide[2 * k + 1];
}

/* For a Hermitian matrix, L^-H y = conj(L^-T conj(y)) and A^-T y = conj(A^-1 conj(y)). */
static void solve(const sweep *w) {
    const tli_packed *F = w->F;
    bool hermitian = TLI_COMPLEX && F->hermitian, transposed = w->transposed && !hermitian;
    bool one = w->width == 1 && !w->native;
    if (hermitian && w->transposed) conjugate_block(w);
    for (int s = 0; s < F->segments; s++)
        if (one)
            w->k->forward_one(&F->segment[s], F->wide, transposed, w->y);
        else
            forward_block(w, &F->segment[s], transposed);
    if (hermitian) conjugate_block(w);
    for (int s = F->segments - 1; s >= 0; s--)
        if (one)
            w->k->backward_one(&F->segment[s], F->wide, transposed, w->y);
        else
            backward_block(w, &F->segment[s], transposed);
    if (hermitian && !w->transposed) conjugate_block(w);
}

void FN(native_solve)(const tli_kernels *k, const tli_packed *F, bool transposed, const bool *reach, void *y,
                      int width) {
    solve(&(sweep){k, F, transposed, true, reach, y, width});
}

void FN(packed_solve)(tli_kernel_set k, const tli_packed *F, bool transposed, scalar *y, int width) {
    solve(&(sweep){F->single && width == 1 ? k.for_single : k.for_double, F, transposed, false, NULL, y,
                   width});
}
