/* METIS on a contracted graph. Rows are joined into nodes, and nodes into small aggregates along strong
 * couplings, so that METIS, which is serial and slow, sees about a hundred vertices for each part. */
#include <string.h>

#include "base/threads.h"
#include "base/tuning.h"
#include "sparse/metis_calls.h"
#include "sparse/weights.h"

enum {
    VERTICES_PER_PART = 100,
    CHEAP_EDGES = 300000, /* METIS takes a few hundredths of a second on so many */
    LARGEST_AGGREGATE = 32,
    PIECES = 8
};

/* An edge costs floor + slope * weight. */
typedef struct {
    tli_weights edges;
    const int *size; /* the rows in each vertex; NULL: 1 */
    float floor, slope;
    int64_t edge_count;
} graph;

static int piece_start(int n, int pieces, int p) { return (int)((int64_t)n * p / pieces); }

typedef struct {
    const graph *fine;
    const int *label, *member_start, *member;
    int coarse;
    int64_t *begin, *end, piece_room[PIECES + 1];
    int *column, *size, *place;
    float *weight;
} contraction;

static void contract_piece(void *data, int p, int thread) {
    const contraction *c = data;
    const tli_weights e = c->fine->edges;
    const float floor = c->fine->floor, slope = c->fine->slope;
    int *restrict place = c->place + (size_t)thread * c->coarse;
    int64_t at = c->piece_room[p];
    for (int v = piece_start(c->coarse, PIECES, p); v < piece_start(c->coarse, PIECES, p + 1); v++) {
        int *restrict column = c->column + at, count = 0, size = 0;
        float *restrict weight = c->weight + at;
        for (int k = c->member_start[v]; k < c->member_start[v + 1]; k++) {
            int i = c->member[k];
            size += c->fine->size ? c->fine->size[i] : 1;
            for (int64_t entry = e.begin[i]; entry < e.end[i]; entry++) {
                int u = e.column[entry] < e.n ? c->label[e.column[entry]] : -1;
                if (u < 0 || u == v || e.weight[entry] == 0) continue;
                if (place[u] >= count || column[place[u]] != u)
                    column[place[u] = count] = u, weight[count++] = 0;
                weight[place[u]] += floor + slope * e.weight[entry];
            }
        }
        c->size[v] = size;
        c->begin[v] = at;
        c->end[v] = at += count;
    }
}

/* Joins the vertices that share a label; those labelled -1 go. */
static int contract(tli_arena *a, const graph *fine, const int *label, int coarse, graph *out) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int n = fine->edges.n, *start = TLI_ZERO(&scratch, int, coarse + 2), *member = TLI_NEW(&scratch, int, n);
    int64_t *room = TLI_ZERO(&scratch, int64_t, coarse + 1);
    if (!start || !member || !room) return tli_status(h);
    for (int i = 0; i < n; i++)
        if (label[i] >= 0)
            start[label[i] + 2]++, room[label[i] + 1] += fine->edges.end[i] - fine->edges.begin[i];
    for (int v = 0; v < coarse; v++)
        start[v + 2] += start[v + 1], room[v + 1] = room[v] + TLI_MIN(room[v + 1], coarse);
    for (int i = 0; i < n; i++)
        if (label[i] >= 0) member[start[label[i] + 1]++] = i;

    contraction c = {.fine = fine,
                     .label = label,
                     .member_start = start,
                     .member = member,
                     .coarse = coarse,
                     .begin = TLI_NEW(a, int64_t, coarse),
                     .end = TLI_NEW(a, int64_t, coarse),
                     .column = TLI_NEW(a, int, room[coarse]),
                     .weight = TLI_NEW(a, float, room[coarse]),
                     .size = TLI_NEW(a, int, coarse)};
    int threads = TLI_MIN(h->threads, PIECES);
    c.place = TLI_ZERO(&scratch, int, (int64_t)coarse *threads);
    if (tli_status(h)) return tli_status(h);
    for (int p = 0; p <= PIECES; p++) c.piece_room[p] = room[piece_start(coarse, PIECES, p)];
    tli_for_each(threads, PIECES, contract_piece, &c);
    *out = (graph){{coarse, c.begin, c.end, c.column, c.weight}, c.size, 0, 1, 0};
    for (int v = 0; v < coarse; v++) out->edge_count += c.end[v] - c.begin[v];
    return TL_OK;
}

enum { FREE = -2 };

