/* bench_factor MATRIX [SOLVER...]: the built-in factorization as a direct solver, beside MUMPS and CHOLMOD on
 * one core. Prints one line of JSON. The solvers are frontal, threaded (frontal on two threads), single
 * (frontal in single precision), mumps and cholmod; the default is all but single. bench_factor_complex takes
 * complex matrices.
 *
 * All get the same equilibrated matrix, with a matching applied if its pattern is far from symmetric, and use
 * its symmetry. For each there are the seconds of the analysis, the factorization and a solve, the
 * processor's seconds for the first two, the peak of its own memory, and the residuals |b - A x| / |b| after
 * a solve and after two steps of refinement. b is A times a random vector. */
#include <omp.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#if HAVE_CHOLMOD
#include <cholmod.h>
#endif

#include "base/random.h"
#include "base/threads.h"
#include "factor/factors.h"
#include "factor/prepare.h"
#include "factor/processor.h"
#include "matrix_file.h"
#include "sparse/weights.h"
#include "support.h"
#if TLI_HAVE_MUMPS
#include "factor/mumps.h"
#endif

enum { REFINEMENTS = 2 };

typedef struct {
    int n, *start, *column;
    scalar *value;
    bool symmetric, hermitian;
} problem;

static scalar entry_at(const problem *A, int i, int j) {
    int low = A->start[i], high = A->start[i + 1];
    while (high - low > 1) *(A->column[(low + high) / 2] <= j ? &low : &high) = (low + high) / 2;
    return A->column[low] == j ? A->value[low] : 0;
}

static tl_matrix csr_of(const problem *A) {
    return (tl_matrix){A->n, A->start, A->column, A->value, TLI_COMPLEX ? TL_COMPLEX : 0};
}

static void equilibrate(tli_context *h, problem *A) {
    TLI_SCRATCH(work, h);
    double *scale = allocate(2 * (int64_t)A->n, sizeof *scale);
    for (int i = 0; i < 2 * A->n; i++) scale[i] = 1;
    if (FN(balance)(&work, A->n, A->start, A->column, A->value, false, scale, scale + A->n))
        give_up(h->message);
    free(scale);
}

/* Renumbers the columns so that the diagonal has the largest product. */
static void match(tli_context *h, problem *A) {
    int n = A->n, *row_of = allocate(n, sizeof *row_of), unmatched;
    int64_t *start = allocate(n + 1, sizeof *start);
    float *weight = allocate(A->start[n], sizeof *weight);
    for (int i = 0; i <= n; i++) start[i] = A->start[i];
    for (int k = 0; k < A->start[n]; k++) weight[k] = (float)fmin(1, magnitude(A->value[k]));
    if (tli_match(h, &(tli_weights){n, start, start + 1, A->column, weight}, row_of, &unmatched))
        give_up(h->message);
    for (int k = 0; k < A->start[n]; k++) A->column[k] = row_of[A->column[k]];
    free(row_of);
    free(start);
    free(weight);
}

static problem prepare(const char *path) {
    file_matrix file;
    char message[FILE_MESSAGE_SIZE];
    if (!read_matrix_file(path, FILE_SCALAR_AUTO, FILE_WHOLE, &file, NULL, message)) give_up(message);
    if (file.is_complex != TLI_COMPLEX)
        give_up("bench_factor takes real matrices, bench_factor_complex the others");
    if (file.row_start[file.rows] > INT32_MAX) give_up("the matrix has too many entries");
    problem A = {
        (int)file.rows, allocate(file.rows + 1, sizeof(int)), file.column, (scalar *)file.value, true, true};
    for (int i = 0, at = 0; i < A.n; A.start[++i] = at)
        for (int64_t k = file.row_start[i]; k < file.row_start[i + 1]; k++)
            if (A.value[k] != 0 || k == file.row_start[i])
                A.column[at] = A.column[k], A.value[at++] = A.value[k];
    free(file.row_start);
    tli_context h = {.size = 1};
    equilibrate(&h, &A);
    int unpaired = 0;
    for (int i = 0; i < A.n; i++)
        for (int k = A.start[i]; k < A.start[i + 1]; k++) {
            scalar mirror = entry_at(&A, A.column[k], i);
            unpaired += mirror == 0;
            A.symmetric &= magnitude(A.value[k] - mirror) < 1e-14;
            A.hermitian &= magnitude(A.value[k] - conjugate(mirror)) < 1e-14;
        }
    if (!A.symmetric && !A.hermitian && unpaired > A.start[A.n] / 4) match(&h, &A);
    return A;
}

/* ---- The solvers. Each runs in a process of its own, so they keep their state in static variables. ---- */

static tli_context context = {.size = 1, .threads = 1};
static tli_arena work = {.h = &context}, keep = {.h = &context};
static tli_factor_policy policy = {.builtin = TLI_FRONTAL, .block = 1, .null_pivot = 1e-15};
static tli_factors analysis, factors;

