/* One set-up and solve by PETSc, by the speed protocol. Built by ./run, once for each PETSc in use.
 *
 *     mpiexec -n P peer -system SYSTEM [-node_size B] [-modes] [-cpr Q] [-time_limit S] [-interval K]
 * [OPTIONS]
 *
 * -modes makes the system's near-null vectors those of the matrix. -cpr makes unknown Q of each node the
 * pressure of cpr.h. -interval runs the steps of drift.h instead, with a set-up at every K-th. Prints one
 * line of JSON. */
#include <petscksp.h>

#include "cpr.h"
#include "drift.h"
#include "protocol.h"

#if defined(PETSC_USE_64BIT_INDICES) || !defined(PETSC_USE_REAL_DOUBLE)
#error "the prepared systems need a PETSc with 32-bit indices and double precision"
#endif

typedef struct {
    char path[PETSC_MAX_PATH_LEN];
    PetscInt node_size, interval;
    PetscInt pressure; /* -1 without CPR */
    PetscBool modes;
    PetscReal time_limit;
} arguments;

static PetscErrorCode take_arguments(arguments *given) {
    *given = (arguments){.node_size = 1, .pressure = -1};
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-cpr", &given->pressure, NULL));
    PetscCall(PetscOptionsGetString(NULL, NULL, "-system", given->path, sizeof given->path, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-node_size", &given->node_size, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-interval", &given->interval, NULL));
    PetscCall(PetscOptionsGetBool(NULL, NULL, "-modes", &given->modes, NULL));
    return PetscOptionsGetReal(NULL, NULL, "-time_limit", &given->time_limit, NULL);
}

/* PETSc hands MUMPS a wrong triangle if a diagonal entry is not stored. */
static PetscErrorCode store_diagonal(Mat A, PetscInt rows) {
    PetscBool missing;
    PetscInt first;
    Mat zeros;
    PetscCall(MatMissingDiagonal(A, &missing, NULL));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &missing, 1, MPIU_BOOL, MPI_LOR, PETSC_COMM_WORLD));
    if (!missing) return 0;
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL,
                           &zeros));
    PetscCall(MatGetOwnershipRange(A, &first, NULL));
    for (PetscInt i = first; i < first + rows; i++) PetscCall(MatSetValue(zeros, i, i, 0, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(zeros, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(zeros, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAXPY(A, 1, zeros, DIFFERENT_NONZERO_PATTERN));
    return MatDestroy(&zeros);
}

/* The file's arrays are freed here. Every solver later holds more than these two copies of A, so they do not
 * set the peak of memory. */
static PetscErrorCode create_matrix(local_system *S, PetscInt node_size, Mat *A) {
    PetscCheck(S->whole.width * sizeof(double) == sizeof(PetscScalar), PETSC_COMM_WORLD, PETSC_ERR_USER,
               "one of the system and this PETSc is real, and the other complex");
    const PetscScalar *value = (const PetscScalar *)S->value;
    PetscCall(MatCreate(PETSC_COMM_WORLD, A));
    PetscCall(MatSetSizes(*A, (PetscInt)S->rows, (PetscInt)S->rows, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetBlockSize(*A, node_size));
    PetscCall(MatSetType(*A, MATAIJ));
    /* Only the call for the matrix's own type acts. */
    PetscCall(MatSeqAIJSetPreallocationCSR(*A, S->row_start, S->column, value));
    PetscCall(MatMPIAIJSetPreallocationCSR(*A, S->row_start, S->column, value));
    free_system_matrix(S);
    if (S->whole.symmetric) PetscCall(store_diagonal(*A, (PetscInt)S->rows));
    return S->whole.symmetric ? MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE) : 0;
}

/* v becomes a unit vector that is orthogonal to the `count` before it. */
static PetscErrorCode orthonormalize(Vec v, const Vec *before, PetscInt count) {
    for (PetscInt k = 0; k < count; k++) {
        PetscScalar along;
        PetscCall(VecDot(v, before[k], &along));
        PetscCall(VecAXPY(v, -along, before[k]));
    }
    return VecNormalize(v, NULL);
}

static PetscErrorCode attach_modes(const local_system *S, Mat A, Vec like) {
    PetscInt count = (PetscInt)S->whole.modes;
    double *modes = read_modes(S);
    Vec *basis;
    PetscCall(VecDuplicateVecs(like, count, &basis));
    for (PetscInt k = 0; k < count; k++) {
        PetscScalar *entry;
        PetscCall(VecGetArray(basis[k], &entry));
        for (int64_t i = 0; i < S->rows; i++) entry[i] = modes[k * S->rows + i];
        PetscCall(VecRestoreArray(basis[k], &entry));
        PetscCall(orthonormalize(basis[k], basis, k));
    }
    free(modes);

    MatNullSpace space;
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, basis, &space));
    PetscCall(MatSetNearNullSpace(A, space));
    PetscCall(MatNullSpaceDestroy(&space));
    return VecDestroyVecs(count, &basis);
}

