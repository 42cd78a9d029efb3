/* The choice of an elimination order: minimum degree, a quick nested dissection, or that of METIS, each where
 * it repays its time. */
#include "factor/ordering.h"

#include <amd.h>
#include <math.h>

#include "base/tuning.h"
#include "factor/dissection.h"
#include "factor/graph.h"
#include "factor/packed.h"
#include "factor/tree.h"
#include "factor/work.h"

/* The largest factor of the flops that a dissection has been seen to save. */
#define BEST_SAVING 16
/* The flops of the quick dissection, over those of minimum degree. Up to the first on a sample, where it has
 * yet to gain, the whole needs no minimum degree. Up to the second, the graph is a mesh that suits it. */
#define LEVEL_WITH_MINIMUM_DEGREE 1.15
#define SUITED 0.75
/* Large graphs are judged by parts first, each this many times the one before. */
enum { SAMPLE_GROWTH = 4, LEAST_SAMPLE = 2000, FIRST_SAMPLE = 64 };

typedef enum { MINIMUM_DEGREE, QUICK_DISSECTION, METIS_DISSECTION } orderer;

/* The shares of a factorization's work that the next orderer usually saves: the quick dissection, and then
 * METIS where that suits the graph and where it does not. */
#define QUICK_SAVING 0.35
#define METIS_SAVING_IF_SUITED 0.08
#define METIS_SAVING 0.3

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

typedef struct {
    const tli_analysis_request *request;
    tli_graph whole, reduced; /* the second is without the hubs, and has mates merged */
    int *vertex, hubs; /* NULL if the two are the same. Else the vertices of `reduced`, and last the hubs */
    int *mate;         /* NULL, or by vertex */
    bool is_suited;    /* to the quick dissection */
    double work, repaid_after; /* as in tli_ordering */
} problem;

