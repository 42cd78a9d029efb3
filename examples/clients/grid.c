#include "grid.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *zeros(int count, size_t size) {
    void *p = calloc(count, size);
    if (!p) abort();
    return p;
}

static void assemble(grid *g, double wind) {
    const int east[5] = {0, -1, 0, 1, 0}, north[5] = {-1, 0, 0, 0, 1};
    const double stencil[5] = {-1 - wind, -1 - wind, 4 + 2 * wind, -1, -1};
    for (int row = 0, entries = 0; row < g->rows; row++) {
        for (int k = 0; k < 5; k++) {
            int i = row % g->side + east[k], line = (g->first_row + row) / g->side + north[k];
            if (i < 0 || i >= g->side || line < 0 || line >= g->side) continue;
            g->column[entries] = line * g->side + i;
            g->value[entries++] = stencil[k];
        }
        g->row_start[row + 1] = entries;
    }
}

grid grid_create(int side, double wind) {
    grid g = {.side = side};
    MPI_Comm_rank(MPI_COMM_WORLD, &g.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &g.ranks);
    g.first_row = side * g.rank / g.ranks * side;
    g.rows = side * (g.rank + 1) / g.ranks * side - g.first_row;
    g.row_start = zeros(g.rows + 1, sizeof(int));
    g.column = zeros(5 * g.rows, sizeof(int));
    g.value = zeros(5 * g.rows, sizeof(double));
    g.solution = zeros(g.rows, sizeof(double));
    g.b = zeros(g.rows, sizeof(double));
    g.x = zeros(g.rows, sizeof(double));
    g.padded = zeros(g.rows + 2 * side, sizeof(double));
    assemble(&g, wind);
    for (int row = 0; row < g.rows; row++) g.solution[row] = 1 + sin(0.1 * (g.first_row + row)) / 2;
    grid_multiply(&g, g.solution, g.b);
    return g;
}

void grid_destroy(grid *g) {
    void *arrays[] = {g->row_start, g->column, g->value, g->solution, g->b, g->x, g->padded};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) free(arrays[k]);
}

void grid_multiply(const grid *g, const double *x, double *y) {
    int below = g->rank > 0 ? g->rank - 1 : MPI_PROC_NULL;
    int above = g->rank + 1 < g->ranks ? g->rank + 1 : MPI_PROC_NULL;
    double *own = g->padded + g->side;
    memcpy(own, x, g->rows * sizeof *x);
    MPI_Sendrecv(x, g->side, MPI_DOUBLE, below, 0, own + g->rows, g->side, MPI_DOUBLE, above, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(x + g->rows - g->side, g->side, MPI_DOUBLE, above, 0, g->padded, g->side, MPI_DOUBLE, below,
                 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    for (int row = 0; row < g->rows; row++) {
        y[row] = 0;
        for (int k = g->row_start[row]; k < g->row_start[row + 1]; k++)
            y[row] += g->value[k] * own[g->column[k] - g->first_row];
    }
}

int grid_verify(const grid *g, const double *x, double tolerance) {
    double error = 0;
    for (int row = 0; row < g->rows; row++)
        error = isfinite(x[row]) ? fmax(error, fabs(x[row] - g->solution[row])) : INFINITY;
    MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    if (!g->rank) printf("largest error %.1e\n", error);
    return error >= tolerance;
}
