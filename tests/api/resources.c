/* Memory and communicators. The program is linked statically with --wrap, so the functions below see the
 * library's own allocations and not those of MPI or its other dependencies. */
#include <pthread.h>
#include <sys/mman.h>

#include "client.h"

enum { MOST_BLOCKS = 1 << 16 };
static struct {
    pthread_mutex_t lock;
    long requests, fail_at; /* the request that is refused, from 1; 0 for none */
    bool mappings_only;     /* count as requests */
    int blocks, communicators;
    void *block[MOST_BLOCKS];
    int64_t mapped;
} heap = {.lock = PTHREAD_MUTEX_INITIALIZER};

void *__real_malloc(size_t bytes), *__wrap_malloc(size_t bytes);
void __real_free(void *p), __wrap_free(void *p);
int __real_munmap(void *p, size_t bytes), __wrap_munmap(void *p, size_t bytes);
/* With 64-bit file offsets, mmap goes by this name. */
void *__real_mmap64(void *p, size_t bytes, int access, int flags, int file, off_t offset);
void *__wrap_mmap64(void *p, size_t bytes, int access, int flags, int file, off_t offset);

/* The library does without its pool, so once a mapping is refused, the later ones are too. */
static bool refuses(void) {
    long request = __atomic_add_fetch(&heap.requests, 1, __ATOMIC_RELAXED);
    return heap.mappings_only && heap.fail_at ? request >= heap.fail_at : request == heap.fail_at;
}

void *__wrap_malloc(size_t bytes) {
    if (!heap.mappings_only && refuses()) return NULL;
    void *p = __real_malloc(bytes);
    pthread_mutex_lock(&heap.lock);
    if (!p || heap.blocks == MOST_BLOCKS) abort();
    heap.block[heap.blocks++] = p;
    pthread_mutex_unlock(&heap.lock);
    return p;
}

void __wrap_free(void *p) {
    pthread_mutex_lock(&heap.lock);
    int k = heap.blocks - 1;
    while (k >= 0 && heap.block[k] != p) k--;
    if (k >= 0) heap.block[k] = heap.block[--heap.blocks];
    pthread_mutex_unlock(&heap.lock);
    __real_free(p);
}

void *__wrap_mmap64(void *p, size_t bytes, int access, int flags, int file, off_t offset) {
    if (refuses()) return MAP_FAILED; // NOLINT(performance-no-int-to-ptr)
    __atomic_add_fetch(&heap.mapped, (int64_t)bytes, __ATOMIC_RELAXED);
    return __real_mmap64(p, bytes, access, flags, file, offset);
}

int __wrap_munmap(void *p, size_t bytes) {
    __atomic_sub_fetch(&heap.mapped, (int64_t)bytes, __ATOMIC_RELAXED);
    return __real_munmap(p, bytes);
}

/* MPI's profiling interface counts the communicators. */
static int counted(int code, const MPI_Comm *made) {
    heap.communicators += *made != MPI_COMM_NULL;
    return code;
}
int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *newcomm) { return counted(PMPI_Comm_dup(comm, newcomm), newcomm); }
int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm) {
    return counted(PMPI_Comm_split(comm, color, key, newcomm), newcomm);
}
int MPI_Comm_split_type(MPI_Comm comm, int split_type, int key, MPI_Info info, MPI_Comm *newcomm) {
    return counted(PMPI_Comm_split_type(comm, split_type, key, info, newcomm), newcomm);
}
int MPI_Comm_free(MPI_Comm *comm) {
    heap.communicators--;
    return PMPI_Comm_free(comm);
}

static void check_nothing_held(const char *when) {
    CHECK(!heap.blocks && !heap.mapped && !heap.communicators,
          "%s: %d blocks, %lld mapped bytes and %d communicators are left", when, heap.blocks,
          (long long)heap.mapped, heap.communicators);
    heap.mapped = heap.blocks = heap.communicators = 0;
}

static void apply_allocates_nothing(void) {
    const char *const options[] = {"",
                                   "threads=2",
                                   "preset=paper",
                                   "preset=cg",
                                   "levels=3 subdomains=72",
                                   "matching=on",
                                   "local_solver=klu"};
    EACH(k, options) {
        matrix A = definite(20, 20, k % 2);
        client c = k % 3 == 2 ? labelled_client(A, TL_SHARED_ROWS) : plain_client(A);
        double *r = take(&c, any_vector(&c, 2), true), *z = take(&c, NULL, false);
        heap.requests = 0;
        set_up(&c, TEXT("subdomains=9 %s", options[k]));
        long before = heap.requests;
        SUCCEEDS(c.p, tl_apply(c.p, r, z));
        SUCCEEDS(c.p, tl_apply(c.p, z, z));
        CHECK(before > 0 && heap.requests == before, "'%s': %ld allocations", options[k],
              heap.requests - before);
        tl_destroy(&c.p);
        check_nothing_held(options[k]);
    }
}

