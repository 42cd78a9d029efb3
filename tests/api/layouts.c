/* The ways to hand over one matrix. All give the same product, the same solution and like iterations. */
#include "client.h"

static const char *const few_and_many[] = {"", "subdomains=12"};

/* `c` holds c.whole in some layout. */
static void check_as_plain(client c, const char *what, const char *options) {
    int expected = check_solves(plain_client(matrix_tidy(c.whole)), "plain", options, 1e-5);
    if (set_up(&c, options)) {
        number *x = any_vector(&c, 2);
        double *y = take(&c, x, false);
        SUCCEEDS(c.p, tl_multiply(c.p, y, y));
        double error = vector_error(c.whole.rows, gather(&c, y, true), matrix_times(c.whole, x));
        CHECK(error < 1e-14 && figure(&c, "rows") == c.whole.rows, "%s: the product is off by %g", what,
              error);
        int iterations = check_solution(&c, what, 1e-5);
        CHECK(abs(iterations - expected) <= 2, "%s '%s': %d iterations, not %d", what, options, iterations,
              expected);
    }
    tl_destroy(&c.p);
}

static void ranks_without_rows(void) {
    REAL_AND_COMPLEX EACH(k, few_and_many) {
        matrix A = convection(20, 20, is_complex);
        for (int idle = 0; idle < test_size; idle++)
            check_solves(client_of(share_without(MPI_COMM_WORLD, A, idle)), "an idle rank", few_and_many[k],
                         1e-5);
        share all_on_last = share_range(MPI_COMM_WORLD, A, 0, on_last_rank() ? A.rows : 0);
        check_solves(client_of(all_on_last), "one busy rank", few_and_many[k], 1e-5);
    }
}

static void tiny_problems(void) {
    const char *const options[] = {"", "subdomains=1", "subdomains=50", "preset=paper", "levels=3"};
    REAL_AND_COMPLEX EACH(k, options) for (int n = 1; n <= 5; n++)
        check_solves(plain_client(convection(n, 1, is_complex)), TEXT("%d rows", n), options[k], 1e-6);
    check_solves(plain_client(laplacian(20, 20)), "one subdomain", "subdomains=1", 1e-5);
}

static void untidy_entries(void) {
    REAL_AND_COMPLEX EACH(o, few_and_many) {
        matrix A = convection(24, 24, is_complex), B = {.rows = A.rows, .is_complex = is_complex};
        int *order = random_permutation(2 * A.count, 3);
        for (int k = 0; k < 2 * A.count; k++) {
            triplet e = A.entry[order[k] / 2];
            matrix_add(&B, e.row, e.column, e.value * (order[k] % 2 ? 1.5 : -0.5));
            if (k % 9 == 0) matrix_add(&B, e.row, (e.column + 2) % A.rows, 0);
        }
        check_as_plain(plain_client(B), "unsorted, split, with zeros", few_and_many[o]);
    }
}

static const void *recoded(const int32_t *index, int count, int base, bool wide) {
    int64_t *long_index = POOL(int64_t, count);
    int32_t *short_index = POOL(int32_t, count);
    for (int k = 0; k < count; k++) long_index[k] = short_index[k] = index[k] + base;
    return wide ? (void *)long_index : (void *)short_index;
}

static void index_flags(void) {
    REAL_AND_COMPLEX for (int choice = 1; choice < 8; choice++) {
        share s = share_evenly(convection(14, 14, is_complex));
        client c = client_of(s);
        int base = choice & 1;
        c.csr.flags |=
            (base ? TL_ONE_BASED : 0) | (choice & 2 ? TL_ROW_START_64 : 0) | (choice & 4 ? TL_COLUMN_64 : 0);
        c.csr.row_start = recoded(s.row_start, s.rows + 1, base, choice & 2);
        c.csr.column = recoded(s.column, s.row_start[s.rows], base, choice & 4);
        check_as_plain(c, TEXT("flags %u", c.csr.flags), "subdomains=6");
    }
}

