/* A whole problem on one process, from a file or from a generator. */
#ifndef BENCH_PROBLEM_H
#define BENCH_PROBLEM_H

#include "matrix_file.h"

typedef struct {
    file_matrix A;
    file_vectors modes; /* real near-null vectors; their count may be 0 */
} problem;

/* Each generator makes about `rows` rows. All its matrices are symmetric positive definite. */
typedef problem generator(int64_t rows);

/* Seven-point finite volumes: volumes.c */
generator poisson7, graded7, reservoir7;
/* Linear elements on tetrahedra: elements.c */
generator unstructured_diffusion, elasticity3, unstructured_elasticity3;

#endif