static number *constants(const client *c) {
    number *v = POOL(number, c->whole.rows);
    for (int i = 0; i < c->whole.rows; i++) v[i] = 1;
    return v;
}

/* Several ranks take half the runs of a sweep, and TL_TEST_SWEEP sets their number. */
static long runs_of_sweep(long usual) {
    const char *wish = getenv("TL_TEST_SWEEP");
    return wish ? strtol(wish, NULL, 10) : test_size > 1 ? usual / 2 + 1 : usual;
}

static double peak_of_setup;

/* With an entry in the first row, which is another rank's for most. */
static int assemble_diagonal(const client *c, const double *values) {
    int64_t first = c->labelled && !(c->label_flags & TL_LOCAL_COLUMNS) ? label_of(0) : 0;
    const tl_entries lists[] = {{c->rows, .value = values}, {c->rows > 0, &first, &first, values}};
    return tl_assemble(c->p, c->rows, 2, lists, TL_COLUMN_64, &(tl_matrix){0});
}

/* Every call that allocates, up to the first error. */
static int whole_life(client *c, const char *options) {
    double *two = POOL(double, 4 * c->rows);
    int code = prepare(c, options);
    if (!code)
        code = tl_set_near_null(c->p, c->rows, 1, take(c, constants(c), false), c->csr.flags & TL_COMPLEX);
    if (!code) code = assemble_diagonal(c, two);
    if (!code) code = tl_setup(c->p, &c->csr);
    if (!code) peak_of_setup = figure(c, "peak_memory_bytes");
    if (!code) code = tl_refresh(c->p, &c->csr);
    if (!code && (code = tl_improve(c->p, NULL)) == TL_ERR_STATE) code = TL_OK;
    if (!code) code = tl_update(c->p, &c->csr);
    if (!code) code = tl_apply_many(c->p, TL_ADJOINT, 2, two, two, c->rows);
    return code ? code : solve_for(c, any_vector(c, 2)).code;
}

/* Refuses one allocation on one rank in each run. */
static void sweep_failures(client c, const char *options, long runs) {
    runs = runs_of_sweep(runs);
    heap.requests = 0;
    SUCCEEDS(c.p, whole_life(&c, options));
    long requests = heap.requests, refused = 0;
    tl_destroy(&c.p);
    MPI_Allreduce(MPI_IN_PLACE, &requests, 1, MPI_LONG, MPI_MAX, MPI_COMM_WORLD);
    for (long k = 1, run = 0; k <= requests; k += 1 + requests / runs, run++) {
        heap.requests = 0;
        heap.fail_at = run % test_size == test_rank ? k : 0;
        int code = whole_life(&c, options);
        heap.fail_at = 0;
        refused += !!code;
        const char *when = TEXT("'%s', allocation %ld of %ld", options, k, requests);
        CHECK(test_alike(c.comm, code, code ? tl_message(c.p) : "") && (!code || code == TL_ERR_MEMORY),
              "%s: %s: %s", when, tl_error_name(code), tl_message(c.p));
        if (code && run % 4 == 0)
            check_solves(c, when, options, 1e-4);
        else
            tl_destroy(&c.p);
        c.p = NULL;
        check_nothing_held(when);
    }
    CHECK(refused || !requests, "'%s': no failure was reported", options);
}

static void failing_allocations(void) {
    matrix A = convection(12, 12, false),
           shuffled = matrix_permuted(convection(12, 12, true), random_permutation(144, 1), NULL);
    sweep_failures(plain_client(A), "subdomains=6 threads=1", 100);
    sweep_failures(plain_client(A), "subdomains=6 preset=paper threads=2 local_solver=klu coarse_solver=klu",
                   50);
    sweep_failures(labelled_client(shuffled, TL_LOCAL_COLUMNS | TL_SHARED_ROWS),
                   "subdomains=48 levels=3 enrich=1 threads=1", 80);
}

/* Sets a limit on one rank in each run, from almost nothing to more than is needed. */
static void sweep_limits(client c, const char *options, long runs) {
    runs = runs_of_sweep(runs);
    double peak = set_up(&c, options) ? figure(&c, "peak_memory_bytes") : 0;
    tl_destroy(&c.p);
    int refused = 0;
    for (long run = 0; run < runs; run++) {
        double limit = floor(1.3 * peak * ((double)run + 0.5) / (double)runs);
        bool limited = (run + 1) % test_size == test_rank;
        int code = whole_life(&c, limited ? TEXT("%s max_memory=%.0f", options, limit) : options);
        const char *when = TEXT("'%s' with %.0f of %.0f bytes", options, limit, peak);
        if (code) FAILS(c.p, code, TL_ERR_MEMORY, "max_memory");
        CHECK(code || !limited || peak_of_setup <= limit, "%s: the limit does not hold", when);
        refused += !!code;
        tl_destroy(&c.p);
        check_nothing_held(when);
    }
    CHECK(refused, "'%s': no limit was reported", options);
}

