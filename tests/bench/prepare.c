/* Turns a matrix file into the system that every solver of the comparison reads.
 *
 *     bench_prepare MATRIX PARTS OUTPUT
 *
 * METIS splits the graph of A + A^T into PARTS, and the rows are renumbered part by part. OUTPUT is a PETSc
 * binary file with A and then b = A x. x is uniform in [0, 1) and follows the rows of MATRIX, so the system
 * is the same for any PARTS. Prints one line of JSON that describes it. */
#include <endian.h>
#include <metis.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "matrix_file.h"
#include "support.h"
#include "uniform.h"

enum { PETSC_MATRIX = 1211216, PETSC_VECTOR = 1211214, LARGEST_NODE = 6 };

/* The share of stored entries in the size by size blocks that hold any. */
static double block_fill(const file_matrix *A, int size) {
    int64_t nodes = A->rows / size, blocks = 0;
    int64_t *seen_by = allocate(nodes, sizeof *seen_by);
    for (int64_t node = 0; node < nodes; node++)
        for (int64_t e = A->row_start[node * size]; e < A->row_start[(node + 1) * size]; e++) {
            int64_t other = A->column[e] / size;
            blocks += seen_by[other] != node + 1;
            seen_by[other] = node + 1;
        }
    free(seen_by);
    return (double)A->row_start[A->rows] / ((double)blocks * size * size);
}

/* Unknowns for each node: the largest size whose blocks are nearly full. Scalar meshes fill half. */
static int node_size(const file_matrix *A) {
    for (int size = LARGEST_NODE; size > 1; size--)
        if (A->rows % size == 0 && block_fill(A, size) > 0.8) return size;
    return 1;
}

typedef struct {
    idx_t nodes, *start, *neighbour;
} graph;

static void drop_repeats(graph *G) {
    idx_t *seen_by = allocate(G->nodes, sizeof *seen_by), kept = 0, e = 0;
    for (idx_t node = 0; node < G->nodes; node++) {
        seen_by[node] = node + 1;
        for (; e < G->start[node + 1]; e++) {
            idx_t other = G->neighbour[e];
            if (seen_by[other] != node + 1) G->neighbour[kept++] = other;
            seen_by[other] = node + 1;
        }
        G->start[node + 1] = kept;
    }
    free(seen_by);
}

/* The graph of A + A^T on the nodes, without loops. */
static graph node_graph(const file_matrix *A, int size) {
    int64_t entries = A->row_start[A->rows];
    graph G = {(idx_t)(A->rows / size), allocate(A->rows / size + 2, sizeof(idx_t)),
               allocate(2 * entries, sizeof(idx_t))};
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++) {
            G.start[i / size + 2]++;
            G.start[A->column[e] / size + 2]++;
        }
    for (idx_t node = 0; node < G.nodes; node++) G.start[node + 2] += G.start[node + 1];
    for (int64_t i = 0; i < A->rows; i++)
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++) {
            idx_t from = (idx_t)(i / size), to = A->column[e] / size;
            G.neighbour[G.start[from + 1]++] = to;
            G.neighbour[G.start[to + 1]++] = from;
        }
    drop_repeats(&G);
    return G;
}

static idx_t *partition_nodes(const file_matrix *A, int size, idx_t parts) {
    idx_t *part = allocate(A->rows / size, sizeof *part), constraints = 1, cut;
    if (parts == 1) return part;
    graph G = node_graph(A, size);
    idx_t nodes = G.nodes;
    if (METIS_PartGraphKway(&nodes, &constraints, G.start, G.neighbour, NULL, NULL, NULL, &parts, NULL, NULL,
                            NULL, &cut, part) != METIS_OK)
        give_up("METIS failed");
    free(G.start);
    free(G.neighbour);
    return part;
}

typedef struct {
    int32_t *old_row, *new_row; /* each the other's inverse */
    int32_t *part_start;
} numbering;

static numbering number_by_part(const file_matrix *A, int size, int parts) {
    idx_t *part = partition_nodes(A, size, parts);
    numbering N = {allocate(A->rows, sizeof(int32_t)), allocate(A->rows, sizeof(int32_t)),
                   allocate(parts + 2, sizeof(int32_t))};
    for (int32_t i = 0; i < A->rows; i++) N.part_start[part[i / size] + 2]++;
    for (int p = 0; p < parts; p++) N.part_start[p + 2] += N.part_start[p + 1];
    for (int32_t i = 0; i < A->rows; i++) {
        N.new_row[i] = N.part_start[part[i / size] + 1]++;
        N.old_row[N.new_row[i]] = i;
    }
    free(part);
    return N;
}

