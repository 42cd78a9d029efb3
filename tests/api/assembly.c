/* tl_assemble, against a sum of the same entries that is formed without the library. */
#include "client.h"

enum { NODES = 17, MOST_LISTS = 8, LONGEST = 30 };
enum { CONSECUTIVE = -1 };

static int pick(uint64_t *seed, int count) { return (int)(count * test_random(seed)); }

/* A caller with lists of entries. All ranks know `whole`. */
typedef struct {
    client c;
    int numbering; /* CONSECUTIVE, or the flags of tl_set_numbering */
    unsigned flags;
    int block, nodes;
    int node_of[NODES], local_of[NODES]; /* this rank's own nodes first, and then all others */
    int lists;
    tl_entries list[MOST_LISTS];
} host;

/* Of three ranks, the first has no rows. With shared rows, the last also holds the first two nodes. */
static void lay_out(host *s, uint64_t seed) {
    int *order = random_permutation(NODES, seed), idle = test_size > 2, listed = 0;
    bool shares = s->numbering != CONSECUTIVE && s->numbering & TL_SHARED_ROWS && test_size > 1;
    client *c = &s->c;
    *c = (client){MPI_COMM_WORLD,
                  .row_of = POOL(int, NODES * s->block),
                  .portion = POOL(double, NODES * s->block),
                  .labelled = s->numbering != CONSECUTIVE,
                  .labels = NODES,
                  .label = POOL(int64_t, NODES),
                  .label_flags = (unsigned)s->numbering};
    for (int own = 1; own >= 0; own--)
        for (int k = 0; k < NODES; k++) {
            int node = c->labelled ? order[k] : k;
            bool is_shared = shares && node < 2;
            if ((idle + node * (test_size - idle) / NODES == test_rank || (is_shared && on_last_rank())) !=
                own)
                continue;
            c->label[listed] =
                s->flags & TL_COLUMN_64 || s->numbering & TL_LOCAL_COLUMNS ? label_of(node) : 5 * node;
            s->node_of[listed] = node;
            s->local_of[node] = listed++;
            s->nodes += own;
            for (int q = 0; own && q < s->block; q++) {
                c->row_of[c->rows] = node * s->block + q;
                c->portion[c->rows++] = is_shared ? 0.5 : 1;
            }
        }
}

static const void *indices_of(const host *s, int count, const int *node) {
    int64_t *wide = POOL(int64_t, count);
    int32_t *narrow = POOL(int32_t, count), base = s->flags & TL_ONE_BASED ? 1 : 0;
    for (int k = 0; k < count; k++) {
        int local = s->local_of[node[k]];
        wide[k] = !s->c.labelled                    ? node[k] + base
                  : s->numbering & TL_LOCAL_COLUMNS ? local + base
                                                    : s->c.label[local];
        narrow[k] = (int32_t)wide[k];
    }
    return s->flags & TL_COLUMN_64 ? (void *)wide : narrow;
}

/* Draws the values of a dense matrix on these nodes, writes them from the scalar `at` on, and adds them up.
 */
static void draw_dense(const host *s, int count, const int *row, const int *column, bool by_columns,
                       uint64_t *seed, void *value, int at, number *sum) {
    int b = s->block, order = count * b, n = NODES * b;
    for (int e = 0; e < order * order; e++) {
        int q = by_columns ? e % order : e / order, r = by_columns ? e / order : e % order;
        int i = row[q / b] * b + q % b, j = column[r / b] * b + r % b;
        number a =
            test_random(seed) + (s->flags & TL_COMPLEX ? test_random(seed) * I : 0) + (i == j ? 100 : 0);
        set_entry(value, s->flags & TL_COMPLEX, at + e, a);
        sum[i * n + j] += a;
        if (i / b != j / b && s->flags & (TL_SYMMETRIC_HALF | TL_HERMITIAN_HALF))
            sum[j * n + i] += s->flags & TL_HERMITIAN_HALF ? conj(a) : a;
    }
}

