#include "sparse/nodes.h"

#include "base/random.h"

enum { LARGEST_BLOCK = 8, SAMPLES = 400 };

/* A hash of the other nodes that row i is coupled to; 0 if there are none. */
static uint64_t coupled_nodes(const tli_sparse *A, int i, int block) {
    uint64_t sum = 0;
    int64_t last = -1, own = (A->first + i) / block;
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        int64_t node = tli_global(A, A->column[k]) / block;
        if (node != last && node != own) sum += tli_hash((uint64_t)node);
        last = node;
    }
    return sum;
}

/* Whether most nodes of a sample have rows that are all coupled to the same other nodes. */
static bool fits(const tli_sparse *A, int block) {
    int nodes = A->rows / block;
    int64_t count[3] = {A->rows % block, 0, 0}; /* leftover rows, coupled nodes, uniform ones */
    for (int k = 0; k < TLI_MIN(nodes, SAMPLES); k++) {
        int first = block * (nodes <= SAMPLES ? k : (int)(tli_hash((uint64_t)k) % (uint64_t)nodes));
        uint64_t seen = 0;
        int alike = 0;
        for (int i = first; i < first + block; i++) {
            uint64_t coupled = coupled_nodes(A, i, block);
            if (!seen) seen = coupled;
            alike += coupled && coupled == seen;
        }
        count[1] += seen != 0;
        count[2] += alike == block;
    }
    tli_reduce(A->arena.h, count, 3, TLI_SUM_INT64);
    return !count[0] && count[1] >= 16 && count[2] >= 0.7 * (double)count[1];
}

int tli_detect_block(const tli_sparse *A) {
    for (int block = LARGEST_BLOCK; block > 1; block--)
        if (A->global_rows % block == 0 && fits(A, block)) return block;
    return 1;
}
