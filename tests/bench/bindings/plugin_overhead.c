/* What the PETSc plug-in adds to the C calls that it makes, on Poisson's equation in a cube. Prints Markdown.
 *
 *     mpiexec -n 2 plugin_overhead -dll_append libtwolevel_petsc.so [-side 80] [-repeats 7]
 *
 * The direct calls get CSR arrays that are ready. Each time is the least of the repeats, which alternate. */
#include <petscksp.h>
#include <twolevel.h>

#define OK(call) PetscCallAbort(PETSC_COMM_WORLD, call)

#define APPLICATIONS 20
enum { SETUP, APPLY, PHASES };

static Mat poisson(PetscInt side) {
    const PetscInt step[] = {1, side, side * side}, rows = side * side * side;
    PetscInt first, end;
    Mat A;
    OK(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 7, NULL, 6, NULL, &A));
    OK(MatGetOwnershipRange(A, &first, &end));
    for (PetscInt i = first; i < end; i++) {
        OK(MatSetValue(A, i, i, 6, INSERT_VALUES));
        for (int axis = 0; axis < 3; axis++) {
            PetscInt place = i / step[axis] % side;
            if (place > 0) OK(MatSetValue(A, i, i - step[axis], -1, INSERT_VALUES));
            if (place < side - 1) OK(MatSetValue(A, i, i + step[axis], -1, INSERT_VALUES));
        }
    }
    OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    return A;
}

/* Ends a phase, and begins the next. */
static void lap(double *began, double *least) {
    MPI_Barrier(PETSC_COMM_WORLD);
    if (least) *least = PetscMin(*least, MPI_Wtime() - *began);
    *began = MPI_Wtime();
}

static void through_plugin(Mat A, Vec r, Vec z, double least[PHASES]) {
    PC pc;
    double began = 0;
    lap(&began, NULL);
    OK(PCCreate(PETSC_COMM_WORLD, &pc));
    OK(PCSetType(pc, "twolevel"));
    OK(PCSetErrorIfFailure(pc, PETSC_TRUE));
    OK(PCSetOperators(pc, A, A));
    OK(PCSetUp(pc));
    lap(&began, &least[SETUP]);
    for (int k = 0; k < APPLICATIONS; k++) OK(PCApply(pc, r, z));
    lap(&began, &least[APPLY]);
    OK(PCDestroy(&pc));
}

static void directly(const tl_matrix *A, Vec r, Vec z, double least[PHASES]) {
    tl_preconditioner *p;
    PetscScalar *in, *out;
    double began = 0;
    OK(VecGetArray(r, &in));
    OK(VecGetArray(z, &out));
    lap(&began, NULL);
    int status = tl_create(PETSC_COMM_WORLD, &p);
    if (!status) status = tl_setup(p, A);
    lap(&began, &least[SETUP]);
    for (int k = 0; k < APPLICATIONS && !status; k++) status = tl_apply(p, in, out);
    lap(&began, &least[APPLY]);
    PetscCheckAbort(!status, PETSC_COMM_WORLD, PETSC_ERR_LIB, "%s", tl_message(p));
    tl_destroy(&p);
    OK(VecRestoreArray(r, &in));
    OK(VecRestoreArray(z, &out));
}

static void print_row(const char *name, double direct, double plugin) {
    OK(PetscPrintf(PETSC_COMM_WORLD, "| %s | %.3f | %.3f | %.1f%% |\n", name, direct, plugin,
                   100 * (plugin / direct - 1)));
}

int main(int argc, char **argv) {
    PetscInt side = 80, repeats = 7, rows;
    OK(PetscInitialize(&argc, &argv, NULL, NULL));
    OK(PetscOptionsGetInt(NULL, NULL, "-side", &side, NULL));
    OK(PetscOptionsGetInt(NULL, NULL, "-repeats", &repeats, NULL));
    Mat A = poisson(side), local;
    Vec r, z;
    OK(MatCreateVecs(A, &r, &z));
    OK(VecSet(r, 1));

    const PetscInt *row_start, *column;
    const PetscScalar *value;
    PetscBool done;
    OK(MatAIJGetLocalMat(A, &local));
    OK(MatGetRowIJ(local, 0, PETSC_FALSE, PETSC_FALSE, &rows, &row_start, &column, &done));
    OK(MatSeqAIJGetArrayRead(local, &value));
    tl_matrix csr = TL_CSR(rows, row_start, column, value, 0);

    double direct[PHASES] = {INFINITY, INFINITY}, plugin[PHASES] = {INFINITY, INFINITY};
    for (PetscInt k = 0; k < repeats; k++) {
        directly(&csr, r, z, direct);
        through_plugin(A, r, z, plugin);
    }
    OK(PetscPrintf(PETSC_COMM_WORLD,
                   "Poisson, %d rows\n\n| | C, s | Plug-in, s | Added |\n|---|---|---|---|\n",
                   (int)(side * side * side)));
    print_row("set-up", direct[SETUP], plugin[SETUP]);
    print_row(PetscStringize(APPLICATIONS) " applications", direct[APPLY], plugin[APPLY]);
    print_row("both", direct[SETUP] + direct[APPLY], plugin[SETUP] + plugin[APPLY]);

    OK(MatSeqAIJRestoreArrayRead(local, &value));
    OK(MatRestoreRowIJ(local, 0, PETSC_FALSE, PETSC_FALSE, &rows, &row_start, &column, &done));
    OK(MatDestroy(&local));
    OK(MatDestroy(&A));
    OK(VecDestroy(&r));
    OK(VecDestroy(&z));
    return PetscFinalize();
}
