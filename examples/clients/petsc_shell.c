/* The preconditioner of a PETSc KSP, through PCSHELL. Copy all that comes before main, and call
 * use_twolevel(pc). It takes any Mat that has MatGetRow, real or complex, with 32- or 64-bit indices. */
#include <petscksp.h>
#include <twolevel.h>

#include "grid.h"

static PetscErrorCode checked(PC pc, tl_preconditioner *p, int status) {
    PetscCheck(!status, PetscObjectComm((PetscObject)pc), PETSC_ERR_LIB, "twolevel: %s", tl_message(p));
    return 0;
}

static PetscErrorCode copy_rows(Mat A, PetscInt *rows, PetscInt **row_start, PetscInt **column,
                                PetscScalar **value) {
    PetscInt first, end, length;
    MatInfo info;
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
    *rows = end - first;
    PetscCall(PetscCalloc3(*rows + 1, row_start, (size_t)info.nz_used, column, (size_t)info.nz_used, value));
    for (PetscInt i = 0; i < *rows; i++) {
        const PetscInt *columns;
        const PetscScalar *values;
        PetscCall(MatGetRow(A, first + i, &length, &columns, &values));
        PetscCall(PetscArraycpy(*column + (*row_start)[i], columns, length));
        PetscCall(PetscArraycpy(*value + (*row_start)[i], values, length));
        (*row_start)[i + 1] = (*row_start)[i] + length;
        PetscCall(MatRestoreRow(A, first + i, &length, &columns, &values));
    }
    return 0;
}

/* PETSc calls this whenever the matrix has changed. A refresh is refused at first, and for a new pattern. */
static PetscErrorCode set_up(PC pc) {
    tl_preconditioner *p;
    Mat P;
    PetscInt rows = 0, *row_start = NULL, *column = NULL;
    PetscScalar *value = NULL;
    PetscCall(PCShellGetContext(pc, &p));
    PetscCall(PCGetOperators(pc, NULL, &P));
    PetscCall(copy_rows(P, &rows, &row_start, &column, &value));
    tl_matrix A = TL_CSR(rows, row_start, column, value, 0);
    int status = tl_refresh(p, &A);
    if (status) status = tl_setup(p, &A);
    PetscCall(PetscFree3(row_start, column, value));
    return checked(pc, p, status);
}

static PetscErrorCode apply(PC pc, Vec r, Vec z) {
    tl_preconditioner *p;
    const PetscScalar *in;
    PetscScalar *out;
    PetscCall(PCShellGetContext(pc, &p));
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(VecGetArrayWrite(z, &out));
    int status = tl_apply(p, in, out);
    PetscCall(VecRestoreArrayRead(r, &in));
    PetscCall(VecRestoreArrayWrite(z, &out));
    return checked(pc, p, status);
}

static PetscErrorCode destroy(PC pc) {
    tl_preconditioner *p;
    PetscCall(PCShellGetContext(pc, &p));
    tl_destroy(&p);
    return 0;
}

static PetscErrorCode use_twolevel(PC pc) {
    tl_preconditioner *p;
    int status = tl_create(PetscObjectComm((PetscObject)pc), &p);
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetName(pc, "twolevel"));
    PetscCall(PCShellSetContext(pc, p));
    PetscCall(PCShellSetSetUp(pc, set_up));
    PetscCall(PCShellSetApply(pc, apply));
    PetscCall(PCShellSetDestroy(pc, destroy));
    return checked(pc, p, status);
}

int main(int argc, char **argv) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    grid g = grid_create(96, 1);
    Mat A;
    Vec b, x;
    PetscCall(
        MatCreateAIJ(PETSC_COMM_WORLD, g.rows, g.rows, PETSC_DECIDE, PETSC_DECIDE, 5, NULL, 2, NULL, &A));
    for (int i = 0; i < g.rows; i++)
        for (int k = g.row_start[i]; k < g.row_start[i + 1]; k++)
            PetscCall(MatSetValue(A, g.first_row + i, g.column[k], g.value[k], INSERT_VALUES));
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, g.rows, PETSC_DECIDE, g.b, &b));
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, g.rows, PETSC_DECIDE, g.x, &x));

    KSP ksp;
    PC pc;
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetTolerances(ksp, 1e-10, 0, PETSC_DEFAULT, 30));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(use_twolevel(pc));
    PetscCall(KSPSetFromOptions(ksp));

    /* The second solve, with A and b doubled, refreshes. */
    int wrong = 0;
    for (int pass = 0; pass < 2; pass++) {
        PetscCall(KSPSolve(ksp, b, x));
        wrong += grid_verify(&g, g.x, 1e-6);
        PetscCall(MatScale(A, 2));
        PetscCall(VecScale(b, 2));
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    grid_destroy(&g);
    PetscCall(PetscFinalize());
    return wrong;
}
