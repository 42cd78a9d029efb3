/* The tuned kernels, compiled once for each instruction set: TLI_ISA names it and TLI_VECTOR_BYTES is the
 * width of its registers. Those for a block run SIMD across the block's vectors. */
#include "factor/simd_one.h"

typedef stored_real vector __attribute__((vector_size(TLI_VECTOR_BYTES), aligned(4), may_alias));

enum {
    LANES = TLI_VECTOR_BYTES / sizeof(stored_real),
    MOST = TLI_COMPLEX ? 2 : 3 /* registers across the block at once: sixteen in all then suffice */
};

/* i v, for complex numbers stored as pairs. */
TLI_INLINE vector times_i(vector v) {
    vector swapped = v, sign = v;
#pragma GCC unroll 16
    for (int l = 0; l < LANES; l++) {
        swapped[l] = v[l ^ 1];
        sign[l] = l & 1 ? 1 : -1;
    }
    return swapped * sign;
}

/* sum - (a[0] x[0] + ... + a[3] x[3]), where the a[j] are `step` numbers apart. */
TLI_INLINE vector subtract_four(vector sum, const stored_real *a, int step, const vector *x) {
    for (int j = 0; j < TLI_PANEL; j++) sum -= a[j * step * PARTS] * x[j];
    if (!TLI_COMPLEX) return sum;
    vector imaginary = a[1] * x[0];
    for (int j = 1; j < TLI_PANEL; j++) imaginary += a[j * step * PARTS + 1] * x[j];
    return sum - times_i(imaginary);
}

/* `count` registers of each row, of the `stride` that it has. */
TLI_INLINE void scatter_strip(tli_panel panel, bool wide, int count, const vector *x, vector *y,
                              size_t stride) {
    vector held[MOST][TLI_PANEL];
    for (int v = 0; v < count; v++)
        for (int j = 0; j < TLI_PANEL; j++) held[v][j] = x[j * stride + v];
    const stored_real *a = panel.value;
    for (size_t i = 0; i < (size_t)panel.rows; i++, a += ROW) {
        vector *to = y + tli_index_at(panel.index, wide, i) * stride, sum[MOST];
        for (int v = 0; v < count; v++) sum[v] = subtract_four(to[v], a, 1, held[v]);
        for (int v = 0; v < count; v++) to[v] = sum[v];
    }
}

TLI_INLINE void gather_strip(tli_panel panel, bool wide, int count, vector *x, const vector *y,
                             size_t stride) {
    vector sum[MOST][TLI_PANEL];
    for (int v = 0; v < count; v++)
        for (int j = 0; j < TLI_PANEL; j++) sum[v][j] = x[j * stride + v];
    const stored_real *a = (const stored_real *)panel.value + (size_t)panel.rows * ROW;
    for (size_t i = (size_t)panel.rows; i--;) {
        const vector *from = y + tli_index_at(panel.index, wide, i) * stride;
        a -= ROW;
        for (int v = 0; v < count; v++)
            for (int j = 0; j < TLI_PANEL; j++) {
                sum[v][j] -= a[j * PARTS] * from[v];
                if (TLI_COMPLEX) sum[v][j] -= a[j * PARTS + 1] * times_i(from[v]);
            }
    }
    for (int v = 0; v < count; v++)
        for (int j = 0; j < TLI_PANEL; j++) x[j * stride + v] = sum[v][j];
}

TLI_INLINE void strip(bool scatters, tli_panel a, int count, vector *x, vector *y, size_t stride) {
    if (scatters && a.wide) scatter_strip(a, true, count, x, y, stride);
    if (scatters && !a.wide) scatter_strip(a, false, count, x, y, stride);
    if (!scatters && a.wide) gather_strip(a, true, count, x, y, stride);
    if (!scatters && !a.wide) gather_strip(a, false, count, x, y, stride);
}

TLI_INLINE void strips(bool scatters, tli_panel a, vector *x, vector *y, int width) {
    size_t stride = (size_t)width * PARTS / LANES;
    for (size_t v = 0, count; v < stride; v += count) {
        size_t left = stride - v;
        count = left == 4 ? 2 : left < MOST ? left : MOST;
        if (count == 1)
            strip(scatters, a, 1, x + v, y + v, stride);
        else if (count == 2)
            strip(scatters, a, 2, x + v, y + v, stride);
        else
            strip(scatters, a, MOST, x + v, y + v, stride);
    }
}

static void scatter(const tli_panel *a, const void *x, void *y, int width) {
    strips(true, *a, (vector *)x, y, width);
}

static void gather(const tli_panel *a, void *x, const void *y, int width) {
    strips(false, *a, x, (vector *)y, width);
}

static void diagonal(const void *tile, bool transposed, void *block, int width) {
    size_t stride = (size_t)width * PARTS / LANES;
    const stored_real *a = tile;
    for (vector *x = block, *end = x + stride; x < end; x++) {
        vector held[TLI_PANEL];
        for (int j = 0; j < TLI_PANEL; j++) held[j] = x[j * stride];
        for (int i = 0; i < TLI_PANEL; i++)
            x[i * stride] = transposed ? subtract_four((vector){0}, a + i * ROW, 1, held)
                                       : subtract_four((vector){0}, a + i * PARTS, TLI_PANEL, held);
    }
}

#define TABLE_NAME(isa) PN(kernels_##isa)
#define TABLE(isa) TABLE_NAME(isa)
extern const tli_kernels TABLE(TLI_ISA);
const tli_kernels TABLE(TLI_ISA) = {LANES / PARTS, forward_one, backward_one, scatter_one,
                                    gather_one,    scatter,     gather,       diagonal};
