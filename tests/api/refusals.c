/* Bad input, mostly on the last rank alone. Each gets one error on all ranks, and the handle lives on. */
#include "client.h"

enum { N = 12, BAD_ROW = N * N - 7 };

static share good_share(void) { return share_evenly(convection(N, N, false)); }
static int bad_entry(const share *s) { return s->row_start[BAD_ROW - s->first] + 1; }

/* The matrix is refused, and the set-up before it stays in force. Returns the message. */
static const char *check_refused(const tl_matrix *A, int code, const char *words) {
    client c = client_of(good_share());
    const char *message = "";
    if (set_up(&c, "subdomains=6")) {
        number *r = any_vector(&c, 3), *before = applied(&c, TL_PLAIN, r);
        FAILS(c.p, tl_setup(c.p, A), code, words);
        message = TEXT("%s", tl_message(c.p));
        CHECK(vector_error(N * N, applied(&c, TL_PLAIN, r), before) == 0, "the set-up stays after: %s",
              message);
    }
    check_solves(c, message, "", 1e-5);
    return message;
}

/* By its global number, or by its rank and its number there. */
static void check_names_row(const char *message, int row) {
    int first = N * N * (test_size - 1) / test_size;
    CHECK(strstr(message, "row") &&
              (names_number(message, row) || (strstr(message, "rank") && names_number(message, row - first))),
          "row %d is named: %s", row, message);
}

static const char *last_rank(void) { return TEXT("rank %d", test_size - 1); }

static void column_out_of_range(void) {
    const int32_t columns[] = {N * N, -1, INT32_MAX, INT32_MIN};
    EACH(k, columns) {
        share s = good_share();
        if (on_last_rank()) s.column[bad_entry(&s)] = columns[k];
        check_names_row(check_refused(&s.csr, TL_ERR_MATRIX, last_rank()), BAD_ROW);
    }
}

static void offsets_that_decrease(void) {
    share s = good_share();
    if (on_last_rank()) s.row_start[BAD_ROW - s.first + 1] -= 9;
    check_names_row(check_refused(&s.csr, TL_ERR_MATRIX, last_rank()), BAD_ROW);
}

static void wrong_base(void) {
    share s = good_share();
    s.csr.flags = TL_ONE_BASED;
    check_refused(&s.csr, TL_ERR_MATRIX, "TL_ONE_BASED");
    s.csr.flags = 0;
    for (int k = 0; k < s.row_start[s.rows]; k++) s.column[k]++;
    check_refused(&s.csr, TL_ERR_MATRIX, "TL_ONE_BASED");
    for (int i = 0; i <= s.rows; i++) s.row_start[i]++;
    check_refused(&s.csr, TL_ERR_MATRIX, "TL_ONE_BASED");
}

/* Own columns from 0 and the ghosts after them, without the numbering that explains it. */
static void local_columns_for_global(void) {
    if (test_size == 1) return;
    client c = labelled_client(convection(N, N, false), TL_LOCAL_COLUMNS);
    const char *message = check_refused(&c.csr, TL_ERR_MATRIX, "local");
    CHECK(strstr(message, "rank") && strstr(message, "row"), "%s", message);
}

static void values_that_are_not_finite(void) {
    const number values[] = {NAN, INFINITY, -INFINITY};
    REAL_AND_COMPLEX EACH(k, values) {
        share s = share_evenly(convection(N, N, is_complex));
        if (on_last_rank()) s.value[(1 + is_complex) * bad_entry(&s) + is_complex] = creal(values[k]);
        check_names_row(check_refused(&s.csr, TL_ERR_VALUE, ""), BAD_ROW);
    }
}

static void bad_descriptions(void) {
    const tl_matrix good = good_share().csr;
    tl_matrix bad[] = {good, good, good, good, good, good, good};
    bad[0].rows = -1;
    bad[1].row_start = NULL;
    bad[2].column = NULL;
    bad[3].value = NULL;
    bad[4].flags = 1u << 20;
    bad[5].flags = TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF;
    bad[6] = tl_matrix_from(good.rows, good.row_start, 4, good.column, 4, good.value, sizeof(float), 0);
    EACH(k, bad) check_refused(on_last_rank() ? &bad[k] : &good, TL_ERR_ARGUMENT, "");
    check_refused(on_last_rank() ? NULL : &good, TL_ERR_ARGUMENT, "NULL");
    share complex_share = share_evenly(convection(N, N, true));
    if (test_size > 1)
        check_refused(on_last_rank() ? &complex_share.csr : &good, TL_ERR_ARGUMENT, "TL_COMPLEX");
}

