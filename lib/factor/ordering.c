#include "factor/ordering.h"

#include <amd.h>
#include <limits.h>
#include <string.h>

#include "factor/packed.h"
#include "sparse/metis_calls.h"

/* Fills group[i] and first[g], and returns the number of groups. */
static int find_groups(int n, const int *start, const int *column, int block, int *group, int *first) {
    int groups = 0;
    for (int i = 0; i < n; i++) {
        int length = start[i + 1] - start[i];
        bool joins = block > 1
                         ? i % block != 0
                         : i && length && length == start[i] - start[i - 1] &&
                               column[start[i]] == column[start[i - 1]] &&
                               !memcmp(column + start[i], column + start[i - 1], length * sizeof *column);
        if (!joins) first[groups++] = i;
        group[i] = groups - 1;
    }
    first[groups] = n;
    return groups;
}

/* The graph of the groups: first what their rows name, then the edges that lack their reverse. */
static int group_graph(tli_arena *work, const int *start, const int *column, int block, const int *group,
                       const int *first, tli_graph *g) {
    int n = g->n, edges = 0, room = 0;
    for (int v = 0; v < n; v++) room += start[block > 1 ? first[v + 1] : first[v] + 1] - start[first[v]];
    int *out_start = TLI_NEW(work, int, n + 1), *out = TLI_NEW(work, int, room + 1),
        *seen = TLI_NEW(work, int, n);
    int *in_start = TLI_ZERO(work, int, n + 2);
    g->start = TLI_NEW(work, int, n + 1);
    g->weight = TLI_NEW(work, int, n);
    if (!out_start || !out || !seen || !in_start || !g->start || !g->weight) return tli_status(work->h);
    memset(seen, -1, n * sizeof *seen);
    for (int v = 0; v < n; v++) {
        out_start[v] = edges;
        seen[v] = v;
        g->weight[v] = first[v + 1] - first[v];
        for (int k = start[first[v]], end = start[block > 1 ? first[v + 1] : first[v] + 1]; k < end; k++) {
            int u = out[edges] = group[column[k]], is_new = seen[u] != v;
            seen[u] = v;
            in_start[u + 2] += is_new;
            edges += is_new;
        }
    }
    out_start[n] = edges;
    if (edges > INT_MAX / 3)
        return tli_fail(work->h, TL_ERR_MEMORY, "a subdomain is too large; use more of them");

    int *in = TLI_NEW(work, int, edges);
    g->neighbour = TLI_NEW(work, int, 2 * edges + 1);
    if (!in || !g->neighbour) return tli_status(work->h);
    for (int v = 0; v < n; v++) in_start[v + 2] += in_start[v + 1];
    for (int v = 0; v < n; v++)
        for (int k = out_start[v]; k < out_start[v + 1]; k++) in[in_start[out[k] + 1]++] = v;
    int at = g->start[0] = 0;
    for (int v = 0; v < n; v++) {
        for (int k = out_start[v]; k < out_start[v + 1]; k++) seen[g->neighbour[at++] = out[k]] = n + v;
        for (int k = in_start[v]; k < in_start[v + 1]; k++) {
            g->neighbour[at] = in[k];
            at += seen[in[k]] != n + v;
        }
        g->start[v + 1] = at;
    }
    return TL_OK;
}

/* The elimination tree. Its node k is the vertices order[begin[k]] to order[begin[k + 1] - 1]. */
typedef struct {
    int n;
    int *order, *begin;
    int *weight, *parent, *below; /* below: the rows of L under the node's own */
    double flops;
} tree;

/* amd_2 is amd_order without the checks and the symmetrizing that we have done, and it allocates nothing.
 * Vertices that it eliminates together come just before their leader, and make one node. */
static int minimum_degree(tli_arena *work, const tli_graph *g, tree *t) {
    TLI_REWIND_AT_EXIT(work);
    int n = g->n, edges = g->start[n], room = edges + edges / 2 + 2 * n;
    int *lists = tli_duplicate(work, g->neighbour, edges, room, sizeof *lists),
        *w = TLI_NEW(work, int, 8 * (int64_t)n);
    if (!lists || !w) return tli_status(work->h);
    int *start = w, *length = w + n, *rest[6];
    for (int k = 0; k < 6; k++) rest[k] = w + (size_t)(k + 2) * n;
    for (int v = 0; v < n; v++) start[v] = g->start[v], length[v] = g->start[v + 1] - g->start[v];
    int *leads = rest[0];
    amd_2(n, start, lists, length, room, edges, leads, rest[1], t->order, rest[2], rest[3], rest[4], rest[5],
          NULL, NULL);
    for (int k = 0; k < n; k++)
        if (leads[t->order[k]] || k == n - 1) t->begin[++t->n] = k + 1;
    return TL_OK;
}

static int nested_dissection(tli_arena *work, const tli_graph *g, tree *t) {
    while (t->n < g->n) t->n++, t->begin[t->n] = t->n;
    return tli_metis_dissect(work, g, t->order);
}

static double front_flops(double pivots, double below) {
    return 2 * pivots * (below * below + below * pivots + pivots * pivots / 3);
}

