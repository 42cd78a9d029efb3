/* A prepared system: the file that bench_prepare writes and that every solver of the benchmarks reads.
 *
 * The rows are numbered part by part, so each rank reads its own and nothing else. In this machine's byte
 * order, the file holds
 *
 *     system_header
 *     int64_t part_start[parts + 1]
 *     int64_t row_start[rows + 1]
 *     int32_t column[nonzeros]         ascending in each row
 *     scalar  value[nonzeros]          a double, or two if complex
 *     scalar  b[rows]
 *     double  mode[modes][rows]        the near-null vectors */
#ifndef BENCH_SYSTEM_H
#define BENCH_SYSTEM_H

#include <stdint.h>

#define SYSTEM_MAGIC INT64_C(0x3130535953424c54) /* "TLBSYS01" */

typedef struct {
    int64_t magic, rows, nonzeros, parts, modes;
    int64_t width;     /* doubles in a scalar */
    int64_t symmetric; /* A = A^T, without conjugation */
} system_header;

/* One rank's rows, in CSR form with global columns. */
typedef struct {
    const char *path;
    system_header whole;
    int64_t first_row, rows;
    int32_t *row_start, *column;
    double *value, *b;
} local_system;

/* Reads this rank's rows of A and b. MPI_COMM_WORLD has a rank for each part, or one rank for them all.
 * A failure ends the job. */
local_system read_system(const char *path);
/* This rank's rows of the modes, one mode after another. The caller frees them. */
double *read_modes(const local_system *S);

/* Frees A, and leaves b and the sizes. */
void free_system_matrix(local_system *S);
void free_system(local_system *S);

#endif