static bool frontal_analyse(const problem *A) {
    tl_matrix csr = csr_of(A);
    policy.kernels = FN(kernel_set)(tli_best_kernel());
    policy.symmetric = A->symmetric;
    policy.hermitian = A->hermitian;
    return !FN(factor_analyse)(&policy, (tli_factor_memory){&work, &keep, &keep}, &csr, &analysis);
}

static bool threaded_analyse(const problem *A) {
    policy.threads = 2;
    return frontal_analyse(A);
}

static bool single_analyse(const problem *A) {
    policy.single_error = INFINITY;
    return frontal_analyse(A);
}

static bool frontal_factor(const problem *A) {
    tl_matrix csr = csr_of(A);
    if (FN(factorize)(&policy, (tli_factor_memory){&work, &keep, &keep}, &csr, &analysis, &factors))
        return false;
    double sides = A->symmetric || A->hermitian ? 2 : 1;
    printf("\"flops\": %.3g, \"entries\": %.3g, \"predicted_entries\": %.3g, \"counted_mib\": %.1f, "
           "\"predicted_mib\": %.1f, \"added\": %d, \"definite\": %d, ",
           factors.flops, (double)factors.packed.entries / sides, analysis.cost.entries,
           (double)context.peak_memory / 0x1p20, analysis.cost.peak_bytes / 0x1p20, factors.added,
           factors.definite);
    return true;
}

static void frontal_solve(int n, scalar *x) {
    const tli_packed *F = &factors.packed;
    scalar *y = allocate(F->slots, sizeof *y);
    for (int i = 0; i < n; i++) y[F->row_slot[i]] = x[i];
    FN(packed_solve)(policy.kernels, F, false, y, 1);
    for (int i = 0; i < n; i++) x[i] = y[F->column_slot[i]];
    free(y);
}

#if TLI_HAVE_MUMPS
static tli_mumps_state mumps;

static bool mumps_job(int job) {
    mumps.job = job;
#if TLI_COMPLEX
    zmumps_c(&mumps);
#else
    dmumps_c(&mumps);
#endif
    return mumps.infog[0] >= 0;
}

static bool mumps_analyse(const problem *A) {
    mumps =
        (tli_mumps_state){.par = 1, .sym = A->symmetric ? 2 : 0, .comm_fortran = MPI_Comm_c2f(MPI_COMM_SELF)};
    mumps_job(-1);
    memset(mumps.icntl, 0, 4 * sizeof *mumps.icntl);
    scalar *value = allocate(A->start[A->n], sizeof *value);
    mumps.n = A->n;
    mumps.irn = allocate(A->start[A->n], sizeof *mumps.irn);
    mumps.jcn = allocate(A->start[A->n], sizeof *mumps.jcn);
    mumps.a = (void *)value;
    for (int i = 0; i < A->n; i++)
        for (int k = A->start[i]; k < A->start[i + 1]; k++) {
            if (A->symmetric && A->column[k] > i) continue;
            mumps.irn[mumps.nnz] = i + 1;
            mumps.jcn[mumps.nnz] = A->column[k] + 1;
            value[mumps.nnz++] = A->value[k];
        }
    return mumps_job(1);
}

/* Delayed pivots can overflow the workspace, which ICNTL(14) enlarges. */
static bool mumps_factor(const problem *A) {
    (void)A;
    for (; !mumps_job(2); mumps.icntl[13] *= 2)
        if ((mumps.infog[0] != -8 && mumps.infog[0] != -9) || mumps.icntl[13] > 1000) return false;
    printf("\"flops\": %.3g, \"entries\": %.3g, ", mumps.rinfog[2] * PARTS * PARTS,
           mumps.infog[28] < 0 ? -1e6 * mumps.infog[28] : mumps.infog[28]);
    return true;
}

static void mumps_solve(int n, scalar *x) {
    mumps.rhs = (void *)x;
    mumps.lrhs = n;
    mumps_job(3);
}
#endif

#if HAVE_CHOLMOD
static cholmod_common common;
static cholmod_sparse triangle;
static cholmod_factor *cholesky;

/* A's rows are the columns of its conjugate. */
static bool cholmod_order(const problem *A) {
    triangle = (cholmod_sparse){A->n,
                                A->n,
                                A->start[A->n],
                                A->start,
                                A->column,
                                .x = A->value,
                                .stype = 1,
                                .itype = CHOLMOD_INT,
                                .xtype = TLI_COMPLEX ? CHOLMOD_COMPLEX : CHOLMOD_REAL,
                                .dtype = CHOLMOD_DOUBLE,
                                .sorted = true,
                                .packed = true};
    cholmod_start(&common);
    common.print = 0;
    common.final_ll = true;
    return A->hermitian && (cholesky = cholmod_analyze(&triangle, &common));
}

static bool cholmod_numeric(const problem *A) {
    (void)A;
    if (!cholmod_factorize(&triangle, cholesky, &common) || common.status != CHOLMOD_OK) return false;
    printf("\"flops\": %.3g, \"entries\": %.3g, ", common.fl * PARTS * PARTS, common.lnz);
    return true;
}

