/* Every released way to hand over a matrix. A solve is judged by the model's own product, so a flag that
 * changed its value or its meaning shows. */
#include "fortran_glue.h"
#include "steps.h"

static void check_layout(tl_preconditioner *p, const tl_matrix *A, model *m, const char *what) {
    CHECK_OK(p, tl_setup(p, A));
    check_solves(p, m, what);
}

static int64_t *widened(const int32_t *narrow, int count, int64_t factor, int64_t offset) {
    int64_t *wide = test_allocate(count, sizeof *wide);
    for (int k = 0; k < count; k++) wide[k] = factor * narrow[k] + offset;
    return wide;
}

static void test_index_types(void) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    tl_preconditioner *p = create("");
    int64_t *row_start = widened(m.row_start, m.rows + 1, 1, 1);
    int64_t *column = widened(m.column, m.row_start[m.rows], 1, 1);
    tl_matrix A = TL_CSR(m.rows, row_start, column, m.value, TL_ONE_BASED);
    CHECK(A.flags == (TL_ONE_BASED | TL_ROW_START_64 | TL_COLUMN_64), "flags %u", A.flags);
    check_layout(p, &A, &m, "64 bits, from 1");

    for (int i = 0; i <= m.rows; i++) row_start[i]--;
    A = tl_matrix_from(m.rows, row_start, 8, m.column, 4, m.value, 8, 0);
    CHECK(A.flags == TL_ROW_START_64, "flags %u", A.flags);
    check_layout(p, &A, &m, "64-bit offsets");
    tl_destroy(&p);
    free(row_start);
    free(column);
    free_model(&m);
}

static void test_half(const char *name, unsigned flag) {
    model m = make_model(MPI_COMM_WORLD, name), half = make_model(MPI_COMM_WORLD, name);
    for (int i = 0, at = 0; i < m.rows; i++) {
        for (int k = m.row_start[i]; k < m.row_start[i + 1] && m.column[k] <= m.first + i; k++, at++) {
            half.column[at] = m.column[k];
            memcpy(half.value + at * width(&m), m.value + k * width(&m), width(&m) * sizeof *m.value);
        }
        half.row_start[i + 1] = at;
    }
    half.A.flags |= flag;
    tl_preconditioner *p = create("");
    check_layout(p, &half.A, &m, name);
    tl_destroy(&p);
    free_model(&m);
    free_model(&half);
}

static void test_blocks(unsigned flag) {
    model m = make_model(MPI_COMM_WORLD, "system"), blocks = make_model(MPI_COMM_WORLD, "system");
    int size = m.block, area = size * size;
    for (int i = 0; i < m.rows; i++) {
        int first = m.row_start[i - i % size] / area, row = i % size;
        for (int k = m.row_start[i]; k < m.row_start[i + 1]; k++) {
            int block = first + (k - m.row_start[i]) / size, column = m.column[k] % size;
            m.value[k] *= 1 + 0.1 * row; /* so that a block differs from its transpose */
            blocks.column[block] = m.column[k] / size;
            blocks.value[block * area + (flag == TL_BLOCKS ? row * size + column : column * size + row)] =
                m.value[k];
            blocks.row_start[i / size + 1] = block + 1;
        }
    }
    blocks.A.rows /= size;
    blocks.A.flags |= flag;
    tl_preconditioner *p = create("block_size=3");
    check_layout(p, &blocks.A, &m, "blocks");
    tl_destroy(&p);
    free_model(&m);
    free_model(&blocks);
}

/* Row i has the label GAP i + 1. */
static void test_numbering(void) {
    const int64_t GAP = INT64_C(1) << 33;
    model m = make_model(MPI_COMM_WORLD, "convection");
    tl_preconditioner *p = create("");
    int n = m.global_rows, entries = m.row_start[m.rows];
    int64_t *label = test_allocate(n, sizeof *label), *column = widened(m.column, entries, GAP, 1);
    for (int i = 0; i < n; i++) label[i] = GAP * ((m.first + i) % n) + 1;
    tl_matrix A = TL_CSR(m.rows, m.row_start, column, m.value, 0);
    CHECK_OK(p, tl_set_numbering(p, m.rows, label, 0));
    check_layout(p, &A, &m, "labels");

    for (int k = 0; k < entries; k++) column[k] = (m.column[k] - m.first + n) % n;
    CHECK_OK(p, tl_set_numbering(p, n, label, TL_LOCAL_COLUMNS));
    check_layout(p, &A, &m, "local columns");
    CHECK_OK(p, tl_set_numbering(p, 0, NULL, 0));
    check_layout(p, &m.A, &m, "consecutive rows again");
    tl_destroy(&p);
    free(label);
    free(column);
    free_model(&m);
}