static void typed_arrays(void) {
    const int32_t narrow[] = {0};
    const int64_t wide[] = {0};
    const double real[] = {1};
    const number pairs[] = {1};
    tl_matrix A = TL_CSR(0, narrow, wide, real, TL_ONE_BASED), B = TL_CSR(7, wide, narrow, pairs, 0);
    CHECK(A.flags == (TL_ONE_BASED | TL_COLUMN_64) && A.row_start == narrow && A.column == wide, "%u",
          A.flags);
    CHECK(B.flags == (TL_ROW_START_64 | TL_COMPLEX) && B.rows == 7 && B.value == pairs, "%u", B.flags);
}

static matrix triangle_of(matrix A, bool upper) {
    matrix T = {.rows = A.rows, .is_complex = A.is_complex};
    for (const triplet *e = A.entry; e < A.entry + A.count; e++)
        if (upper ? e->column >= e->row : e->column <= e->row) matrix_add(&T, e->row, e->column, e->value);
    return T;
}

static void halves(void) {
    const struct {
        matrix A;
        unsigned flag;
    } kinds[] = {{laplacian(20, 20), TL_SYMMETRIC_HALF},
                 {laplacian(20, 20), TL_HERMITIAN_HALF},
                 {matrix_scaled(laplacian(20, 20), 1 + 2 * I), TL_SYMMETRIC_HALF},
                 {definite(20, 20, true), TL_HERMITIAN_HALF}};
    EACH(k, kinds) for (int upper = 0; upper < 2; upper++) {
        matrix T = triangle_of(kinds[k].A, upper);
        client c = k % 2 == upper ? plain_client(T) : labelled_client(T, TL_LOCAL_COLUMNS);
        c.whole = kinds[k].A;
        c.csr.flags |= kinds[k].flag;
        check_as_plain(c, TEXT("half %d, upper %d", k, upper), "subdomains=9");
    }
}

static void whole_matrix_as_a_half(void) {
    const unsigned flags[] = {0, TL_LOCAL_COLUMNS, TL_SHARED_ROWS};
    EACH(k, flags) {
        client c = labelled_client(laplacian(20, 20), flags[k]);
        c.csr.flags |= TL_SYMMETRIC_HALF;
        FAILS(c.p, try_setup(&c, ""), TL_ERR_MATRIX, "triangle");
        tl_destroy(&c.p);
    }
}

/* The handle's matrix is c's. */
static void check_holds(const client *c, const char *what) {
    number *x = any_vector(c, 2);
    double *y = take(c, NULL, false);
    SUCCEEDS(c->p, tl_multiply(c->p, take(c, x, false), y));
    double error = vector_error(c->whole.rows, gather(c, y, true), matrix_times(c->whole, x));
    CHECK(error < 1e-14, "%s: the product is off by %g", what, error);
}

/* Sorted rows, unsorted ones, those with duplicates, and labels: each takes its own way in, and from the
 * second update on a shorter one. Bad input in arrays that were known must still be found. */
static void updates_in_each_form(void) {
    enum { SORTED, UNSORTED, DUPLICATES, LABELLED, SHARED, FORMS, STEPS = 4 };
    REAL_AND_COMPLEX for (int form = 0; form < FORMS; form++) {
        const char *what = TEXT("form %d, complex %d", form, is_complex);
        matrix A = matrix_tidy(convection(12, 12, is_complex));
        if (form == UNSORTED) A = matrix_permuted(A, NULL, random_permutation(A.rows, 1));
        if (form == DUPLICATES) matrix_add(&A, A.rows - 1, A.rows - 1, 1);
        client c = {0};
        for (int step = 0; step < STEPS; step++) {
            matrix B = matrix_scaled(A, 1);
            B.entry[step == 1 ? 0 : B.count - 1].value *=
                step < 2 ? 1 + step : 3; /* the last two are alike */
            tl_preconditioner *p = c.p;
            c = form < LABELLED ? plain_client(B) : labelled_client(B, form == SHARED ? TL_SHARED_ROWS : 0);
            c.p = p;
            SUCCEEDS(c.p, step ? tl_update(c.p, &c.csr) : try_setup(&c, ""));
            check_holds(&c, what);
        }
        double *value = (double *)c.csr.value, kept = value[0];
        if (on_last_rank()) value[0] = INFINITY;
        FAILS(c.p, tl_update(c.p, &c.csr), TL_ERR_VALUE, "NaN or Inf");
        value[0] = kept;
        size_t width = c.csr.flags & TL_COLUMN_64 ? sizeof(int64_t) : sizeof(int32_t);
        char *column = (char *)c.csr.column;
        if (on_last_rank()) memcpy(column, column + width, width);
        FAILS(c.p, tl_update(c.p, &c.csr), TL_ERR_MATRIX, "pattern");
        check_holds(&c, what);
        tl_destroy(&c.p);
    }
}

