/* The BLAS and LAPACK routines in use, for the `stored` type. A character argument adds its length at
 * the end. Only lib/dense includes this. */
#ifndef TLI_LAPACK_H
#define TLI_LAPACK_H

#include <stddef.h>

#include "base/scalar.h"

#if TLI_COMPLEX && TLI_SINGLE
#define LAPACK(name) c##name##_
#elif TLI_COMPLEX
#define LAPACK(name) z##name##_
#elif TLI_SINGLE
#define LAPACK(name) s##name##_
#else
#define LAPACK(name) d##name##_
#endif

/* Arguments that only one of the real and the complex routine has. */
#if TLI_COMPLEX
#define IF_COMPLEX(...) __VA_ARGS__,
#define IF_REAL(...)
#define HEEV zheev_
#define SINGLE_GEMM cgemm_
#else
#define IF_COMPLEX(...)
#define IF_REAL(...) __VA_ARGS__,
#define HEEV dsyev_
#define SINGLE_GEMM sgemm_
#endif

typedef const int *in;
typedef const char *flag;

void LAPACK(gemm)(flag, flag, in, in, in, const stored *, const stored *, in, const stored *, in,
                  const stored *, stored *, in, size_t, size_t);
#if !TLI_SINGLE
void SINGLE_GEMM(flag, flag, in, in, in, const single *, const single *, in, const single *, in,
                 const single *, single *, in, size_t, size_t);
void LAPACK(pstrf)(flag, in, scalar *, in, int *, int *, const double *, double *, int *, size_t);
void LAPACK(trtri)(flag, flag, in, scalar *, in, int *, size_t, size_t);
void HEEV(flag, flag, in, scalar *, in, double *, scalar *, in, IF_COMPLEX(double *) int *, size_t, size_t);
void LAPACK(gesvd)(flag, flag, in, in, scalar *, in, double *, scalar *, in, scalar *, in, scalar *, in,
                   IF_COMPLEX(double *) int *, size_t, size_t);
void LAPACK(gees)(flag, flag, void *, in, scalar *, in, int *, scalar *, IF_REAL(double *) scalar *, in,
                  scalar *, in, IF_COMPLEX(double *) int *, int *, size_t, size_t);
void LAPACK(trsen)(flag, flag, in, in, scalar *, in, scalar *, in, scalar *, IF_REAL(double *) int *,
                   double *, double *, scalar *, in, IF_REAL(int *, in) int *, size_t, size_t);
#endif

#endif
