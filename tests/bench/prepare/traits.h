/* What a peer's user would know of the matrix, and would tell the peer. */
#ifndef BENCH_TRAITS_H
#define BENCH_TRAITS_H

#include "problem.h"

typedef struct {
    int node_size;        /* unknowns for each node */
    bool symmetric;       /* A = A^T, up to rounding */
    bool may_be_definite; /* real and symmetric with a positive diagonal, so CG is worth a try */
    bool zero_diagonals;  /* as in a saddle point */
} traits;

traits traits_of(const problem *P);
/* max_j |a_ij| for each row i. The caller frees them. */
double *largest_in_rows(const file_matrix *A);

#endif
