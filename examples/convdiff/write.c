/* Writes the matrix as Matrix Market. The ranks append their rows in turn, so none holds more than its own.
 */
#include <inttypes.h>
#include <stdio.h>

#include "convdiff.h"

static bool append_rows(const convdiff_matrix *A, const char *path, bool first, int64_t entries) {
    FILE *file = fopen(path, first ? "w" : "a");
    if (!file) return false;
    if (first)
        fprintf(file,
                "%%%%MatrixMarket matrix coordinate real general\n%" PRId64 " %" PRId64 " %" PRId64 "\n",
                A->global_rows, A->global_rows, entries);
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t row = grid_serial_row(&A->grid, A->first_row + i);
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++)
            fprintf(file, "%" PRId64 " %" PRId64 " %.17g\n", row + 1,
                    grid_serial_row(&A->grid, A->column[e]) + 1, A->value[e]);
    }
    bool good = !ferror(file);
    return fclose(file) == 0 && good;
}

bool convdiff_write(const convdiff_matrix *A, const char *path) {
    int rank, ranks, good = 1;
    int64_t entries = A->row_start[A->rows];
    MPI_Comm_rank(A->comm, &rank);
    MPI_Comm_size(A->comm, &ranks);
    MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_INT64_T, MPI_SUM, A->comm);
    for (int turn = 0; turn < ranks && good; turn++) {
        if (rank == turn) good = append_rows(A, path, turn == 0, entries);
        MPI_Bcast(&good, 1, MPI_INT, turn, A->comm);
    }
    return good;
}
