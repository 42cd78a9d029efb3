#include "factor/graph.h"

#include <limits.h>
#include <string.h>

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
static int link_groups(tli_arena *work, const int *start, const int *column, int block, const int *group,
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
        return tli_fail(work->h, TL_ERR_MEMORY,
                        "a matrix with %d couplings is too large to order; use more subdomains", edges);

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

int tli_group_graph(tli_arena *work, tli_local_pattern A, int block, int *first, tli_graph *g) {
    int *group = TLI_NEW(work, int, A.n);
    if (!group) return tli_status(work->h);
    *g = (tli_graph){.n = find_groups(A.n, A.start, A.column, block, group, first)};
    return link_groups(work, A.start, A.column, block, group, first, g);
}

int tli_subgraph(tli_arena *work, const tli_graph *g, int count, const int *vertices, const int *mate,
                 tli_graph *part) {
    int room = 0, at = 0, *number = TLI_ZERO(work, int, g->n); /* counted from 1 */
    int *seen = TLI_ZERO(work, int, count + 1);
    if (!number || !seen) return tli_status(work->h);
    for (int k = 0; k < count; k++)
        for (int v = vertices[k]; v >= 0 && !number[v]; v = mate ? mate[v] : -1) {
            number[v] = k + 1;
            room += g->start[v + 1] - g->start[v];
        }
    *part = (tli_graph){count, TLI_ZERO(work, int, count + 1), TLI_NEW(work, int, room + 1), NULL,
                        TLI_ZERO(work, int, count)};
    if (!part->start || !part->neighbour || !part->weight) return tli_status(work->h);
    for (int k = 0; k < count; part->start[++k] = at) {
        int members[] = {vertices[k], mate ? mate[vertices[k]] : -1};
        seen[0] = seen[k + 1] = k + 1;
        for (const int *v = members; v < members + 2 && *v >= 0; v++) {
            part->weight[k] += g->weight[*v];
            for (int e = g->start[*v]; e < g->start[*v + 1]; e++) {
                int u = number[g->neighbour[e]];
                part->neighbour[at] = u - 1;
                at += seen[u] != k + 1;
                seen[u] = k + 1;
            }
        }
    }
    return TL_OK;
}

int tli_breadth_first(tli_arena *work, const tli_graph *g, int count, int *vertices) {
    TLI_REWIND_AT_EXIT(work);
    bool *listed = TLI_ZERO(work, bool, g->n);
    if (!listed) return tli_status(work->h);
    for (int head = 0, tail = 0, seed = 0; tail < count; head++) {
        if (head == tail) {
            while (listed[seed]) seed++;
            listed[vertices[tail++] = seed] = true;
        }
        for (int e = g->start[vertices[head]]; e < g->start[vertices[head] + 1] && tail < count; e++)
            if (!listed[g->neighbour[e]]) listed[vertices[tail++] = g->neighbour[e]] = true;
    }
    return TL_OK;
}
