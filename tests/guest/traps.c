/* A host that traps floating-point exceptions, or reads their flags. The test's own arithmetic runs without
 * traps; only the library's calls get them. */
#include <fenv.h>
#include <float.h>
#include <omp.h>

#include "client.h"

enum { THREADS = 3, SIDE = 24 };

/* What the host has chosen for its threads. A processor that cannot trap leaves the flags to be checked. */
typedef struct {
    int traps, rounding, flags;
} environment;

static environment environment_now(void) {
    return (environment){fegetexcept(), fegetround(), fetestexcept(FE_ALL_EXCEPT)};
}

static bool is_in_force(environment e) {
    environment now = environment_now();
    return now.traps == e.traps && now.rounding == e.rounding && now.flags == e.flags;
}

static environment hosts;

/* Even an inexact result traps, so any arithmetic outside the library's guard shows. */
static void arm(void) {
    feclearexcept(FE_ALL_EXCEPT);
    fesetround(FE_UPWARD);
    feenableexcept(FE_ALL_EXCEPT);
}

static void disarm(void) { fesetenv(FE_DFL_ENV); }

static int last_code;

static int after_call(const char *call) {
    bool kept = is_in_force(hosts);
    disarm();
    CHECK(kept, "%s has changed the floating-point environment", call);
    return last_code;
}

/* The call's code. Its arguments must take no arithmetic. */
#define TRAPPED(call) (arm(), hosts = environment_now(), last_code = (call), after_call(#call))
#define WORKS(c, call) SUCCEEDS((c).p, TRAPPED(call))

static void every_call(matrix A, const char *options, bool is_solvable) {
    client c = plain_client(A);
    const char *text = TEXT("threads=%d tolerance=1e-9 %s", THREADS, options);
    number *whole_b = is_solvable ? matrix_times(A, any_vector(&c, 1)) : any_vector(&c, 1);
    double *b = take(&c, whole_b, true), *x = take(&c, NULL, false), *two = POOL(double, 8 * c.rows), value;
    WORKS(c, tl_create(c.comm, &c.p));
    WORKS(c, tl_set(c.p, text));
    CHECK(TRAPPED(tl_get(c.p, "bound", &value)) == TL_ERR_STATE, "there is a bound before the set-up");
    if (!TRAPPED(tl_setup(c.p, &c.csr))) {
        int code = TRAPPED(tl_solve(c.p, b, x));
        double residual = true_residual(A, whole_b, gather(&c, x, false));
        CHECK(!is_solvable || (!code && residual < 1e-8), "'%s': %s, residual %g", text, tl_error_name(code),
              residual);
        WORKS(c, tl_get(c.p, "residual", &value));
        WORKS(c, (tl_options(c.p), tl_history(c.p), tl_message(c.p), TL_OK));
        TRAPPED(tl_remark_at(c.p, 0, &(tl_remark){0}));
        WORKS(c, tl_apply(c.p, b, x));
        WORKS(c, tl_multiply(c.p, b, x));
        WORKS(c, tl_update(c.p, &c.csr));
        WORKS(c, tl_advance(c.p, &c.csr));
        WORKS(c, tl_refresh(c.p, &c.csr));
        WORKS(c, tl_apply_many(c.p, TL_ADJOINT, 2, two, two, c.rows));
        WORKS(c, tl_solve_many(c.p, TL_TRANSPOSE, 2, two, two + 4 * c.rows, c.rows));
        TRAPPED(tl_improve(c.p, b));
    } else {
        CHECK(!is_solvable, "'%s': %s", text, tl_message(c.p));
    }
    WORKS(c, (tl_destroy(&c.p), TL_OK));
}

static const char *const methods[] = {"",
                                      "method=aggregation",
                                      "method=aggregation levels=1 smoother=ilu",
                                      "method=aggregation levels=1 smoother=diagonal",
                                      "method=direct",
                                      "method=spectral subdomains=6",
                                      "preset=paper subdomains=6 local_solver=klu"};

static void each_method(void) {
    REAL_AND_COMPLEX EACH(k, methods) every_call(convection(SIDE, SIDE, is_complex), methods[k], true);
    every_call(laplacian(SIDE, SIDE), "preset=cg subdomains=6 krylov=cg", true);
    every_call(laplacian(SIDE, SIDE), "krylov=gmres recycle=5 subdomains=6", true);
    every_call(laplacian(SIDE, SIDE), "use=solve reduction=1e-10", true);
    if (TLI_HAVE_MUMPS) every_call(laplacian(SIDE, SIDE), "method=direct coarse_solver=mumps", true);
    if (TLI_HAVE_UMFPACK) every_call(laplacian(SIDE, SIDE), "subdomains=6 local_solver=umfpack", true);
}

