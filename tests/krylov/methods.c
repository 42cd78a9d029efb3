/* The four methods on problems that they can solve, through the public calls. */
#include "driver.h"

static void known_solutions(void) {
    EACH_VARIANT {
        matrix A = suited_to(method, 13, is_complex), inverse = diagonal_matrix(A.rows, 0.2, 0.3);
        trial t = trial_of(A);
        t.inverse = &inverse;
        for (int idle = -1; idle < test_size; idle++) {
            t.A = share_without(MPI_COMM_WORLD, A, idle);
            t.guess = idle % 2 ? NULL : random_vector(A.rows, is_complex, 2);
            check_solves(&t, method, idle ? "" : "restart=7");
            double error = vector_error(A.rows, t.x, random_vector(A.rows, is_complex, 1));
            CHECK(error < 1e-6, "%s: error %g", method_option[method], error);
        }
    }
}

/* The x in the span of (M^-1 A)^j M^-1 b, j < steps, whose residual is orthogonal to A times that space
 * (GMRES) or to the space itself (CG). */
static number *projected_solution(const trial *t, int steps, bool galerkin) {
    matrix A = t->A.whole;
    number **z = POOL(number *, steps), **image = POOL(number *, steps);
    for (int j = 0; j < steps; j++) {
        z[j] = matrix_times(*t->inverse, j ? image[j - 1] : t->b);
        image[j] = matrix_times(A, z[j]);
    }
    number *G = POOL(number, steps * steps), *y = POOL(number, steps), *x = POOL(number, A.rows);
    for (int i = 0; i < steps; i++) {
        const number *test = galerkin ? z[i] : image[i];
        y[i] = vector_dot(A.rows, test, t->b);
        for (int j = 0; j < steps; j++) G[i + j * steps] = vector_dot(A.rows, test, image[j]);
    }
    int *pivot = POOL(int, steps);
    CHECK(dense_factor(steps, G, pivot), "the Krylov vectors are independent");
    dense_solve(steps, G, pivot, TL_PLAIN, y);
    for (int j = 0; j < steps; j++)
        for (int i = 0; i < A.rows; i++) x[i] += y[j] * z[j][i];
    return x;
}

/* Textbook BiCGStab on whole vectors. */
static number *bicgstab_solution(const trial *t, int steps) {
    int n = t->A.whole.rows;
    number *x = POOL(number, n), *r = POOL(number, n), *p = POOL(number, n);
    for (int i = 0; i < n; i++) r[i] = p[i] = t->b[i];
    for (int step = 0; step < steps; step++) {
        number *y = matrix_times(*t->inverse, p), *v = matrix_times(t->A.whole, y);
        number rho = vector_dot(n, t->b, r), alpha = rho / vector_dot(n, t->b, v);
        for (int i = 0; i < n; i++) r[i] -= alpha * v[i];
        number *z = matrix_times(*t->inverse, r), *w = matrix_times(t->A.whole, z);
        number omega = vector_dot(n, w, r) / vector_dot(n, w, w);
        for (int i = 0; i < n; i++) x[i] += alpha * y[i] + omega * z[i], r[i] -= omega * w[i];
        number beta = vector_dot(n, t->b, r) / rho * alpha / omega;
        for (int i = 0; i < n; i++) p[i] = r[i] + beta * (p[i] - omega * v[i]);
    }
    return x;
}

static void iterates_match_dense_algebra(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 9, is_complex));
        matrix inverse = diagonal_matrix(81, 0.1, 0.4);
        t.inverse = &inverse;
        solve(&t, method, "max_iterations=4");
        number *x = method == BICGSTAB ? bicgstab_solution(&t, 4) : projected_solution(&t, 4, method == CG);
        double error = vector_error(81, t.x, x);
        CHECK(error < 1e-9 && t.last.iterations == 4, "%s: off by %g", method_option[method], error);
    }
}

static void finite_termination(void) {
    EACH_VARIANT for (int n = 1; n <= 4; n++) {
        matrix A = method == CG ? definite(n, 1, is_complex) : convection(n, 1, is_complex);
        trial t = trial_of(A);
        int iterations = check_solves(&t, method, "");
        CHECK(iterations <= n, "%s: %d iterations for %d rows", method_option[method], iterations, n);
    }
}

