#include "sparse/placement.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sparse/scotch_calls.h"

/* The work for each entry: of rank 0 to gather and partition a graph, and of its own rank with PT-Scotch. */
#define GATHER_PER_ENTRY 170.0
#define SCOTCH_PER_ENTRY 5000.0
/* A matching inside the ranks serves if it needs no entry under this share of its row. */
#define STRONG_MATCH 0.01f

const bool *tli_dense_rows(tli_arena *a, const tli_weights *g, const int64_t *more, double mean_degree,
                           int64_t subdomain_rows) {
    int64_t limit = tli_dense_degree(mean_degree, subdomain_rows);
    bool *dense = NULL;
    for (int i = 0; i < g->n; i++) {
        if (g->end[i] - g->begin[i] + (more ? more[i + 1] - more[i] : 0) <= limit) continue;
        if (!dense) dense = TLI_ZERO(a, bool, g->n);
        if (!dense) return NULL;
        dense[i] = true;
    }
    return dense;
}

int tli_share_out(tli_context *h, const tli_weights *g, int ranks, const tli_placement_request *request,
                  int *rank) {
    TLI_SCRATCH(scratch, h);
    /* A row or a column alone may be dense. */
    int64_t *more = TLI_ZERO(&scratch, int64_t, g->n + 1), entries = 0;
    if (!more) return tli_status(h);
    for (int i = 0; i < g->n; entries += g->end[i] - g->begin[i], i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++) more[g->column[k] + 1]++;
    for (int i = 0; i < g->n; i++)
        more[i + 1] = more[i] + TLI_MAX(0, more[i + 1] - (g->end[i] - g->begin[i]));
    tli_partition_request cut = {
        ranks, request->block, request->weighted,
        tli_dense_rows(&scratch, g, more, (double)entries / TLI_MAX(g->n, 1), request->subdomain_rows)};
    if (tli_status(h) || tli_partition(h, g, &cut, rank)) return tli_status(h);
    for (int i = 0; i < g->n; i++) rank[i] = TLI_MIN(rank[i], ranks - 1);
    return TL_OK;
}

typedef struct {
    int column;
    float weight;
} edge;

typedef struct {
    const tli_sparse *A;
    const tli_weights *g;
} edge_source;

static int edge_bound(const void *data, int i) { return tli_row_length(((const edge_source *)data)->A, i); }

static int edge_fill(const void *data, int i, void *entries) {
    const edge_source *s = data;
    edge *to = entries;
    for (int64_t k = s->g->begin[i]; k < s->g->end[i]; k++)
        if (s->g->weight[k] > 0) *to++ = (edge){(int)tli_global(s->A, s->g->column[k]), s->g->weight[k]};
    return (int)(to - (edge *)entries);
}

/* The graph of these n rows, with global columns. */
static tli_agreed fetch_rows(tli_arena *a, const tli_sparse *A, const tli_weights *g, int n,
                             const int64_t *row, tli_weights *fetched) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int64_t *start = TLI_ZERO(a, int64_t, n + 1);
    tli_list *lists = TLI_NEW(&scratch, tli_list, n);
    tli_scatter scatter;
    if (tli_scatter_create(&scratch, A->ranges, n, row, NULL, 0, &scatter) ||
        tli_fetch_lists(&scratch, &scatter, &(tli_list_source){&(edge_source){A, g}, edge_bound, edge_fill},
                        sizeof(edge), lists))
        return h->status;
    if (!start) return h->status;
    for (int i = 0; i < n; i++) start[i + 1] = start[i] + lists[i].length;
    int *column = TLI_NEW(a, int, start[n]);
    float *weight = TLI_NEW(a, float, start[n]);
    for (int i = 0; i < n && column && weight; i++)
        for (int k = 0; k < lists[i].length; k++) {
            const edge *e = (const edge *)lists[i].entries + k;
            column[start[i] + k] = e->column;
            weight[start[i] + k] = e->weight;
        }
    *fetched = (tli_weights){n, start, start + 1, column, weight};
    return tli_agree(h);
}