/* A Laplacian with some eigenvalues below zero, too many for aggregation. */
static matrix indefinite(int side) {
    matrix A = laplacian(side, side);
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, -0.1);
    return A;
}

/* Two coupled Laplacians, numbered node by node. */
static matrix two_fields(int side) {
    matrix L = laplacian(side, side), A = {.rows = 2 * L.rows};
    for (const triplet *e = L.entry; e < L.entry + L.count; e++)
        for (int i = 0; i < 2; i++)
            for (int j = 0; j < 2; j++)
                matrix_add(&A, 2 * e->row + i, 2 * e->column + j, (1 + (i == j)) * e->value);
    return A;
}

/* Checks that the problem takes the path that it is here for: `words` are in its history or its options. */
static void sweep_both(matrix A, const char *options, const char *words, int levels, long runs) {
    client c = plain_client(A);
    options = TEXT("threads=1 %s", options);
    if (set_up(&c, options))
        CHECK((strstr(tl_history(c.p), words) || strstr(tl_options(c.p), words)) &&
                  figure(&c, "levels") >= levels,
              "%g levels, %s\n%s", figure(&c, "levels"), tl_options(c.p), tl_history(c.p));
    tl_destroy(&c.p);
    sweep_failures(c, options, runs);
    sweep_limits(c, options, runs);
}

static void sweeps_of_aggregation(void) {
    sweep_both(laplacian(100, 100), "method=aggregation", "method=aggregation", 3, 12);
    sweep_both(two_fields(36), "method=aggregation block_size=2", "block_size=2", 2, 6);
}

static void sweeps_of_spectral(void) {
    sweep_both(convection(40, 40, false), "subdomains=100 levels=3 enrich=1", "enrich=1", 3, 8);
    sweep_both(indefinite(40), "method=spectral subdomains=16", "enrich", 2, 4);
}

static void sweeps_of_direct(void) { sweep_both(convection(40, 40, true), "method=direct", "direct", 1, 12); }

static void sweeps_of_the_planner(void) {
    sweep_both(indefinite(64), "", "\ndirect", 1, 6);
    sweep_both(laplacian(64, 64), "", "aggregation", 2, 6);
}

/* The ranks once parted ways after measuring the surface, which only the last had no room for. */
static void limit_on_one_rank(void) {
    client c = plain_client(laplacian(150, 150));
    for (int kilobytes = 850; kilobytes <= 2050; kilobytes += 200) {
        const char *limit = on_last_rank() ? TEXT("max_memory=%dK", 2 * kilobytes / test_size) : "";
        FAILS(c.p, try_setup(&c, TEXT("method=spectral %s", limit)), TL_ERR_MEMORY, "max_memory");
        tl_destroy(&c.p);
    }
    check_nothing_held("after a limit on one rank");
}

/* With room for the plan in force and for no stronger one, the planner returns to it. */
static void falls_back_under_a_limit(void) {
    client c = plain_client(laplacian(100, 100));
    if (!set_up(&c, "threads=1")) return;
    int iterations = check_solution(&c, "before", 1e-4);
    double limit = 1.5 * figure(&c, "peak_memory_bytes");
    SUCCEEDS(c.p, tl_set(c.p, TEXT("max_memory=%.0f", limit)));
    FAILS(c.p, tl_improve(c.p, NULL), TL_ERR_STATE, "as it was");
    CHECK(strstr(tl_history(c.p), "back to the best aggregation"), "%s", tl_history(c.p));
    CHECK(check_solution(&c, "after", 1e-4) == iterations, "the preconditioner has changed");
    tl_destroy(&c.p);
    check_nothing_held("after a fall-back");
}

/* Only large arrays need a mapping of their own. */
static void failing_mappings(void) {
    heap.mappings_only = true;
    sweep_failures(plain_client(diagonal_matrix(270000 * test_size, 1, 2)), "threads=1", 4);
    heap.mappings_only = false;
}

