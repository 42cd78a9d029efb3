/* A perfect matching of the largest product: shortest augmenting paths on the costs -log(weight), with dual
 * variables that keep the reduced costs nonnegative (Olschowka and Neumaier; Duff and Koster). */
#include <btf.h>
#include <math.h>
#include <string.h>

#include "sparse/weights.h"

enum { UNSEEN = -1, SETTLED = -2, DEAD = -3 };

typedef struct {
    const tli_weights *g;
    float *cost;
    double *row_dual, *column_dual, *distance;
    int *row_of, *column_of, *came_from;
    int *heap, *place; /* place: a column's position in the heap, or its state */
    int heap_size;
    int *touched, touched_count;
} matcher;

static void heap_put(matcher *m, int at, int j) { m->place[m->heap[at] = j] = at; }

static void sift_up(matcher *m, int at, int j) {
    for (; at && m->distance[m->heap[(at - 1) / 2]] > m->distance[j]; at = (at - 1) / 2)
        heap_put(m, at, m->heap[(at - 1) / 2]);
    heap_put(m, at, j);
}

static int heap_pop(matcher *m) {
    int top = m->heap[0], last = m->heap[--m->heap_size], at = 0;
    for (int child; (child = 2 * at + 1) < m->heap_size; at = child) {
        child += child + 1 < m->heap_size && m->distance[m->heap[child + 1]] < m->distance[m->heap[child]];
        if (m->distance[m->heap[child]] >= m->distance[last]) break;
        heap_put(m, at, m->heap[child]);
    }
    heap_put(m, at, last);
    m->place[top] = SETTLED;
    return top;
}

static bool usable(const tli_weights *g, int64_t k) { return g->column[k] < g->n && g->weight[k] > 0; }

/* Offers the columns of row i, which lies at `distance`. *best is the nearest free column so far. */
static void relax(matcher *m, int i, double distance, int *best) {
    for (int64_t k = m->g->begin[i]; k < m->g->end[i]; k++) {
        int j = m->g->column[k];
        if (!usable(m->g, k) || m->place[j] < UNSEEN) continue;
        double d = distance + TLI_MAX(0, m->cost[k] - m->row_dual[i] - m->column_dual[j]);
        if (d >= m->distance[j] || (*best >= 0 && d >= m->distance[*best])) continue;
        if (isinf(m->distance[j])) m->touched[m->touched_count++] = j;
        m->distance[j] = d;
        m->came_from[j] = i;
        if (m->row_of[j] < 0)
            *best = j;
        else
            sift_up(m, m->place[j] == UNSEEN ? m->heap_size++ : m->place[j], j);
    }
}

static void augment(matcher *m, int row) {
    int best = -1;
    m->heap_size = m->touched_count = 0;
    relax(m, row, 0, &best);
    while (m->heap_size && (best < 0 || m->distance[m->heap[0]] < m->distance[best])) {
        int j = heap_pop(m);
        relax(m, m->row_of[j], m->distance[j], &best);
    }
    double length = best < 0 ? 0 : m->distance[best];
    m->row_dual[row] += length;
    for (int t = 0; t < m->touched_count; t++) {
        int j = m->touched[t];
        if (best >= 0 && m->place[j] == SETTLED) {
            m->row_dual[m->row_of[j]] += length - m->distance[j];
            m->column_dual[j] -= length - m->distance[j];
        }
        m->distance[j] = INFINITY;
        m->place[j] =
            best < 0 ? DEAD : UNSEEN; /* no later path gets through the columns of a failed search */
    }
    for (int j = best; j >= 0;) {
        int i = m->row_of[j] = m->came_from[j], next = m->column_of[i];
        m->column_of[i] = j;
        j = next;
    }
}

/* Duals from the least costs, and then every row takes a free column of reduced cost 0: first its own. */
static void start_greedily(matcher *m) {
    const tli_weights *g = m->g;
    for (int j = 0; j < g->n; j++) {
        m->row_of[j] = m->column_of[j] = -1;
        m->place[j] = UNSEEN;
        m->distance[j] = m->column_dual[j] = INFINITY;
    }
    for (int i = 0; i < g->n; i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++)
            if (usable(g, k)) {
                m->cost[k] = -logf(g->weight[k]);
                m->column_dual[g->column[k]] = TLI_MIN(m->column_dual[g->column[k]], m->cost[k]);
            }
    for (int own = 1; own >= 0; own--)
        for (int i = 0; i < g->n; i++) {
            double least = INFINITY;
            for (int64_t k = g->begin[i]; k < g->end[i]; k++)
                if (usable(g, k)) least = TLI_MIN(least, m->cost[k] - m->column_dual[g->column[k]]);
            m->row_dual[i] = least;
            for (int64_t k = g->begin[i]; k < g->end[i] && m->column_of[i] < 0; k++) {
                int j = g->column[k];
                if (usable(g, k) && m->row_of[j] < 0 && (j == i || !own) &&
                    m->cost[k] - m->column_dual[j] <= least)
                    m->row_of[m->column_of[i] = j] = i;
            }
        }
}

int tli_match(tli_context *h, const tli_weights *g, int *row_of, int *unmatched) {
    TLI_SCRATCH(scratch, h);
    size_t n = (size_t)g->n;
    double *reals = TLI_NEW(&scratch, double, 3 * (int64_t)n);
    int *integers = TLI_NEW(&scratch, int, 5 * (int64_t)n);
    float *cost = TLI_NEW(&scratch, float, n ? g->end[n - 1] : 0);
    if (!reals || !integers || !cost) return tli_status(h);
    matcher m = {.g = g,
                 .cost = cost,
                 .row_dual = reals,
                 .column_dual = reals + n,
                 .distance = reals + 2 * n,
                 .row_of = row_of,
                 .column_of = integers,
                 .came_from = integers + n,
                 .heap = integers + 2 * n,
                 .place = integers + 3 * n,
                 .touched = integers + 4 * n};
    start_greedily(&m);
    for (int i = 0; i < g->n; i++)
        if (m.column_of[i] < 0) augment(&m, i);
    *unmatched = -1;
    for (int i = 0, j = 0; i < g->n; i++) {
        if (m.column_of[i] >= 0) continue;
        while (row_of[j] >= 0) j++;
        *unmatched = row_of[j] = i;
    }
    return TL_OK;
}

bool tli_surely_matchable(tli_context *h, const tli_weights *g) {
    TLI_SCRATCH(scratch, h);
    int64_t room = g->n ? g->end[g->n - 1] : 0;
    if (!g->n || room > INT32_MAX) return !g->n;
    int *start = TLI_ZERO(&scratch, int, g->n + 1), *column = TLI_NEW(&scratch, int, room + 1);
    int *work = TLI_NEW(&scratch, int, 6 * (int64_t)g->n);
    if (!start || !column || !work) return false;
    /* The search takes the first free column of a row, so a row with a diagonal entry offers that first. */
    for (int i = 0, at = 0; i < g->n; start[++i] = at)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++) {
            if (!usable(g, k)) continue;
            column[at] = g->column[k];
            if (column[at] == i) column[at] = column[start[i]], column[start[i]] = i;
            at++;
        }
    double spent = 0;
    return btf_maxtrans(g->n, g->n, start, column, 20, &spent, work, work + g->n) == g->n;
}
