/* A quick way to sample T's range, for single-precision factors and moderate singular values.
 *
 * It applies T^H T without leaving the factors' layout, and takes all inner products on C, which is much
 * shorter than the own rows. The basis is then Y R, for the images Y as they came and a small R, and is
 * multiplied out once. Squaring T costs half the digits, hence the limit on its size. */
#ifndef TLI_SKETCH_H
#define TLI_SKETCH_H

#include "methods/spectral/basis.h"

typedef struct {
    tli_basis *basis; /* its `adjoint` grows with each sample; its Z only when the sketch is closed */
    double threshold;
    tli_singles Y;
    tli_dense R;
} tli_sketch;

/* Appends up to `width` columns. If T does not suit a sketch, the first sample sets *declined instead. */
int FN(sketch_sample)(tli_sketch *s, uint64_t seed, int width, bool *declined);
/* Appends to Z the combinations V of the sketch's new columns. */
int FN(sketch_close)(tli_sketch *s, tli_dense V);

#endif
