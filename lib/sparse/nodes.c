#include "sparse/nodes.h"

#include "base/random.h"

enum { LARGEST_BLOCK = 8, SAMPLES = 400, FEWEST_NODES = 16 };
/* The sample ends once so many more of its nodes speak against a size than for it. */
enum { CLEARLY_AGAINST = 8 };
/* A longer row is a hub's, and says nothing of the nodes. */
enum { LONGEST_ROW = 4096 };

typedef struct {
    uint64_t nodes; /* a hash of the other nodes that a row is coupled to; 0 if there are none */
    bool crosses;   /* it has several entries in one node */
} row_shape;

static row_shape shape_of(const tli_sparse *A, int i, int block) {
    row_shape shape = {0, false};
    int64_t node_end = -1, own = (A->first + i) / block;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        int64_t column = tli_global(A, A->column[k]);
        shape.crosses |= column < node_end;
        if (column < node_end) continue;
        int64_t node = column / block;
        if (node != own) shape.nodes += tli_hash((uint64_t)node);
        node_end = (node + 1) * block;
    }
    return shape;
}

typedef enum { UNCOUPLED, UNIFORM, IRREGULAR } node_kind;

/* A node is uniform if its rows are all coupled to the same other nodes, and as components of one field. */
static node_kind kind_of(const tli_sparse *A, int first, int block) {
    uint64_t seen = 0;
    bool crosses = false, has_idle_row = false;
    for (int i = first; i < first + block; i++) {
        if (tli_row_length(A, i) > LONGEST_ROW) return UNCOUPLED;
        row_shape shape = shape_of(A, i, block);
        if (seen && shape.nodes != seen) return IRREGULAR;
        seen = shape.nodes;
        has_idle_row |= !shape.nodes;
        crosses |= shape.crosses;
    }
    if (!seen) return UNCOUPLED;
    return crosses && !has_idle_row ? UNIFORM : IRREGULAR;
}

/* Whether most coupled nodes of a sample are uniform. */
static bool fits(const tli_sparse *A, int block) {
    enum { LEFTOVER_ROWS = IRREGULAR + 1, COUNTS };
    const double most = 0.7;
    int nodes = A->rows / block, samples = TLI_MIN(nodes, SAMPLES);
    int64_t count[COUNTS] = {[LEFTOVER_ROWS] = A->rows % block};
    for (int k = 0; k < samples && count[IRREGULAR] < count[UNIFORM] + CLEARLY_AGAINST; k++)
        count[kind_of(A, block * (int)(tli_hash((uint64_t)k) % (uint64_t)nodes), block)]++;
    tli_reduce(A->arena.h, count, COUNTS, TLI_SUM_INT64);
    int64_t coupled = count[UNIFORM] + count[IRREGULAR];
    return !count[LEFTOVER_ROWS] && coupled >= FEWEST_NODES &&
           (double)count[UNIFORM] >= most * (double)coupled;
}

int tli_detect_block(const tli_sparse *A) {
    for (int block = LARGEST_BLOCK; block > 1; block--)
        if (A->global_rows % block == 0 && fits(A, block)) return block;
    return 1;
}
