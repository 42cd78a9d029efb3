/* tli_krylov_solve: row weights, probes, observers, threads and memory. */
#include "base/comm_mpi.h"
#include "driver.h"
#include "krylov/krylov.h"

typedef struct {
    trial t;
    const double *weight; /* whole, or NULL */
    bool probe;
    int threads, stop_at, fail_at; /* 0: never */
    int64_t memory_limit;
    bool fails_alone; /* on the last rank, in the context */
    tli_context *h;
    int calls, observed;
    int64_t reductions;
    double history[64];
    tli_outcome outcome;
} job;

static int multiply(void *data, const void *in, void *out) {
    job *j = data;
    apply_matrix(&j->t.A, &j->t.A.whole, in, out);
    return ++j->calls == j->fail_at ? TL_ERR_CALLBACK : TL_OK;
}

static int precondition(void *data, const void *in, void *out) {
    job *j = data;
    apply_matrix(&j->t.A, j->t.inverse, in, out);
    if (j->fails_alone) {
        if (++j->calls == j->fail_at && test_rank == test_size - 1) tli_fail(j->h, TL_ERR_CALLBACK, "alone");
        return TL_OK;
    }
    return ++j->calls == j->fail_at ? TL_ERR_CALLBACK : TL_OK;
}

static bool observe(void *data, int iteration, double residual) {
    job *j = data;
    CHECK(iteration == j->observed, "iteration %d follows %d", iteration, j->observed - 1);
    if (j->observed++ < COUNT(j->history)) j->history[iteration] = residual;
    return j->stop_at && iteration == j->stop_at;
}

static int run(job *j, int method, const char *options) {
    tli_context h;
    const share *A = &j->t.A;
    tli_context_open(&h, tli_comm_of(MPI_COMM_WORLD));
    h.threads = j->threads ? j->threads : 1;
    h.memory_limit = test_rank ? 0 : j->memory_limit;
    CHECK(tli_options_parse(&h.options, options, TLI_FOR_KRYLOV, NULL, 0), "%s", options);
    h.options.krylov = method;
    tli_system system = {A->rows,
                         A->whole.is_complex,
                         j,
                         multiply,
                         precondition,
                         observe,
                         j->weight ? j->weight + A->first : NULL,
                         .probe = j->probe,
                         .fails_alone = j->fails_alone};
    j->h = &h;
    double *x = j->probe ? NULL : share_take(A, j->t.guess);
    j->calls = j->observed = 0;
    int code = tli_krylov_solve(&h, &h.options, &system, share_take(A, j->t.b), x, &j->outcome);
    j->reductions = h.reductions;
    j->h = NULL;
    if (!j->probe) j->t.x = share_gather(A, x);
    CHECK(!h.memory && test_alike(MPI_COMM_WORLD, code, h.message), "%lld bytes are left: %s",
          (long long)h.memory, h.message);
    tli_context_close(&h);
    return code;
}

/* With row i in units of unit[i], weights and a preconditioner that undo them. */
static job in_units(matrix A, const double *unit) {
    job j = {.t = trial_of(matrix_with_row_units(A, unit))};
    double *weight = POOL(double, A.rows);
    for (int i = 0; i < A.rows; i++) weight[i] = 1 / unit[i];
    matrix *inverse = POOL(matrix, 1);
    *inverse = matrix_with_row_units(diagonal_matrix(A.rows, 1, 1), weight);
    j.t.inverse = inverse;
    j.weight = weight;
    return j;
}

static void row_units(void) {
    static const double decades[][2] = {{0, 0}, {-9, 9}, {200, 200}, {-200, -200}, {-200, 200}};
    EACH_VARIANT {
        if (method == CG) continue;
        matrix A = convection(10, 10, is_complex);
        double *unit = POOL(double, A.rows);
        int expected = 0;
        EACH(k, decades) {
            uint64_t seed = 1;
            for (int i = 0; i < A.rows; i++)
                unit[i] = pow(10, decades[k][0] + (decades[k][1] - decades[k][0]) * test_random(&seed));
            job j = in_units(A, unit);
            int code = run(&j, method, "restart=60");
            if (!k) expected = j.outcome.iterations;
            CHECK(!code && true_residual(j.t.A.whole, j.t.b, j.t.x) <= 1e-8 &&
                      abs(j.outcome.iterations - expected) <= 3,
                  "%s, range %d: code %d after %d iterations, not %d", method_option[method], k, code,
                  j.outcome.iterations, expected);
            CHECK(true_residual(A, trial_of(A).b, j.t.x) <= 1e-8, "the weighted residual is small too");
        }
    }
}

/* The first grid line is held by a penalty, at a random value or at zero. */
static void penalty_rows(void) {
    for (int method = 0; method < METHODS; method++)
        for (int held = 0; held < 2; held++) {
            matrix A = laplacian(10, 10);
            double *unit = POOL(double, 100);
            for (int i = 0; i < 100; i++) unit[i] = i < 10 ? 1e30 : 4;
            job j = in_units(A, unit);
            number *x = random_vector(100, false, 1);
            for (int i = 0; i < 10; i++) matrix_add(&A, i, i, 1e30), x[i] *= held;
            j.t.A = share_evenly(A);
            j.t.b = matrix_times(A, x);
            int code = run(&j, method, "restart=100");
            CHECK(!code && vector_error(100, j.t.x, x) < 1e-6 && true_residual(A, j.t.b, j.t.x) <= 1e-8 &&
                      j.outcome.iterations < 60,
                  "%s: code %d, error %g after %d", method_option[method], code, vector_error(100, j.t.x, x),
                  j.outcome.iterations);
        }
}

