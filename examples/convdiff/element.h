/* The finite elements: P1 triangles in 2D and P2 tetrahedra in 3D. A cell of the grid is cut into 2 or 6 of
 * them, which all share its diagonal from the lowest corner to the highest. */
#ifndef CONVDIFF_ELEMENT_H
#define CONVDIFF_ELEMENT_H

enum { MAX_SIMPLICES = 6, MAX_NODES = 10, MAX_POINTS = 14 };

/* One simplex of the unit cell, with its basis functions phi at the quadrature points. */
typedef struct {
    int node[MAX_NODES][3]; /* in steps of 1 / order from the lowest corner */
    double centre[3];
    double point[MAX_POINTS][3], weight[MAX_POINTS];
    double phi[MAX_POINTS][MAX_NODES], slope[MAX_POINTS][3][MAX_NODES];
    double stiffness[3][MAX_NODES][MAX_NODES]; /* [a][i][j]: the integral of d_a phi_i d_a phi_j */
} simplex;

typedef struct {
    int dimension, order, simplices, nodes, points; /* nodes and points of one simplex */
    simplex simplex[MAX_SIMPLICES];
} unit_cell;

/* A cell of the mesh. In 2D its z side is unused. */
typedef struct {
    double corner[3], side[3];
    int steps; /* SUPG's length h is the diagonal over this */
} mesh_cell;

static inline int element_order(int dimension) { return dimension == 2 ? 1 : 2; }

void make_unit_cell(int dimension, unit_cell *unit);
/* a[i][j] = a(phi_j, phi_i) on simplex `s` of `cell`, for the form in convdiff.h. */
void element_matrix(const unit_cell *unit, int s, const mesh_cell *cell, double viscosity,
                    double a[MAX_NODES][MAX_NODES]);

#endif
