/* One timed solve by PETSc, for comparison. Built by ./run, once for each PETSc in use.
 *
 *     mpiexec -n P peer -system FILE -rank_rows N1,...,NP [-node_size B] [PETSc options]
 *
 * FILE holds A and then b, already partitioned (prepare.c). Prints one line of JSON. */
#include <petscksp.h>
#include <sys/resource.h>

#define TOLERANCE 1e-8
#define RESTART 30
#define MAX_ITERATIONS 100

typedef struct {
    double setup_seconds, solve_seconds;
    PetscReal residual; /* true, relative */
    PetscInt iterations;
} outcome;

static PetscErrorCode own_rows(PetscInt *rows) {
    PetscMPIInt rank, size;
    PetscInt *all, count;
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
    count = size;
    PetscCall(PetscMalloc1(size, &all));
    PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-rank_rows", all, &count, NULL));
    PetscCheck(count == size, PETSC_COMM_WORLD, PETSC_ERR_USER, "-rank_rows needs a number for each rank");
    *rows = all[rank];
    return PetscFree(all);
}

static PetscErrorCode load(Mat *A, Vec *b) {
    char path[PETSC_MAX_PATH_LEN] = "";
    PetscInt rows = 0, node_size = 1;
    PetscViewer viewer;
    PetscCall(PetscOptionsGetString(NULL, NULL, "-system", path, sizeof path, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-node_size", &node_size, NULL));
    PetscCall(own_rows(&rows));
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
    PetscCall(MatCreate(PETSC_COMM_WORLD, A));
    PetscCall(MatSetSizes(*A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetBlockSize(*A, node_size));
    PetscCall(MatSetType(*A, MATAIJ));
    PetscCall(MatSetFromOptions(*A));
    PetscCall(MatLoad(*A, viewer));
    PetscCall(MatCreateVecs(*A, NULL, b));
    PetscCall(VecLoad(*b, viewer));
    return PetscViewerDestroy(&viewer);
}

static PetscErrorCode create_solver(Mat A, KSP *ksp) {
    PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
    PetscCall(KSPSetOperators(*ksp, A, A));
    PetscCall(KSPSetType(*ksp, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(*ksp, RESTART));
    PetscCall(KSPSetPCSide(*ksp, PC_RIGHT));
    PetscCall(KSPSetTolerances(*ksp, TOLERANCE, 0, PETSC_DEFAULT, MAX_ITERATIONS));
    return KSPSetFromOptions(*ksp);
}

static double time_on_all_ranks(void) {
    MPI_Barrier(PETSC_COMM_WORLD);
    return MPI_Wtime();
}

static PetscErrorCode true_residual(Mat A, Vec b, Vec x, PetscReal *residual) {
    Vec r;
    PetscReal norm_b;
    PetscCall(VecDuplicate(b, &r));
    PetscCall(MatResidual(A, b, x, r));
    PetscCall(VecNorm(r, NORM_2, residual));
    PetscCall(VecNorm(b, NORM_2, &norm_b));
    *residual /= norm_b;
    return VecDestroy(&r);
}

static PetscErrorCode solve(Mat A, Vec b, outcome *result) {
    KSP ksp;
    Vec x;
    PetscCall(VecDuplicate(b, &x));
    PetscCall(create_solver(A, &ksp));
    double start = time_on_all_ranks();
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPSetUpOnBlocks(ksp));
    double ready = time_on_all_ranks();
    PetscCall(KSPSolve(ksp, b, x));
    result->solve_seconds = time_on_all_ranks() - ready;
    result->setup_seconds = ready - start;
    PetscCall(KSPGetIterationNumber(ksp, &result->iterations));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(true_residual(A, b, x, &result->residual));
    return VecDestroy(&x);
}

static PetscErrorCode report(const outcome *result) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    double peak = 1024.0 * (double)usage.ru_maxrss;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    /* GMRES stops on its own estimate; 1% keeps a peer from losing by the rounding between the two. */
    int converged = result->residual <= 1.01 * TOLERANCE;
    char line[256];
    snprintf(line, sizeof line,
             "{\"converged\": %s, \"iterations\": %d, \"residual\": %.3e, \"setup_seconds\": %.6f, "
             "\"solve_seconds\": %.6f, \"peak_bytes\": [%.0f]}",
             converged ? "true" : "false", (int)result->iterations,
             PetscIsInfOrNanReal(result->residual) ? 1e300 : (double)result->residual, result->setup_seconds,
             result->solve_seconds, peak);
    return PetscPrintf(PETSC_COMM_WORLD, "%s\n", line);
}

int main(int argc, char **argv) {
    Mat A = NULL;
    Vec b = NULL;
    outcome result = {0};
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(load(&A, &b));
    PetscCall(solve(A, b, &result));
    PetscCall(report(&result));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
    return PetscFinalize();
}
