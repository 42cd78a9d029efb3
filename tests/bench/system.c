#include "system.h"

#include <mpi.h>

#include "support.h"

/* Where each array of the file begins, in bytes. */
typedef struct {
    int64_t part_start, row_start, column, value, b, modes;
} offsets;

static offsets offsets_of(const system_header *H) {
    int64_t scalar = H->width * (int64_t)sizeof(double);
    offsets at = {.part_start = sizeof *H};
    at.row_start = at.part_start + (H->parts + 1) * (int64_t)sizeof(int64_t);
    at.column = at.row_start + (H->rows + 1) * (int64_t)sizeof(int64_t);
    at.value = at.column + H->nonzeros * (int64_t)sizeof(int32_t);
    at.b = at.value + H->nonzeros * scalar;
    at.modes = at.b + H->rows * scalar;
    return at;
}

static FILE *open_system(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file) give_up("cannot open the prepared system");
    return file;
}

/* Entries first, ..., first + count - 1 of the array at `offset`. */
static void read_into(void *to, FILE *file, int64_t offset, int64_t first, int64_t count, size_t size) {
    if (fseek(file, offset + first * (int64_t)size, SEEK_SET) ||
        fread(to, size, (size_t)count, file) != (size_t)count)
        give_up("the prepared system is cut short");
}

static void *read_range(FILE *file, int64_t offset, int64_t first, int64_t count, size_t size) {
    void *to = allocate(count, size);
    read_into(to, file, offset, first, count, size);
    return to;
}

static void find_own_rows(FILE *file, local_system *S) {
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks != 1 && ranks != S->whole.parts) give_up("the system was prepared for another number of ranks");
    int64_t range[2] = {0, S->whole.rows};
    if (ranks > 1) read_into(range, file, offsets_of(&S->whole).part_start, rank, 2, sizeof *range);
    S->first_row = range[0];
    S->rows = range[1] - range[0];
}

local_system read_system(const char *path) {
    local_system S = {.path = path};
    FILE *file = open_system(path);
    read_into(&S.whole, file, 0, 0, 1, sizeof S.whole);
    if (S.whole.magic != SYSTEM_MAGIC) give_up("not a prepared system: bench_prepare makes one of a matrix");
    find_own_rows(file, &S);

    offsets at = offsets_of(&S.whole);
    int64_t *start = read_range(file, at.row_start, S.first_row, S.rows + 1, sizeof *start);
    int64_t first = start[0], entries = start[S.rows] - first;
    S.row_start = allocate(S.rows + 1, sizeof *S.row_start);
    for (int64_t i = 0; i <= S.rows; i++) S.row_start[i] = (int32_t)(start[i] - first);

    size_t scalar = (size_t)S.whole.width * sizeof(double);
    S.column = read_range(file, at.column, first, entries, sizeof *S.column);
    S.value = read_range(file, at.value, first, entries, scalar);
    S.b = read_range(file, at.b, S.first_row, S.rows, scalar);
    free(start);
    fclose(file);
    return S;
}

double *read_modes(const local_system *S) {
    FILE *file = open_system(S->path);
    double *modes = allocate(S->whole.modes * S->rows, sizeof *modes);
    for (int64_t k = 0; k < S->whole.modes; k++)
        read_into(modes + k * S->rows, file, offsets_of(&S->whole).modes, k * S->whole.rows + S->first_row,
                  S->rows, sizeof *modes);
    fclose(file);
    return modes;
}

void free_system_matrix(local_system *S) {
    free(S->row_start);
    free(S->column);
    free(S->value);
    S->row_start = S->column = NULL;
    S->value = NULL;
}

void free_system(local_system *S) {
    free_system_matrix(S);
    free(S->b);
    S->b = NULL;
}
