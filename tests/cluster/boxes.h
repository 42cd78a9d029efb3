/* Model problems on a grid of cells that is cut into one box for each rank. A rank makes only its own rows.
 */
#ifndef TEST_BOXES_H
#define TEST_BOXES_H

#include <twolevel.h>

typedef enum {
    POISSON,
    SWAPPED,   /* Poisson, with each rank's equations out of order, so that it needs a matching */
    HELMHOLTZ, /* 21 points to a wavelength, and absorbing walls; complex */
    STOKES,    /* on a staggered grid, with one open wall */
    EQUATIONS
} equation;

extern const char *const equation_name[EQUATIONS];

typedef struct {
    equation equation;
    int box[3];   /* the cells of one box along each axis */
    int boxes[3]; /* along each axis */
} box_grid;

typedef struct {
    tl_matrix A;
    double *b, *x; /* b is random, and x is zero */
} box_system;

static inline int box_ranks(const box_grid *g) { return g->boxes[0] * g->boxes[1] * g->boxes[2]; }

box_system box_system_of(const box_grid *g, int rank);
void box_system_free(box_system *s);

#endif
