/* Shares out the rows of a matrix as consecutive ranges. Files from a grid or a banded ordering need no
 * more, and a graph partitioner can take longer than the whole solve. No MPI. */
#ifndef FILE_ORDER_H
#define FILE_ORDER_H

#include "matrix_file.h"

/* part[i] receives the rank of row i. The ranges hold about as many entries each, and whole nodes of
 * `block_size` rows, or for 0 of any size that the library detects. False if there are too few nodes to
 * balance them, or if more than the share `most_cut` of the entries would couple two ranks. */
bool split_in_file_order(const file_matrix *A, int ranks, int block_size, double most_cut, int32_t *part);

#endif
