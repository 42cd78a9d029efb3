/* The nodes of a square or cubic grid, cut into one box for each rank.
 *
 * Rows are numbered box by box, and with x running fastest inside a box, as the boxes themselves are.
 * Both directions between a node and its row are formulas, so no rank keeps a table or asks another. */
#ifndef CONVDIFF_GRID_H
#define CONVDIFF_GRID_H

#include <stdint.h>

typedef struct {
    int64_t nodes[3];        /* along each axis; 1 along z in 2D */
    int boxes[3];            /* along each axis */
    int64_t low[3], high[3]; /* this rank's nodes: low <= node < high. A box may be empty. */
} box_grid;

box_grid grid_split(int dimension, int64_t side, int rank, int ranks);
int64_t grid_row(const box_grid *grid, const int64_t node[3]);
void grid_node(const box_grid *grid, int64_t row, int64_t node[3]);
/* The number that a row has on one rank, whatever the number of ranks in `grid`. */
int64_t grid_serial_row(const box_grid *grid, int64_t row);

#endif