/* The weights hide one row altogether, yet the plain residual must fall. */
static void rows_without_weight(void) {
    double weight[30];
    EACH(i, weight) weight[i] = i ? 1 : 1e-40;
    for (int method = 0; method < METHODS; method++) {
        job j = {.t = trial_of(diagonal_matrix(30, 0.01, 2)), .weight = weight};
        int code = run(&j, method, "");
        CHECK(!code && true_residual(j.t.A.whole, j.t.b, j.t.x) <= 1e-8, "%s: code %d", method_option[method],
              code);
    }
}

static void probes(void) {
    EACH_VARIANT {
        job j = {.t = trial_of(suited_to(method, 10, is_complex))}, probe = j;
        probe.probe = true;
        CHECK(run(&j, method, "restart=5 max_iterations=12") == TL_NOT_CONVERGED, "too few iterations");
        CHECK(!run(&probe, method, "restart=5 max_iterations=12") && !probe.outcome.converged &&
                  probe.observed == 13 && probe.calls == (method == BICGSTAB ? 48 : 24),
              "%d calls", probe.calls);
        for (int k = 0; k <= 12; k++)
            CHECK(fabs(probe.history[k] / j.history[k] - 1) < 1e-9, "%s, iteration %d: %g, not %g",
                  method_option[method], k, probe.history[k], j.history[k]);
        CHECK(!run(&probe, method, "") && probe.outcome.converged && probe.outcome.residual <= 1e-8,
              "it converges");
        matrix poisoned = diagonal_matrix(100, NAN, NAN);
        probe.t.inverse = &poisoned;
        CHECK(!run(&probe, method, "") && isinf(probe.outcome.residual), "NaN gives an infinite residual");
    }
}

static void early_ends(void) {
    for (int method = 0; method < METHODS; method++) {
        job j = {.t = trial_of(laplacian(6, 6)), .stop_at = 3};
        CHECK(run(&j, method, "") == TL_NOT_CONVERGED && j.outcome.iterations == 3 &&
                  j.outcome.residual < 0.5,
              "the observer stops it");
        j.stop_at = 0;
        j.t.guess = random_vector(36, false, 2);
        double before = true_residual(j.t.A.whole, j.t.b, j.t.guess);
        for (j.fail_at = 1; j.fail_at < 20; j.fail_at++)
            CHECK(run(&j, method, "restart=3") == TL_ERR_CALLBACK && j.calls == j.fail_at &&
                      true_residual(j.t.A.whole, j.t.b, j.t.x) <= before,
                  "call %d fails", j.fail_at);
        j.fail_at = 0;
        int code = TL_ERR_MEMORY;
        for (j.memory_limit = 1; code == TL_ERR_MEMORY; j.memory_limit += 300) {
            code = run(&j, method, "restart=3 tolerance=1e-2");
            CHECK(true_residual(j.t.A.whole, j.t.b, j.t.x) <= before, "x is sound");
        }
        CHECK(!code && j.memory_limit > 1000, "code %d", code);
    }
}

/* GMRES has two in an iteration, CG three and BiCGStab four. The status rides on them. */
static void failures_take_no_reduction(void) {
    static const int own[METHODS] = {2, 2, 3, 4};
    for (int method = 0; method < METHODS; method++) {
        job j = {.t = trial_of(laplacian(12, 12)), .fails_alone = true};
        run(&j, method, "max_iterations=4");
        int64_t early = j.reductions;
        run(&j, method, "max_iterations=14");
        CHECK(j.reductions - early <= 10 * own[method] + 2, "%s: %d in 10 iterations", method_option[method],
              (int)(j.reductions - early));
        for (j.fail_at = 1; j.fail_at < 12; j.fail_at += 2)
            CHECK(run(&j, method, "") == TL_ERR_CALLBACK && true_residual(j.t.A.whole, j.t.b, j.t.x) <= 1,
                  "%s: call %d fails", method_option[method], j.fail_at);
    }
}

static void threads_change_no_bit(void) {
    EACH_VARIANT {
        if (method == FGMRES) continue;
        matrix A = definite(161, 111 * test_size, is_complex);
        double *weight = POOL(double, A.rows);
        for (int i = 0; i < A.rows; i++) weight[i] = 1 + i % 3;
        job one = {.t = trial_of(A), .weight = weight}, three = one;
        three.threads = 3;
        const char *options = method == GMRES ? "max_iterations=6" : "max_iterations=2";
        run(&one, method, options);
        run(&three, method, options);
        CHECK(vector_error(A.rows, three.t.x, one.t.x) == 0, "%s", method_option[method]);
        double residual = true_residual(A, one.t.b, one.t.x);
        CHECK(residual < 0.5 && fabs(residual / one.outcome.residual - 1) < 1e-10, "residual %g", residual);
        pool_release();
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {
        CASE(row_units),  CASE(penalty_rows),          CASE(rows_without_weight),       CASE(probes),
        CASE(early_ends), CASE(threads_change_no_bit), CASE(failures_take_no_reduction)};
    return test_main(argc, argv, cases, COUNT(cases));
}
