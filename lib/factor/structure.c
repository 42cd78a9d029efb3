#include "factor/structure.h"

#include <btf.h>

/* A block of so many rows fills too little to repay an ordering. */
enum { SMALL_BLOCK = 12 };

bool tli_envelope(tli_arena *work, tli_local_pattern A, double most_entries, tli_fill *fill) {
    TLI_REWIND_AT_EXIT(work);
    /* How many rows begin in each column, and how many columns in each row. */
    int *rows_from = TLI_ZERO(work, int, A.n), *columns_from = TLI_ZERO(work, int, A.n);
    bool *begun = TLI_ZERO(work, bool, A.n);
    if (!rows_from || !columns_from || !begun) return false;
    double entries_of_L = 0;
    for (int i = 0; i < A.n; i++) {
        int first = i, columns = !begun[i];
        begun[i] = true;
        for (int k = A.start[i]; k < A.start[i + 1]; k++) {
            first = TLI_MIN(first, A.column[k]);
            columns += !begun[A.column[k]];
            begun[A.column[k]] = true;
        }
        rows_from[first]++;
        columns_from[i] = columns;
        entries_of_L += i - first;
        if (entries_of_L > most_entries) return false;
    }

    /* Pivot k has below it the later rows that have begun, and beside it such columns. */
    *fill = (tli_fill){0};
    for (int k = 0, below = 0, beside = 0; k < A.n; k++) {
        below += rows_from[k] - 1;
        beside += columns_from[k] - 1;
        fill->entries += (double)below + beside;
        fill->products += (double)below * beside;
    }
    return true;
}

int tli_useful_block(tli_arena *work, tli_local_pattern A, int block) {
    enum { SAMPLED_NODES = 500 };
    const double least_entries = 1.1; /* in a row of a coupling; components that never meet have 1 */
    TLI_REWIND_AT_EXIT(work);
    int *seen = block > 1 && A.n % block == 0 ? TLI_ZERO(work, int, A.n / block) : NULL;
    if (!seen) return 1;
    double couplings = 0, entries = 0;
    for (int v = 1, step = 1 + A.n / block / SAMPLED_NODES; v <= A.n / block; v += step)
        for (int k = A.start[(v - 1) * block]; k < A.start[v * block]; k++, entries++) {
            couplings += seen[A.column[k] / block] != v;
            seen[A.column[k] / block] = v;
        }
    return entries >= least_entries * block * couplings ? block : 1;
}

/* The pattern of the nodes, with its duplicates. */
static tli_local_pattern node_pattern(tli_arena *work, tli_local_pattern A, int block) {
    if (block == 1) return A;
    int n = A.n / block, *start = TLI_NEW(work, int, n + 1), *column = TLI_NEW(work, int, A.start[A.n]);
    if (!start || !column) return A;
    for (int v = 0; v <= n; v++) start[v] = A.start[v * block];
    for (int k = 0; k < A.start[A.n]; k++) column[k] = A.column[k] / block;
    return (tli_local_pattern){n, start, column};
}

/* Whether one of the `count` nodes has an entry in a column of the run, which holds the places from `first`
 * up to that of these nodes. */
static bool depends_on_run(tli_local_pattern G, const int *place, const int *nodes, int count, int first) {
    for (const int *v = nodes; v < nodes + count; v++)
        for (int k = G.start[*v]; k < G.start[*v + 1]; k++)
            if (place[G.column[k]] >= first && place[G.column[k]] < place[nodes[0]]) return true;
    return false;
}

int tli_find_triangular_form(tli_arena *work, tli_local_pattern A, int block, tli_triangular_form *form) {
    *form = (tli_triangular_form){.order = TLI_NEW(work, int, A.n),
                                  .run = TLI_NEW(work, tli_block_run, 2 * (A.n / SMALL_BLOCK) + 2)};
    TLI_REWIND_AT_EXIT(work);
    tli_local_pattern G = node_pattern(work, A, block);
    int *node = TLI_NEW(work, int, G.n), *begin = TLI_NEW(work, int, G.n + 1);
    int *place = TLI_NEW(work, int, 4 * (int64_t)G.n);
    if (tli_status(work->h)) return tli_status(work->h);

    /* BTF reads our rows as columns, so its upper triangle is our lower one. A block keeps its rows' order.
     */
    int blocks = btf_strongcomp(G.n, (int *)G.start, (int *)G.column, NULL, node, begin, place);
    for (int k = 0; k < G.n; k++) {
        place[node[k]] = k;
        for (int i = 0; i < block; i++) form->order[k * block + i] = node[k] * block + i;
    }

    /* For now, `small` sums the squares of the sizes. */
    tli_block_run *run = NULL;
    for (int b = 0; b < blocks; b++) {
        int nodes = begin[b + 1] - begin[b], rows = nodes * block;
        bool is_small = rows <= SMALL_BLOCK;
        bool joins =
            run &&
            (run->small ? is_small : !depends_on_run(G, place, node + begin[b], nodes, run->first / block));
        if (!joins) {
            run = &form->run[form->runs++];
            *run = (tli_block_run){begin[b] * block, 0};
        }
        if (joins ? run->small > 0 : is_small) run->small += rows * rows;
    }
    form->run[form->runs].first = A.n;
    for (run = form->run; run < form->run + form->runs; run++) run->small /= run[1].first - run->first;
    return TL_OK;
}