static void put_integer(FILE *file, int64_t value) {
    uint32_t bits = htobe32((uint32_t)value);
    fwrite_unlocked(&bits, sizeof bits, 1, file);
}

static void put_doubles(FILE *file, const double *value, int count) {
    for (int k = 0; k < count; k++) {
        uint64_t bits;
        memcpy(&bits, value + k, sizeof bits);
        bits = htobe64(bits);
        fwrite_unlocked(&bits, sizeof bits, 1, file);
    }
}

/* The entries of A in the order of the output: by new row, then by new column. */
static int32_t *sort_entries(const file_matrix *A, const numbering *N) {
    int32_t *order = allocate(A->row_start[A->rows], sizeof *order);
    int64_t end = 0;
    for (int64_t i = 0; i < A->rows; i++) {
        int64_t first = end;
        for (int64_t e = A->row_start[N->old_row[i]]; e < A->row_start[N->old_row[i] + 1]; e++) {
            int64_t at = end++;
            for (; at > first && N->new_row[A->column[order[at - 1]]] > N->new_row[A->column[e]]; at--)
                order[at] = order[at - 1];
            order[at] = (int32_t)e;
        }
    }
    return order;
}

static void put_matrix(FILE *file, const file_matrix *A, const numbering *N) {
    int64_t entries = A->row_start[A->rows], width = value_width(A->is_complex);
    int32_t *order = sort_entries(A, N);
    const int64_t header[] = {PETSC_MATRIX, A->rows, A->rows, entries};
    for (int k = 0; k < 4; k++) put_integer(file, header[k]);
    for (int64_t i = 0; i < A->rows; i++)
        put_integer(file, A->row_start[N->old_row[i] + 1] - A->row_start[N->old_row[i]]);
    for (int64_t e = 0; e < entries; e++) put_integer(file, N->new_row[A->column[order[e]]]);
    for (int64_t e = 0; e < entries; e++) put_doubles(file, A->value + width * order[e], width);
    free(order);
}

static void put_right_hand_side(FILE *file, const file_matrix *A, const numbering *N) {
    int width = value_width(A->is_complex);
    put_integer(file, PETSC_VECTOR);
    put_integer(file, A->rows);
    for (int64_t i = 0; i < A->rows; i++) {
        double sum[2] = {0, 0};
        for (int64_t e = A->row_start[N->old_row[i]]; e < A->row_start[N->old_row[i] + 1]; e++)
            for (int k = 0; k < width; k++) sum[k] += A->value[width * e + k] * uniform_at(A->column[e]);
        put_doubles(file, sum, width);
    }
}

static void describe(const file_matrix *A, int size, const numbering *N, int parts) {
    printf("{\"rows\": %lld, \"nonzeros\": %lld, \"complex\": %s, \"node_size\": %d, \"rank_rows\": [",
           (long long)A->rows, (long long)A->row_start[A->rows], A->is_complex ? "true" : "false", size);
    for (int p = 0; p < parts; p++) printf("%s%d", p ? ", " : "", N->part_start[p + 1] - N->part_start[p]);
    puts("]}");
}

int main(int argc, char **argv) {
    if (argc != 4) give_up("usage: bench_prepare MATRIX PARTS OUTPUT");
    char message[FILE_MESSAGE_SIZE];
    file_matrix A;
    if (!read_matrix_file(argv[1], FILE_SCALAR_AUTO, &A, NULL, message)) give_up(message);
    if (A.row_start[A.rows] > INT32_MAX / 2) give_up("too many entries for 32-bit PETSc and METIS");
    int size = node_size(&A);
    long parts = strtol(argv[2], NULL, 10);
    if (parts < 1 || parts > A.rows / size) give_up("PARTS must lie between 1 and the number of nodes");

    numbering N = number_by_part(&A, size, (int)parts);
    FILE *file = fopen(argv[3], "wb");
    if (!file) give_up("cannot create the output file");
    put_matrix(file, &A, &N);
    put_right_hand_side(file, &A, &N);
    int failed = ferror(file);
    if (fclose(file) || failed) give_up("cannot write the output file");
    describe(&A, size, &N, (int)parts);
    free(N.old_row);
    free(N.new_row);
    free(N.part_start);
    free_file_matrix(&A);
    return 0;
}