static void check_warning(client c, const char *what, bool is_due) {
    if (set_up(&c, "")) {
        CHECK(!strstr(tl_message(c.p), "TL_SYMMETRIC_HALF") == !is_due, "%s: '%s'", what, tl_message(c.p));
        check_solution(&c, what, 1e-6);
    }
    tl_destroy(&c.p);
}

static void half_without_its_flag(void) {
    enum { NODE = 3 };
    matrix A = laplacian(21, 20);
    for (int upper = 0; upper < 2; upper++) {
        matrix T = triangle_of(A, upper), by_blocks = {.rows = A.rows};
        for (const triplet *e = A.entry; e < A.entry + A.count; e++)
            if (e->row / NODE == e->column / NODE || (e->column > e->row) == upper)
                matrix_add(&by_blocks, e->row, e->column, e->value);
        check_warning(plain_client(T), "a triangle", true);
        check_warning(labelled_client(T, upper ? TL_LOCAL_COLUMNS : 0), "a triangle by labels", true);
        check_warning(plain_client(by_blocks), "a triangle by blocks", true);
    }
    check_warning(labelled_client(convection(20, 20, false), 0), "a whole matrix", false);
}

/* Three unknowns a node: the nodes' matrix times a block that is not symmetric. */
static void blocks(void) {
    static const double block[3][3] = {{2, 0.5, 0}, {-0.3, 1.5, 0.2}, {0.1, 0.4, 1}};
    REAL_AND_COMPLEX for (int by_columns = 0; by_columns < 2; by_columns++) {
        matrix nodes = convection(12, 12, is_complex), A = {.rows = 3 * nodes.rows, .is_complex = is_complex};
        for (const triplet *e = nodes.entry; e < nodes.entry + nodes.count; e++)
            for (int k = 0; k < 9; k++)
                matrix_add(&A, 3 * e->row + k / 3, 3 * e->column + k % 3, e->value * block[k / 3][k % 3]);
        share s = share_evenly(nodes);
        double *value = POOL(double, 18 * s.row_start[s.rows]);
        for (int k = 0; k < 9 * s.row_start[s.rows]; k++) {
            int slow = k % 9 / 3, fast = k % 3;
            set_entry(value, is_complex, k,
                      entry_of(s.value, is_complex, k / 9) *
                          (by_columns ? block[fast][slow] : block[slow][fast]));
        }
        client c = client_of(share_range(MPI_COMM_WORLD, A, 3 * s.first, 3 * s.rows));
        c.csr = (tl_matrix){s.rows, s.row_start, s.column, value,
                            s.csr.flags | (by_columns ? TL_BLOCKS_BY_COLUMNS : TL_BLOCKS)};
        FAILS(c.p, try_setup(&c, "preset=paper"), TL_ERR_OPTION, "block_size");
        tl_destroy(&c.p);
        check_as_plain(c, by_columns ? "blocks by columns" : "blocks by rows", "block_size=3 subdomains=9");
    }
}

static void own_numbering(void) {
    const unsigned flags[] = {0, TL_LOCAL_COLUMNS, TL_SHARED_ROWS, TL_LOCAL_COLUMNS | TL_SHARED_ROWS};
    REAL_AND_COMPLEX EACH(k, flags) EACH(o, few_and_many)
        check_as_plain(labelled_client(convection(24, 24, is_complex), flags[k]),
                       TEXT("numbering %u", flags[k]), few_and_many[o]);
}

