/* A whole problem on one process, from a file or from a generator. */
#ifndef BENCH_PROBLEM_H
#define BENCH_PROBLEM_H

#include "matrix_file.h"

typedef struct {
    file_matrix A;
    file_vectors modes; /* real near-null vectors; their count may be 0 */
} problem;

/* Each generator makes about `rows` rows. */
typedef problem generator(int64_t rows);

/* Seven-point finite volumes: volumes.c */
generator poisson7, graded7, reservoir7;
/* Linear elements on tetrahedra: elements.c */
generator unstructured_diffusion, elasticity3, unstructured_elasticity3, unstructured_stokes3;
/* A saddle point with a zero block, and a reservoir's Jacobian: staggered.c and two_phase.c */
generator stokes3, two_phase;

#endif
