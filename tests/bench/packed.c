/* bench_packed MATRIX: the packed solves against UMFPACK's own, on subdomains that a default set-up cuts from
 * a real matrix. Prints a Markdown table of ratios between times of this one run.
 *
 * A round visits each subdomain of the sample once, as an application does, and the best round counts. All
 * solves take and leave vectors in the subdomain's own order. */
#include <string.h>
#include <umfpack.h>

#include "api/engine.h"
#include "base/random.h"
#include "factor/repack.h"
#include "matrix_file.h"
#include "methods/spectral/level.h"
#include "support.h"

enum { SAMPLE = 36, BLOCK = 32, ROUNDS = 7, FACTOR_ROUNDS = 3 };

typedef struct {
    tl_matrix A;
    /* UMFPACK's copy: by columns, with row i divided by row_size[i]. */
    tli_compressed columns;
    double *row_size;
    void *numeric;
    tli_factors factors;
} subdomain;

typedef struct {
    tli_context *h;
    tli_factor_policy policy;
    tli_arena keep, work, factors;
    int count, largest;
    int64_t rows;
    subdomain member[SAMPLE];
    double *b, *x, *slots, *umfpack_reals;
    int64_t *umfpack_integers;
    double control[UMFPACK_CONTROL];
} sample;

static void require(const sample *s) {
    if (s->h->status) give_up(s->h->message);
}

/* With the settings of the library's adapter, so that the factors are the ones that it packs. */
static bool factor_by_umfpack(sample *s, subdomain *d) {
    d->row_size = TLI_NEW(&s->keep, double, d->A.rows);
    require(s);
    tli_compressed B = d->columns = FN(scaled_columns)(&s->keep, &d->A, d->row_size);
    require(s);
    void *symbolic = NULL;
    double info[UMFPACK_INFO];
    bool regular =
        !umfpack_dl_symbolic(d->A.rows, d->A.rows, B.start, B.index, B.value, &symbolic, s->control, info) &&
        !umfpack_dl_numeric(B.start, B.index, B.value, symbolic, &d->numeric, s->control, info) &&
        info[UMFPACK_RCOND] > TLI_LEAST_RCOND;
    umfpack_dl_free_symbolic(&symbolic);
    if (!regular) umfpack_dl_free_numeric(&d->numeric);
    return regular;
}

/* Evenly spaced subdomains, but for singular ones, which UMFPACK cannot solve with. */
static void cut_sample(sample *s, const tli_level *l) {
    int count = TLI_MIN(SAMPLE, l->layout.subdomains), size = tli_extended_size(&l->extension);
    tli_subdomain_memory memory = {
        {&s->keep, &s->factors, &s->factors}, &s->factors, allocate(size, sizeof(int))};
    memset(memory.place, -1, (size_t)size * sizeof(int));
    for (int k = 0; k < count; k++) {
        tli_subdomain cut = {.region = l->subdomain[(int64_t)k * l->layout.subdomains / count].region};
        subdomain *d = &s->member[s->count];
        FN(subdomain_factor)(&l->extension, &s->policy, memory, NULL, &cut, &d->A);
        require(s);
        if (!factor_by_umfpack(s, d)) continue;
        s->count++;
        s->rows += d->A.rows;
        s->largest = TLI_MAX(s->largest, (int)d->A.rows);
    }
    free(memory.place);
    if (!s->count) give_up("all subdomains of the sample are singular");
}

/* Orders, factorizes and packs the whole sample. */
static void factor_all(sample *s, int unused) {
    (void)unused;
    tli_release(&s->factors);
    for (subdomain *d = s->member; d < s->member + s->count; d++) FN(factorize)
    (&s->policy, (tli_factor_memory){&s->work, &s->factors, &s->factors}, &d->A, NULL, &d->factors);
    require(s);
}

static void solve_by_umfpack(sample *s, const subdomain *d) {
    tli_compressed B = d->columns;
    if (umfpack_dl_wsolve(UMFPACK_A, B.start, B.index, B.value, s->x, s->b, d->numeric, s->control, NULL,
                          s->umfpack_integers, s->umfpack_reals))
        give_up("umfpack_wsolve failed");
}

static inline void solve_packed(sample *s, const subdomain *d, int width) {
    const tli_packed *F = &d->factors.packed;
    size_t w = (size_t)width;
    memset(s->slots, 0, F->slots * w * sizeof(double));
    for (int i = 0; i < F->n; i++) memcpy(s->slots + F->row_slot[i] * w, s->b + i * w, w * sizeof(double));
    FN(packed_solve)(s->policy.kernels, F, false, s->slots, width);
    for (int i = 0; i < F->n; i++) memcpy(s->x + i * w, s->slots + F->column_slot[i] * w, w * sizeof(double));
}

/* A width of 0 stands for UMFPACK's solve. */
static void solve_all(sample *s, int width) {
    for (const subdomain *d = s->member; d < s->member + s->count; d++)
        if (!width)
            solve_by_umfpack(s, d);
        else if (width == 1)
            solve_packed(s, d, 1);
        else
            solve_packed(s, d, BLOCK);
}

static double best_time(sample *s, void (*round)(sample *, int), int argument, int rounds) {
    double best = INFINITY;
    for (int k = 0; k < rounds; k++) {
        double began = tli_now();
        round(s, argument);
        best = fmin(best, tli_now() - began);
    }
    return best;
}