/* The base applies to offsets and local columns, not to labels. */
static void own_numbering_from_one(void) {
    for (unsigned local = 0; local < 2; local++) {
        client c = labelled_client(convection(16, 16, false), local * TL_LOCAL_COLUMNS);
        const int32_t *start = c.csr.row_start;
        for (int k = 0; k < start[c.rows]; k++) ((int64_t *)c.csr.column)[k] += local;
        c.csr.row_start = recoded(start, c.rows + 1, 1, false);
        c.csr.flags |= TL_ONE_BASED;
        check_as_plain(c, "labels, from 1", "subdomains=6");
    }
}

static void numbering_can_be_forgotten(void) {
    client c = labelled_client(laplacian(12, 12), TL_SHARED_ROWS), plain = plain_client(laplacian(13, 11));
    set_up(&c, "subdomains=6");
    plain.p = c.p;
    SUCCEEDS(c.p, tl_set_numbering(c.p, 0, NULL, 0));
    check_solves(plain, "consecutive again", "", 1e-5);
}

/* Rows in a random order make nearly every coupling cross ranks. */
static void poor_distribution(void) {
    matrix A = laplacian(40, 40);
    int *place = random_permutation(A.rows, 5);
    int usual = check_solves(plain_client(A), "in order", "subdomains=12", 1e-5);
    int iterations =
        check_solves(plain_client(matrix_permuted(A, place, place)), "scattered", "subdomains=12", 1e-5);
    CHECK(iterations <= usual + 3, "%d iterations, not %d", iterations, usual);
}

static void arrays_are_copied(void) {
    share s = share_evenly(convection(12, 12, false));
    client c = client_of(s);
    if (set_up(&c, "subdomains=4")) {
        memset(s.value, 0xff, s.row_start[s.rows] * sizeof *s.value);
        memset(s.column, 0xff, s.row_start[s.rows] * sizeof *s.column);
        memset(s.row_start, 0xff, (s.rows + 1) * sizeof *s.row_start);
        check_solution(&c, "after the arrays are gone", 1e-5);
    }
    tl_destroy(&c.p);
}

static void partition_for_ranks(void) {
    enum { PARTS = 4, N = 32 };
    int *place = random_permutation(N * N, 9), size[PARTS] = {0}, cut = 0;
    matrix A = matrix_permuted(laplacian(N, N), place, place);
    client c = client_of(share_without(MPI_COMM_SELF, A, -1));
    int32_t *part = POOL(int32_t, A.rows);
    SUCCEEDS(c.p, prepare(&c, ""));
    SUCCEEDS(c.p, tl_partition(c.p, &c.csr, PARTS, part));
    for (int i = 0; i < A.rows; i++) size[part[i] % PARTS] += part[i] >= 0 && part[i] < PARTS;
    for (int k = 0; k < A.count; k++) cut += part[A.entry[k].row] < part[A.entry[k].column];
    EACH(k, size) CHECK(abs(size[k] - A.rows / PARTS) < 40, "part %d has %d rows", k, size[k]);
    CHECK(cut <= 4 * N, "%d edges are cut; two straight lines cut %d", cut, 2 * N);
    CHECK(tl_partition(c.p, &c.csr, 0, part) == TL_ERR_ARGUMENT, "no parts");
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(ranks_without_rows),
                                      CASE(tiny_problems),
                                      CASE(untidy_entries),
                                      CASE(index_flags),
                                      CASE(typed_arrays),
                                      CASE(halves),
                                      CASE(updates_in_each_form),
                                      CASE(whole_matrix_as_a_half),
                                      CASE(half_without_its_flag),
                                      CASE(blocks),
                                      CASE(own_numbering),
                                      CASE(own_numbering_from_one),
                                      CASE(numbering_can_be_forgotten),
                                      CASE(poor_distribution),
                                      CASE(arrays_are_copied),
                                      CASE(partition_for_ranks)};
    return test_main(argc, argv, cases, COUNT(cases));
}