static int64_t *consecutive(tli_arena *a, int64_t first, int64_t count) {
    int64_t *number = TLI_NEW(a, int64_t, count);
    for (int64_t i = 0; number && i < count; i++) number[i] = first + i;
    return number;
}

/* Rank 0 gets the whole graph, and the others an empty one. */
static tli_agreed gather(tli_arena *a, const tli_sparse *A, const tli_weights *g, tli_weights *whole) {
    TLI_SCRATCH(scratch, a->h);
    *whole = *g;
    if (a->h->size == 1) return TL_OK;
    int n = a->h->rank ? 0 : (int)A->global_rows;
    return fetch_rows(a, A, g, n, consecutive(&scratch, 0, n), whole);
}

/* Row j of the result is row row_of[j]. */
static tli_weights permuted(tli_arena *a, const tli_weights *g, const int *row_of) {
    int64_t *begin = TLI_NEW(a, int64_t, g->n), *end = TLI_NEW(a, int64_t, g->n);
    for (int j = 0; j < g->n && begin && end; j++) begin[j] = g->begin[row_of[j]], end[j] = g->end[row_of[j]];
    return (tli_weights){g->n, begin, end, g->column, g->weight};
}

static int64_t count_cut(const tli_weights *g, const int *rank) {
    int64_t cut = 0;
    for (int i = 0; i < g->n; i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++) cut += rank[g->column[k]] != rank[i];
    return cut;
}

/* Sets rank[j] for each unknown, and returns whether any changes rank. */
static bool choose_ranks(tli_arena *a, const tli_sparse *A, const tli_weights *g,
                         const tli_placement_request *request, int *rank) {
    tli_context *h = a->h;
    for (int j = 0; j < g->n; j++) rank[j] = tli_owner(A->ranges, h->size, j);
    if (h->size == 1 || request->repartition == TLI_OFF) return false;
    int *other = TLI_NEW(a, int, g->n);
    if (!other || tli_share_out(h, g, h->size, request, other)) return false;
    if (request->repartition == TLI_AUTO && !request->match && 2 * count_cut(g, other) >= count_cut(g, rank))
        return false;
    memcpy(rank, other, g->n * sizeof *rank);
    return true;
}

static tli_agreed fail_unmatched(const tli_sparse *A, int64_t row) {
    tli_context *h = A->arena.h;
    if (row >= A->first && row < A->first + A->rows)
        tli_fail_about(h, (tli_subject){TLI_ROW, h->rank, tli_row_name(A, (int)(row - A->first))},
                       TL_ERR_SINGULAR,
                       "the matrix is structurally singular: {} and the rows it competes with have "
                       "nonzeros in fewer columns than there are of them");
    return tli_agree(h);
}

static tli_agreed place_gathered(tli_arena *a, const tli_sparse *A, const tli_weights *own,
                                 const tli_placement_request *request, tli_placement *placement) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    tli_weights g;
    if (gather(&scratch, A, own, &g)) return h->status;
    int *row_of = TLI_NEW(&scratch, int, g.n), *rank = TLI_NEW(&scratch, int, g.n), unmatched = -1;
    int(*pair)[2] = tli_allocate(&scratch, g.n, sizeof *pair);
    for (int j = 0; row_of && j < g.n; j++) row_of[j] = j;
    if (!tli_status(h) && request->match) tli_match(h, &g, row_of, &unmatched);
    if (fail_unmatched(A, (int64_t)tli_max(h, unmatched))) return h->status;

    bool moves = false;
    for (int j = 0; j < g.n; j++) moves |= row_of[j] != j, pair[j][0] = row_of[j], pair[j][1] = j;
    g = permuted(&scratch, &g, row_of);
    tli_placement_request cut = *request;
    cut.match = moves;
    if (g.begin && g.end && g.n && !tli_status(h)) moves |= choose_ranks(&scratch, A, &g, &cut, rank);
    if (!tli_any(h, moves)) return tli_agree(h);

    tli_mail mail;
    if (tli_route(&scratch, g.n, rank, pair, sizeof *pair, &mail)) return h->status;
    int rows = (int)tli_items(&mail.from);
    *placement = (tli_placement){rows, TLI_NEW(a, int64_t, rows), TLI_NEW(a, int64_t, rows)};
    pair = mail.received;
    for (int i = 0; i < rows && !tli_status(h); i++)
        placement->row[i] = pair[i][0], placement->column[i] = pair[i][1];
    return tli_agree(h);
}