static void cholmod_apply(int n, scalar *x) {
    for (int i = 0; i < n; i++) x[i] = conjugate(x[i]);
    cholmod_dense b = {n, 1, n, n, x, NULL, triangle.xtype, CHOLMOD_DOUBLE};
    cholmod_dense *solution = cholmod_solve(CHOLMOD_A, cholesky, &b, &common);
    if (!solution) give_up("cholmod_solve failed");
    for (int i = 0; i < n; i++) x[i] = conjugate(((scalar *)solution->x)[i]);
    cholmod_free_dense(&solution, &common);
}
#endif

/* `factor` prints the solver's own figures. */
typedef struct {
    const char *name;
    bool by_default;
    bool (*analyse)(const problem *A), (*factor)(const problem *A);
    void (*solve)(int n, scalar *x);
} solver;

static const solver solvers[] = {
    {"frontal", true, frontal_analyse, frontal_factor, frontal_solve},
    {"threaded", true, threaded_analyse, frontal_factor, frontal_solve},
    {"single", false, single_analyse, frontal_factor, frontal_solve},
#if TLI_HAVE_MUMPS
    {"mumps", true, mumps_analyse, mumps_factor, mumps_solve},
#endif
#if HAVE_CHOLMOD
    {"cholmod", true, cholmod_order, cholmod_numeric, cholmod_apply},
#endif
};

/* ---- The measurement ---- */

/* r = b - A x, and its norm. */
static double residual(const problem *A, const scalar *b, const scalar *x, scalar *r) {
    double sum = 0;
    for (int i = 0; i < A->n; i++) {
        r[i] = b[i];
        for (int k = A->start[i]; k < A->start[i + 1]; k++) r[i] -= A->value[k] * x[A->column[k]];
        sum += abs2(r[i]);
    }
    return sqrt(sum);
}

static void print_solves(const problem *A, const solver *s) {
    scalar *b = allocate(3 * (int64_t)A->n, sizeof *b), *x = b + A->n, *r = x + A->n;
    for (int i = 0; i < A->n; i++) r[i] = tli_uniform(1, i) - 0.5;
    double norm = residual(A, x, r, b), seconds = INFINITY;
    memcpy(r, b, (size_t)A->n * sizeof *r);
    printf("\"residuals\": [");
    for (int step = 0; step <= REFINEMENTS; step++) {
        double began = tli_now();
        s->solve(A->n, r);
        seconds = fmin(seconds, tli_now() - began);
        for (int i = 0; i < A->n; i++) x[i] += r[i];
        double left = residual(A, b, x, r) / norm;
        printf(isfinite(left) ? "%s%.1e" : "%snull", step ? ", " : "", left);
    }
    printf("], \"solve\": %.4g", seconds);
    free(b);
}

static double peak_mib(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (double)usage.ru_maxrss / 1024;
}

static double processor_seconds(void) {
    struct timespec t;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static void measure(const problem *A, const solver *s) {
    int provided;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    tli_hold_blas(true);
    /* CHOLMOD asks for four threads, whatever is set. */
    if (s->analyse != threaded_analyse) omp_set_max_active_levels(0);
    double memory = peak_mib(), wall[3] = {tli_now()}, processor[3] = {processor_seconds()};
    bool works = s->analyse(A);
    wall[1] = tli_now(), processor[1] = processor_seconds();
    works = works && s->factor(A);
    wall[2] = tli_now(), processor[2] = processor_seconds();
    if (works) {
        printf("\"analysis\": %.4g, \"factorization\": %.4g, \"processor\": [%.4g, %.4g], \"mib\": %.1f, ",
               wall[1] - wall[0], wall[2] - wall[1], processor[1] - processor[0], processor[2] - processor[1],
               peak_mib() - memory);
        print_solves(A, s);
    }
    MPI_Finalize();
}

int main(int argc, char **argv) {
    if (argc < 2) give_up("usage: bench_factor MATRIX [SOLVER...]");
    problem A = prepare(argv[1]);
    const char *name = strrchr(argv[1], '/') ? strrchr(argv[1], '/') + 1 : argv[1];
    printf("{\"matrix\": \"%.*s\", \"rows\": %d, \"nonzeros\": %d, \"symmetric\": %s",
           (int)strcspn(name, "."), name, A.n, A.start[A.n], A.symmetric || A.hermitian ? "true" : "false");
    for (const solver *s = solvers; s < solvers + sizeof solvers / sizeof *solvers; s++) {
        bool wanted = argc == 2 && s->by_default;
        for (int k = 2; k < argc; k++) wanted |= !strcmp(argv[k], s->name);
        if (!wanted) continue;
        printf(", \"%s\": {", s->name);
        fflush(stdout);
        int status = 0;
        pid_t child = fork();
        if (!child) {
            measure(&A, s);
            exit(0);
        }
        if (child < 0 || waitpid(child, &status, 0) < 0 || status) give_up("a solver's process failed");
        printf("}");
    }
    printf("}\n");
    free(A.start);
    free(A.column);
    free(A.value);
    return 0;
}