/* A saddle point: velocities, and a pressure for each pair of them. */
static void two_fields(void) {
    enum { VELOCITIES = SIDE * SIDE };
    matrix A = laplacian(SIDE, SIDE);
    A.rows += VELOCITIES / 2;
    for (int i = 0; i < VELOCITIES; i++) {
        matrix_add(&A, VELOCITIES + i / 2, i, i % 2 ? 1 : -1);
        matrix_add(&A, i, VELOCITIES + i / 2, i % 2 ? 1 : -1);
    }
    every_call(A, "", true);
    every_call(A, "method=fields", true);
    every_call(A, "method=fields use=solve", true);
    every_call(matrix_scaled(A, 0), "method=fields", false);
}

/* A reservoir: each cell has a pressure, and a saturation that the flow carries to the right. */
static void cells(void) {
    matrix L = laplacian(SIDE, SIDE), A = {.rows = 2 * L.rows};
    for (const triplet *e = L.entry; e < L.entry + L.count; e++) {
        matrix_add(&A, 2 * e->row, 2 * e->column, e->value);
        matrix_add(&A, 2 * e->row + 1, 2 * e->column, 0.3 * e->value);
    }
    for (int i = 0; i < L.rows; i++) {
        matrix_add(&A, 2 * i, 2 * i + 1, -1);
        matrix_add(&A, 2 * i + 1, 2 * i + 1, 2);
        if (i % SIDE) matrix_add(&A, 2 * i + 1, 2 * i - 1, -1);
    }
    every_call(A, "method=fields block_size=2", true);
}

/* A sum that overflows, and a signalling NaN. */
static void assembly(void) {
    client c = plain_client(laplacian(SIDE, SIDE));
    double *diagonal = POOL(double, c.rows);
    diagonal[0] = DBL_MAX;
    diagonal[1] = __builtin_nans("");
    const tl_entries twice[] = {{c.rows, NULL, NULL, diagonal}, {c.rows, NULL, NULL, diagonal}};
    tl_matrix A;
    WORKS(c, tl_create(c.comm, &c.p));
    for (int turn = 0; turn < 2; turn++) WORKS(c, tl_assemble(c.p, c.rows, COUNT(twice), twice, 0, &A));
    CHECK(TRAPPED(tl_advance(c.p, &A)) == TL_ERR_VALUE, "%s", tl_message(c.p));
    tl_destroy(&c.p);
}

static void singular_and_invalid_input(void) {
    EACH(k, methods) {
        const char *options = TEXT("max_iterations=20 %s", methods[k]);
        every_call(neumann_laplacian(SIDE, SIDE), options, false);
        every_call(matrix_scaled(laplacian(SIDE, SIDE), 0), options, false);
        every_call(matrix_scaled(laplacian(SIDE, SIDE), NAN), options, false);
    }
}

static void vectors_and_coordinates(void) {
    client c = plain_client(laplacian(SIDE, SIDE));
    double *v = take(&c, any_vector(&c, 1), false);
    WORKS(c, tl_create(c.comm, &c.p));
    WORKS(c, tl_set_near_null(c.p, c.rows, 1, v, 0));
    WORKS(c, tl_set_coordinates(c.p, c.rows, 1, v));
    WORKS(c, tl_set_fields(c.p, c.rows, POOL(int32_t, c.rows)));
    v[0] = __builtin_nans("");
    CHECK(TRAPPED(tl_set_near_null(c.p, c.rows, 1, v, 0)) == TL_ERR_VALUE, "%s", tl_message(c.p));
    CHECK(TRAPPED(tl_set_coordinates(c.p, c.rows, 1, v)) == TL_ERR_VALUE, "%s", tl_message(c.p));
    CHECK(TRAPPED(tl_set(c.p, "tolerance=nan")) == TL_ERR_OPTION, "%s", tl_message(c.p));
    if (test_size == 1) WORKS(c, tl_partition(c.p, &c.csr, 4, POOL(int32_t, c.rows)));
    tl_destroy(&c.p);
}

static void reverse_communication(void) {
    client c = plain_client(laplacian(SIDE, SIDE));
    number *whole_b = any_vector(&c, 1);
    double *b = take(&c, whole_b, true), *x = take(&c, NULL, false), value;
    tl_krylov *k = NULL;
    tl_request request = {0};
    set_up(&c, "");
    WORKS(c, tl_krylov_create(c.comm, c.rows, 0, &k));
    WORKS(c, tl_krylov_set(k, "krylov=cg tolerance=1e-9"));
    WORKS(c, tl_krylov_start(k, b, x));
    while (!TRAPPED(tl_krylov_next(k, &request)) && request.what != TL_DONE) {
        if (request.what == TL_MULTIPLY) tl_multiply(c.p, request.in, request.out);
        if (request.what == TL_PRECONDITION) tl_apply(c.p, request.in, request.out);
    }
    WORKS(c, tl_krylov_get(k, "condition_estimate", &value));
    WORKS(c, (tl_krylov_destroy(&k), TL_OK));
    CHECK(true_residual(c.whole, whole_b, gather(&c, x, false)) < 1e-8, "the solve has failed");
    tl_destroy(&c.p);
}

