/* A short way to build a matrix, for a source whose rows are mostly in their final form. */
#ifndef TLI_BUILD_H
#define TLI_BUILD_H

#include "sparse/matrix.h"

/* Writes the rows from begin to end into A, from entry `at` on: start[i + 1], the columns and the values.
 * Returns false if one of them is not sorted or has a ghost. It may run on any thread. */
typedef bool tli_row_copier(const void *data, int begin, int end, int64_t at, const tli_sparse *A);

/* As matrix_build with `sort`. Each run of rows is offered to `copy` first, unless that is NULL. */
tli_agreed FN(matrix_build_by_runs)(tli_context *h, int rows, const tli_list_source *source,
                                    tli_row_copier *copy, tli_sparse *A);

#endif
