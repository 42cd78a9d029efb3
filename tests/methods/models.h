/* Problems for the tests of the methods. Grids are numbered with x running fastest. */
#ifndef TEST_METHODS_MODELS_H
#define TEST_METHODS_MODELS_H

#include "problems.h"

typedef struct {
    int nx, ny, nz;
    int block;       /* unknowns to a node; 0 is 1 */
    bool is_complex; /* the blocks, and with `wind` the diagonal too */
    double wind;     /* upwind convection along x. Without it the matrix is Hermitian and definite */
    double contrast; /* the conductivity is up to 1 + this, on a chequerboard */
    bool floating;   /* no wall is held, so the constants are null vectors */
} diffusion_shape;

/* The seven-point operator, whose every edge couples all components of its two nodes. */
matrix diffusion(diffusion_shape s);
/* The fields in their order or by name; those left out are 0. */
#define SHAPE(...) ((diffusion_shape){.nx = __VA_ARGS__})
#define DIFFUSION(...) diffusion(SHAPE(__VA_ARGS__))

typedef struct {
    matrix A;
    int dimension;
    double *xyz; /* node by node */
} solid;

/* Linear elasticity on cubic multilinear elements, with so many nodes along each axis; nz = 1 is plane
 * strain. The face x = 0 is held by springs, unless the body floats. */
solid elastic_beam(int nx, int ny, int nz, bool floating);
/* The integral over the unit cell of the derivative along p of shape function a, times that along q of b.
 * Bit k of a corner's number is its coordinate k. */
double gradient_product(int dimension, int a, int p, int b, int q);
/* The translations and then the rotations: 3 or 6 vectors, one after another. */
number *rigid_modes(solid s);
static inline int count_rigid_modes(solid s) { return s.dimension == 2 ? 3 : 6; }

/* P^H A P, for a diagonal P whose entry i is factor[i]. */
matrix congruent(matrix A, const number *factor);
/* A + shift 1 */
matrix shifted(matrix A, number shift);
/* op(A) */
matrix with_op(matrix A, int op);
/* The same problem with its nodes in a random order. */
matrix shuffled(matrix A, int block, uint64_t seed);
/* [A B^H; B 0], where each row of B ties two unknowns that no other row does. */
matrix constrained(matrix A, int constraints, uint64_t seed);

#endif
