/* New ranks for the rows of a matrix that is too large to gather. PT-Scotch cuts the graph of A + A^T, with
 * one vertex for each node, so that nodes stay whole. */
#include <limits.h>
#include <stdlib.h>

#include "sparse/placement.h"
#include "sparse/scotch_calls.h"

/* With weights, a coupling costs from 1 to 1 + this. */
#define STRONG_COST 50.0
/* PT-Scotch sums the costs, and takes differences of such sums, in what may be an int. */
enum { MOST_COST = INT_MAX / 4 };

typedef struct {
    const tli_sparse *A;
    const tli_weights *g;
    int block;
    tli_scatter halo; /* of A's ghosts, with room for a double */
    double *dense;    /* 1 for each row and ghost that stays out of the graph, else 0 */
} source;

/* Between two nodes, by their global numbers. */
typedef struct {
    int from, to, cost;
} arc;

static int compare_arcs(const void *first, const void *second) {
    const arc *a = first, *b = second;
    return a->to - b->to;
}

/* Sorts one node's arcs, and merges those to the same node. Returns how many are left. */
static int64_t merge_arcs(arc *arcs, int64_t count) {
    qsort(arcs, (size_t)count, sizeof *arcs, compare_arcs);
    int64_t kept = 0;
    for (int64_t k = 0; k < count; k++)
        if (kept && arcs[kept - 1].to == arcs[k].to)
            arcs[kept - 1].cost = TLI_MAX(arcs[kept - 1].cost, arcs[k].cost);
        else
            arcs[kept++] = arcs[k];
    return kept;
}

/* A row or a column alone may be dense. */
static void mark_dense(source *s, int64_t limit) {
    const tli_weights *g = s->g;
    double *degree = s->dense;
    for (int i = 0; i < g->n; i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++) degree[g->column[k]]++;
    tli_deliver(&s->halo, degree + g->n, degree, sizeof *degree, TLI_ADD);
    for (int i = 0; i < g->n; i++) s->dense[i] = degree[i] > (double)limit || g->end[i] - g->begin[i] > limit;
    tli_fetch(&s->halo, s->dense, s->dense + g->n, sizeof *s->dense);
}

static bool counts(const source *s, int i, int64_t k) {
    return s->g->weight[k] > 0 && s->dense[i] == 0 && s->dense[s->g->column[k]] == 0;
}

/* The arcs that leave this rank's nodes, node by node. Returns their number. */
static int64_t list_arcs(const source *s, double slope, arc *arcs) {
    const tli_weights *g = s->g;
    int64_t count = 0;
    for (int first = 0; first < g->n; first += s->block) {
        int node = (int)((s->A->first + first) / s->block);
        int64_t listed = count;
        for (int i = first; i < first + s->block; i++)
            for (int64_t k = g->begin[i]; k < g->end[i]; k++) {
                int to = (int)(tli_global(s->A, g->column[k]) / s->block);
                if (to != node && counts(s, i, k))
                    arcs[listed++] = (arc){node, to, 1 + (int)(slope * g->weight[k])};
            }
        count += merge_arcs(arcs + count, listed - count);
    }
    return count;
}

/* Joins the own arcs with the reverse of those that come in. */
static void symmetrize(tli_arena *a, const source *s, const arc *own, int64_t count, const tli_mail *mail,
                       tli_spread_graph *graph) {
    TLI_SCRATCH(scratch, a->h);
    const arc *incoming = mail->received;
    int n = s->g->n / s->block, first = (int)(s->A->first / s->block);
    int64_t all = count + tli_items(&mail->from), *next = TLI_ZERO(&scratch, int64_t, n + 2);
    arc *arcs = TLI_NEW(&scratch, arc, all);
    *graph = (tli_spread_graph){n, TLI_ZERO(a, int, n + 1), TLI_NEW(a, int, all), TLI_NEW(a, int, all)};
    if (tli_status(a->h)) return;
    for (int64_t k = 0; k < all; k++) next[(k < count ? own[k].from : incoming[k - count].to) - first + 2]++;
    for (int v = 0; v < n; v++) next[v + 2] += next[v + 1];
    for (int64_t k = 0; k < count; k++) arcs[next[own[k].from - first + 1]++] = own[k];
    for (const arc *e = incoming; e < incoming + (all - count); e++)
        arcs[next[e->to - first + 1]++] = (arc){e->to, e->from, e->cost};
    for (int v = 0, at = 0; v < n; graph->start[++v] = at)
        for (int64_t k = next[v], end = k + merge_arcs(arcs + k, next[v + 1] - k); k < end; k++)
            graph->neighbour[at] = arcs[k].to, graph->cost[at++] = arcs[k].cost;
}