static void failing_krylov_allocations(void) {
    int code = TL_ERR_MEMORY;
    for (long k = 1; code == TL_ERR_MEMORY; k++) {
        enum { ROWS = 600 };
        double b[ROWS], x[ROWS] = {0};
        EACH(i, b) b[i] = 1;
        tl_krylov *solver = NULL;
        tl_request request;
        heap.requests = 0;
        heap.fail_at = on_last_rank() ? k : 0;
        code = tl_krylov_create(MPI_COMM_WORLD, ROWS, 0, &solver);
        if (!code) code = tl_krylov_start(solver, b, x);
        while (!code && !(code = tl_krylov_next(solver, &request)) && request.what != TL_DONE)
            for (int i = 0; i < ROWS && request.what != TL_CHECK; i++)
                ((double *)request.out)[i] = (1 + i % 4) * ((const double *)request.in)[i];
        heap.fail_at = 0;
        CHECK(test_alike(MPI_COMM_WORLD, code, "") && (code == TL_ERR_MEMORY || (!code && k > 5)),
              "allocation %ld: code %d", k, code);
        tl_krylov_destroy(&solver);
        check_nothing_held("after a Krylov solve");
    }
}

/* Any limit either holds or is reported. */
static void memory_limits(void) {
    const char *const options[] = {"subdomains=16 threads=1", "subdomains=72 levels=3 threads=1"};
    EACH(k, options) {
        client c = plain_client(laplacian(40, 40));
        double peak = set_up(&c, options[k]) ? figure(&c, "peak_memory_bytes") : 1e6;
        tl_destroy(&c.p);
        for (int tenths = 1; tenths <= 13; tenths += 2) {
            double limit = floor(peak * tenths / 10);
            int code = try_setup(&c, TEXT("%s max_memory=%.0f", options[k], limit));
            if (code) FAILS(c.p, code, TL_ERR_MEMORY, "max_memory");
            CHECK(code ? tenths < 10 : figure(&c, "peak_memory_bytes") <= limit,
                  "'%s' with %d tenths of its need: code %d", options[k], tenths, code);
            tl_destroy(&c.p);
            check_nothing_held(options[k]);
        }
    }
}

static void many_setups(void) {
    client c = plain_client(laplacian(8, 8));
    int blocks = 0, communicators = 0;
    double bytes = 0;
    for (int k = 0; k < 200 && set_up(&c, "subdomains=4 threads=1"); k++) {
        if (k % 10 == 9) SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
        if (k == 9)
            blocks = heap.blocks, communicators = heap.communicators, bytes = figure(&c, "memory_bytes");
    }
    CHECK(heap.blocks == blocks && heap.communicators == communicators && figure(&c, "memory_bytes") == bytes,
          "blocks grew from %d to %d, communicators from %d to %d", blocks, heap.blocks, communicators,
          heap.communicators);
    check_solves(c, "after many set-ups", "", 1e-5);
    check_nothing_held("after many set-ups");
}

/* Making communicators is slow when ranks outnumber cores, so several ranks take fewer turns. */
static void many_handles(void) {
    for (int k = 0; k < (test_size == 1 ? 5000 : 250); k++) {
        tl_preconditioner *p = NULL;
        SUCCEEDS(p, tl_create(MPI_COMM_WORLD, &p));
        tl_destroy(&p);
    }
    check_nothing_held("after many handles");
}

/* A real handle on all ranks, and a complex one on the even or the odd ranks. */
static void two_handles_at_once(void) {
    MPI_Comm half;
    MPI_Comm_split(MPI_COMM_WORLD, test_rank % 2, -test_rank, &half);
    client real = plain_client(laplacian(20, 20)),
           pairs = client_of(share_without(half, convection(15 + test_rank % 2, 15, true), -1));
    set_up(&real, "subdomains=9");
    set_up(&pairs, "subdomains=6 preset=paper");
    MPI_Comm_free(&half);
    MPI_Comm_split(MPI_COMM_WORLD, test_rank % 2, -test_rank, &pairs.comm);
    for (int k = 0; k < 2; k++) {
        check_solution(&real, "real", 1e-5);
        check_solution(&pairs, "complex, after its communicator was freed", 1e-5);
    }
    tl_destroy(&real.p);
    tl_destroy(&pairs.p);
    MPI_Comm_free(&pairs.comm);
    check_nothing_held("after two handles");
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(apply_allocates_nothing),
                                      CASE(failing_allocations),
                                      CASE(failing_mappings),
                                      CASE(failing_krylov_allocations),
                                      CASE(memory_limits),
                                      CASE(sweeps_of_aggregation),
                                      CASE(sweeps_of_spectral),
                                      CASE(sweeps_of_direct),
                                      CASE(sweeps_of_the_planner),
                                      CASE(limit_on_one_rank),
                                      CASE(falls_back_under_a_limit),
                                      CASE(many_setups),
                                      CASE(many_handles),
                                      CASE(two_handles_at_once)};
    return test_main(argc, argv, cases, COUNT(cases));
}