static void both_triangles_as_a_half(void) {
    share s = share_evenly(laplacian(N, N));
    s.csr.flags = TL_SYMMETRIC_HALF;
    check_refused(&s.csr, TL_ERR_MATRIX, "triangle");
}

/* The set-up fails with one of two codes, and the same handle then takes a good matrix. */
static const char *check_no_setup(client c, const char *options, int code, int other_code) {
    int got = try_setup(&c, options);
    const char *message = TEXT("%s", tl_message(c.p));
    CHECK((got == code || got == other_code) && *message && test_alike(c.comm, got, message), "'%s': %s: %s",
          options, tl_error_name(got), message);
    client good = client_of(good_share());
    good.p = c.p;
    SUCCEEDS(c.p, tl_set_numbering(c.p, 0, NULL, 0));
    check_solves(good, message, "block_size=auto correction=auto max_memory=auto", 1e-5);
    return message;
}

static void singular_by_structure(void) {
    enum { EMPTY_ROW, EMPTY_COLUMN, ZERO_ROW, TWO_ROWS_IN_ONE_COLUMN, KINDS };
    for (int kind = 0; kind < KINDS; kind++) {
        matrix A = convection(N, N, false), B = {.rows = A.rows};
        for (const triplet *e = A.entry; e < A.entry + A.count; e++) {
            bool hit = (kind == EMPTY_COLUMN ? e->column : e->row) == BAD_ROW;
            if (kind == TWO_ROWS_IN_ONE_COLUMN) hit = (hit || e->row == BAD_ROW + 1) && e->column != BAD_ROW;
            if (!hit || kind == ZERO_ROW) matrix_add(&B, e->row, e->column, hit ? 0 : e->value);
        }
        const char *message = check_no_setup(plain_client(B), "", TL_ERR_SINGULAR, TL_ERR_SINGULAR);
        if (kind == EMPTY_COLUMN)
            CHECK(strstr(message, "column") && names_number(message, BAD_ROW), "%s", message);
        else if (kind == TWO_ROWS_IN_ONE_COLUMN)
            CHECK(strstr(message, "row") || strstr(message, "column"), "%s", message);
        else
            check_names_row(message, BAD_ROW);
    }
}

static void bad_labels(void) {
    enum { TWICE, NOBODY, NEGATIVE, TOO_FEW, GHOST_OUT_OF_RANGE, KINDS };
    for (int kind = 0; kind < KINDS; kind++) {
        client c = labelled_client(convection(N, N, false), kind == NOBODY ? 0 : TL_LOCAL_COLUMNS);
        int64_t *column = (int64_t *)c.csr.column, twice = c.label[0];
        MPI_Bcast(&twice, 1, MPI_INT64_T, 0, MPI_COMM_WORLD);
        if (on_last_rank()) switch (kind) {
            case TWICE: c.label[3] = twice; break;
            case NOBODY: column[5] = 987654321987; break;
            case NEGATIVE: c.label[3] = -2; break;
            case TOO_FEW: c.labels = c.rows - 1; break;
            default: column[5] = c.labels;
            }
        const char *message =
            check_no_setup(c, "", TL_ERR_MATRIX, kind <= NOBODY ? TL_ERR_MATRIX : TL_ERR_ARGUMENT);
        if (kind <= NOBODY)
            CHECK(names_number(message, kind == TWICE ? twice : 987654321987), "the label is named: %s",
                  message);
    }
}

static void options_that_do_not_fit(void) {
    client c = client_of(good_share());
    const char *message = check_no_setup(c, "block_size=5", TL_ERR_OPTION, TL_ERR_MATRIX);
    CHECK(strstr(message, "block_size"), "%s", message);
    message = check_no_setup(c, "one_level=asm correction=woodbury", TL_ERR_OPTION, TL_ERR_OPTION);
    CHECK(strstr(message, "woodbury") && strstr(message, "ras"), "%s", message);
    message = check_no_setup(c, on_last_rank() ? "max_memory=4K" : "", TL_ERR_MEMORY, TL_ERR_MEMORY);
    CHECK(strstr(message, "max_memory"), "%s", message);
}