typedef struct {
    const tli_weights *edges;
    int *label;
    float weak; /* couplings under this share of a row's strongest join nothing */
    int target, pieces, count[PIECES + 1];
} aggregation;

/* Grows aggregates breadth first, inside one piece of the numbering. Labels count from 0 in each piece. */
static void aggregate_piece(void *data, int p, int thread) {
    (void)thread;
    aggregation *s = data;
    const tli_weights e = *s->edges;
    int first = piece_start(e.n, s->pieces, p), end = piece_start(e.n, s->pieces, p + 1), count = 0;
    int *restrict label = s->label;
    for (int seed = first; seed < end; seed++) {
        if (label[seed] != FREE) continue;
        int queue[LARGEST_AGGREGATE] = {seed}, size = 1, joins = -1;
        float best = 0;
        label[seed] = count;
        for (int head = 0; head < size && size < s->target; head++) {
            int i = queue[head];
            float strongest = 0;
            for (int64_t k = e.begin[i]; k < e.end[i]; k++)
                strongest = e.column[k] != i && e.weight[k] > strongest ? e.weight[k] : strongest;
            for (int64_t k = e.begin[i]; k < e.end[i] && size < s->target; k++) {
                int j = e.column[k];
                if (j < first || j >= end || e.weight[k] <= s->weak * strongest) continue;
                if (label[j] == FREE)
                    label[queue[size++] = j] = count;
                else if (label[j] >= 0 && label[j] != count && e.weight[k] > best)
                    best = e.weight[k], joins = label[j];
            }
        }
        /* A scrap joins the neighbour that it is most strongly coupled to. */
        if (3 * size > s->target || joins < 0) count++, size = 0;
        while (size) label[queue[--size]] = joins;
    }
    s->count[p + 1] = count;
}

/* Labels the FREE vertices, and returns the number of aggregates. */
static int aggregate(const tli_context *h, const tli_weights *edges, bool weighted, int target, int pieces,
                     int *label) {
    aggregation s = {edges, label, weighted ? 0.1f : 0, target, pieces, {0}};
    tli_for_each(h->threads, pieces, aggregate_piece, &s);
    for (int p = 0; p < pieces; p++) {
        s.count[p + 1] += s.count[p];
        for (int i = piece_start(edges->n, pieces, p), end = piece_start(edges->n, pieces, p + 1); i < end;
             i++)
            label[i] += label[i] >= 0 ? s.count[p] : 0;
    }
    return s.count[pieces];
}

static bool same_columns(const tli_weights *g, int i, int j) {
    int64_t length = g->end[i] - g->begin[i];
    return length == g->end[j] - g->begin[j] &&
           !memcmp(g->column + g->begin[i], g->column + g->begin[j], (size_t)length * sizeof(int));
}

static int label_nodes(const tli_weights *g, const tli_partition_request *request, int *label) {
    int nodes = 0;
    for (int i = 0, end; i < g->n; i = end) {
        bool dense = false;
        for (end = i + TLI_MAX(request->block, 1); !request->block && end < g->n && same_columns(g, i, end);)
            end++;
        for (int k = i; request->dense && k < end; k++) dense |= request->dense[k];
        for (int k = i; k < end; k++) label[k] = dense ? -1 : nodes;
        nodes += !dense;
    }
    return nodes;
}

/* Each edge and its reverse as one, with integer costs whose sum METIS can hold. */
static int symmetrize(tli_arena *a, const graph *g, bool weighted, tli_graph *out) {
    const tli_weights *e = &g->edges;
    int n = e->n;
    if (g->edge_count > INT32_MAX / 4)
        return tli_fail(a->h, TL_ERR_MEMORY, "the graph on rank %d is too large for METIS; use more ranks",
                        a->h->rank);
    int *next = TLI_ZERO(a, int, n + 2), *place = TLI_ZERO(a, int, n);
    int *neighbour = TLI_NEW(a, int, 2 * g->edge_count), *cost = TLI_NEW(a, int, 2 * g->edge_count);
    float *weight = TLI_NEW(a, float, 2 * g->edge_count);
    *out = (tli_graph){n, TLI_ZERO(a, int, n + 1), neighbour, weighted ? cost : NULL, (int *)g->size};
    if (tli_status(a->h)) return tli_status(a->h);
    double total = 0;
    for (int v = 0; v < n; v++)
        for (int64_t k = e->begin[v]; k < e->end[v]; k++)
            next[v + 2]++, next[e->column[k] + 2]++, total += 2 * e->weight[k];
    for (int v = 0; v < n; v++) next[v + 2] += next[v + 1];
    for (int v = 0; v < n; v++)
        for (int64_t k = e->begin[v]; k < e->end[v]; k++) {
            int u = e->column[k], here = next[v + 1]++, there = next[u + 1]++;
            neighbour[here] = u, neighbour[there] = v;
            weight[here] = weight[there] = e->weight[k];
        }
    int at = 0;
    for (int v = 0; v < n; out->start[++v] = at)
        for (int k = next[v]; k < next[v + 1]; k++) {
            int u = neighbour[k];
            if (place[u] >= out->start[v] && place[u] < at && neighbour[place[u]] == u)
                weight[place[u]] += weight[k];
            else
                neighbour[place[u] = at] = u, weight[at++] = weight[k];
        }
    double unit = TLI_MIN(1, 5e8 / (total + 1));
    for (int k = 0; k < at; k++) cost[k] = TLI_MAX(1, (int)(unit * weight[k] + 0.5));
    return TL_OK;
}