/* ---- Callbacks ---- */

static int callbacks, callbacks_astray;

static void look_around(void) {
    callbacks++;
    callbacks_astray += !is_in_force(hosts);
}

static void monitor(void *handle, const char *stage, int iteration, double residual) {
    (void)stage, (void)iteration, (void)residual;
    double value;
    look_around();
    tl_get(handle, "setup_seconds", &value);
    look_around();
}

/* The identity, which takes no arithmetic. */
static int factor(void *data, const tl_matrix *A, void **factors) {
    (void)A;
    *factors = data;
    look_around();
    return TL_OK;
}

static int solve(void *data, void *factors, int op, int count, void *x) {
    (void)data, (void)factors, (void)op, (void)count, (void)x;
    look_around();
    return TL_OK;
}

static void release(void *data, void *factors) {
    (void)data, (void)factors;
    look_around();
}

/* One product of the operator is the whole basis. */
static int find_vectors(void *start, const tl_eigenproblem *problem, int *count, void *vectors) {
    look_around();
    int code = problem->multiply(problem, TL_PLAIN, 1, start, vectors);
    *count = problem->max_vectors > 0;
    look_around();
    return code;
}

static void callbacks_see_the_host(void) {
    enum { MONITOR, LOCAL_SOLVER, EIGENSOLVER };
    for (int kind = MONITOR; kind <= EIGENSOLVER; kind++) {
        client c = plain_client(laplacian(SIDE, SIDE));
        double *b = take(&c, any_vector(&c, 1), true), *x = take(&c, NULL, false);
        SUCCEEDS(c.p, prepare(&c, "subdomains=6 enrich=0"));
        const tl_local_solver local = {b, TL_INEXACT, factor, solve, release};
        const tl_eigensolver eigen = {any_vector(&c, 2), 0, find_vectors};
        if (kind == MONITOR) WORKS(c, tl_set_monitor(c.p, monitor, c.p));
        if (kind == LOCAL_SOLVER) WORKS(c, tl_set_local_solver(c.p, &local));
        if (kind == EIGENSOLVER) WORKS(c, tl_set_eigensolver(c.p, &eigen));
        callbacks = callbacks_astray = 0;
        WORKS(c, tl_setup(c.p, &c.csr));
        WORKS(c, tl_solve(c.p, b, x));
        WORKS(c, (tl_destroy(&c.p), TL_OK));
        CHECK(callbacks && !callbacks_astray, "kind %d: %d of %d calls astray", kind, callbacks_astray,
              callbacks);
    }
}

/* ---- The host's flags and threads ---- */

static void overflow(void *data, const char *stage, int iteration, double residual) {
    (void)data, (void)stage, (void)iteration, (void)residual;
    feraiseexcept(FE_OVERFLOW);
}

static void the_hosts_flags_stay_up(void) {
    client c = plain_client(neumann_laplacian(SIDE, SIDE));
    SUCCEEDS(c.p, prepare(&c, "subdomains=6"));
    tl_set_monitor(c.p, overflow, NULL);
    feclearexcept(FE_ALL_EXCEPT);
    feraiseexcept(FE_DIVBYZERO);
    SUCCEEDS(c.p, tl_setup(c.p, &c.csr));
    int flags = fetestexcept(FE_ALL_EXCEPT & ~FE_INEXACT);
    CHECK(flags == (FE_DIVBYZERO | FE_OVERFLOW), "the flags are %#x", (unsigned)flags);
    tl_destroy(&c.p);
}

/* It comes first, so the library starts the pool, and later cases find threads that trap. */
static void the_pool_belongs_to_the_host(void) {
    every_call(laplacian(4 * SIDE, 2 * SIDE), "method=spectral subdomains=12", true);
    for (int pass = 0; pass < 2; pass++) {
        int astray = 0;
        arm();
#pragma omp parallel num_threads(THREADS) reduction(+ : astray)
        astray += !is_in_force(hosts);
        disarm();
        CHECK(!astray, "pass %d: %d threads have lost the host's environment", pass, astray);
        if (!pass) every_call(laplacian(200, 200), "method=direct", true);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(the_pool_belongs_to_the_host),
                                      CASE(each_method),
                                      CASE(two_fields),
                                      CASE(cells),
                                      CASE(assembly),
                                      CASE(singular_and_invalid_input),
                                      CASE(vectors_and_coordinates),
                                      CASE(reverse_communication),
                                      CASE(callbacks_see_the_host),
                                      CASE(the_hosts_flags_stay_up)};
    return test_main(argc, argv, cases, COUNT(cases));
}
