/* The caller's own local solver, eigen-solver and monitor, well behaved and not. */
#include <pthread.h>
#include <stdatomic.h>

#include "client.h"

enum { N = 14, ROWS = N * N };
typedef enum {
    SOUND,
    RETURNS_ERROR,
    RETURNS_NAN,
    TOO_MANY,
    DEPENDENT,
    NO_VECTORS,
    PLAIN_ONLY,
    SINGULAR_ONCE
} fault;

typedef struct {
    fault fault;
    int at;       /* the call that goes wrong, for the first two faults */
    bool inexact; /* the upper triangle is halved */
    pthread_t caller;
    atomic_int calls, alive, refactored, from_other_threads, untidy;
} plugin;

static bool strikes(plugin *u, fault kind, int call) {
    return u->fault == kind && call == u->at && on_last_rank();
}

static int count_call(plugin *u) {
    u->from_other_threads += !pthread_equal(pthread_self(), u->caller);
    return ++u->calls;
}

/* ---- A dense LU ---- */

typedef struct {
    int n, *pivot;
    bool is_complex;
    number lu[];
} dense;

static void release(void *data, void *factors) {
    ((plugin *)data)->alive--;
    free(((dense *)factors)->pivot);
    free(factors);
}

static int factor(void *data, const tl_matrix *A, void **factors) {
    plugin *u = data;
    int call = count_call(u), n = (int)A->rows;
    if (strikes(u, RETURNS_ERROR, call)) return TL_ERR_CALLBACK;
    if (u->fault == SINGULAR_ONCE && call == 1) return TL_ERR_SINGULAR;
    dense *f = *factors;
    u->refactored += !!f;
    if (!f) {
        *factors = f = test_allocate(sizeof *f + sizeof(number) * n * n, 1);
        *f = (dense){n, test_allocate(n, sizeof(int)), A->flags & TL_COMPLEX};
        u->alive++;
    }
    const int32_t *start = A->row_start, *column = A->column;
    u->untidy += f->n != n || start[0] || A->flags & ~(unsigned)TL_COMPLEX;
    memset(f->lu, 0, sizeof(number) * n * n);
    for (int i = 0; i < n; i++)
        for (int k = start[i]; k < start[i + 1]; k++) {
            u->untidy += k > start[i] && column[k] <= column[k - 1];
            f->lu[i + n * column[k]] =
                entry_of(A->value, f->is_complex, k) * (u->inexact && column[k] > i ? 0.5 : 1);
        }
    return dense_factor(n, f->lu, f->pivot) ? TL_OK : TL_ERR_SINGULAR;
}

static int solve(void *data, void *factors, int op, int count, void *x) {
    plugin *u = data;
    const dense *f = factors;
    int call = count_call(u);
    if (strikes(u, RETURNS_ERROR, call)) return TL_ERR_CALLBACK;
    if (u->fault == PLAIN_ONLY && op != TL_PLAIN) return TL_ERR_UNSUPPORTED;
    number *v = test_allocate(f->n, sizeof *v);
    for (int k = 0; k < count; k++) {
        for (int i = 0; i < f->n; i++) v[i] = entry_of(x, f->is_complex, i + k * f->n);
        dense_solve(f->n, f->lu, f->pivot, op, v);
        for (int i = 0; i < f->n; i++)
            set_entry(x, f->is_complex, i + k * f->n, strikes(u, RETURNS_NAN, call) ? NAN : v[i]);
    }
    free(v);
    return TL_OK;
}

static client with_local_solver(plugin *u, unsigned flags, bool is_complex) {
    client c = plain_client(convection(N, N, is_complex));
    u->caller = pthread_self();
    SUCCEEDS(c.p, prepare(&c, "subdomains=9 storage=double"));
    SUCCEEDS(c.p, tl_set_local_solver(c.p, &(tl_local_solver){u, flags, factor, solve, release}));
    return c;
}

static void own_local_solver(void) {
    const char *const options[] = {"threads=2 enrich=0", "threads=2 preset=paper"};
    REAL_AND_COMPLEX EACH(k, options) for (unsigned safe = 0; safe < 2; safe++) {
        plugin u = {0};
        client c = with_local_solver(&u, safe * TL_THREAD_SAFE, is_complex), built_in = plain_client(c.whole);
        if (set_up(&c, options[k]) && set_up(&built_in, TEXT("subdomains=9 storage=double %s", options[k]))) {
            for (int op = TL_PLAIN; op <= TL_ADJOINT; op++) {
                double error = vector_error(ROWS, applied(&c, op, any_vector(&c, 2)),
                                            applied(&built_in, op, any_vector(&c, 2)));
                CHECK(error < 1e-6, "'%s', op %d: off the built-in solver by %g", options[k], op, error);
            }
            SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
            check_solution(&c, options[k], 1e-5);
            CHECK(u.alive && u.refactored && !u.untidy && (safe || !u.from_other_threads),
                  "%d refactored, %d untidy, %d from other threads", u.refactored, u.untidy,
                  u.from_other_threads);
            SUCCEEDS(c.p, tl_set_local_solver(c.p, NULL));
            int calls = u.calls;
            if (set_up(&c, "")) check_solution(&c, "built in again", 1e-5);
            CHECK(u.calls == calls, "NULL restores the built-in solver");
        }
        tl_destroy(&c.p);
        tl_destroy(&built_in.p);
        CHECK(!u.alive, "%d factors are not released", u.alive);
    }
}