/* Every rank gives all of A and b, which multiplies both by the number of ranks. */
static void test_shared_rows(void) {
    model whole = make_model(MPI_COMM_SELF, "convection"), m = make_model(MPI_COMM_WORLD, "convection");
    tl_preconditioner *p = create("");
    int64_t *label = test_allocate(whole.rows, sizeof *label);
    for (int i = 0; i < whole.rows; i++) label[i] = i;
    CHECK_OK(p, tl_set_numbering(p, whole.rows, label, TL_SHARED_ROWS));
    CHECK_OK(p, tl_setup(p, &whole.A));
    CHECK_OK(p, tl_solve(p, whole.b, whole.x));
    memcpy(m.x, whole.x + m.first, m.rows * sizeof *m.x);
    CHECK(model_residual(&m) <= SOLVED, "shared rows");
    tl_destroy(&p);
    free(label);
    free_model(&whole);
    free_model(&m);
}

static tl_fortran_array array_of(void *address, int length, int bytes) {
    return (tl_fortran_array){address, length, .columns = 1, .bytes = bytes, .contiguous = 1};
}

/* The released Fortran module is installed as source, and what was compiled from it makes these calls. */
static void test_fortran_arrays(void) {
    model m = make_model(MPI_COMM_WORLD, "convection");
    int entries = m.row_start[m.rows], comm = (int)MPI_Comm_c2f(MPI_COMM_WORLD);
    int64_t *row_start = widened(m.row_start, m.rows + 1, 1, 1), *column = widened(m.column, entries, 1, 1);
    tl_fortran_matrix A = {.row_start = array_of(row_start, m.rows + 1, 8),
                           .column = array_of(column, entries, 8),
                           .value = array_of(m.value, entries, 8)};
    double *room = test_allocate(m.rows, sizeof *room);
    tl_fortran_array b = array_of(m.b, m.rows, 8), x = array_of(m.x, m.rows, 8);
    tl_fortran_array copy = array_of(room, m.rows, 8), too_short = array_of(room, m.rows - 1, 8);

    tl_preconditioner *p = NULL;
    CHECK_OK(p, tl_fortran_create(comm, &p));
    CHECK_CODE(p, tl_fortran_partition(p, &A, 2, &too_short), TL_ERR_ARGUMENT);
    CHECK_OK(p, tl_fortran_setup(p, &A, (const int[2]){0, 0}));
    CHECK_OK(p, tl_fortran_refresh(p, &A));
    check_solves(p, &m, "Fortran's arrays");
    CHECK_OK(p, tl_fortran_check_vectors(p, "tl_apply", &b, &x));
    CHECK_CODE(p, tl_fortran_check_vectors(p, "tl_apply", &b, &too_short), TL_ERR_ARGUMENT);
    CHECK_OK(p, tl_fortran_apply_many(p, TL_PLAIN, &b, &copy));
    CHECK_OK(p, tl_apply(p, m.b, m.x));
    CHECK(model_distance(&m, room, m.x) == 0, "a block of one vector");
    tl_destroy(&p);

    tl_krylov *k = NULL;
    CHECK(tl_fortran_krylov_create(comm, m.rows, 0, &k) == TL_OK, "a Krylov solver");
    CHECK(tl_fortran_krylov_start(k, &b, &x, &copy) == TL_OK, "%s", tl_krylov_message(k));
    CHECK(model_distance(&m, room, m.b) == 0, "b is copied");
    CHECK(tl_fortran_check_request(k, 16, 8) == TL_ERR_ARGUMENT, "a request of the other type");
    tl_krylov_destroy(&k);
    free(room);
    free(row_start);
    free(column);
    free_model(&m);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    test_index_types();
    test_half("poisson", TL_SYMMETRIC_HALF);
    test_half("helmholtz", TL_SYMMETRIC_HALF);
    test_half("hermitian", TL_HERMITIAN_HALF);
    test_blocks(TL_BLOCKS);
    test_blocks(TL_BLOCKS_BY_COLUMNS);
    test_numbering();
    test_shared_rows();
    test_fortran_arrays();
    return test_end();
}
