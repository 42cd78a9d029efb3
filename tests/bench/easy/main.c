/* bench_easy PART ROWS ROUNDS [SYSTEM [SOLVER [TOLERANCE]]]: easy systems on one core, as JSON. The parts are
 *
 *     list    the generated systems
 *     solve   set-up and one solve, by twolevel, jacobi, ilu or klu
 *     costs   twolevel's calls, in products with A
 *
 * SYSTEM is a generator's name, or a prepared file. Seconds are the processor's, and the least of the rounds.
 */
#include <math.h>
#include <mpi.h>
#include <string.h>
#include <time.h>

#include "../support.h"
#include "../system.h"
#include "easy.h"
#include "twolevel.h"

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static void must(tl_preconditioner *p, int code) {
    if (code) give_up(tl_message(p));
}

static tl_preconditioner *create(const char *use, double tolerance) {
    tl_preconditioner *p = NULL;
    char options[128];
    snprintf(options, sizeof options, "threads=1 use=%s tolerance=%g", use, tolerance);
    if (tl_create(MPI_COMM_SELF, &p)) give_up("no handle; is TL_OPTIONS right?");
    must(p, tl_set(p, options));
    return p;
}

static tl_matrix matrix_of(const easy_system *S) {
    return (tl_matrix){S->rows, S->start, S->column, S->value, 0};
}

static int iterations_of(tl_preconditioner *p, int code) {
    double iterations = -1;
    if (!code) must(p, tl_get(p, "iterations", &iterations));
    return (int)iterations;
}

/* What the last handle chose. */
static char plan[64];

static void note_plan(tl_preconditioner *p) {
    const char *options = tl_options(p), *smoother = strstr(options, "smoother=");
    const char *word = strchr(smoother ? smoother : strstr(options, "method="), '=') + 1;
    snprintf(plan, sizeof plan, "%.*s", (int)strcspn(word, " "), word);
}

static int solve_by_twolevel(const easy_system *S, double tolerance, double *x) {
    tl_preconditioner *p = create("solve", tolerance);
    tl_matrix A = matrix_of(S);
    must(p, tl_setup(p, &A));
    int iterations = iterations_of(p, tl_solve(p, S->b, x));
    note_plan(p);
    tl_destroy(&p);
    return iterations;
}

static void solve(const easy_system *S, const char *name, double tolerance, int rounds) {
    static const struct {
        const char *name;
        int (*solve)(const easy_system *S, double tolerance, double *x);
    } solvers[] = {{"twolevel", solve_by_twolevel},
                   {"jacobi", solve_by_jacobi},
                   {"ilu", solve_by_ilu},
                   {"klu", solve_by_klu},
                   {0}};
    int k = 0, iterations = -1;
    while (solvers[k].name && strcmp(name, solvers[k].name) != 0) k++;
    if (!solvers[k].name) give_up("no such solver");
    double *x = allocate(S->rows, sizeof *x), seconds = INFINITY;
    for (int round = 0; round < rounds; round++) {
        memset(x, 0, (size_t)S->rows * sizeof *x);
        double began = now();
        iterations = solvers[k].solve(S, tolerance, x);
        seconds = fmin(seconds, now() - began);
    }
    printf("{\"rows\": %d, \"seconds\": %g, \"iterations\": %d, \"residual\": %g, \"plan\": \"%s\"}\n",
           S->rows, seconds, iterations, fmin(easy_residual(S, x), 1), plan);
    free(x);
}

static void costs(easy_system *S, double tolerance, int rounds) {
    enum { SETUP, PRODUCT, APPLY, REFRESH, IDENTICAL, CALLS, REPEATS = 4 };
    const char *const name[] = {"setup", "product", "apply", "refresh", "identical"};
    double least[CALLS], *y = allocate(S->rows, sizeof *y);
    tl_matrix A = matrix_of(S);
    for (int call = 0; call < CALLS; call++) least[call] = INFINITY;
    for (int round = 0; round < rounds; round++) {
        tl_preconditioner *p = create("apply", tolerance);
        for (int call = 0; call < CALLS; call++)
            for (int repeat = 0; repeat < (call == SETUP ? 1 : REPEATS); repeat++) {
                for (int32_t k = 0; call == REFRESH && k < S->start[S->rows]; k++) S->value[k] *= 1.01;
                double began = now();
                switch (call) {
                case SETUP: must(p, tl_setup(p, &A)); break;
                case PRODUCT: must(p, tl_multiply(p, S->b, y)); break;
                case APPLY: must(p, tl_apply(p, S->b, y)); break;
                case REFRESH: must(p, tl_refresh(p, &A)); break;
                default: must(p, tl_advance(p, &A));
                }
                least[call] = fmin(least[call], now() - began);
            }
        note_plan(p);
        tl_destroy(&p);
    }
    printf("{\"plan\": \"%s\", \"product_seconds\": %g", plan, least[PRODUCT]);
    for (int call = 0; call < CALLS; call++) printf(", \"%s\": %g", name[call], least[call] / least[PRODUCT]);
    printf("}\n");
    free(y);
}

static easy_system load(const char *name, int rows, double *tolerance) {
    for (const generator *g = generators; g->name; g++)
        if (!strcmp(name, g->name)) {
            *tolerance = g->tolerance;
            return g->make(rows);
        }
    local_system S = read_system(name);
    if (S.whole.width != 1) give_up("the easy systems are real");
    return (easy_system){(int)S.rows, S.row_start, S.column, S.value, S.b, S.whole.symmetric};
}

int main(int argc, char **argv) {
    enum { PART = 1, ROWS, ROUNDS, SYSTEM, SOLVER, TOLERANCE };
    if (argc <= ROUNDS) give_up("usage: bench_easy PART ROWS ROUNDS [SYSTEM [SOLVER [TOLERANCE]]]");
    int rows = (int)strtol(argv[ROWS], NULL, 10), rounds = (int)strtol(argv[ROUNDS], NULL, 10);
    MPI_Init(&argc, &argv);
    if (argc <= SYSTEM) {
        for (const generator *g = generators; g->name; g++)
            printf("{\"name\": \"%s\", \"tolerance\": %g, \"thin\": %d}\n", g->name, g->tolerance, g->thin);
    } else {
        double tolerance = 1e-8;
        easy_system S = load(argv[SYSTEM], rows, &tolerance);
        if (argc > TOLERANCE) tolerance = strtod(argv[TOLERANCE], NULL);
        if (!strcmp(argv[PART], "costs"))
            costs(&S, tolerance, rounds);
        else
            solve(&S, argc > SOLVER ? argv[SOLVER] : "twolevel", tolerance, rounds);
        free_easy(&S);
    }
    MPI_Finalize();
    return 0;
}