static void inexact_local_solver(void) {
    REAL_AND_COMPLEX {
        plugin u = {.inexact = true};
        client c = with_local_solver(&u, TL_INEXACT, is_complex);
        FAILS(c.p, try_setup(&c, "correction=woodbury"), TL_ERR_OPTION, "woodbury");
        CHECK(check_solves(c, "inexact", "correction=auto", 1e-5) <= 40 && !u.alive, "%d factors alive",
              u.alive);
    }
}

static void limited_local_solvers(void) {
    plugin once = {.fault = SINGULAR_ONCE}, plain = {.fault = PLAIN_ONLY};
    check_solves(with_local_solver(&once, 0, false), "after a shift", "", 1e-5);
    client c = with_local_solver(&plain, 0, false);
    if (set_up(&c, "")) {
        double *z = take(&c, any_vector(&c, 2), true);
        FAILS(c.p, tl_apply_many(c.p, TL_ADJOINT, 1, z, z, c.rows), TL_ERR_UNSUPPORTED, "");
        check_solution(&c, "without an adjoint", 1e-5);
    }
    FAILS(c.p,
          tl_set_local_solver(c.p,
                              &(tl_local_solver){.factor = factor, .solve = on_last_rank() ? NULL : solve}),
          TL_ERR_ARGUMENT, "");
    tl_destroy(&c.p);
    CHECK(!once.alive && !plain.alive, "all factors are released");
}

/* Set-up, application, refresh and solve, up to the first error. */
static int whole_life(client *c, const char *options) {
    double *z = take(c, any_vector(c, 2), true);
    int code = try_setup(c, options);
    if (!code) code = tl_apply(c->p, z, z);
    if (!code) CHECK(isfinite(vector_norm(ROWS, gather(c, z, false))), "no NaN comes with TL_OK");
    if (!code) code = tl_refresh(c->p, &c->csr);
    return code ? code : solve_for(c, any_vector(c, 2)).code;
}

/* Lets the calls of a whole life go wrong, one in each run. NaN may be cured, as by a shift. */
static void sweep_faults(plugin *u, client c, const char *options) {
    SUCCEEDS(c.p, whole_life(&c, options));
    int calls = u->calls;
    MPI_Bcast(&calls, 1, MPI_INT, test_size - 1, MPI_COMM_WORLD);
    for (u->fault = RETURNS_ERROR; u->fault <= RETURNS_NAN; u->fault++)
        for (u->at = 1; u->at <= calls; u->at += 1 + calls / 16) {
            u->calls = 0;
            int code = whole_life(&c, options);
            bool expected =
                code == TL_ERR_CALLBACK ||
                (u->fault == RETURNS_NAN && (!code || code == TL_ERR_VALUE || code == TL_ERR_SINGULAR));
            CHECK(test_alike(c.comm, code, tl_message(c.p)) && expected,
                  "'%s', fault %d at call %d of %d: %s: %s", options, u->fault, u->at, calls,
                  tl_error_name(code), tl_message(c.p));
        }
    u->fault = SOUND;
    check_solves(c, "after the faults", options, 1e-5);
    CHECK(!u->alive, "%d factors are not released", u->alive);
}

static void failing_local_solver(void) {
    const char *const options[] = {"", "preset=paper", "preset=cg threads=2"};
    EACH(k, options) {
        plugin u = {0};
        sweep_faults(&u, with_local_solver(&u, k == 2 ? TL_THREAD_SAFE : 0, k == 1), options[k]);
    }
}

/* ---- Subspace iteration ---- */

static void orthonormalize(int rows, int count, bool is_complex, void *v) {
    for (int j = 0; j < count; j++)
        for (int k = 0; k <= j; k++) {
            number dot = 0;
            for (int i = 0; i < rows; i++)
                dot += conj(entry_of(v, is_complex, i + k * rows)) * entry_of(v, is_complex, i + j * rows);
            for (int i = 0; i < rows && dot != 0; i++) {
                number mine = entry_of(v, is_complex, i + j * rows),
                       other = entry_of(v, is_complex, i + k * rows);
                set_entry(v, is_complex, i + j * rows, k < j ? mine - dot * other : mine / sqrt(creal(dot)));
            }
        }
}

