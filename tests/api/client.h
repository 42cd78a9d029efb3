/* A caller of the library: a matrix in one of the layouts that it takes, and a handle. */
#ifndef TEST_API_CLIENT_H
#define TEST_API_CLIENT_H

#include <ctype.h>

#include "cases.h"

#define FAILS(p, call, expected, words) CHECK_FAILS(call, expected, tl_message(p), words)
#define SUCCEEDS(p, call)                                                                                    \
    do {                                                                                                     \
        int code_ = (call);                                                                                  \
        CHECK(!code_, "%s gave %s: %s", #call, tl_error_name(code_), tl_message(p));                         \
    } while (0)
#define REAL_AND_COMPLEX for (int is_complex = 0; is_complex < 2; is_complex++)

typedef struct {
    MPI_Comm comm;
    matrix whole;
    tl_matrix csr;
    int rows;
    int *row_of;     /* the whole matrix's row for each of this rank's */
    double *portion; /* 1 over the number of ranks that hold the row */
    bool labelled;   /* the next three go to tl_set_numbering */
    int labels;
    int64_t *label;
    unsigned label_flags;
    tl_preconditioner *p;
} client;

static inline bool on_last_rank(void) { return test_rank == test_size - 1; }

/* Formats into the pool. */
#define TEXT(...) text_written(snprintf(test_text, sizeof test_text, __VA_ARGS__))
static char test_text[2048];
static inline const char *text_written(int length) {
    return memcpy(POOL(char, length + 1), test_text, length);
}

/* Whether the text holds this number, and not as part of a longer one. */
static inline bool names_number(const char *text, int64_t wanted) {
    for (char *end; *text; text = end > text ? end : text + 1) {
        end = (char *)text;
        if (isdigit((unsigned char)*text) && strtoll(text, &end, 10) == wanted) return true;
    }
    return false;
}

/* ---- Layouts ---- */

static inline client client_of(share s) {
    client c = {s.comm, s.whole, s.csr, s.rows, .row_of = POOL(int, s.rows), .portion = POOL(double, s.rows)};
    for (int i = 0; i < s.rows; i++) c.row_of[i] = s.first + i, c.portion[i] = 1;
    return c;
}

static inline client plain_client(matrix A) { return client_of(share_evenly(A)); }

/* Labels lie above 2^31, have gaps, and fall as the rows rise. */
static inline int64_t label_of(int row) { return ((int64_t)1 << 40) - (int64_t)row * 1000003; }

/* The rank that gives an entry. With shared rows that is the owner of the lower of its two indices, as
 * if elements were assembled, so a rank also holds the rows just past its own. */
static inline int giver_of(matrix A, int row, int column, unsigned flags) {
    return (int)((int64_t)(flags & TL_SHARED_ROWS && column < row ? column : row) * test_size / A.rows);
}

/* Each rank lists its rows in a random order, under the labels above. `flags` are tl_set_numbering's. */
static inline client labelled_client(matrix A, unsigned flags) {
    int n = A.rows, *holders = POOL(int, n), *order = random_permutation(n, 7), *local = POOL(int, n);
    client c = {MPI_COMM_WORLD,         A,
                .row_of = POOL(int, n), .portion = POOL(double, n),
                .labelled = true,       .label = POOL(int64_t, n),
                .label_flags = flags};
    matrix mine = {.rows = n, .is_complex = A.is_complex};
    for (int k = 0; k < A.count; k++) {
        triplet e = A.entry[k];
        if (giver_of(A, e.row, e.column, flags) != test_rank) continue;
        matrix_add(&mine, e.row, e.column, e.value);
        holders[e.row] = 1;
    }
    for (int i = 0; i < n; i++) {
        local[order[i]] = holders[order[i]] ? c.rows : -1;
        if (holders[order[i]]) c.row_of[c.rows++] = order[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, holders, n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int i = 0; i < c.rows; i++)
        c.portion[i] = 1.0 / holders[c.row_of[i]], c.label[c.labels++] = label_of(c.row_of[i]);

    share s = share_range(MPI_COMM_WORLD, matrix_permuted(mine, local, NULL), 0, c.rows);
    int64_t *column = POOL(int64_t, mine.count);
    for (int k = 0; k < mine.count; k++) {
        int j = s.column[k];
        if (flags & TL_LOCAL_COLUMNS && local[j] < 0) local[j] = c.labels, c.label[c.labels++] = label_of(j);
        column[k] = flags & TL_LOCAL_COLUMNS ? local[j] : label_of(j);
    }
    c.csr = (tl_matrix){c.rows, s.row_start, column, s.value, s.csr.flags | TL_COLUMN_64};
    return c;
}

/* ---- Vectors ---- */

/* This rank's part of a whole vector, or of zeros. If `summed`, the copies of a shared row add up to it. */
static inline double *take(const client *c, const number *whole, bool summed) {
    double *part = c->rows ? POOL(double, 2 * c->rows) : NULL;
    for (int i = 0; whole && i < c->rows; i++)
        set_entry(part, c->whole.is_complex, i, whole[c->row_of[i]] * (summed ? c->portion[i] : 1));
    return part;
}

/* Collective; the reverse. Unless `summed`, the copies of a shared row must agree. */
static inline number *gather(const client *c, const void *part, bool summed) {
    number *whole = POOL(number, c->whole.rows);
    for (int i = 0; i < c->rows; i++)
        whole[c->row_of[i]] = entry_of(part, c->whole.is_complex, i) * (summed ? 1 : c->portion[i]);
    MPI_Allreduce(MPI_IN_PLACE, whole, 2 * c->whole.rows, MPI_DOUBLE, MPI_SUM, c->comm);
    int differing = 0;
    for (int i = 0; i < c->rows && !summed; i++)
        differing += cabs(whole[c->row_of[i]] - entry_of(part, c->whole.is_complex, i)) >
                     1e-14 * cabs(whole[c->row_of[i]]);
    CHECK(!differing, "%d shared rows differ between their copies", differing);
    return whole;
}

static inline number *any_vector(const client *c, uint64_t seed) {
    return random_vector(c->whole.rows, c->whole.is_complex, seed);
}

/* ---- The handle ---- */

/* Creates the handle if there is none, and gives it the options and the labels. */
static inline int prepare(client *c, const char *options) {
    int code = c->p ? TL_OK : tl_create(c->comm, &c->p);
    if (!code) code = tl_set(c->p, options);
    return code || !c->labelled ? code : tl_set_numbering(c->p, c->labels, c->label, c->label_flags);
}

static inline int try_setup(client *c, const char *options) {
    int code = prepare(c, options);
    return code ? code : tl_setup(c->p, &c->csr);
}

static inline bool set_up(client *c, const char *options) {
    int code = try_setup(c, options);
    CHECK(!code, "'%s': %s: %s", options, tl_error_name(code), tl_message(c->p));
    return !code;
}

static inline double figure(const client *c, const char *name) {
    double value = NAN;
    CHECK(!tl_get(c->p, name, &value), "%s: %s", name, tl_message(c->p));
    return value;
}

/* op(M^-1) r */
static inline number *applied(const client *c, int op, const number *r) {
    double *in = take(c, r, true), *out = take(c, NULL, false);
    SUCCEEDS(c->p, op == TL_PLAIN ? tl_apply(c->p, in, out) : tl_apply_many(c->p, op, 1, in, out, c->rows));
    return gather(c, out, false);
}

typedef struct {
    int code, iterations;
    double residual; /* computed here */
    number *x;
} result;

static inline result solve_for(const client *c, const number *b) {
    double *x = take(c, NULL, false);
    result r = {.code = tl_solve(c->p, take(c, b, true), x)};
    r.iterations = !r.code || r.code == TL_NOT_CONVERGED ? (int)figure(c, "iterations") : -1;
    r.x = gather(c, x, false);
    r.residual = true_residual(c->whole, b, r.x);
    return r;
}

/* Solves for a known solution with the set-up in force, to within `error`. Returns the iterations. */
static inline int check_solution(const client *c, const char *what, double error) {
    number *known = any_vector(c, 1);
    result r = solve_for(c, matrix_times(c->whole, known));
    double found = vector_error(c->whole.rows, r.x, known);
    CHECK(!r.code && r.residual <= 1.001e-8 && found <= error,
          "%s: %s after %d iterations, residual %g, error %g: %s", what, tl_error_name(r.code), r.iterations,
          r.residual, found, tl_message(c->p));
    return r.iterations;
}

/* The same from tl_create to tl_destroy. */
static inline int check_solves(client c, const char *what, const char *options, double error) {
    int iterations = set_up(&c, options) ? check_solution(&c, TEXT("%s '%s'", what, options), error) : -1;
    tl_destroy(&c.p);
    return iterations;
}

/* Collective: whether the code and the message tell of a solver that this build lacks. */
static inline bool is_not_built(const client *c, int code) {
    if (code != TL_ERR_UNSUPPORTED) return false;
    CHECK(strstr(tl_message(c->p), "build") || strstr(tl_message(c->p), "built"), "it says how to get it: %s",
          tl_message(c->p));
    return true;
}

#endif