/* GMRES on the right and CG both stop on the unpreconditioned residual. */
static PetscErrorCode create_solver(Mat A, KSP *ksp) {
    PetscBool is_gmres;
    PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
    PetscCall(KSPSetOperators(*ksp, A, A));
    PetscCall(KSPSetType(*ksp, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(*ksp, PROTOCOL_RESTART));
    PetscCall(KSPSetTolerances(*ksp, PROTOCOL_TOLERANCE, 0, PETSC_DEFAULT, PROTOCOL_MAX_ITERATIONS));
    PetscCall(KSPSetFromOptions(*ksp));
    PetscCall(PetscObjectTypeCompare((PetscObject)*ksp, KSPGMRES, &is_gmres));
    return is_gmres ? KSPSetPCSide(*ksp, PC_RIGHT) : 0;
}

static PetscErrorCode solve(KSP ksp, Vec b, Vec x, const arguments *given, outcome *result) {
    double start = time_on_all_ranks();
    limit_time(given->time_limit);
    if (given->pressure >= 0) PetscCall(use_cpr(ksp, given->pressure));
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPSetUpOnBlocks(ksp));
    double ready = time_on_all_ranks();
    PetscCall(KSPSolve(ksp, b, x));
    result->solve_seconds = time_on_all_ranks() - ready;
    result->setup_seconds = ready - start;
    limit_time(0);
    result->peak_mib = peak_mib();
    return KSPGetIterationNumber(ksp, &result->iterations);
}

static PetscErrorCode report(const local_system *S, KSP ksp, Vec x, const outcome *result) {
    const PetscScalar *entry;
    KSPConvergedReason reason;
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(VecGetArrayRead(x, &entry));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{"));
    print_outcome(S, (const double *)entry, result);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", \"reason\": \"%s\"}\n", KSPConvergedReasons[reason]));
    return VecRestoreArrayRead(x, &entry);
}

/* Putting the values into PETSc's matrix is not timed. */
static PetscErrorCode run_steps(const arguments *given, Mat A, KSP ksp, Vec b, Vec x) {
    local_system S = read_system(given->path);
    double *first = copy_values(&S), seconds = 0;
    PetscInt total = 0, least = PROTOCOL_MAX_ITERATIONS;
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    for (int step = 0; step < DRIFT_STEPS; step++) {
        outcome result;
        KSPConvergedReason reason;
        apply_drift(&S, first, drift_at(step));
        for (PetscInt i = 0, row = (PetscInt)S.first_row; i < S.rows; i++, row++)
            PetscCall(MatSetValues(A, 1, &row, S.row_start[i + 1] - S.row_start[i], S.column + S.row_start[i],
                                   (const PetscScalar *)S.value + S.row_start[i], INSERT_VALUES));
        PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
        PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
        PetscCall(KSPSetReusePreconditioner(ksp, step % given->interval ? PETSC_TRUE : PETSC_FALSE));
        PetscCall(solve(ksp, b, x, given, &result));
        PetscCall(KSPGetConvergedReason(ksp, &reason));
        seconds += result.setup_seconds + result.solve_seconds;
        total += result.iterations;
        least = PetscMin(least, reason > 0 ? result.iterations : -1);
    }
    free(first);
    free_system(&S);
    return PetscPrintf(PETSC_COMM_WORLD,
                       "{\"seconds\": %f, \"iterations\": %d, \"least_iterations\": %d, \"setups\": %d}\n",
                       seconds, total, least, (DRIFT_STEPS + given->interval - 1) / given->interval);
}

int main(int argc, char **argv) {
    arguments given;
    Mat A = NULL;
    Vec b, x;
    KSP ksp;
    outcome result = {0};
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(take_arguments(&given));

    local_system S = read_system(given.path);
    PetscCall((given.pressure >= 0 ? create_by_blocks : create_matrix)(&S, given.node_size, &A));
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, given.node_size, (PetscInt)S.rows, PETSC_DETERMINE,
                                    (const PetscScalar *)S.b, &b));
    PetscCall(MatCreateVecs(A, &x, NULL));
    if (given.modes && S.whole.modes) PetscCall(attach_modes(&S, A, x));

    PetscCall(create_solver(A, &ksp));
    if (given.interval) {
        PetscCall(run_steps(&given, A, ksp, b, x));
    } else {
        PetscCall(solve(ksp, b, x, &given, &result));
        PetscCall(report(&S, ksp, x, &result));
    }

    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
    free_system(&S);
    return PetscFinalize();
}
