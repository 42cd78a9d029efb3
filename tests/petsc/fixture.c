#include "fixture.h"

#include <string.h>

static PetscScalar phase(model m, PetscInt from, PetscInt to) {
#if defined(PETSC_USE_COMPLEX)
    if (m.mass != 0) return PetscExpComplex(PETSC_i * (m.hermitian && from > to ? -0.1 : 0.1));
#endif
    (void)m, (void)from, (void)to;
    return 1;
}

/* Each pair of nodes is coupled by a multiple of this definite block. */
static void add_block(Mat A, model m, PetscInt i, PetscInt j, PetscScalar weight) {
    for (PetscInt a = 0; a < m.fields; a++)
        for (PetscInt b = 0; b < m.fields; b++)
            OK(MatSetValue(A, i * m.fields + a, j * m.fields + b, weight * (a == b ? 1 + a : 0.25),
                           ADD_VALUES));
}

static void add_node(Mat A, model m, PetscInt i) {
    const PetscInt step[] = {-m.side, -1, 1, m.side};
    const int inside[] = {i >= m.side, i % m.side > 0, i % m.side < m.side - 1, i < m.side * (m.side - 1)};
    add_block(A, m, i, i, m.mass);
    for (int k = 0; k < 4; k++) {
        if (!inside[k]) continue;
        PetscReal weight = 1 + (step[k] < 0 ? m.wind : 0);
        add_block(A, m, i, i, weight);
        add_block(A, m, i, i + step[k], -weight * phase(m, i, i + step[k]));
    }
}

Mat model_matrix(model m) {
    PetscMPIInt rank, size;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    MPI_Comm_size(PETSC_COMM_WORLD, &size);
    if (!m.side) m.side = SIDE;
    if (!m.fields) m.fields = FIELDS;
    PetscInt owners = m.idle_rank && size > 1 ? size - 1 : size, nodes = m.side * m.side;
    PetscInt first = nodes * PetscMin(rank, owners) / owners,
             end = nodes * PetscMin(rank + 1, owners) / owners;

    Mat A;
    OK(MatCreate(PETSC_COMM_WORLD, &A));
    OK(MatSetSizes(A, (end - first) * m.fields, (end - first) * m.fields, PETSC_DETERMINE, PETSC_DETERMINE));
    OK(MatSetBlockSize(A, m.fields));
    OK(MatSetType(A, m.type ? m.type : MATAIJ));
    OK(MatSetUp(A));
    OK(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    if (m.type && !strcmp(m.type, MATSBAIJ)) OK(MatSetOption(A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
    for (PetscInt i = first; i < end; i++) add_node(A, m, i);
    OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    if (m.hermitian) OK(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
    return A;
}

Vec some_vector(Mat A, int seed) {
    Vec v;
    PetscInt first, end;
    PetscScalar *entry;
    OK(MatCreateVecs(A, &v, NULL));
    OK(VecGetOwnershipRange(v, &first, &end));
    OK(VecGetArray(v, &entry));
    for (PetscInt i = first; i < end; i++) {
        entry[i - first] = PetscSinReal((PetscReal)i * i + seed);
#if defined(PETSC_USE_COMPLEX)
        entry[i - first] += PETSC_i * PetscCosReal(3.0 * i * i + seed);
#endif
    }
    OK(VecRestoreArray(v, &entry));
    return v;
}

PetscReal distance(Vec x, Vec y) {
    Vec difference;
    PetscReal of_difference, of_y;
    OK(VecDuplicate(x, &difference));
    OK(VecWAXPY(difference, -1, y, x));
    OK(VecNorm(difference, NORM_2, &of_difference));
    OK(VecNorm(y, NORM_2, &of_y));
    OK(VecDestroy(&difference));
    return of_difference / of_y;
}

KSP solver_for(Mat A, const char *options) {
    KSP ksp;
    OK(PetscOptionsClear(NULL));
    OK(PetscOptionsPrefixPush(NULL, "t_"));
    OK(PetscOptionsInsertString(NULL, "-pc_type twolevel -ksp_rtol 1e-11 -ksp_max_it 100"));
    OK(PetscOptionsInsertString(NULL, options));
    OK(PetscOptionsPrefixPop(NULL));
    OK(KSPCreate(PETSC_COMM_WORLD, &ksp));
    OK(KSPSetOptionsPrefix(ksp, "t_"));
    OK(KSPSetOperators(ksp, A, A));
    OK(KSPSetFromOptions(ksp));
    return ksp;
}

PetscReal solve_and_measure(KSP ksp, PetscBool transposed) {
    Mat A;
    KSPConvergedReason reason;
    OK(KSPGetOperators(ksp, &A, NULL));
    Vec x = some_vector(A, 1), b = some_vector(A, 0), product = some_vector(A, 0);
    OK((transposed ? MatMultTranspose : MatMult)(A, x, b));
    OK((transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
    OK(KSPGetConvergedReason(ksp, &reason));
    PetscReal residual = INFINITY;
    if (reason > 0) {
        OK((transposed ? MatMultTranspose : MatMult)(A, x, product));
        residual = distance(product, b);
    }
    OK(VecDestroy(&x));
    OK(VecDestroy(&b));
    OK(VecDestroy(&product));
    return residual;
}

PetscReal adjoint_error(PC pc, Mat A, PetscErrorCode (*apply)(PC, Vec, Vec),
                        PetscErrorCode (*dot)(Vec, Vec, PetscScalar *)) {
    Vec x = some_vector(A, 1), y = some_vector(A, 2), z = some_vector(A, 0);
    PetscScalar forth, back;
    OK(PCApply(pc, x, z));
    OK(dot(z, y, &forth));
    OK(apply(pc, y, z));
    OK(dot(x, z, &back));
    OK(VecDestroy(&x));
    OK(VecDestroy(&y));
    OK(VecDestroy(&z));
    return PetscAbsScalar(forth - back) / PetscAbsScalar(forth);
}

PetscBool view_shows(KSP ksp, const char *text) {
    char view[1 << 15] = "";
    PetscViewer viewer;
    FILE *file = fmemopen(view, sizeof view - 1, "w");
    OK(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
    OK(KSPView(ksp, viewer));
    OK(PetscViewerDestroy(&viewer));
    fclose(file);
    int found = strstr(view, text) != NULL;
    MPI_Bcast(&found, 1, MPI_INT, 0, PETSC_COMM_WORLD);
    return found ? PETSC_TRUE : PETSC_FALSE;
}

PC pc_of(KSP ksp) {
    PC pc;
    OK(KSPGetPC(ksp, &pc));
    return pc;
}

void finish(KSP ksp, Mat A) {
    OK(KSPDestroy(&ksp));
    OK(MatDestroy(&A));
}

void attach(Mat A, PetscErrorCode (*set)(Mat, MatNullSpace), int count) {
    Vec v[FIELDS];
    MatNullSpace space;
    for (int j = 0; j < count; j++) {
        OK(MatCreateVecs(A, &v[j], NULL));
        OK(VecSet(v[j], 0));
        OK(VecStrideSet(v[j], j, 1.0 / SIDE));
    }
    OK(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, v, &space));
    OK(set(A, space));
    OK(MatNullSpaceDestroy(&space));
    for (int j = 0; j < count; j++) OK(VecDestroy(&v[j]));
}