/* g is the graph of the placement's unknowns, in their order. Each gets one of the same rank's rows. */
static tli_agreed match_inside(tli_arena *a, const tli_sparse *A, const tli_weights *g,
                               tli_placement *placement) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int *row_of = TLI_NEW(&scratch, int, g->n), unmatched = -1;
    placement->row = TLI_NEW(a, int64_t, g->n);
    if (!tli_status(h) && !tli_match(h, g, row_of, &unmatched))
        for (int j = 0; j < g->n; j++) placement->row[j] = placement->column[row_of[j]];
    return fail_unmatched(A, h->size == 1 ? unmatched : -1);
}

static int compare_numbers(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

/* The same for rows that are yet to move. Their numbers rise. */
static tli_agreed match_moved(tli_arena *a, const tli_sparse *A, const tli_weights *own,
                              tli_placement *placement) {
    TLI_SCRATCH(scratch, a->h);
    tli_weights g = {0};
    const int64_t *number = placement->column;
    if (fetch_rows(&scratch, A, own, placement->rows, number, &g) || !g.column) return a->h->status;
    for (int64_t k = 0; k < g.begin[g.n]; k++) {
        const int64_t *found =
            bsearch(&(int64_t){g.column[k]}, number, (size_t)g.n, sizeof *number, compare_numbers);
        ((int *)g.column)[k] = found ? (int)(found - number) : g.n;
    }
    return match_inside(a, A, &g, placement);
}

static tli_agreed place_spread(tli_arena *a, const tli_sparse *A, const tli_weights *g,
                               const tli_placement_request *request, tli_placement *placement) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int *rank = TLI_NEW(&scratch, int, A->rows);
    bool moves = false;
    if (tli_agree(h) ||
        (h->size > 1 && request->repartition != TLI_OFF && tli_repartition(A, g, request, rank, &moves)))
        return h->status;
    if (!moves && !request->match) return TL_OK;
    if (!moves) {
        placement->column = consecutive(a, A->first, A->rows);
        return match_inside(a, A, g, placement);
    }
    tli_mail mail;
    if (tli_route(a, A->rows, rank, consecutive(&scratch, A->first, A->rows), sizeof(int64_t), &mail))
        return h->status;
    *placement = (tli_placement){(int)tli_items(&mail.from), mail.received, mail.received};
    return request->match ? match_moved(a, A, g, placement) : TL_OK;
}

static bool has_weak_match(const tli_sparse *A, const tli_weights *g, const tli_placement *placement) {
    for (int j = 0; j < g->n; j++) {
        int64_t i = placement->row[j] - A->first, k = g->begin[i];
        while (k < g->end[i] && g->column[k] != j) k++;
        if (k == g->end[i] || g->weight[k] < STRONG_MATCH) return true;
    }
    return false;
}

/* The work that a rank loses to the caller's distribution. If it keeps only a share s of its couplings, its
 * subdomains and aggregates are thin, and both their number and the iterations grow about as 1 / s. */
