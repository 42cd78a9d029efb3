#include "grid.h"

#include <mpi.h>

static int64_t box_start(const box_grid *grid, int axis, int64_t box) {
    return box * grid->nodes[axis] / grid->boxes[axis];
}

/* The range, along one axis, of the boxes that hold coordinate `at`. */
static void box_range(const box_grid *grid, int axis, int64_t at, int64_t *start, int64_t *length) {
    int64_t box = ((at + 1) * grid->boxes[axis] - 1) / grid->nodes[axis];
    *start = box_start(grid, axis, box);
    *length = box_start(grid, axis, box + 1) - *start;
}

box_grid grid_split(int dimension, int64_t side, int rank, int ranks) {
    box_grid grid = {.nodes = {1, 1, 1}, .boxes = {1, 1, 1}};
    int factors[3] = {0, 0, 0};
    MPI_Dims_create(ranks, dimension, factors);
    for (int axis = 0; axis < dimension; axis++) {
        grid.nodes[axis] = side;
        grid.boxes[axis] = factors[dimension - 1 - axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        int box = rank % grid.boxes[axis];
        rank /= grid.boxes[axis];
        grid.low[axis] = box_start(&grid, axis, box);
        grid.high[axis] = box_start(&grid, axis, box + 1);
    }
    return grid;
}

/* Before a node's box come whole slabs along z, then whole pencils of its slab along y, then boxes of its
 * pencil along x. `layer` is the number of nodes in one layer of the slab, the pencil or the box. */
int64_t grid_row(const box_grid *grid, const int64_t node[3]) {
    int64_t layer = grid->nodes[0] * grid->nodes[1], before = 0, inside = 0;
    for (int axis = 2; axis >= 0; axis--) {
        int64_t start, length;
        box_range(grid, axis, node[axis], &start, &length);
        before += start * layer;
        inside = inside * length + node[axis] - start;
        if (axis) layer = layer / grid->nodes[axis - 1] * length;
    }
    return before + inside;
}

void grid_node(const box_grid *grid, int64_t row, int64_t node[3]) {
    int64_t layer = grid->nodes[0] * grid->nodes[1], length[3];
    for (int axis = 2; axis >= 0; axis--) {
        box_range(grid, axis, row / layer, &node[axis], &length[axis]);
        row -= node[axis] * layer;
        if (axis) layer = layer / grid->nodes[axis - 1] * length[axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        node[axis] += row % length[axis];
        row /= length[axis];
    }
}

int64_t grid_serial_row(const box_grid *grid, int64_t row) {
    int64_t node[3];
    grid_node(grid, row, node);
    return node[0] + grid->nodes[0] * (node[1] + grid->nodes[1] * node[2]);
}