static void bad_options(void) {
    client c = client_of(good_share());
    SUCCEEDS(c.p, prepare(&c, "subdomains=6"));
    FAILS(c.p, tl_set(c.p, "overlap=-1"), TL_ERR_OPTION, "0 or more");
    FAILS(c.p, tl_set(c.p, "threshold=nan"), TL_ERR_OPTION, "allowed");
    FAILS(c.p, tl_set(c.p, "coarse_space=best"), TL_ERR_OPTION, "harmonic");
    FAILS(c.p, tl_set(c.p, "overlap"), TL_ERR_OPTION, "overlap");
    FAILS(c.p, tl_set(c.p, on_last_rank() ? "subdomains=9 overlop=2" : "subdomains=9"), TL_ERR_OPTION,
          "'overlap'");
    FAILS(c.p, tl_set(c.p, on_last_rank() ? NULL : ""), TL_ERR_ARGUMENT, "NULL");
    if (test_size > 1)
        FAILS(c.p, tl_set(c.p, test_rank ? "overlap=1" : "overlap=2"), TL_ERR_OPTION, "overlap");
    if (set_up(&c, "max-vectors=40"))
        CHECK(figure(&c, "subdomains") == 6, "no part of a refused text is taken");
    tl_destroy(&c.p);

    setenv("TL_OPTIONS", on_last_rank() ? "treshold=1" : "", 1);
    FAILS(c.p, tl_create(MPI_COMM_WORLD, &c.p), TL_ERR_OPTION, "TL_OPTIONS");
    tl_destroy(&c.p);
    setenv("TL_OPTIONS", "subdomains=7", 1);
    if (set_up(&c, "")) CHECK(figure(&c, "subdomains") == 7, "the environment is read");
    unsetenv("TL_OPTIONS");
    tl_destroy(&c.p);
}

static void calls_out_of_order(void) {
    client c = client_of(good_share());
    double *r = take(&c, any_vector(&c, 1), true), *z = take(&c, NULL, false);
    SUCCEEDS(c.p, prepare(&c, ""));
    FAILS(c.p, tl_apply(c.p, r, z), TL_ERR_STATE, "tl_setup");
    FAILS(c.p, tl_apply_many(c.p, TL_ADJOINT, 1, r, z, c.rows), TL_ERR_STATE, "tl_setup");
    FAILS(c.p, tl_solve(c.p, r, z), TL_ERR_STATE, "tl_setup");
    FAILS(c.p, tl_multiply(c.p, r, z), TL_ERR_STATE, "tl_setup");
    FAILS(c.p, tl_refresh(c.p, &c.csr), TL_ERR_STATE, "tl_setup");
    check_solves(c, "after calls out of order", "", 1e-5);
}

