#include "numbering.h"

#include <metis.h>

#include "support.h"
#include "uniform.h"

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

static void split_by_metis(const file_matrix *A, int size, idx_t parts, idx_t *part) {
    graph G = node_graph(A, size);
    idx_t nodes = G.nodes, constraints = 1, cut;
    if (METIS_PartGraphKway(&nodes, &constraints, G.start, G.neighbour, NULL, NULL, NULL, &parts, NULL, NULL,
                            NULL, &cut, part) != METIS_OK)
        give_up("METIS failed");
    free(G.start);
    free(G.neighbour);
}

/* The nodes as they come, or after Fisher and Yates's shuffle. */
static int32_t *node_order(int64_t nodes, bool shuffle) {
    int32_t *order = allocate(nodes, sizeof *order);
    for (int32_t k = 0; k < nodes; k++) {
        int32_t other = shuffle ? (int32_t)(uniform_at(~(uint64_t)k) * (k + 1)) : k;
        order[k] = order[other];
        order[other] = k;
    }
    return order;
}

numbering number_by_part(const file_matrix *A, const numbering_request *request) {
    int size = request->node_size, parts = request->parts;
    int64_t nodes = A->rows / size;
    int32_t *order = node_order(nodes, request->shuffle);
    idx_t *part = allocate(nodes, sizeof *part);
    if (request->consecutive || parts == 1)
        for (int64_t k = 0; k < nodes; k++) part[order[k]] = (idx_t)(k * parts / nodes);
    else
        split_by_metis(A, size, parts, part);

    /* A counting sort by part, which keeps the order within each. */
    numbering N = {allocate(A->rows, sizeof *N.old_row), allocate(A->rows, sizeof *N.new_row),
                   allocate(parts + 2, sizeof *N.part_start)};
    for (int64_t node = 0; node < nodes; node++) N.part_start[part[node] + 2] += size;
    for (int p = 0; p < parts; p++) N.part_start[p + 2] += N.part_start[p + 1];
    for (int64_t k = 0; k < nodes; k++)
        for (int32_t row = order[k] * size; row < (order[k] + 1) * size; row++) {
            N.new_row[row] = (int32_t)N.part_start[part[order[k]] + 1]++;
            N.old_row[N.new_row[row]] = row;
        }
    free(order);
    free(part);
    return N;
}

void free_numbering(numbering *N) {
    free(N->old_row);
    free(N->new_row);
    free(N->part_start);
}
