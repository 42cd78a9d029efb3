/* Matrices and solvers for the plug-in's test. All of it is collective. */
#ifndef TEST_PETSC_FIXTURE_H
#define TEST_PETSC_FIXTURE_H

#include <petscksp.h>

#define OK(call) PetscCallAbort(PETSC_COMM_WORLD, call)

enum { SIDE = 24, FIELDS = 2 };

/* Coupled fields on a square grid, with Neumann conditions. The couplings across the grid have a phase in a
 * complex build, unless `mass` is 0. */
typedef struct {
    MatType type;        /* NULL: AIJ */
    PetscInt fields;     /* 0: FIELDS */
    PetscReal mass;      /* 0 makes the constants of each field null */
    PetscReal wind;      /* 0 makes it symmetric, or Hermitian */
    PetscBool hermitian; /* rather than complex symmetric */
    PetscBool idle_rank; /* the last of several has no rows */
} model;

Mat model_matrix(model m);
/* A fixed vector with no structure; each seed gives another. */
Vec some_vector(Mat A, int seed);
/* |x - y| / |y| */
PetscReal distance(Vec x, Vec y);

/* The options replace those of the last solver. They take the prefix "t_". */
KSP solver_for(Mat A, const char *options);
/* Solves for a consistent right-hand side; returns the true relative residual, or infinity. */
PetscReal solve_and_measure(KSP ksp, PetscBool transposed);
PetscBool view_shows(KSP ksp, const char *text);

#endif