/* A fast solve counts only if it is right: the block's last vector must have a small backward error. */
static void verify(sample *s, const subdomain *d, int width) {
    const int *start = d->A.row_start, *column = d->A.column;
    const double *value = d->A.value, *x = s->x + width - 1;
    double residual = 0, size = 0;
    solve_packed(s, d, width);
    for (int i = 0; i < d->A.rows; i++) {
        double sum = s->b[i * width + width - 1];
        for (int k = start[i]; k < start[i + 1]; k++) {
            sum -= value[k] * x[column[k] * width];
            size += fabs(value[k] * x[column[k] * width]);
        }
        residual += fabs(sum);
    }
    if (!d->factors.added && !(residual <= (d->factors.packed.single ? 1e-3 : 1e-8) * size))
        give_up("a packed solve is wrong");
}

static double factor_time(sample *s, int solver) {
    s->policy.builtin = solver;
    s->policy.single_error = INFINITY;
    return best_time(s, factor_all, 0, FACTOR_ROUNDS);
}

/* UMFPACK's time for each vector over the packed solve's, for one vector and for a block. Returns the
 * subdomains whose factors are in single precision. */
static int print_speedups(sample *s, int solver, bool is_single) {
    s->policy.builtin = solver;
    s->policy.single_error = is_single ? INFINITY : 0;
    factor_all(s, 0);
    int slots = 0, singles = 0;
    for (const subdomain *d = s->member; d < s->member + s->count; d++) {
        slots = TLI_MAX(slots, d->factors.packed.slots);
        singles += d->factors.packed.single;
    }
    s->slots = TLI_NEW(&s->factors, double, (int64_t)slots *BLOCK);
    require(s);
    double reference = best_time(s, solve_all, 0, ROUNDS);
    for (int width = 1; width <= BLOCK; width += BLOCK - 1) {
        for (int k = 0; k < s->count; k++) verify(s, &s->member[k], width);
        printf(" %.1f %s", reference * width / best_time(s, solve_all, width, ROUNDS),
               width == 1 ? "/" : "|");
    }
    return singles;
}

static void print_table(sample *s, const char *path) {
    s->b = TLI_NEW(&s->keep, double, (int64_t)s->largest *BLOCK);
    s->x = TLI_NEW(&s->keep, double, (int64_t)s->largest *BLOCK);
    s->umfpack_reals = TLI_NEW(&s->keep, double, s->largest);
    s->umfpack_integers = TLI_NEW(&s->keep, int64_t, s->largest);
    require(s);
    for (int64_t k = 0; k < (int64_t)s->largest * BLOCK; k++) s->b[k] = tli_uniform(1, k) - 0.5;

    printf(
        "Solves: the time of `umfpack_wsolve` over the packed solve's, for one vector / for each of %d.\n\n"
        "| Matrix | Subdomains | Mean rows | UMFPACK's factors, double | UMFPACK's, single | frontal's, "
        "double "
        "| frontal's, single | Kept single | Factorizing, umfpack over frontal | klu over frontal |\n"
        "|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n",
        BLOCK);
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    printf("| %.*s | %d | %lld |", (int)strcspn(name, "."), name, s->count, (long long)(s->rows / s->count));
    print_speedups(s, TLI_UMFPACK, false);
    int umfpack_singles = print_speedups(s, TLI_UMFPACK, true);
    print_speedups(s, TLI_FRONTAL, false);
    int frontal_singles = print_speedups(s, TLI_FRONTAL, true);
    double frontal = factor_time(s, TLI_FRONTAL), umfpack = factor_time(s, TLI_UMFPACK);
    printf(" %d, %d | %.1f | %.1f |\n", umfpack_singles, frontal_singles, umfpack / frontal,
           factor_time(s, TLI_KLU) / frontal);
}

static void measure(const tli_level *l, const char *path) {
    tli_context *h = l->h;
    sample s = {.h = h,
                .policy = l->policy,
                .keep = {.h = h},
                .work = {.h = h, .chunk_bytes = 16 << 20},
                .factors = {.h = h, .chunk_bytes = 16 << 20}};
    umfpack_dl_defaults(s.control);
    s.control[UMFPACK_SCALE] = UMFPACK_SCALE_NONE;
    s.control[UMFPACK_ORDERING] = UMFPACK_ORDERING_AMD;
    s.control[UMFPACK_IRSTEP] = 0;
    cut_sample(&s, l);
    print_table(&s, path);
    for (int k = 0; k < s.count; k++) umfpack_dl_free_numeric(&s.member[k].numeric);
    tli_release(&s.keep);
    tli_release(&s.work);
    tli_release(&s.factors);
}

int main(int argc, char **argv) {
    if (argc != 2) give_up("usage: bench_packed MATRIX");
    file_matrix A;
    char message[FILE_MESSAGE_SIZE];
    if (!read_matrix_file(argv[1], FILE_SCALAR_AUTO, FILE_WHOLE, &A, NULL, message)) give_up(message);
    if (A.is_complex) {
        fprintf(stderr, "%s is left out: it is complex\n", argv[1]);
        free_file_matrix(&A);
        return 0;
    }
    MPI_Init(&argc, &argv);
    /* The partition, overlap and scaling are the defaults. A level keeps its matrix only if its correction
     * multiplies with it, hence a small deflated coarse space. */
    tl_preconditioner *p = NULL;
    tl_matrix csr = TL_CSR(A.rows, A.row_start, A.column, A.value, 0);
    if (tl_create(MPI_COMM_SELF, &p) || tl_set(p, "threads=1 enrich=0 correction=deflated max_vectors=1") ||
        tl_setup(p, &csr))
        give_up(tl_message(p));
    free_file_matrix(&A);
    const tli_level *l = (const tli_level *)((const tli_engine *)p->engine)->planner.solver;
    if (l->B.value)
        measure(l, argv[1]);
    else
        fprintf(stderr, "%s is left out: it has no coupled subdomains\n", argv[1]);
    tl_destroy(&p);
    MPI_Finalize();
    return 0;
}
