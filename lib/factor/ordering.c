/* The choice of an elimination order: minimum degree, or nested dissection where that repays its time. */
#include "factor/ordering.h"

#include <amd.h>
#include <math.h>

#include "base/random.h"
#include "factor/graph.h"
#include "factor/packed.h"
#include "factor/tree.h"

/* Minimum degree takes the square of a vertex's degree in time. So vertices above this degree, and above this
 * many times the mean, are left out of the ordering and go last. */
enum { HUB_DEGREE = 200, HUB_RATIO = 10 };
/* Nested dissection takes as long as so many flops of a factorization in double precision. */
#define DISSECTION_PER_EDGE 6e3
#define DISSECTION_PER_VERTEX 2e5
/* The share of the flops that it saves, and the largest factor that it has been seen to save. */
#define USUAL_SAVING 0.6
#define BEST_SAVING 16
/* Large graphs are judged by parts first, each this many times the one before. */
enum { SAMPLE_GROWTH = 4, LEAST_SAMPLE = 2000, FIRST_SAMPLE = 64 };

static int open_tree(tli_arena *work, int n, tli_tree *t) {
    *t = (tli_tree){.order = TLI_NEW(work, int, n), .begin = TLI_ZERO(work, int, n + 1)};
    return tli_status(work->h);
}

/* amd_2 is amd_order without the checks and the symmetrizing that we have done, and it allocates nothing.
 * Vertices that it eliminates together come just before their leader, and make one node. */
