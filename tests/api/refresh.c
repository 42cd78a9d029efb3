/* tl_refresh: new values on the old pattern. */
#include "client.h"

enum { N = 24, ROWS = N * N };
static const char *const reuses[] = {"reuse=auto", "reuse=layout", "reuse=basis"};

/* Each coupling shrinks by up to 5%, and each row changes its unit by as much. */
static matrix perturbed(matrix A, uint64_t seed) {
    double *unit = POOL(double, A.rows);
    for (int i = 0; i < A.rows; i++) unit[i] = 1 + 0.05 * test_random(&seed);
    matrix B = matrix_with_row_units(A, unit);
    for (int k = 0; k < B.count; k++)
        if (cabs(B.entry[k].value) < 2) B.entry[k].value *= 1 - 0.05 * test_random(&seed);
    return B;
}

static client laid_out_like(const client *c, matrix A) {
    return c->labelled ? labelled_client(A, c->label_flags) : plain_client(A);
}

static int refresh(client *c, matrix A) {
    client next = laid_out_like(c, A);
    int code = tl_refresh(c->p, &next.csr);
    if (!code) c->whole = A;
    return code;
}

static void changed_values(void) {
    const char *const variants[] = {"", "preset=paper", "matching=on", "levels=3 subdomains=72"};
    EACH(k, reuses) EACH(v, variants) {
        matrix A = convection(N, N, (k + v) % 2);
        if (strstr(variants[v], "matching")) A = matrix_permuted(A, random_permutation(ROWS, 2), NULL);
        client c = v % 2 == k / 2 ? plain_client(A) : labelled_client(A, TL_LOCAL_COLUMNS | TL_SHARED_ROWS);
        const char *options = TEXT("subdomains=12 %s %s", reuses[k], variants[v]);
        double size = set_up(&c, options) ? figure(&c, "coarse_size") : -1;
        for (int step = 1; step <= 2 && size >= 0; step++) {
            SUCCEEDS(c.p, refresh(&c, perturbed(A, step)));
            int iterations = check_solution(&c, options, 1e-5),
                fresh = check_solves(laid_out_like(&c, c.whole), "fresh", options, 1e-5);
            CHECK(iterations <= fresh + 2, "'%s': %d iterations; %d after a set-up", options, iterations,
                  fresh);
            if (strstr(options, "basis"))
                CHECK(figure(&c, "coarse_size") == size, "'%s': the basis is kept", options);
        }
        tl_destroy(&c.p);
    }
}

/* Nothing of the old values may linger: M^-1 for 4 A is a quarter of that for A. */
static void scaled_values(void) {
    EACH(k, reuses) REAL_AND_COMPLEX {
        client c = plain_client(convection(N, N, is_complex));
        if (set_up(&c, TEXT("subdomains=12 storage=double %s", reuses[k]))) {
            number *r = any_vector(&c, 2), *z = applied(&c, TL_PLAIN, r);
            SUCCEEDS(c.p, refresh(&c, matrix_scaled(c.whole, 4)));
            for (int i = 0; i < ROWS; i++) r[i] *= 4;
            double error = vector_error(ROWS, applied(&c, TL_PLAIN, r), z);
            CHECK(error < 1e-3, "%s: off by %g", reuses[k], error);
        }
        tl_destroy(&c.p);
    }
}

static void stored_zeros_come_alive(void) {
    EACH(k, reuses) for (int all = 0; all < 2; all++) {
        matrix A = laplacian(N, N), start = matrix_scaled(A, 1);
        for (triplet *e = start.entry; e < start.entry + start.count; e++)
            if (abs(e->row - e->column) > !all) e->value = 0;
        client c = plain_client(start);
        if (set_up(&c, TEXT("subdomains=12 %s", reuses[k]))) {
            SUCCEEDS(c.p, refresh(&c, A));
            int iterations = check_solution(&c, reuses[k], 1e-5);
            CHECK(iterations <= 25 || strstr(reuses[k], "basis"), "%s: %d iterations", reuses[k], iterations);
        }
        tl_destroy(&c.p);
    }
}