static int grow_tree(tli_arena *work, const tli_graph *g, bool dissect, tree *t) {
    int n = g->n;
    *t = (tree){0,
                TLI_NEW(work, int, n),
                TLI_ZERO(work, int, n + 1),
                TLI_ZERO(work, int, n),
                TLI_NEW(work, int, n),
                TLI_NEW(work, int, n),
                0};
    int *node_of = TLI_NEW(work, int, n), *visited = TLI_NEW(work, int, n);
    if (tli_status(work->h) || (dissect ? nested_dissection : minimum_degree)(work, g, t))
        return tli_status(work->h);
    for (int k = 0; k < t->n; k++)
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            node_of[t->order[at]] = k, t->weight[k] += g->weight[t->order[at]];
    int *restrict parent = t->parent, *restrict below = t->below;
    /* Row k of L is the union of the paths from its entries in A up to k. */
    for (int k = 0; k < t->n; k++) {
        int weight = t->weight[k];
        parent[k] = -1, below[k] = 0, visited[k] = k;
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            for (int e = g->start[t->order[at]], end = g->start[t->order[at] + 1]; e < end; e++)
                for (int j = TLI_MIN(node_of[g->neighbour[e]], k); visited[j] != k; j = parent[j]) {
                    parent[j] = parent[j] < 0 ? k : parent[j];
                    below[j] += weight;
                    visited[j] = k;
                }
    }
    for (int k = 0; k < t->n; k++) t->flops += front_flops(t->weight[k], below[k]);
    return TL_OK;
}

/* Processor cycles for a front: its bookkeeping, passing on its Schur complement, its arithmetic, and the
 * idle columns of its last panel in all later solves. */
static double front_cost(int pivots, int below) {
    int idle = -pivots & (TLI_PANEL - 1);
    return 600 + 2.5 * below * below + front_flops(pivots, below) / 8 + 12.0 * idle * (below + 4);
}

/* Merges each node into its parent where that is cheaper. Leaves in top[k] the last node of k's front,
 * and in pivots[k] that front's size. */
static void amalgamate(const tree *t, int *top, int *pivots) {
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

static int number_fronts(tli_arena *work, tli_arena *keep, const tli_graph *g, const tree *t,
                         const int *first, tli_ordering *o) {
    int rows = first[g->n], n = t->n, *top = TLI_NEW(work, int, n), *pivots = TLI_NEW(work, int, n);
    int *family = TLI_ZERO(work, int, n), *front = TLI_NEW(work, int, n), *next = TLI_NEW(work, int, n + 1);
    if (!top || !pivots || !family || !front || !next) return tli_status(work->h);
    amalgamate(t, top, pivots);
    for (int k = 0; k < n; k++) {
        if (top[k] != k) continue;
        o->fronts++;
        family[k]++;
        if (t->parent[k] >= 0) family[top[t->parent[k]]] += family[k];
    }
    o->order = TLI_NEW(keep, int, rows);
    o->first = TLI_ZERO(keep, int, o->fronts + 1);
    o->children = TLI_ZERO(keep, int, o->fronts);
    if (!o->order || !o->first || !o->children) return tli_status(work->h);

    /* A postorder, from the top down: each front hands the numbers below its own to its children. */
    next[n] = o->fronts;
    for (int k = n - 1; k >= 0; k--) {
        if (top[k] != k) continue;
        int above = t->parent[k] < 0 ? n : top[t->parent[k]],
            panels = (pivots[k] + TLI_PANEL - 1) / TLI_PANEL;
        next[k] = front[k] = next[above] - 1;
        next[above] -= family[k];
        if (above < n) o->children[front[above]]++;
        o->first[front[k] + 1] = pivots[k];
        o->largest = TLI_MAX(o->largest, pivots[k] + t->below[k]);
        o->panel_rows += (int64_t)panels * (t->below[k] + pivots[k] / 2 + 1);
    }
    for (int f = 0; f < o->fronts; f++) next[f] = o->first[f], o->first[f + 1] += o->first[f];
    for (int k = 0; k < n; k++)
        for (int at = t->begin[k]; at < t->begin[k + 1]; at++)
            for (int i = first[t->order[at]]; i < first[t->order[at] + 1]; i++)
                o->order[next[front[top[k]]]++] = i;
    return TL_OK;
}

int tli_analyse(tli_arena *work, tli_arena *keep, int n, const int *start, const int *column, int block,
                tli_ordering *o) {
    TLI_REWIND_AT_EXIT(work);
    int *group = TLI_NEW(work, int, n), *first = TLI_NEW(work, int, n + 1);
    if (!group || !first) return tli_status(work->h);
    tli_graph g = {.n = find_groups(n, start, column, block, group, first)};
    tree best, other;
    if (group_graph(work, start, column, block, group, first, &g) || !g.neighbour ||
        grow_tree(work, &g, false, &best))
        return tli_status(work->h);
    /* Nested dissection takes as long as 30,000 flops for each edge, and may save a third of them. */
    if (g.start[g.n] && best.flops > 1e5 * g.start[g.n]) {
        if (grow_tree(work, &g, true, &other)) return tli_status(work->h);
        if (other.flops < best.flops) best = other;
    }
    *o = (tli_ordering){.flops = best.flops};
    return number_fronts(work, keep, &g, &best, first, o);
}

int tli_copy_ordering(tli_arena *keep, int n, const tli_ordering *from, tli_ordering *to) {
    *to = *from;
    to->order = TLI_COPY(keep, int, from->order, n);
    to->first = TLI_COPY(keep, int, from->first, from->fronts + 1);
    to->children = TLI_COPY(keep, int, from->children, from->fronts);
    return to->order && to->first && to->children ? TL_OK : tli_status(keep->h);
}
