/* Right-hand sides. */
#include "convdiff.h"
#include "uniform.h"

void convdiff_boundary_values(const convdiff_matrix *A, double *b) {
    int up = A->problem.dimension - 1;
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t node[3];
        grid_node(&A->grid, A->first_row + i, node);
        b[i] = node[up] == A->grid.nodes[up] - 1;
    }
}

void convdiff_random(const convdiff_matrix *A, double *b) {
    for (int64_t i = 0; i < A->rows; i++) b[i] = uniform_at(grid_serial_row(&A->grid, A->first_row + i));
}
