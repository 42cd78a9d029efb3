/* The two costliest steps of a multifrontal factorization, for processors with AVX-512. Masks let them work
 * on columns of any length in place, where the BLAS first copies both operands. They touch nothing outside
 * their matrices.
 *
 * The product serves for all sizes. On an AMD EPYC it took 0.9 of the time of OpenBLAS's AVX-512 kernels in a
 * 3D factorization, and half that of its AVX2 kernels. */
#ifndef TLI_MASKED_H
#define TLI_MASKED_H

#include "dense/schur_update.h"

#ifdef __x86_64__
void PN(masked_update)(const tli_product *p);
void PN(masked_extend_add)(const tli_extension_sum *sum);
#endif

#endif
