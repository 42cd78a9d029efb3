#include "factor/tree.h"

#include <string.h>

#include "factor/packed.h"

/* Liu's algorithm: each earlier neighbour's root so far becomes a child. `shortcut` compresses the paths. */
static void find_parents(const tli_graph *g, const int *node_of, int *restrict shortcut, tli_tree *t) {
    int *restrict parent = t->parent;
    for (int k = 0; k < t->n; k++) {
        parent[k] = -1;
        shortcut[k] = k;
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            for (int e = g->start[t->order[at]], end = g->start[t->order[at] + 1]; e < end; e++)
                for (int j = TLI_MIN(node_of[g->neighbour[e]], k), next; (next = shortcut[j]) != k;
                     j = next) {
                    shortcut[j] = k;
                    parent[j] = next == j ? k : parent[j];
                }
    }
}

/* Lists the nodes in a postorder: from the top down, each hands the numbers below its own to its children. */
static void list_postorder(const tli_tree *t, int *next, int *list) {
    for (int k = 0; k < t->n; k++) next[k] = 1;
    for (int k = 0; k < t->n; k++)
        if (t->parent[k] >= 0) next[t->parent[k]] += next[k];
    for (int k = t->n - 1, roots = t->n; k >= 0; k--) {
        int *above = t->parent[k] < 0 ? &roots : &next[t->parent[k]], family = next[k];
        list[next[k] = *above - 1] = k;
        *above -= family;
    }
}

/* After Gilbert, Ng and Peyton. Row i of L is the union of the paths from its entries in A up to i. So its
 * weight is added at each entry, and taken off where that path meets the one before. Sums over subtrees then
 * count each row once. `set` joins finished nodes to their parents, and so finds the meeting points. */
static void count_rows(const tli_graph *g, const int *node_of, const int *postorder, int *restrict set,
                       int *restrict previous, tli_tree *t) {
    int *restrict below = t->below;
    for (int k = 0; k < t->n; k++) set[k] = k;
    memcpy(previous, node_of, (size_t)g->n * sizeof *previous);
    for (const int *j = postorder; j < postorder + t->n; j++) {
        int k = *j, sum = 0;
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            for (int e = g->start[t->order[at]], end = g->start[t->order[at] + 1]; e < end; e++) {
                int i = g->neighbour[e], meeting = previous[i];
                if (node_of[i] <= k) continue;
                while (set[meeting] != meeting) {
                    set[meeting] = set[set[meeting]];
                    meeting = set[meeting];
                }
                previous[i] = k;
                sum += g->weight[i];
                below[meeting] -= g->weight[i];
            }
        below[k] += sum;
        if (t->parent[k] >= 0) below[set[k] = t->parent[k]] += below[k];
    }
}

int tli_grow_tree(tli_arena *work, const tli_graph *g, tli_tree *t) {
    int n = t->n;
    t->weight = TLI_ZERO(work, int, n);
    t->parent = TLI_NEW(work, int, n);
    t->below = TLI_ZERO(work, int, n);
    TLI_REWIND_AT_EXIT(work);
    int *node_of = TLI_NEW(work, int, g->n), *scratch = TLI_NEW(work, int, 2 * (int64_t)n + g->n);
    if (!t->weight || !t->parent || !t->below || !node_of || !scratch) return tli_status(work->h);
    for (int k = 0; k < n; k++)
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            node_of[t->order[at]] = k, t->weight[k] += g->weight[t->order[at]];
    find_parents(g, node_of, scratch, t);
    list_postorder(t, scratch, scratch + n);
    count_rows(g, node_of, scratch + n, scratch, scratch + 2 * (size_t)n, t);
    t->flops = t->entries = 0;
    for (int k = 0; k < n; k++) {
        t->flops += tli_front_flops(t->weight[k], t->below[k]);
        t->entries += t->weight[k] * (t->below[k] + (t->weight[k] + 1) / 2.0);
    }
    return TL_OK;
}

/* A front's cycles, and those for the idle columns of its last panel in all later solves. */
static double front_cost(int pivots, int below) {
    int idle = -pivots & (TLI_PANEL - 1);
    return tli_front_cycles(pivots, below) + 12.0 * idle * (below + 4);
}

/* Merges each node into its parent where that is cheaper. Leaves in top[k] the last node of k's front,
 * and in pivots[k] that front's size. */
static void amalgamate(const tli_tree *t, int *top, int *pivots) {
    for (int k = 0; k < t->n; k++) pivots[k] = t->weight[k];
    for (int k = 0; k < t->n; k++) {
        int p = t->parent[k];
        bool merges = p >= 0 && front_cost(pivots[k] + pivots[p], t->below[p]) <=
                                    front_cost(pivots[k], t->below[k]) + front_cost(pivots[p], t->below[p]);
        top[k] = merges ? p : k;
        if (merges) pivots[p] += pivots[k];
    }
    for (int k = t->n - 1; k >= 0; k--) top[k] = top[top[k]];
}