static double hub_degree(const tli_graph *g) {
    return tli_hub_degree((double)g->start[g->n] / TLI_MAX(g->n, 1));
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

static double ordering_work(orderer how, const tli_graph *g) {
    static double (*const work_of[])(double, double) = {tli_minimum_degree_work, tli_dissection_work,
                                                        tli_metis_work};
    return work_of[how](g->n, g->start[g->n]);
}

static int order_graph(tli_arena *work, problem *p, orderer how, const tli_graph *g, tli_tree *t) {
    p->work += ordering_work(how, g);
    if (how == MINIMUM_DEGREE) return minimum_degree(work, g, t);
    for (; t->n < g->n; t->n++) t->begin[t->n + 1] = t->n + 1;
    if (how == METIS_DISSECTION) return tli_metis_dissect(work, g, t->order);
    return tli_dissect(work, g, TLI_MAX(1, p->request->threads), t->order);
}

static int order_whole(tli_arena *work, problem *p, orderer how, tli_tree *t) {
    if (open_tree(work, p->whole.n, t) || order_graph(work, p, how, &p->reduced, t))
        return tli_status(work->h);
    if (p->vertex) expand(p, t);
    return tli_grow_tree(work, &p->whole, t);
}

static int order_sample(tli_arena *work, problem *p, orderer how, const tli_graph *sample, tli_tree *t) {
    if (open_tree(work, sample->n, t) || order_graph(work, p, how, sample, t)) return tli_status(work->h);
    return tli_grow_tree(work, sample, t);
}

/* The part of a factorization's work that depends on the order. It is that of one thread, so that the choice
 * does not depend on the threads. */
static double factor_work(const problem *p, double flops, double entries) {
    const tli_analysis_request *r = p->request;
    return (TLI_FRONTAL_PER_FLOP * r->flop_cost * flops + TLI_FRONTAL_PER_ENTRY * entries) /
           (r->single ? 2 : 1);
}

/* The factorizations after which the orderer has repaid its work, if it saves this share of each. */
static double repaid_after(const problem *p, orderer how, double saving, double flops, double entries) {
    const tli_graph *g = &p->reduced;
    return g->start[g->n] ? ordering_work(how, g) / (saving * factor_work(p, flops, entries)) : INFINITY;
}

/* Whether it is likely to, in place of minimum degree, for a graph of `times` the sample's size. The powers
 * are those of minimum degree on a mesh in 2D. */
static bool dissection_pays(const problem *p, const tli_tree *sample, double times) {
    const double power_of_flops = 1.7, power_of_entries = 1.2;
    double factors = factor_work(p, sample->flops * pow(times, power_of_flops),
                                 sample->entries * pow(times, power_of_entries));
    double extra = ordering_work(QUICK_DISSECTION, &p->reduced) - ordering_work(MINIMUM_DEGREE, &p->reduced);
    return extra <= TLI_MAX(1, p->request->uses) * QUICK_SAVING * factors;
}

typedef enum { UNDECIDED, DISSECT, GIVE_UP } verdict;

/* Minimum degree on growing parts of a large graph. The whole costs more than any part, and on a mesh its
 * flops grow with the size to the power 1.5 in 2D and 2 in 3D. On GIVE_UP, `o` has the estimates. */
static verdict judge_by_samples(tli_arena *work, problem *p, tli_ordering *o) {
    TLI_REWIND_AT_EXIT(work);
    const tli_graph *g = &p->reduced;
    double limit = p->request->flop_limit;
    int largest = g->n / SAMPLE_GROWTH, *vertices = TLI_NEW(work, int, largest);
    if (largest < LEAST_SAMPLE || !vertices || tli_breadth_first(work, g, largest, vertices))
        return UNDECIDED;
    for (int share = FIRST_SAMPLE; share > 1; share /= SAMPLE_GROWTH) {
        tli_graph part;
        tli_tree t, dissected;
        if (g->n / share < LEAST_SAMPLE) continue;
        if (tli_subgraph(work, g, g->n / share, vertices, NULL, &part) ||
            order_sample(work, p, MINIMUM_DEGREE, &part, &t))
            break;
        double at_least = t.flops * pow(share, 1.5), at_most = t.flops * pow(share, 2.5);
        if (limit > 0 && t.flops * p->request->flop_cost > limit) {
            *o = (tli_ordering){.panel_rows = (int64_t)(t.entries * share / TLI_PANEL), .flops = at_least};
            return GIVE_UP;
        }

        /* A larger part is worth its time only if it could still change the verdict. */
        if (limit > 0 && at_most * p->request->flop_cost > limit * SAMPLE_GROWTH * SAMPLE_GROWTH) continue;
        if (!dissection_pays(p, &t, share)) {
            if (share <= SAMPLE_GROWTH * SAMPLE_GROWTH) break;
            continue;
        }
        if (order_sample(work, p, QUICK_DISSECTION, &part, &dissected)) break;
        p->is_suited = dissected.flops <= SUITED * t.flops;
        return dissected.flops <= LEVEL_WITH_MINIMUM_DEGREE * t.flops ? DISSECT : UNDECIDED;
    }
    return UNDECIDED;
}

/* Tries the orderer if it is likely to repay its work, and keeps the better tree. Returns whether it ran. */
static bool improve(tli_arena *work, problem *p, orderer how, double saving, tli_tree *best) {
    const tli_analysis_request *r = p->request;
    bool within_reach = !(r->flop_limit > 0 && best->flops * r->flop_cost > BEST_SAVING * r->flop_limit);
    p->repaid_after = repaid_after(p, how, saving, best->flops, best->entries);
    tli_tree other;
    if (p->repaid_after > TLI_MAX(1, r->uses) || !within_reach || order_whole(work, p, how, &other))
        return false;
    p->repaid_after = INFINITY;
    if (other.flops < best->flops) *best = other;
    return true;
}

static int choose_order(tli_arena *work, problem *p, bool dissects, tli_tree *best) {
    if (order_whole(work, p, dissects ? QUICK_DISSECTION : MINIMUM_DEGREE, best)) return tli_status(work->h);
    double first_flops = best->flops;
    if (!dissects && !improve(work, p, QUICK_DISSECTION, QUICK_SAVING, best)) return tli_status(work->h);
    p->is_suited |= best->flops <= SUITED * first_flops;
    improve(work, p, METIS_DISSECTION, p->is_suited ? METIS_SAVING_IF_SUITED : METIS_SAVING, best);
    return tli_status(work->h);
}

TLI_CLONES static uint64_t sum_of_hashes(tli_local_pattern A) {
    uint64_t sum = 0;
    for (int i = 0; i < A.n; i++)
        for (int k = A.start[i], end = A.start[i + 1]; k < end; k++) {
            uint32_t x = ((uint32_t)A.column[k] + 0x9e3779b9u * (uint32_t)i) * 0x85ebca6bu;
            sum += (x ^ x >> 15) * 0xc2b2ae35u;
        }
    return sum;
}

uint64_t tli_hash_pattern(tli_local_pattern A) { return sum_of_hashes(A); }

int tli_analyse(tli_arena *work, tli_arena *keep, tli_local_pattern A, const tli_analysis_request *request,
                tli_ordering *o) {
    TLI_REWIND_AT_EXIT(work);
    problem p = {.request = request, .work = TLI_GRAPH_PER_ENTRY * A.start[A.n] + TLI_GRAPH_PER_ROW * A.n};
    int *first = TLI_NEW(work, int, A.n + 1);
    if (!first || tli_group_graph(work, A, request->block, first, &p.whole) || !p.whole.neighbour ||
        pair_vertices(work, first, &p) || reduce(work, &p))
        return tli_status(work->h);
    verdict v = judge_by_samples(work, &p, o);
    tli_tree best;
    if (v != GIVE_UP && !choose_order(work, &p, v == DISSECT, &best))
        tli_cut_fronts(work, keep, &best, first, o);
    o->n = A.n;
    o->work = p.work;
    o->repaid_after = p.repaid_after;
    return tli_status(work->h);
}
