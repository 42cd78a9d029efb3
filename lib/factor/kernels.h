/* The kernels on panels, as a table for each instruction set and stored type. With a the panel's values:
 *
 *     scatter:  y[index[i]] -= sum over j of a[i][j] x[j]
 *     gather:   x[j] -= sum over i of a[i][j] y[index[i]]
 *
 * The kernels for one vector take `scalar` vectors. Those for a block take it by rows, in the stored
 * type, with a width that is a multiple of `lanes`. */
#ifndef TLI_KERNELS_H
#define TLI_KERNELS_H

#include "base/scalar.h"
#include "factor/packed.h"

typedef struct {
    int lanes;
    /* A segment's share of a solve, in place, by slots: y = D^-1 L^-1 y and y = U^-1 y, or as A^T has them.
     */
    void (*forward_one)(const tli_segment *s, bool wide, bool transposed, scalar *y);
    void (*backward_one)(const tli_segment *s, bool wide, bool transposed, scalar *y);
    void (*scatter_one)(const tli_panel *a, const scalar *x, scalar *y);
    void (*gather_one)(const tli_panel *a, scalar *x, const scalar *y);
    void (*scatter)(const tli_panel *a, const void *x, void *y, int width);
    void (*gather)(const tli_panel *a, void *x, const void *y, int width);
    void (*diagonal)(const void *tile, bool transposed, void *x, int width); /* x = op(D^-1) x */
} tli_kernels;

/* The tables for one instruction set. */
typedef struct {
    const tli_kernels *for_double, *for_single;
    bool masked; /* it is AVX-512, for which the factorization has kernels too */
} tli_kernel_set;

extern const tli_kernels FN(kernels_plain), FN(kernels_avx2), FN(kernels_avx512), FN(kernels_neon);
extern const tli_kernels SINGLE_FN(kernels_plain), SINGLE_FN(kernels_avx2), SINGLE_FN(kernels_avx512),
    SINGLE_FN(kernels_neon);

/* `kernel` is a value of that option, other than auto. */
tli_kernel_set FN(kernel_set)(int kernel);

/* The same operations on blocks of `scalar`, whatever is stored. `width` is 1 or a multiple of
 * for_double->lanes. */
void FN(panel_scatter)(tli_kernel_set k, const tli_panel *a, bool is_single, const scalar *x, scalar *y,
                       int width);
void FN(panel_gather)(tli_kernel_set k, const tli_panel *a, bool is_single, scalar *x, const scalar *y,
                      int width);
void FN(packed_solve)(tli_kernel_set k, const tli_packed *F, bool transposed, scalar *y, int width);

/* A solve on a block of the stored type. `reach`, unless NULL, marks the panels of L that matter: those
 * that a sparse right-hand side reaches, or, transposed, that the wanted part of the solution needs. */
void FN(native_solve)(const tli_kernels *k, const tli_packed *F, bool transposed, const bool *reach, void *y,
                      int width);

#endif