/* Eigenvalues over eight decades: Gram-Schmidt that loses orthogonality needs more than n steps. */
static void full_gmres_stays_orthogonal(void) {
    matrix A = {.rows = 60};
    for (int i = 0; i < A.rows; i++) matrix_add(&A, i, i, pow(10, -8.0 * i / A.rows));
    trial t = trial_of(A);
    double residual = solve(&t, GMRES, "restart=100 tolerance=1e-14");
    CHECK(!t.code && residual < 2e-14 && t.last.iterations <= 60, "%g after %d", residual, t.last.iterations);
    /* Near the identity, each step cancels two digits, or five. */
    const double spread[] = {1e-2, 1e-5};
    EACH(k, spread) {
        t = trial_of(diagonal_matrix(500, 1 - spread[k], 1 + spread[k]));
        solve(&t, GMRES, "tolerance=1e-15");
        CHECK(!t.code && t.last.iterations <= ceil(-15 / log10(spread[k])), "%d", t.last.iterations);
    }
}

static void work_is_as_stated(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 5, is_complex));
        int steps = check_solves(&t, method, "");
        int products = t.asked[TL_MULTIPLY] - 1, applications = t.asked[TL_PRECONDITION] - (method == GMRES);
        CHECK(products == applications && (method == BICGSTAB ? (products + 1) / 2 : products) == steps,
              "%s: %d products and %d applications in %d iterations", method_option[method], products,
              applications, steps);
        CHECK(t.asked[TL_CHECK] == 1, "%d checks", t.asked[TL_CHECK]);

        t.guess = t.x;
        CHECK(!check_solves(&t, method, "") && t.asked[TL_MULTIPLY] == 1, "a good guess needs one product");
        t.b = POOL(number, 25);
        solve(&t, method, "");
        CHECK(!t.code && t.last.converged && !t.last.iterations && !t.last.residual &&
                  !t.asked[TL_MULTIPLY] && vector_norm(25, t.x) == 0,
              "b = 0 gives x = 0");
    }
}

static void extreme_scales(void) {
    /* Of A, M^-1 and the solution. */
    static const double scales[][3] = {{1e200, 1, 1},           {1e-200, 1, 1},    {1e200, 1e-200, 1},
                                       {1e-200, 1e200, 1},      {1, 1, 1e200},     {1, 1, 1e-200},
                                       {1e200, 1e-200, 1e-200}, {1e-200, 1, 1e200}};
    EACH_VARIANT {
        matrix A = suited_to(method, 8, is_complex);
        trial plain = trial_of(A);
        int expected = check_solves(&plain, method, "restart=10");
        EACH(k, scales) {
            matrix inverse = diagonal_matrix(A.rows, scales[k][1], scales[k][1]);
            trial t = trial_of(matrix_scaled(A, scales[k][0]));
            t.b = matrix_times(diagonal_matrix(A.rows, scales[k][2], scales[k][2]), t.b);
            t.inverse = &inverse;
            int iterations = check_solves(&t, method, "restart=10");
            CHECK(abs(iterations - expected) <= 1 &&
                      fabs(t.condition - plain.condition) <= 1e-3 * plain.condition,
                  "%s, scale %d: %d iterations, not %d", method_option[method], k, iterations, expected);
        }
    }
}

static void absolute_tolerance(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 8, is_complex));
        double size = vector_norm(64, t.b),
               residual = size * solve(&t, method, "tolerance=0 absolute_tolerance=1e-3");
        CHECK(!t.code && residual <= 1e-3 && residual > 1e-5, "%s: %g", method_option[method], residual);
        solve(&t, method, "absolute_tolerance=1e3");
        CHECK(!t.code && !t.last.iterations && t.asked[TL_CHECK] == 1, "zero is good enough");
    }
}

static void reduction(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 8, is_complex));
        solve(&t, method, "tolerance=1e-3");
        t.guess = t.x;
        double fall = 1 / true_residual(t.A.whole, t.b, t.guess);
        fall *= solve(&t, method, "reduction=1e-2");
        CHECK(!t.code && fall <= 1e-2 && fall > 1e-4, "%s: %g", method_option[method], fall);
    }
}

static void condition_estimate(void) {
    for (int is_complex = 0; is_complex < 2; is_complex++) {
        trial t = trial_of(definite(12, 12, is_complex));
        check_solves(&t, CG, "tolerance=1e-12");
        double c = cos(acos(-1) / 13), exact = (1 + c) / (1 - c);
        CHECK(fabs(t.condition / exact - 1) < 1e-6, "%.9g, not %.9g", t.condition, exact);
    }
}

