/* Linked into a PETSc program, this stands between it and KSPSolve and PCSetUp. At exit it prints a line of
 * JSON with the processor time of the outermost calls. */
#include <dlfcn.h>
#include <petscksp.h>
#include <time.h>

static int depth, solves, failures;
static long iterations;
static double seconds;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static void enter(void) {
    if (!depth++) seconds -= now();
}

static void leave(void) {
    if (!--depth) seconds += now();
}

PetscErrorCode PCSetUp(PC pc) {
    static PetscErrorCode (*set_up)(PC);
    if (!set_up) *(void **)&set_up = dlsym(RTLD_NEXT, "PCSetUp");
    enter();
    PetscErrorCode error = set_up(pc);
    leave();
    return error;
}

PetscErrorCode KSPSolve(KSP ksp, Vec b, Vec x) {
    static PetscErrorCode (*solve)(KSP, Vec, Vec);
    if (!solve) *(void **)&solve = dlsym(RTLD_NEXT, "KSPSolve");
    enter();
    PetscErrorCode error = solve(ksp, b, x);
    leave();
    if (depth) return error;

    PetscInt count = 0;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    if (!error) error = KSPGetIterationNumber(ksp, &count);
    if (!error) error = KSPGetConvergedReason(ksp, &reason);
    solves++;
    failures += reason <= 0;
    iterations += count;
    return error;
}

__attribute__((destructor)) static void report(void) {
    printf("\n{\"seconds\": %.6f, \"solves\": %d, \"failures\": %d, \"iterations\": %ld}\n", seconds, solves,
           failures, iterations);
}
