/* Spots a file that may hold half of a symmetric matrix. The library looks too, but at the distributed order,
 * where a triangle need not be one. */
#ifndef TRIANGLE_H
#define TRIANGLE_H

#include "matrix_file.h"

/* Whether A is triangular, by entries or by small blocks, and not diagonal in that sense. */
bool is_triangular(const file_matrix *A);

#endif