/* A preconditioner that differs in each application. */
static void vary(trial *t, tl_request *request) {
    double *out = request->out;
    for (int i = 0; request->what == TL_PRECONDITION && i < t->A.rows; i++)
        out[i] *= 1 + 0.3 * sin(t->A.first + i + 7 * t->asked[TL_PRECONDITION]);
}

static void flexible_preconditioner(void) {
    trial t = trial_of(convection(6, 6, false));
    t.meddle = vary;
    CHECK(check_solves(&t, FGMRES, "restart=40") <= 36, "%d iterations", t.last.iterations);
}

/* The first product is slightly wrong, so the estimate runs ahead of the true residual. */
static void spoil_first_product(trial *t, tl_request *request) {
    if (request->what == TL_MULTIPLY && t->asked[TL_MULTIPLY] == 1 && !test_rank)
        *(double *)request->out += 1e-4;
}

static void estimate_is_not_trusted(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 8, is_complex));
        t.meddle = spoil_first_product;
        check_solves(&t, method, "restart=64");
        CHECK(t.asked[TL_CHECK] > 1, "%s: the first check fails", method_option[method]);
    }
}

/* Checks what TL_CHECK shows, and accepts a residual of 10^-at. */
static void own_criterion(trial *t, tl_request *request) {
    if (request->what != TL_CHECK) return;
    int n = t->A.whole.rows;
    number *r = share_gather(&t->A, request->out),
           *sum = matrix_times(t->A.whole, share_gather(&t->A, request->in));
    for (int i = 0; i < n; i++) sum[i] += r[i];
    double residual = vector_norm(n, r) / vector_norm(n, t->b);
    CHECK(vector_error(n, sum, t->b) < 1e-14 && fabs(request->residual - residual) <= 1e-12 * residual &&
              request->converged == (residual <= 1e-8),
          "residual %g, shown as %g", residual, request->residual);
    request->converged = residual <= pow(10, -t->at);
}

static void caller_overrules(void) {
    EACH_VARIANT {
        trial t = trial_of(suited_to(method, 10, is_complex));
        int usual = check_solves(&t, method, "restart=9");
        CHECK(check_solves(&t, method, "restart=9 check=each") == usual && t.asked[TL_CHECK] == usual,
              "%s: %d checks in %d iterations, not %d", method_option[method], t.asked[TL_CHECK],
              t.last.iterations, usual);
        t.meddle = own_criterion;
        t.at = 3;
        double residual = solve(&t, method, "restart=9 check=each");
        CHECK(!t.code && t.last.converged && residual <= 1e-3 && residual > 1e-5, "stopped at %g", residual);
        t.at = 12;
        residual = solve(&t, method, "restart=9");
        CHECK(!t.code && residual <= 1.01e-12 && residual > 1e-15, "%s: went on to %g", method_option[method],
              residual);
    }
}

static void random_systems(void) {
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        int method = seed % METHODS;
        matrix A = {.rows = 1 + (int)(50 * test_random(&state)), .is_complex = seed / METHODS % 2};
        number *value = random_vector(3 * A.rows, A.is_complex, seed);
        for (int k = 0; k < 3 * A.rows; k++) {
            int i = k / 3, j = (int)(A.rows * test_random(&state));
            matrix_add(&A, i, j, value[k]);
            matrix_add(&A, j, i, method == CG ? conj(value[k]) : 0.3 * value[k]);
            matrix_add(&A, i, i, 1.5);
            matrix_add(&A, j, j, 1.5);
        }
        char options[64];
        snprintf(options, sizeof options, "restart=%d check=%s", 1 + (int)(12 * test_random(&state)),
                 seed % 3 ? "end" : "each");
        trial t = trial_of(A);
        t.guess = seed % 5 ? random_vector(A.rows, A.is_complex, 99) : NULL;
        check_solves(&t, method, options);
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(known_solutions),
                                      CASE(iterates_match_dense_algebra),
                                      CASE(finite_termination),
                                      CASE(full_gmres_stays_orthogonal),
                                      CASE(work_is_as_stated),
                                      CASE(extreme_scales),
                                      CASE(absolute_tolerance),
                                      CASE(condition_estimate),
                                      CASE(flexible_preconditioner),
                                      CASE(estimate_is_not_trusted),
                                      CASE(caller_overrules),
                                      CASE(random_systems),
                                      CASE(reduction)};
    return test_main(argc, argv, cases, COUNT(cases));
}