/* Leaves the graph without arrays if it has too many edges. */
static tli_agreed build_graph(tli_arena *a, const source *s, bool weighted, tli_spread_graph *graph) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    arc *arcs = TLI_NEW(&scratch, arc, s->A->start[s->A->rows]);
    if (tli_agree(h)) return h->status;
    int64_t count = list_arcs(s, weighted ? STRONG_COST : 0, arcs), ends = 2 * tli_sum(h, count);
    if (ends > MOST_COST) return TL_OK;
    double shrinkage = TLI_MIN(1, (double)(MOST_COST - ends) / (STRONG_COST * (double)ends + 1));
    int *owner = TLI_NEW(&scratch, int, count);
    for (int64_t k = 0; owner && k < count; k++) {
        arcs[k].cost = 1 + (int)(shrinkage * (arcs[k].cost - 1));
        owner[k] = tli_owner(s->A->ranges, h->size, (int64_t)arcs[k].to * s->block);
    }
    tli_mail mail;
    if (tli_route(&scratch, count, owner, arcs, sizeof *arcs, &mail)) return h->status;
    symmetrize(a, s, arcs, count, &mail, graph);
    return tli_agree(h);
}

/* `rank` has room for the ghosts. */
static bool halves_the_cut(source *s, int *rank) {
    const tli_weights *g = s->g;
    int64_t cut[2] = {0, 0}; /* as it is, and as it would be */
    tli_fetch(&s->halo, rank, rank + g->n, sizeof *rank);
    for (int i = 0; i < g->n; i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++) {
            cut[0] += counts(s, i, k) && g->column[k] >= g->n;
            cut[1] += counts(s, i, k) && rank[g->column[k]] != rank[i];
        }
    tli_reduce(s->halo.h, cut, 2, TLI_SUM_INT64);
    return 2 * cut[1] < cut[0];
}

/* The rows stay, with a warning. */
static tli_agreed decline(tli_context *h, const char *why) {
    tli_warn(h, "the rows stay on their ranks: the matrix is too large for one rank to partition, and %s",
             why);
    return TL_OK;
}

tli_agreed tli_repartition(const tli_sparse *A, const tli_weights *g, const tli_placement_request *request,
                           int *rank, bool *moves) {
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    int64_t count[2] = {0, A->start[A->rows]}; /* of the cut entries, and of all */
    for (int64_t k = 0; k < A->start[A->rows]; k++) count[0] += A->column[k] >= A->rows;
    tli_reduce(h, count, 2, TLI_SUM_INT64);
    bool is_asked = request->repartition == TLI_ON;
    *moves = false;
    if (!is_asked && !tli_cuts_too_much(count[0], count[1] - A->global_rows, A->global_rows, h->size))
        return TL_OK;
    if (!tli_has_scotch()) return decline(h, "this build has no PT-Scotch (-Dscotch=enabled)");
    if (A->global_rows > INT_MAX) return decline(h, "for PT-Scotch");

    int64_t columns = (int64_t)A->rows + A->ghosts;
    source s = {A, g, TLI_MAX(request->block, 1), .dense = TLI_ZERO(&scratch, double, columns)};
    int *part = TLI_NEW(&scratch, int, columns);
    if (tli_scatter_create(&scratch, A->ranges, A->ghosts, A->ghost, NULL, sizeof(double), &s.halo))
        return h->status;
    mark_dense(&s, tli_dense_degree((double)count[1] / (double)A->global_rows, request->subdomain_rows));
    tli_spread_graph graph = {0};
    if (build_graph(&scratch, &s, request->weighted, &graph)) return h->status;
    if (!graph.start) return decline(h, "for PT-Scotch");
    if (tli_scotch_partition(h, &graph, part)) return h->status;
    for (int i = A->rows - 1; i >= 0; i--) rank[i] = part[i] = part[i / s.block];
    *moves = is_asked || halves_the_cut(&s, part);
    return TL_OK;
}