/* Returns the four dominant vectors, whatever the threshold. */
static int eigensolve(void *data, const tl_eigenproblem *problem, int *count, void *vectors) {
    plugin *u = data;
    bool is_complex = problem->flags & TL_COMPLEX;
    int call = count_call(u), rows = problem->rows,
        wanted = (int)fmin(fmin(4, problem->max_vectors), fmin(rows, problem->columns));
    size_t bytes = rows * (is_complex ? sizeof(number) : sizeof(double));
    void *x = random_vector(problem->columns * wanted, true, 3);
    u->untidy += problem->kind == TL_PENCIL && rows != problem->columns;
    for (int step = 0; step < 6; step++) {
        int code = problem->multiply(problem, TL_PLAIN, wanted, x, vectors);
        orthonormalize(rows, wanted, is_complex, vectors);
        if (problem->kind == TL_PENCIL)
            memcpy(x, vectors, bytes * wanted);
        else if (!code)
            code = problem->multiply(problem, TL_ADJOINT, wanted, vectors, x);
        if (code) return code;
    }
    *count = u->fault == TOO_MANY && on_last_rank() ? problem->max_vectors + 1
             : u->fault == NO_VECTORS               ? 0
                                                    : wanted;
    if (u->fault == DEPENDENT && wanted == 4) {
        memcpy((char *)vectors + 2 * bytes, vectors, bytes);
        memset((char *)vectors + 3 * bytes, 0, bytes);
    }
    if (strikes(u, RETURNS_NAN, call)) *(double *)vectors = NAN;
    return strikes(u, RETURNS_ERROR, call) ? TL_ERR_CALLBACK : TL_OK;
}

static const char *const spaces[] = {"coarse_space=harmonic", "coarse_space=splitting"};

static client with_eigensolver(plugin *u, bool is_complex) {
    client c = plain_client(convection(N, N, is_complex));
    u->caller = pthread_self();
    SUCCEEDS(c.p, prepare(&c, "subdomains=9 enrich=0 max_vectors=12 threads=2"));
    SUCCEEDS(c.p, tl_set_eigensolver(c.p, &(tl_eigensolver){u, 0, eigensolve}));
    return c;
}

static void own_eigensolver(void) {
    /* The harmonic space adds its near-null vector to what the callback gives. */
    const struct {
        fault fault;
        int vectors;
    } kinds[] = {{NO_VECTORS, 0}, {DEPENDENT, 2}, {SOUND, 4}};
    REAL_AND_COMPLEX EACH(s, spaces) {
        plugin u = {0};
        client c = with_eigensolver(&u, is_complex);
        int before = 100;
        EACH(k, kinds) {
            u.fault = kinds[k].fault;
            if (!set_up(&c, spaces[s])) continue;
            int iterations = check_solution(&c, spaces[s], 1e-5);
            double least = figure(&c, "vectors_min"), most = figure(&c, "vectors_max");
            CHECK(least >= kinds[k].vectors && most <= kinds[k].vectors + 1 && iterations <= before,
                  "%s: %g to %g vectors for %d; %d iterations after %d", spaces[s], least, most,
                  kinds[k].vectors, iterations, before);
            before = iterations;
        }
        CHECK(u.calls && !u.from_other_threads && !u.untidy, "%d calls, %d from other threads", u.calls,
              u.from_other_threads);
        u.fault = TOO_MANY;
        FAILS(c.p, try_setup(&c, ""), TL_ERR_CALLBACK, "vectors");
        SUCCEEDS(c.p, tl_set_eigensolver(c.p, NULL));
        check_solves(c, "built in again", "", 1e-5);
    }
}

static void failing_eigensolver(void) {
    EACH(s, spaces) {
        plugin u = {0};
        sweep_faults(&u, with_eigensolver(&u, s), TEXT("%s reuse=layout", spaces[s]));
    }
}

/* ---- The monitor ---- */

typedef struct {
    int stages, steps;
    double last;
} history;

static void record(void *data, const char *stage, int iteration, double residual) {
    history *h = data;
    if (strcmp(stage, "solve") != 0) {
        h->stages += iteration == -1;
    } else {
        CHECK(iteration == h->steps, "iteration %d after %d", iteration, h->steps - 1);
        h->steps++;
        h->last = residual;
    }
}

static void monitor(void) {
    history h = {0};
    client c = plain_client(laplacian(N, N));
    SUCCEEDS(c.p, prepare(&c, "subdomains=9"));
    if (on_last_rank()) SUCCEEDS(c.p, tl_set_monitor(c.p, record, &h));
    int iterations = set_up(&c, "") ? check_solution(&c, "watched", 1e-5) : 0;
    SUCCEEDS(c.p, tl_set_monitor(c.p, NULL, NULL));
    check_solves(c, "not watched", "", 1e-5);
    if (on_last_rank())
        CHECK(h.stages >= 4 && h.steps == iterations + 1 && h.last <= 1e-8, "%d stages, %d steps, down to %g",
              h.stages, h.steps, h.last);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(own_local_solver),
                                      CASE(inexact_local_solver),
                                      CASE(limited_local_solvers),
                                      CASE(failing_local_solver),
                                      CASE(own_eigensolver),
                                      CASE(failing_eigensolver),
                                      CASE(monitor)};
    return test_main(argc, argv, cases, COUNT(cases));
}