/* A refresh keeps the overlap and the exchange plans unless nonzeros have moved, also in an update before it.
 * Either way must give the same operator. */
static void kept_structure(void) {
    const char *const variants[] = {"overlap=3", "preset=paper", "matching=on", "correction=balanced"};
    EACH(v, variants) REAL_AND_COMPLEX {
        matrix A = convection(N, N, is_complex);
        for (int i = 0; i + 5 * N < ROWS; i += 7) matrix_add(&A, i, i + 5 * N, 0.1); /* with no mirror */
        matrix next = perturbed(A, 1), sparser = matrix_scaled(next, 1);
        sparser.entry[sparser.count - 1].value = 0;
        number *z[2] = {NULL, NULL};
        double messages[2] = {0, 0};
        for (int moves = 0; moves < 2; moves++) {
            client c = plain_client(A);
            if (!set_up(&c, TEXT("subdomains=12 reuse=layout storage=double %s", variants[v]))) return;
            tl_matrix between = share_evenly(moves ? sparser : A).csr, last = share_evenly(next).csr;
            SUCCEEDS(c.p, tl_refresh(c.p, &between));
            SUCCEEDS(c.p, tl_update(c.p, &last));
            SUCCEEDS(c.p, refresh(&c, next));
            messages[moves] = figure(&c, "setup_messages");
            z[moves] = applied(&c, TL_PLAIN, any_vector(&c, 2));
            tl_destroy(&c.p);
        }
        double distance = vector_error(ROWS, z[0], z[1]);
        CHECK(distance < 1e-10, "%s: the operators differ by %g", variants[v], distance);
        CHECK(test_size == 1 || messages[0] < messages[1], "%s: %g messages, and %g with a new structure",
              variants[v], messages[0], messages[1]);
    }
}

/* Afterwards the old preconditioner works. */
static void check_failed_refresh(const char *reuse, matrix bad, int code, int other_code, const char *words) {
    client c = plain_client(convection(N, N, false));
    if (set_up(&c, TEXT("subdomains=12 %s", reuse))) {
        number *r = any_vector(&c, 2), *before = applied(&c, TL_PLAIN, r);
        int got = refresh(&c, bad);
        FAILS(c.p, got, got == other_code ? other_code : code, words);
        CHECK(vector_error(ROWS, applied(&c, TL_PLAIN, r), before) == 0,
              "%s: the old preconditioner is intact", words);
        check_solution(&c, "with the old matrix", 1e-5);
    }
    check_solves(c, "after a failed refresh", "", 1e-5);
}

static void failed_refreshes(void) {
    matrix A = convection(N, N, false), longer = matrix_scaled(A, 1), moved = matrix_scaled(A, 1),
           poisoned = matrix_scaled(A, 1), singular = matrix_scaled(A, 1);
    matrix_add(&longer, ROWS - 1, 0, 1);
    moved.entry[A.count - 2].column -= 3;
    poisoned.entry[A.count - 2].value = NAN;
    for (int k = A.count - 3; k < A.count; k++) singular.entry[k].value = 0;
    EACH(k, reuses) {
        check_failed_refresh(reuses[k], longer, TL_ERR_MATRIX, TL_ERR_MATRIX, "pattern");
        check_failed_refresh(reuses[k], moved, TL_ERR_MATRIX, TL_ERR_MATRIX, "pattern");
        check_failed_refresh(reuses[k], convection(N, N - 1, false), TL_ERR_MATRIX, TL_ERR_ARGUMENT, "");
        check_failed_refresh(reuses[k], convection(N, N, true), TL_ERR_MATRIX, TL_ERR_ARGUMENT, "");
        check_failed_refresh(reuses[k], poisoned, TL_ERR_VALUE, TL_ERR_VALUE, "row");
        check_failed_refresh(reuses[k], singular, TL_ERR_SINGULAR, TL_ERR_SINGULAR, "row");
    }
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(changed_values), CASE(scaled_values),
                                      CASE(stored_zeros_come_alive), CASE(kept_structure),
                                      CASE(failed_refreshes)};
    return test_main(argc, argv, cases, COUNT(cases));
}