static double loss_to_cut(const tli_sparse *A, int64_t entries, double work) {
    tli_context *h = A->arena.h;
    int64_t cut = 0, couplings = entries - A->global_rows;
    for (int64_t k = 0; k < A->start[A->rows]; k++) cut += A->column[k] >= A->rows;
    cut = tli_sum(h, cut);
    if (!tli_cuts_too_much(cut, couplings, A->global_rows, h->size)) return 0;
    double kept = (double)TLI_MAX(1, couplings - cut) / (double)TLI_MAX(1, couplings);
    return work / (kept * kept) - work;
}

/* On many ranks, whatever rank 0 does alone must be needed, or repay its work. */
static tli_agreed place_on_many(tli_arena *a, const tli_sparse *A, const tli_weights *g, int64_t entries,
                                bool can_gather, tli_placement_request request, tli_placement *placement) {
    tli_context *h = a->h;
    double by_gather = can_gather ? GATHER_PER_ENTRY * (double)entries : INFINITY;
    double by_scotch =
        tli_has_scotch() || !can_gather ? SCOTCH_PER_ENTRY * (double)entries / h->size : INFINITY;
    if (tli_gather_is_cheap(h->size, entries)) by_gather = can_gather ? 0 : INFINITY;
    tli_placement_request given = request;
    if (request.repartition == TLI_AUTO &&
        loss_to_cut(A, entries, request.work) <= fmin(by_gather, by_scotch))
        request.repartition = TLI_OFF;
    if (request.repartition != TLI_OFF && by_gather <= by_scotch)
        return place_gathered(a, A, g, &request, placement);

    if (request.match && can_gather) {
        tli_placement_request inside = {.match = true, .repartition = TLI_OFF};
        if (place_spread(a, A, g, &inside, placement)) return h->status;
        bool weak = tli_any(h, has_weak_match(A, g, placement));
        if (!weak && request.repartition == TLI_OFF) return TL_OK;
        *placement = (tli_placement){.rows = A->rows};
        if (weak) return place_gathered(a, A, g, &given, placement);
    }
    return place_spread(a, A, g, &request, placement);
}

tli_agreed tli_place(tli_arena *a, const tli_sparse *A, const tli_weights *g,
                     const tli_placement_request *request, tli_placement *placement) {
    *placement = (tli_placement){.rows = A->rows};
    int64_t entries = tli_sum(a->h, A->start[A->rows]);
    bool can_gather = A->global_rows <= TLI_GATHER_ROWS && entries <= TLI_GATHER_ENTRIES;
    if (a->h->size > TLI_FEW_RANKS) return place_on_many(a, A, g, entries, can_gather, *request, placement);
    return (can_gather ? place_gathered : place_spread)(a, A, g, request, placement);
}

tli_agreed tli_place_ranks(tli_arena *a, const tli_sparse *A, int count, const int *ranks,
                           tli_placement *placement) {
    tli_context *h = a->h;
    int64_t rows = 0;
    for (int k = 0; k < count; k++) rows += A->ranges[ranks[k] + 1] - A->ranges[ranks[k]];
    if (rows > INT32_MAX / 2)
        tli_fail(h, TL_ERR_MEMORY, "a coarse problem puts %lld rows on rank %d; use more levels",
                 (long long)rows, h->rank);
    int64_t *number = tli_status(h) ? NULL : TLI_NEW(a, int64_t, rows), at = 0;
    for (int k = 0; k < count && number; k++)
        for (int64_t i = A->ranges[ranks[k]]; i < A->ranges[ranks[k] + 1]; i++) number[at++] = i;
    *placement = (tli_placement){(int)rows, number, number};
    return tli_agree(h);
}

tli_agreed tli_place_on_fewer(tli_arena *a, const tli_sparse *A, int group, tli_placement *placement) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    int count = h->rank % group ? 0 : TLI_MIN(group, h->size - h->rank),
        *ranks = TLI_NEW(&scratch, int, count);
    for (int k = 0; k < count && ranks; k++) ranks[k] = h->rank + k;
    return tli_place_ranks(a, A, ranks ? count : 0, ranks, placement);
}
