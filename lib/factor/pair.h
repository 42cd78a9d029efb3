/* The 2 x 2 pivots of L D L^T and L D L^H. */
#ifndef TLI_PAIR_H
#define TLI_PAIR_H

#include "dense/registers.h"

typedef struct {
    stored at[2][2];
} tli_pair;

/* From its lower triangle. */
TLI_INLINE tli_pair tli_pair_of(bool hermitian, stored first, stored below, stored second) {
    return (tli_pair){{{first, tli_mirror(hermitian, below)}, {below, second}}};
}

/* The determinant over the size of the entry off the diagonal. Unlike the determinant, it stays in range. */
TLI_INLINE stored tli_pair_pivot(tli_pair d) {
    stored_real size = tli_size(d.at[1][0]);
    return d.at[0][0] / size * d.at[1][1] - d.at[1][0] / size * d.at[0][1];
}

TLI_INLINE tli_pair tli_pair_inverse(tli_pair d) {
    stored_real size = tli_size(d.at[1][0]);
    stored inverse = 1 / tli_pair_pivot(d);
    return (tli_pair){{{d.at[1][1] / size * inverse, -d.at[0][1] / size * inverse},
                       {-d.at[1][0] / size * inverse, d.at[0][0] / size * inverse}}};
}

#endif
