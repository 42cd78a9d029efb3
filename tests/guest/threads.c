/* Every threaded part of the library, at sizes that give each thread work. It is meant for ThreadSanitizer;
 * without that, it checks that threads find the solution that one thread finds. */
#include <pthread.h>

#include "client.h"

static number *solution(matrix A, const char *options, int threads) {
    client c = plain_client(A);
    number *b = any_vector(&c, 1);
    if (set_up(&c, TEXT("%s threads=%d", options, threads))) SUCCEEDS(c.p, tl_refresh(c.p, &c.csr));
    double *two = POOL(double, 4 * c.rows);
    SUCCEEDS(c.p, tl_apply_many(c.p, TL_ADJOINT, 2, two, two, c.rows));
    result r = solve_for(&c, b);
    CHECK(!r.code && r.residual <= 1.001e-8, "'%s' on %d threads: code %d, residual %g", options, threads,
          r.code, r.residual);
    tl_destroy(&c.p);
    return r.x;
}

static void compare(matrix A, const char *options) {
    double difference = vector_error(A.rows, solution(A, options, 3), solution(A, options, 1));
    CHECK(difference < 1e-5, "'%s': the solutions differ by %g", options, difference);
}

static void aggregation(void) { compare(laplacian(230, 230), "method=aggregation"); }

static void spectral(void) {
    compare(convection(60, 60, false), "subdomains=24 enrich=1 reuse=layout");
    compare(definite(40, 40, true), "subdomains=60 levels=3 preset=cg reuse=basis");
    compare(convection(40, 40, true), "subdomains=9 preset=paper local_solver=klu");
}

/* A cube has fronts that are large enough to be shared between threads. */
static void direct(void) {
    enum { SIDE = 22 };
    for (int symmetric = 0; symmetric < 2; symmetric++) {
        matrix A = {.rows = SIDE * SIDE * SIDE};
        for (int i = 0; i < A.rows; i++) {
            matrix_add(&A, i, i, 0.5);
            for (int step = 1; step < A.rows; step *= SIDE)
                if (i / step % SIDE) matrix_add_edge(&A, i, i - step, 1);
            if (!symmetric && i % SIDE) matrix_add(&A, i, i - 1, -0.3);
        }
        compare(A, "method=direct");
    }
}

typedef struct {
    share A;
    double *b, *x;
    tl_preconditioner *p;
    int code;
} job;

static void *solve_alone(void *data) {
    job *j = data;
    j->code = tl_create_serial(&j->p);
    if (!j->code) j->code = tl_set(j->p, "subdomains=9 threads=1");
    if (!j->code) j->code = tl_setup(j->p, &j->A.csr);
    if (!j->code) j->code = tl_solve(j->p, j->b, j->x);
    tl_destroy(&j->p);
    return NULL;
}

static void serial_handles_in_the_hosts_threads(void) {
    matrix A = laplacian(40, 40);
    number *b = random_vector(A.rows, false, 1);
    job jobs[3];
    pthread_t thread[COUNT(jobs)];
    EACH(k, jobs) {
        share s = share_range(MPI_COMM_SELF, A, 0, A.rows);
        jobs[k] = (job){s, share_take(&s, b), share_take(&s, NULL), NULL, TL_OK};
    }
    EACH(k, jobs) if (pthread_create(&thread[k], NULL, solve_alone, &jobs[k])) abort();
    EACH(k, jobs) pthread_join(thread[k], NULL);
    EACH(k, jobs) {
        double residual = true_residual(A, b, share_gather(&jobs[k].A, jobs[k].x));
        CHECK(!jobs[k].code && residual <= 1.001e-8, "thread %d: code %d, residual %g", k, jobs[k].code,
              residual);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(aggregation), CASE(spectral), CASE(direct),
                                      CASE(serial_handles_in_the_hosts_threads)};
    return test_main(argc, argv, cases, COUNT(cases));
}