static int minimum_degree(tli_arena *work, const tli_graph *g, tli_tree *t) {
    TLI_REWIND_AT_EXIT(work);
    int n = g->n, edges = g->start[n], room = edges + edges / 4 + 2 * n;
    int *lists = tli_duplicate(work, g->neighbour, edges, room, sizeof *lists),
        *w = TLI_NEW(work, int, 8 * (int64_t)n);
    if (!lists || !w || !n) return tli_status(work->h);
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

static int nested_dissection(tli_arena *work, const tli_graph *g, tli_tree *t) {
    for (; t->n < g->n; t->n++) t->begin[t->n + 1] = t->n + 1;
    return tli_metis_dissect(work, g, t->order);
}

typedef struct {
    const tli_analysis_request *request;
    tli_graph whole, reduced; /* the second is without the hubs, and has mates merged */
    int *vertex, hubs; /* NULL if the two are the same. Else the vertices of `reduced`, and last the hubs */
    int *mate;         /* NULL, or by vertex */
} problem;

static double hub_degree(const tli_graph *g) {
    return TLI_MAX(HUB_DEGREE, HUB_RATIO * (double)g->start[g->n] / TLI_MAX(g->n, 1));
}

static bool is_hub(const tli_graph *g, double degree, int v) {
    return g->start[v + 1] - g->start[v] > degree;
}

/* A group with a row that needs no mate is likely to have its pivots within itself. */
static int pair_vertices(tli_arena *work, const int *first, problem *p) {
    const tli_graph *g = &p->whole;
    const int *row_mate = p->request->mate;
    if (!row_mate) return TL_OK;
    int *mate = TLI_NEW(work, int, g->n), *vertex_of = TLI_NEW(work, int, first[g->n]);
    if (!mate || !vertex_of) return tli_status(work->h);
    for (int v = 0; v < g->n; v++) {
        mate[v] = -1;
        for (int i = first[v]; i < first[v + 1]; i++) vertex_of[i] = v;
    }
    double degree = hub_degree(g);
    for (int v = 0; v < g->n; v++) {
        bool needs = mate[v] < 0 && !is_hub(g, degree, v);
        for (int i = first[v]; i < first[v + 1]; i++) needs &= row_mate[i] >= 0;
        int u = needs ? vertex_of[row_mate[first[v]]] : v;
        if (u == v || mate[u] >= 0 || is_hub(g, degree, u)) continue;
        mate[u] = v;
        mate[v] = u;
        p->mate = mate;
    }
    return TL_OK;
}

static int reduce(tli_arena *work, problem *p) {
    const tli_graph *g = &p->whole;
    double degree = hub_degree(g);
    for (int v = 0; v < g->n; v++) p->hubs += is_hub(g, degree, v);
    p->reduced = *g;
    if (!p->hubs && !p->mate) return TL_OK;
    p->vertex = TLI_NEW(work, int, g->n);
    if (!p->vertex) return tli_status(work->h);
    int count = 0;
    for (int v = 0, hub = g->n - p->hubs; v < g->n; v++)
        if (is_hub(g, degree, v))
            p->vertex[hub++] = v;
        else if (!p->mate || p->mate[v] < v)
            p->vertex[count++] = v;
    return tli_subgraph(work, g, count, p->vertex, p->mate, &p->reduced);
}

/* Turns the nodes of the reduced graph into those of the whole, in place. Each hub is one more. */
static void expand(const problem *p, tli_tree *t) {
    int at = p->whole.n - p->hubs, k = p->reduced.n;
    for (int node = t->n; node > 0; node--) {
        int begin = t->begin[node - 1];
        t->begin[node] = at;
        while (k > begin) {
            int v = p->vertex[t->order[--k]];
            t->order[--at] = v;
            if (p->mate && p->mate[v] >= 0) t->order[--at] = p->mate[v];
        }
    }
    for (at = p->whole.n - p->hubs; at < p->whole.n; t->begin[++t->n] = ++at) t->order[at] = p->vertex[at];
}

static int order_whole(tli_arena *work, const problem *p, bool dissects, tli_tree *t) {
    if (open_tree(work, p->whole.n, t) ||
        (dissects ? nested_dissection : minimum_degree)(work, &p->reduced, t))
        return tli_status(work->h);
    if (p->vertex) expand(p, t);
    return tli_grow_tree(work, &p->whole, t);
}

/* The flops from which nested dissection repays its time. */
static double break_even(const problem *p) {
    const tli_graph *g = &p->reduced;
    double time = DISSECTION_PER_EDGE * g->start[g->n] + DISSECTION_PER_VERTEX * g->n;
    return g->start[g->n] ? (p->request->single ? 2 : 1) * time / USUAL_SAVING : INFINITY;
}

typedef enum { UNDECIDED, DISSECT, GIVE_UP } verdict;

/* Minimum degree on growing parts of a large graph. The whole costs more than any part, and on a mesh its
 * flops grow with the size to the power 1.5 in 2D and 2 in 3D. On GIVE_UP, `o` has the estimates. */
static verdict judge_by_samples(tli_arena *work, const problem *p, tli_ordering *o) {
    TLI_REWIND_AT_EXIT(work);
    const tli_graph *g = &p->reduced;
    double limit = p->request->flop_limit, worthwhile = break_even(p);
    int largest = g->n / SAMPLE_GROWTH, *vertices = TLI_NEW(work, int, largest);
    if (largest < LEAST_SAMPLE || !vertices || tli_breadth_first(work, g, largest, vertices))
        return UNDECIDED;
    verdict result = UNDECIDED;
    for (int share = FIRST_SAMPLE; share > 1; share /= SAMPLE_GROWTH) {
        tli_graph part;
        tli_tree t;
        if (g->n / share < LEAST_SAMPLE) continue;
        if (tli_subgraph(work, g, g->n / share, vertices, NULL, &part) || open_tree(work, part.n, &t) ||
            minimum_degree(work, &part, &t) || tli_grow_tree(work, &part, &t))
            break;
        double flops = t.flops * p->request->flop_cost, at_least = flops * pow(share, 1.5);
        if (limit > 0 && flops > limit) {
            *o = (tli_ordering){.panel_rows = (int64_t)(t.entries * share / TLI_PANEL),
                                .flops = t.flops * pow(share, 1.5)};
            return GIVE_UP;
        }
        if (at_least > worthwhile) result = DISSECT;
        /* A larger part is worth its time only if it could still change the verdict. */
        double at_most = flops * pow(share, 2.5);
        bool may_give_up = limit > 0 && at_most > limit * SAMPLE_GROWTH * SAMPLE_GROWTH;
        if (!may_give_up &&
            (result == DISSECT || share <= SAMPLE_GROWTH * SAMPLE_GROWTH || at_most < worthwhile))
            break;
    }
    return result;
}

uint64_t tli_hash_pattern(tli_local_pattern A) {
    uint64_t sum = 0;
    for (int i = 0; i < A.n; i++)
        for (int k = A.start[i]; k < A.start[i + 1]; k++)
            sum += tli_hash((uint64_t)i << 32 | (uint64_t)A.column[k]);
    return sum;
}

int tli_analyse(tli_arena *work, tli_arena *keep, tli_local_pattern A, const tli_analysis_request *request,
                tli_ordering *o) {
    TLI_REWIND_AT_EXIT(work);
    problem p = {.request = request};
    int *first = TLI_NEW(work, int, A.n + 1);
    if (!first || tli_group_graph(work, A, request->block, first, &p.whole) || !p.whole.neighbour ||
        pair_vertices(work, first, &p) || reduce(work, &p))
        return tli_status(work->h);
    verdict v = judge_by_samples(work, &p, o);
    o->n = A.n;
    tli_tree best, other;
    if (v == GIVE_UP || order_whole(work, &p, v == DISSECT, &best)) return tli_status(work->h);

    double flops = best.flops * request->flop_cost;
    bool within_reach = !(request->flop_limit > 0 && flops > BEST_SAVING * request->flop_limit);
    if (v == UNDECIDED && flops > break_even(&p) && within_reach) {
        if (order_whole(work, &p, true, &other)) return tli_status(work->h);
        if (other.flops < best.flops) best = other;
    }
    return tli_cut_fronts(work, keep, &best, first, o);
}
