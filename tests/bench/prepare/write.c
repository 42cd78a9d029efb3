#include "write.h"

#include "support.h"

typedef struct {
    int32_t new_column, source; /* the entry's place in the old matrix */
} moved_entry;

static int by_new_column(const void *a, const void *b) {
    int32_t x = ((const moved_entry *)a)->new_column, y = ((const moved_entry *)b)->new_column;
    return (x > y) - (x < y);
}

static void put(FILE *file, const void *data, int64_t count, size_t size) {
    fwrite_unlocked(data, size, (size_t)count, file);
}

static void put_matrix(FILE *file, const file_matrix *A, const numbering *N) {
    moved_entry *moved = allocate(A->row_start[A->rows], sizeof *moved);
    int64_t end = 0, width = value_width(A->is_complex);
    put(file, &end, 1, sizeof end);
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t first = end, old = N->old_row[i];
        for (int64_t e = A->row_start[old]; e < A->row_start[old + 1]; e++)
            moved[end++] = (moved_entry){N->new_row[A->column[e]], (int32_t)e};
        qsort(moved + first, (size_t)(end - first), sizeof *moved, by_new_column);
        put(file, &end, 1, sizeof end);
    }
    for (int64_t e = 0; e < end; e++) put(file, &moved[e].new_column, 1, sizeof(int32_t));
    for (int64_t e = 0; e < end; e++) put(file, A->value + width * moved[e].source, width, sizeof(double));
    free(moved);
}

static void put_vector(FILE *file, const double *v, int64_t rows, int64_t width, const numbering *N) {
    for (int64_t i = 0; i < rows; i++) put(file, v + width * N->old_row[i], width, sizeof *v);
}

void write_system(const char *path, const system_header *header, const problem *P, const double *b,
                  const numbering *N) {
    FILE *file = fopen(path, "wb");
    if (!file) give_up("cannot create the output file");
    put(file, header, 1, sizeof *header);
    put(file, N->part_start, header->parts + 1, sizeof *N->part_start);
    put_matrix(file, &P->A, N);
    put_vector(file, b, header->rows, header->width, N);
    for (int64_t k = 0; k < header->modes; k++)
        put_vector(file, P->modes.value + k * header->rows, header->rows, 1, N);
    int failed = ferror(file);
    if (fclose(file) || failed) give_up("cannot write the output file");
}