/* The subtree of a front, kept at its last node. One more stands above the roots. */
typedef struct {
    int fronts, number, subtree;
    int next;      /* the numbers below this are free for its children */
    int costliest; /* of its children, counted from 1 */
    double cycles;
} family;

/* The rows of a front's panels together. */
static int64_t panel_rows(int pivots, int below) {
    int64_t panels = (pivots + TLI_PANEL - 1) / TLI_PANEL;
    return panels * (below + 1) + (panels - 1) * (pivots - panels * TLI_PANEL / 2);
}

int tli_cut_fronts(tli_arena *work, tli_arena *keep, const tli_tree *t, const int *first, tli_ordering *o) {
    int n = t->n, *top = TLI_NEW(work, int, n), *pivots = TLI_NEW(work, int, n);
    family *of = TLI_ZERO(work, family, n + 1);
    if (!top || !pivots || !of) return tli_status(work->h);
    amalgamate(t, top, pivots);
    for (int k = 0; k < n; k++) {
        if (top[k] != k) continue;
        family *above = &of[t->parent[k] < 0 ? n : top[t->parent[k]]];
        of[k].cycles += tli_front_cycles(pivots[k], t->below[k]);
        above->fronts += ++of[k].fronts;
        above->cycles += of[k].cycles;
        if (!above->costliest || of[k].cycles > of[above->costliest - 1].cycles) above->costliest = k + 1;
    }
    *o = (tli_ordering){.n = first[t->begin[n]], .fronts = of[n].fronts};
    o->fill.entries = 2 * (t->entries - o->n);
    /* The flops count a square with the pivot's row and column, less half of each. */
    o->fill.products = TLI_MAX(0, t->flops - o->fill.entries) / 2;
    o->order = TLI_NEW(keep, int, o->n);
    o->front = TLI_ZERO(keep, tli_planned_front, o->fronts + 1);
    if (!o->order || !o->front) return tli_status(work->h);

    /* A postorder, from the top down: each front hands the numbers below its own to its children. */
    of[n].next = o->fronts;
    of[n].number = -1;
    for (int k = n - 1; k >= 0; k--) {
        if (top[k] != k) continue;
        family *own = &of[k], *above = &of[t->parent[k] < 0 ? n : top[t->parent[k]]];
        own->subtree = above->costliest == k + 1 ? above->subtree : (above->next -= own->fronts);
        own->next = own->number = own->subtree + own->fronts - 1;
        o->front[own->number] = (tli_planned_front){pivots[k], t->below[k], above->number, own->subtree};
        o->panel_rows += panel_rows(pivots[k], t->below[k]);
        o->flops += tli_front_flops(pivots[k], t->below[k]);
    }
    /* Each `first` goes from the front's size to its end, and then down as its rows are listed. */
    for (int f = 1; f <= o->fronts; f++) o->front[f].first += o->front[f - 1].first;
    for (int k = n - 1; k >= 0; k--)
        for (int at = t->begin[k + 1] - 1; at >= t->begin[k]; at--)
            for (int i = first[t->order[at] + 1] - 1; i >= first[t->order[at]]; i--)
                o->order[--o->front[of[top[k]].number].first] = i;
    return TL_OK;
}

int tli_copy_ordering(tli_arena *keep, const tli_ordering *from, tli_ordering *to) {
    *to = *from;
    to->order = TLI_COPY(keep, int, from->order, from->n);
    to->front = TLI_COPY(keep, tli_planned_front, from->front, from->fronts + 1);
    return to->order && to->front ? TL_OK : tli_status(keep->h);
}

void tli_fronts_of(const tli_ordering *o, int *front_of) {
    for (int f = 0; f < o->fronts; f++)
        for (int k = o->front[f].first; k < o->front[f + 1].first; k++) front_of[o->order[k]] = f;
}

bool tli_ordering_fits(tli_arena *work, const tli_ordering *o, tli_local_pattern A) {
    TLI_REWIND_AT_EXIT(work);
    int *front_of = o->order && o->n == A.n ? TLI_NEW(work, int, A.n) : NULL;
    if (!front_of) return false;
    tli_fronts_of(o, front_of);
    bool fits = true;
    for (int i = 0; i < A.n; i++)
        for (int k = A.start[i], f = front_of[i]; k < A.start[i + 1]; k++) {
            int g = front_of[A.column[k]];
            fits &= o->front[TLI_MAX(f, g)].subtree <= TLI_MIN(f, g);
        }
    return fits;
}