static void bad_vectors(void) {
    client c = client_of(good_share());
    number *poisoned = any_vector(&c, 1);
    double *r = take(&c, poisoned, true), *z = take(&c, NULL, false), *missing = on_last_rank() ? NULL : r,
           value;
    poisoned[BAD_ROW] = NAN;
    set_up(&c, "subdomains=6");
    FAILS(c.p, tl_apply(c.p, missing, z), TL_ERR_ARGUMENT, "NULL");
    FAILS(c.p, tl_apply(c.p, z, missing), TL_ERR_ARGUMENT, "NULL");
    FAILS(c.p, tl_solve(c.p, missing, z), TL_ERR_ARGUMENT, "NULL");
    FAILS(c.p, tl_multiply(c.p, missing, z), TL_ERR_ARGUMENT, "NULL");
    FAILS(c.p, tl_apply_many(c.p, on_last_rank() ? 3 : TL_PLAIN, 1, r, z, c.rows), TL_ERR_ARGUMENT, "");
    FAILS(c.p, tl_apply_many(c.p, TL_PLAIN, on_last_rank() ? -1 : 1, r, z, c.rows), TL_ERR_ARGUMENT, "");
    double *two = POOL(double, 2 * c.rows);
    FAILS(c.p, tl_apply_many(c.p, TL_PLAIN, 2, two, two, c.rows - on_last_rank()), TL_ERR_ARGUMENT, "stride");
    if (test_size > 1)
        FAILS(c.p, tl_apply_many(c.p, TL_PLAIN, 1 + on_last_rank(), two, two, c.rows), TL_ERR_ARGUMENT, "");
    FAILS(c.p, tl_solve(c.p, take(&c, poisoned, true), take(&c, NULL, false)), TL_ERR_VALUE, "NaN");
    FAILS(c.p, tl_solve(c.p, r, take(&c, poisoned, false)), TL_ERR_VALUE, "NaN");
    FAILS(c.p, tl_apply(c.p, take(&c, poisoned, true), z), TL_ERR_VALUE, "NaN");
    CHECK(tl_get(c.p, "coarse_sise", &value) && strstr(tl_message(c.p), "coarse_size"), "%s",
          tl_message(c.p));
    CHECK(tl_get(c.p, NULL, &value) && tl_get(c.p, "rows", NULL), "NULL is refused");
    check_solution(&c, "after bad vectors", 1e-5);
    tl_destroy(&c.p);
}

static void bad_near_null(void) {
    client c = client_of(good_share());
    number *v = any_vector(&c, 1);
    SUCCEEDS(c.p, prepare(&c, ""));
    FAILS(c.p, tl_set_near_null(c.p, c.rows, 1, on_last_rank() ? NULL : take(&c, v, false), 0),
          TL_ERR_ARGUMENT, "NULL");
    FAILS(c.p, tl_set_near_null(c.p, c.rows, -1, take(&c, v, false), 0), TL_ERR_ARGUMENT, "");
    int code = tl_set_near_null(c.p, c.rows - on_last_rank(), 1, take(&c, v, false), 0);
    FAILS(c.p, code ? code : tl_setup(c.p, &c.csr), TL_ERR_ARGUMENT, "rows");
    v[BAD_ROW] = NAN;
    code = tl_set_near_null(c.p, c.rows, 1, take(&c, v, false), 0);
    FAILS(c.p, code ? code : tl_setup(c.p, &c.csr), TL_ERR_VALUE, "NaN");
    SUCCEEDS(c.p, tl_set_near_null(c.p, 0, 0, NULL, 0));
    check_solves(c, "after bad near-null vectors", "", 1e-5);
}

static void no_handle(void) {
    tl_preconditioner *p = NULL;
    double value = 0;
    CHECK(tl_create(MPI_COMM_NULL, &p) == TL_ERR_ARGUMENT && !p, "no communicator");
    CHECK(tl_create(MPI_COMM_WORLD, on_last_rank() ? NULL : &p) == TL_ERR_ARGUMENT,
          "no place for the handle");
    tl_destroy(&p);
    const int codes[] = {tl_set(NULL, ""),
                         tl_setup(NULL, NULL),
                         tl_refresh(NULL, NULL),
                         tl_apply(NULL, &value, &value),
                         tl_solve(NULL, &value, &value),
                         tl_get(NULL, "rows", &value),
                         tl_set_local_solver(NULL, NULL)};
    EACH(k, codes) CHECK(codes[k] == TL_ERR_ARGUMENT, "call %d gave %d", k, codes[k]);
    CHECK(tl_message(NULL) && !p && !strcmp(tl_error_name(TL_ERR_STATE), "TL_ERR_STATE"),
          "words are always there");
    tl_destroy(NULL);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(column_out_of_range),
                                      CASE(offsets_that_decrease),
                                      CASE(wrong_base),
                                      CASE(local_columns_for_global),
                                      CASE(values_that_are_not_finite),
                                      CASE(bad_descriptions),
                                      CASE(both_triangles_as_a_half),
                                      CASE(singular_by_structure),
                                      CASE(bad_labels),
                                      CASE(options_that_do_not_fit),
                                      CASE(bad_options),
                                      CASE(calls_out_of_order),
                                      CASE(bad_vectors),
                                      CASE(bad_near_null),
                                      CASE(no_handle)};
    return test_main(argc, argv, cases, COUNT(cases));
}