/* METIS may leave parts empty; each of those takes a vertex from a part that has several. */
static int split(tli_arena *a, const graph *g, int parts, bool weighted, int *part) {
    int n = g->edges.n, *members = TLI_ZERO(a, int, parts);
    tli_graph symmetric;
    for (int v = 0; v < n; v++) part[v] = (int)((int64_t)v * TLI_MIN(parts, n) / n);
    if (!members || parts == 1 || parts >= n || !g->edge_count) return tli_status(a->h);
    if (symmetrize(a, g, weighted, &symmetric) || tli_metis_partition(a, &symmetric, parts, part))
        return tli_status(a->h);
    for (int v = 0; v < n; v++) members[part[v]]++;
    for (int empty = 0, v = 0; empty < parts; empty++)
        for (; !members[empty]; v = (v + 1) % n)
            if (members[part[v]] > 1) members[part[v]]--, members[part[v] = empty]++;
    return TL_OK;
}

static int aggregate_size(const graph *g, int parts) {
    int size = g->edges.n / ((int64_t)parts * VERTICES_PER_PART + CHEAP_EDGES / 30);
    return g->edge_count <= CHEAP_EDGES || size < 3 ? 1 : TLI_MIN(size, LARGEST_AGGREGATE);
}

int tli_partition(tli_context *h, const tli_weights *weights, const tli_partition_request *request,
                  int *part) {
    TLI_SCRATCH(scratch, h);
    int n = weights->n, count = label_nodes(weights, request, part);
    graph g = {*weights, NULL, 0.5f, request->weighted ? 50 : 0, 0};
    for (int i = 0; i < n; i++) g.edge_count += weights->end[i] - weights->begin[i];
    if (request->parts == 1 || !count) {
        for (int i = 0; i < n; i++) part[i] = part[i] < 0 ? request->parts : 0;
        return TL_OK;
    }
    /* Throughout, part[i] is the vertex of g that holds row i. The first aggregation runs in pieces, for the
     * threads' sake; if the numbering is too scattered for that, the next ones make up for it. */
    int size = aggregate_size(&g, request->parts), pieces = PIECES;
    if (request->block == 1 && size > 1) {
        for (int i = 0; i < n; i++) part[i] = part[i] < 0 ? -1 : FREE;
        count = aggregate(h, weights, request->weighted, size, pieces, part);
        pieces = 1;
    }
    int *label = TLI_NEW(&scratch, int, count);
    if (!label || contract(&scratch, &g, part, count, &g)) return tli_status(h);
    bool aggregated = count < n / TLI_MAX(request->block, 1) / 2;
    for (; (size = aggregate_size(&g, request->parts)) > 1; pieces = 1, aggregated = true) {
        for (int v = 0; v < g.edges.n; v++) label[v] = FREE;
        count = aggregate(h, &g.edges, request->weighted, size, pieces, label);
        if (count > g.edges.n / 10 * 9 && pieces == 1) break;
        if (contract(&scratch, &g, label, count, &g)) return tli_status(h);
        for (int i = 0; i < n; i++) part[i] = part[i] < 0 ? -1 : label[part[i]];
    }
    if (split(&scratch, &g, request->parts, request->weighted || aggregated, label)) return tli_status(h);
    for (int i = 0; i < n; i++) part[i] = part[i] < 0 ? request->parts : label[part[i]];
    return TL_OK;
}
