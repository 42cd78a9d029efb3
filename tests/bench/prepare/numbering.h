/* The rows of a matrix, numbered part by part. */
#ifndef BENCH_NUMBERING_H
#define BENCH_NUMBERING_H

#include "matrix_file.h"

typedef struct {
    int32_t *old_row, *new_row; /* each the other's inverse */
    int64_t *part_start;
} numbering;

typedef struct {
    int parts, node_size; /* the rows of a node stay together */
    bool shuffle;         /* the nodes come in a random order */
    bool consecutive;     /* that order is cut into equal ranges, where else METIS splits A + A^T's graph */
} numbering_request;

numbering number_by_part(const file_matrix *A, const numbering_request *request);
void free_numbering(numbering *N);

#endif
