/* The constrained pressure residual method, from PETSc's parts. */
#ifndef BENCH_CPR_H
#define BENCH_CPR_H

#include <petscksp.h>

#include "system.h"

/* A as a BAIJ matrix. It frees the file's arrays. */
PetscErrorCode create_by_blocks(local_system *S, PetscInt node_size, Mat *A);
/* For such an operator. The first stage solves for the pressure with quasi-IMPES weights, and takes its
 * options under the prefix sub_0_galerkin_. The second is block ILU(0) on each rank. */
PetscErrorCode use_cpr(KSP ksp, PetscInt pressure);

#endif