/* The diagonal, and lists whose entries lie in any rank's rows. */
static void draw_lists(host *s, uint64_t pattern, uint64_t values, int longest) {
    int b = s->block, n = NODES * b;
    number *sum = POOL(number, n * n);
    s->lists = 1 + pick(&pattern, MOST_LISTS);
    for (int l = 0; l < s->lists; l++) {
        bool is_element = l && s->flags & (TL_ELEMENTS | TL_ELEMENTS_BY_COLUMNS) && pick(&pattern, 3);
        int count = !l ? s->nodes : pick(&pattern, is_element ? 5 : longest), row[LONGEST], column[LONGEST];
        double *value = POOL(double, 2 * count * count * b * b);
        for (int k = 0; k < count; k++) {
            row[k] = l ? pick(&pattern, NODES) : s->node_of[k];
            column[k] = l ? pick(&pattern, NODES) : s->node_of[k];
            if (!is_element)
                draw_dense(s, 1, row + k, column + k, s->flags & TL_BLOCKS_BY_COLUMNS, &values, value,
                           k * b * b, sum);
        }
        if (is_element)
            draw_dense(s, count, row, row, s->flags & TL_ELEMENTS_BY_COLUMNS, &values, value, 0, sum);
        s->list[l] = (tl_entries){count, l ? indices_of(s, count, row) : NULL,
                                  l && !is_element ? indices_of(s, count, column) : NULL, value};
    }
    MPI_Allreduce(MPI_IN_PLACE, sum, 2 * n * n, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    s->c.whole = (matrix){.rows = n, .is_complex = s->flags & TL_COMPLEX};
    for (int e = 0; e < n * n; e++)
        if (sum[e] != 0) matrix_add(&s->c.whole, e / n, e % n, sum[e]);
}

static int assemble(host *s) { return tl_assemble(s->c.p, s->nodes, s->lists, s->list, s->flags, &s->c.csr); }

static double error_of_product(const client *c) {
    number *x = any_vector(c, 1);
    double *y = take(c, NULL, false);
    SUCCEEDS(c->p, tl_advance(c->p, &c->csr));
    SUCCEEDS(c->p, tl_multiply(c->p, take(c, x, false), y));
    return vector_error(c->whole.rows, gather(c, y, true), matrix_times(c->whole, x));
}

/* New values twice, then new indices on one rank, and then a new numbering. */
static void try_seed(uint64_t first_seed) {
    static const int numberings[] = {CONSECUTIVE,      CONSECUTIVE,    0,
                                     TL_LOCAL_COLUMNS, TL_SHARED_ROWS, TL_SHARED_ROWS | TL_LOCAL_COLUMNS};
    static const unsigned shapes[] = {0, TL_SYMMETRIC_HALF, TL_HERMITIAN_HALF, TL_ELEMENTS,
                                      TL_ELEMENTS_BY_COLUMNS},
                          blocks[] = {0, 0, TL_BLOCKS, TL_BLOCKS_BY_COLUMNS};
    uint64_t seed = first_seed * 0x9e3779b97f4a7c15u, own = seed * (2 * (uint64_t)test_rank + 3);
    host s = {.numbering = numberings[pick(&seed, COUNT(numberings))]};
    s.flags = shapes[pick(&seed, COUNT(shapes))];
    s.flags |= blocks[pick(&seed, COUNT(blocks))];
    s.flags |= (unsigned)pick(&seed, 16); /* the scalar type, the base and the widths */
    s.block = s.flags & (TL_BLOCKS | TL_BLOCKS_BY_COLUMNS) ? 1 + pick(&seed, 3) : 1;
    int longest = pick(&seed, 3) ? LONGEST : 3; /* short lists often have no duplicates */
    lay_out(&s, seed);
    SUCCEEDS(s.c.p, prepare(&s.c, TEXT("block_size=%d", s.block)));
    for (int step = 0; step < 4; step++) {
        const void *earlier = s.c.csr.value;
        if (step == 3) {
            tl_preconditioner *p = s.c.p;
            s.nodes = 0;
            lay_out(&s, seed + 1);
            s.c.p = p;
            SUCCEEDS(p, prepare(&s.c, ""));
        }
        draw_lists(&s, own * (step >= 2 && on_last_rank() ? 5 : 1), own * (2 * (uint64_t)step + 7), longest);
        SUCCEEDS(s.c.p, assemble(&s));
        double error = error_of_product(&s.c);
        CHECK(error < 1e-14 && (step != 1 || s.c.csr.value == earlier),
              "seed %d, step %d, flags 0x%x, numbering %d, block %d: error %g", (int)first_seed, step,
              s.flags, s.numbering, s.block, error);
    }
    tl_destroy(&s.c.p);
    pool_release();
}

static void any_lists_give_their_sum(void) {
    for (int k = 1; k <= (test_size == 1 ? 150 : 40); k++) try_seed(1000 * (uint64_t)test_size + k);
}

/* Equal arrays at the same addresses prove nothing, so their contents are compared. */
static void indices_may_change_in_place(void) {
    int32_t first = 2 * test_rank, row[] = {first, first + 1, first},
            column[] = {first + 1, first, first + 1};
    const double value[] = {1, 2, 4};
    const tl_entries list = {3, row, column, value};
    tl_preconditioner *p;
    tl_matrix A;
    tl_create(MPI_COMM_WORLD, &p);
    SUCCEEDS(p, tl_assemble(p, 2, 1, &list, 0, &A));
    CHECK(!A.flags && !memcmp(A.row_start, (int32_t[]){0, 1, 2}, 12) && !memcmp(A.column, column, 8) &&
              *(const double *)A.value == 5,
          "plain CSR");
    column[2] = first;
    SUCCEEDS(p, tl_assemble(p, 2, 1, &list, 0, &A));
    CHECK(!memcmp(A.column, (int32_t[]){first, first + 1, first}, 12) && *(const double *)A.value == 4,
          "sorted");
    tl_destroy(&p);
}

/* The last rank alone makes each mistake, and the earlier matrix stays. */
static void mistakes_are_refused(void) {
    host s = {.numbering = CONSECUTIVE, .block = 1};
    lay_out(&s, 1);
    draw_lists(&s, 1, 1, LONGEST);
    SUCCEEDS(s.c.p, prepare(&s.c, ""));
    SUCCEEDS(s.c.p, assemble(&s));
    tl_preconditioner *p = s.c.p;
    const int32_t low[] = {0, 1}, high[] = {1, 0}, past[] = {0, NODES}, negative[] = {-1, 0};
    const double value[NODES + 1] = {1, 1};
    const struct {
        tl_entries list;
        unsigned flags;
        int code;
        const char *words;
    } cases[] = {
        {{-1, low, high, value}, 0, TL_ERR_ARGUMENT, "negative"},
        {{2, low, high, NULL}, 0, TL_ERR_ARGUMENT, "values are NULL"},
        {{2, NULL, high, value}, 0, TL_ERR_ARGUMENT, "rows are NULL"},
        {{2, low, NULL, value}, 0, TL_ERR_ARGUMENT, "TL_ELEMENTS"},
        {{NODES + 1, NULL, NULL, value}, 0, TL_ERR_ARGUMENT, "diagonal"},
        {{2, past, low, value}, 0, TL_ERR_MATRIX, "row 17 is out of the range 0 to 16; a wrong base"},
        {{2, low, negative, value}, 0, TL_ERR_MATRIX, "column -1"},
        {{2, low, high, value}, TL_ONE_BASED, TL_ERR_MATRIX, "count from 0"},
        {{2, low, high, value}, TL_SYMMETRIC_HALF, TL_ERR_MATRIX, "both sides"},
        {{2, low, high, value}, TL_SYMMETRIC_HALF | TL_ELEMENTS, TL_ERR_ARGUMENT, "whole element"},
        {{2, low, high, value}, TL_BLOCKS, TL_ERR_OPTION, "block_size"},
        {{2, low, high, value}, TL_SHARED_ROWS, TL_ERR_ARGUMENT, "unknown flags"}};
    EACH(k, cases)
    FAILS(p, tl_assemble(p, s.nodes, on_last_rank(), &cases[k].list, cases[k].flags, &s.c.csr), cases[k].code,
          cases[k].words);
    FAILS(p, tl_assemble(p, on_last_rank() ? -1 : 0, 0, NULL, 0, &s.c.csr), TL_ERR_ARGUMENT, "-1 rows");
    FAILS(p, tl_assemble(p, 0, on_last_rank(), NULL, 0, &s.c.csr), TL_ERR_ARGUMENT, "NULL");
    FAILS(p, tl_assemble(p, 0, 0, NULL, 0, on_last_rank() ? NULL : &s.c.csr), TL_ERR_ARGUMENT, "NULL");
    if (test_size > 1)
        FAILS(p, tl_assemble(p, 1, 0, NULL, on_last_rank() ? TL_COMPLEX : 0, &s.c.csr), TL_ERR_ARGUMENT,
              "differ");
    SUCCEEDS(p, tl_set_numbering(p, 1, &(int64_t){5 + test_rank}, 0));
    FAILS(p, tl_assemble(p, 1, on_last_rank(), &(tl_entries){2, low, high, value}, 0, &s.c.csr),
          TL_ERR_MATRIX, "owned by nobody");
    SUCCEEDS(p, tl_set_numbering(p, 0, NULL, 0));
    CHECK(error_of_product(&s.c) < 1e-14, "the earlier matrix");
    tl_destroy(&s.c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(any_lists_give_their_sum), CASE(indices_may_change_in_place),
                                      CASE(mistakes_are_refused)};
    return test_main(argc, argv, cases, COUNT(cases));
}
