/* Seeded matrices with random coefficients, so that no symmetry of a grid hides a mistake or ties two
 * eigenvalues. */
#ifndef TEST_RANDOM_MATRICES_H
#define TEST_RANDOM_MATRICES_H

#include "problems.h"

typedef struct {
    int nx, ny, block;
    bool symmetric; /* A = A^T, complex or not */
    bool is_complex;
} grid_shape;

/* Uniform in [-1, 1), in each part. */
number random_number(bool is_complex, uint64_t *state);
int random_below(int count, uint64_t *state);

/* Diffusion with `block` coupled unknowns for each node. Away from the side x = 0, its rows annihilate the
 * constants of each component. */
matrix random_diffusion(grid_shape shape, uint64_t seed);
/* Adds weak couplings between far rows that have no mirror image. */
matrix with_one_way_couplings(matrix A, int count, uint64_t seed);
/* Hermitian, positive definite and barely diagonally dominant, on a grid with some far couplings. Their
 * sizes span two decades; with `phases`, their signs or phases are random too. */
matrix random_dominant(int nx, int ny, bool is_complex, bool phases, uint64_t seed);
/* [A C^T; C 0], with each constraint numbered after its far end. Each of `hubs` unknowns is tied to `spokes`
 * far ones, so a subdomain that sees several of a hub's constraints without their far ends is singular. */
matrix with_constraints(matrix A, int hubs, int spokes, uint64_t seed);

#endif
