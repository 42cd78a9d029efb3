/* After distribution every row is on one rank, whole, and vectors travel in the file's order. */
#include <string.h>

#include "check.h"
#include "distribute.h"

/* Row i couples to i - STRIDE, i and i + STRIDE, modulo n, so a good partition is far from consecutive. */
enum { PER_ROW = 3, STRIDE = 7 };

static int32_t neighbour(int n, int i, int k) { return (i + (k - 1) * STRIDE + STRIDE * n) % n; }
static double entry(int i, int k, int part) { return (k == 1 ? 4 : -1) + 1e-6 * i + 0.01 * k + 0.5 * part; }

static file_matrix ring(int n, bool is_complex) {
    int width = value_width(is_complex);
    file_matrix A = {n, is_complex, test_allocate(n + 1, sizeof(int64_t)),
                     test_allocate(n, PER_ROW * sizeof(int32_t)),
                     test_allocate(n, PER_ROW * width * sizeof(double))};
    for (int i = 0; i < n; i++) {
        A.row_start[i + 1] = PER_ROW * (i + 1);
        for (int k = 0; k < PER_ROW; k++) {
            A.column[PER_ROW * i + k] = neighbour(n, i, k);
            for (int part = 0; part < width; part++)
                A.value[(PER_ROW * i + k) * width + part] = entry(i, k, part);
        }
    }
    return A;
}

static void check_rows(const distributed_matrix *D, int n) {
    const file_matrix *A = &D->local;
    int width = value_width(A->is_complex), *file_row = test_allocate(n, sizeof *file_row);
    int *owners = test_allocate(n, sizeof *owners), cut = 0;
    for (int i = 0; i < A->rows; i++) {
        file_row[D->first_row + i] = D->file_row[i];
        owners[D->file_row[i]]++;
    }
    MPI_Allreduce(MPI_IN_PLACE, file_row, n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, owners, n, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    for (int i = 0; i < n; i++) CHECK(owners[i] == 1, "row %d has %d owners", i, owners[i]);
    for (int i = 0; i < A->rows; i++) {
        int row = D->file_row[i];
        bool right = A->row_start[i + 1] == PER_ROW * (i + 1) && (i == 0 || D->file_row[i - 1] < row);
        for (int k = 0, at = PER_ROW * i; right && k < PER_ROW; k++, at++) {
            right = file_row[A->column[at]] == neighbour(n, row, k) &&
                    A->value[at * width] == entry(row, k, 0) &&
                    A->value[at * width + width - 1] == entry(row, k, width - 1);
            cut += A->column[at] < D->first_row || A->column[at] >= D->first_row + A->rows;
        }
        CHECK(right, "row %d of %d", row, n);
    }
    CHECK(cut <= 20, "%d couplings are cut", cut);
    free(file_row);
    free(owners);
}

static void check_vectors(const distributed_matrix *D, int n) {
    int width = value_width(D->local.is_complex);
    double *whole = test_allocate(n, width * sizeof *whole), *local = test_allocate(n, width * sizeof *local);
    for (int i = 0; i < n * width; i++) whole[i] = i;
    scatter_vector(D, whole, local);
    for (int i = 0; i < D->local.rows * width; i++)
        CHECK((int)local[i] == D->file_row[i / width] * width + i % width, "entry %d", i);

    /* The seeded vector, gathered, is the one that a single rank makes. */
    seeded_vector(D, local);
    gather_vector(D, local, whole);
    if (test_rank == 0) {
        char message[FILE_MESSAGE_SIZE];
        file_matrix A = ring(n, D->local.is_complex);
        distributed_matrix alone;
        CHECK(distribute_matrix(MPI_COMM_SELF, &A, &(distribution){0}, &alone, message), "%s", message);
        seeded_vector(&alone, local);
        for (int i = 0; i < n * width; i++)
            CHECK(whole[i] == local[i] && whole[i] >= 0 && whole[i] < 1, "entry %d", i);
        free_distributed_matrix(&alone);
    }
    free(whole);
    free(local);
}

static void test_ring(int n, bool is_complex) {
    char message[FILE_MESSAGE_SIZE];
    file_matrix whole = test_rank ? (file_matrix){0} : ring(n, is_complex);
    distributed_matrix D;
    bool good =
        distribute_matrix(MPI_COMM_WORLD, &whole, &(distribution){.options = "block_size=1"}, &D, message);
    CHECK(good && !whole.value, "%s", good ? "" : message);
    if (!good) return;
    CHECK(D.global_rows == n && D.global_entries == PER_ROW * n && D.local.is_complex == is_complex, "n = %d",
          n);
    check_rows(&D, n);
    free_distributed_rows(&D);
    check_vectors(&D, n);
    free_distributed_matrix(&D);
}

/* Nodes of three rows stay whole, whether the rows are partitioned or kept in the file's order. Of the
 * ring's couplings, the latter cuts 2 STRIDE at each border. */
static void test_nodes(double most_cut, bool expect_file_order) {
    enum { BLOCK = 3, NODES = 1000, WIDTH = 2 };
    char message[FILE_MESSAGE_SIZE];
    file_matrix whole = test_rank ? (file_matrix){0} : ring(BLOCK * NODES, false);
    distributed_matrix D;
    distribution how = {.block_size = BLOCK, .most_cut = most_cut};
    bool good = distribute_matrix(MPI_COMM_WORLD, &whole, &how, &D, message);
    CHECK(good, "%s", message);
    if (!good) return;

    int moved = 0;
    for (int i = 0; i < D.local.rows; i++) moved += D.file_row[i] != D.first_row + i;
    MPI_Allreduce(MPI_IN_PLACE, &moved, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    CHECK(!moved == (expect_file_order || test_size == 1), "%d rows moved, at a cut of %g", moved, most_cut);
    CHECK(llabs(D.local.rows * test_size - BLOCK * NODES) < NODES / 2, "%d rows", (int)D.local.rows);

    double all[WIDTH * NODES], own[WIDTH * NODES];
    for (int k = 0; k < WIDTH * NODES; k++) all[k] = k;
    scatter_nodes(&D, BLOCK, WIDTH, all, own);
    for (int i = 0; i < D.local.rows; i++)
        CHECK(D.file_row[i] % BLOCK == i % BLOCK &&
                  (int)own[i / BLOCK * WIDTH + 1] == D.file_row[i] / BLOCK * WIDTH + 1,
              "row %d", i);
    free_distributed_matrix(&D);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    test_ring(2, false);
    test_ring(100, true);
    test_ring(30000, false); /* every array takes several messages */
    test_ring(30000, true);
    test_nodes(0, false);
    test_nodes(0.001, false);
    test_nodes(0.01, true);
    return test_end();
}
