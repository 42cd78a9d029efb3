/* Matrices and solvers for the plug-in's tests. All of it is collective. */
#ifndef TEST_PETSC_FIXTURE_H
#define TEST_PETSC_FIXTURE_H

#include <petscksp.h>

#include "check.h"

#define OK(call) PetscCallAbort(PETSC_COMM_WORLD, call)

enum { SIDE = 24, FIELDS = 2 };

/* Coupled fields on a square grid, with Neumann conditions. The couplings across the grid have a phase in a
 * complex build, unless `mass` is 0. */
typedef struct {
    MatType type;        /* NULL: AIJ */
    PetscInt side;       /* 0: SIDE */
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
/* How far `apply` is from the adjoint of PCApply in this inner product. */
PetscReal adjoint_error(PC pc, Mat A, PetscErrorCode (*apply)(PC, Vec, Vec),
                        PetscErrorCode (*dot)(Vec, Vec, PetscScalar *));
PetscBool view_shows(KSP ksp, const char *text);
PC pc_of(KSP ksp);
void finish(KSP ksp, Mat A);
/* The constants of the first fields, as a null space or a near-null space. */
void attach(Mat A, PetscErrorCode (*set)(Mat, MatNullSpace), int count);

#define SPECTRAL "-pc_twolevel_method spectral -pc_twolevel_subdomains 6 -pc_twolevel_storage double "
#define ONCE "-ksp_type preonly -pc_twolevel_solve false "
#define WHOLE "-ksp_type preonly -pc_twolevel_solve -pc_twolevel_tolerance 1e-10 "

#define SOLVES(ksp, transposed)                                                                              \
    do {                                                                                                     \
        double left_over = solve_and_measure(ksp, transposed);                                               \
        CHECK(left_over < 1e-8, "residual %g", left_over);                                                   \
    } while (0)
#define SHOWS(ksp, text) CHECK(view_shows(ksp, text), "not in the view")

#endif
