/* The components of a saddle point's velocity, and its nodes.
 *
 * In elasticity, or with a symmetric gradient, the components are coupled, and aggregation must know them.
 * They are guessed from each usual numbering in turn. A guess is right if the rows annihilate a translation
 * along the other components. Components that are not coupled are best off as scalars. */
#include "base/random.h"
#include "methods/fields/saddle.h"

enum { SAMPLE = 400, SEED = 22, MOST_COMPONENTS = 3, REPAIR_ROUNDS = 3, NO_COMPONENT = -1 };
/* A sum under this share of a row's magnitudes counts as zero. */
#define BALANCED 1e-3
/* A row is coupled to the other components if they have this share of its magnitudes. */
#define COUPLED 0.01
/* A row changes its component if that brings this share of its diagonal. */
#define CLEARLY 0.25
/* The share of the rows that must bear a guess out. Those at a wall cannot. */
#define BORNE_OUT 0.15

typedef enum {
    BY_NODE,            /* x y z x y z, starting anew after each pressure or fixed row */
    BY_NODE_WITH_FIXED, /* the same, but fixed rows take a component's place */
    BY_COMPONENT,       /* x x y y z z */
    BY_COMPONENT_ON_EACH_RANK,
    NUMBERINGS
} numbering;

typedef struct {
    tli_sparse *A;
    const int8_t *kind;
    numbering numbering;
    int size;          /* of a node */
    int8_t *component; /* of each row and ghost */
    bool lost_step;    /* on this rank, the count has come to a node's end too early */
} guess;

tli_agreed FN(rows_of_kind)(tli_arena *a, const tli_sparse *A, const int8_t *kind, int wanted,
                            tli_subset *subset) {
    TLI_SCRATCH(scratch, a->h);
    int64_t *row = TLI_NEW(&scratch, int64_t, A->rows);
    int count = 0;
    for (int i = 0; i < A->rows && row; i++)
        if (kind[i] == wanted) row[count++] = A->first + i;
    return FN(subset_create)(a, A->ranges, count, row, subset);
}

/* ---- Guesses ---- */

static bool takes_place(const guess *g, int i) {
    return g->kind[i] == TLI_VELOCITY || (g->kind[i] == TLI_FIXED && g->numbering == BY_NODE_WITH_FIXED);
}

/* A node may begin on an earlier rank. So each rank tells the others how many places it has since it last
 * started anew, and in the lowest bit whether it has. */
static tli_agreed label_by_node(guess *g) {
    tli_context *h = g->A->arena.h;
    TLI_SCRATCH(scratch, h);
    int64_t tail = 0, place = 0;
    for (int i = 0; i < g->A->rows; i++) tail = takes_place(g, i) ? tail + 2 : 1;
    const int64_t *sums = tli_ranges(&scratch, tail);
    if (!sums) return h->status;
    for (int r = 0; r < h->rank; r++) {
        tail = sums[r + 1] - sums[r];
        place = tail / 2 + (tail % 2 ? 0 : place);
    }

    int next = (int)(place % g->size);
    g->lost_step = false;
    for (int i = 0; i < g->A->rows; i++) {
        g->component[i] = (int8_t)(g->kind[i] == TLI_VELOCITY ? next : NO_COMPONENT);
        next += takes_place(g, i);
        g->lost_step |= next && !takes_place(g, i);
        if (next == g->size || !takes_place(g, i)) next = 0;
    }
    g->lost_step |= next && g->A->rows && g->A->first + g->A->rows == g->A->global_rows;
    return TL_OK;
}

/* The velocities that one run through the components spans, as places of their subset. */
typedef struct {
    int64_t first, count;
} span;

static span span_of(const guess *g, const tli_subset *free) {
    const tli_context *h = g->A->arena.h;
    if (g->numbering == BY_COMPONENT) return (span){0, free->ranges[h->size]};
    return (span){free->ranges[h->rank], free->count};
}

static void label_by_component(const guess *g, const tli_subset *free) {
    span s = span_of(g, free);
    int64_t place = free->ranges[g->A->arena.h->rank] - s.first;
    for (int i = 0; i < g->A->rows; i++) {
        bool counts = g->kind[i] == TLI_VELOCITY && s.count % g->size == 0;
        g->component[i] = (int8_t)(counts ? place++ / (s.count / g->size) : NO_COMPONENT);
    }
}

static tli_agreed label(guess *g, const tli_subset *free) {
    if (g->numbering >= BY_COMPONENT)
        label_by_component(g, free);
    else if (label_by_node(g))
        return g->A->arena.h->status;
    tli_fetch(&g->A->halo, g->component, g->component + g->A->rows, sizeof *g->component);
    return TL_OK;
}

/* Row i's couplings to each component. */
typedef struct {
    scalar sum[MOST_COMPONENTS], diagonal;
    double size[MOST_COMPONENTS];
} couplings;

static couplings couplings_of(const guess *g, int i) {
    const tli_sparse *A = g->A;
    const scalar *value = A->value;
    couplings c = {0};
    for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
        int component = (int)g->component[A->column[k]];
        if (component == NO_COMPONENT) continue;
        if (A->column[k] == i)
            c.diagonal = value[k];
        else
            c.sum[component] += value[k];
        c.size[component] += magnitude(value[k]);
    }
    return c;
}

/* The share of the velocities, in a sample, that are coupled to the other components and annihilate them. */
static double support(const guess *g) {
    enum { SAMPLED, IN_FAVOUR, LAST_COMPONENT, COUNTS };
    int64_t count[COUNTS] = {0};
    for (int s = 0, samples = tli_sample_size(g->A, SAMPLE); s < samples; s++) {
        int i = (int)(tli_uniform(SEED, s) * g->A->rows), own = (int)g->component[i];
        count[SAMPLED] += g->kind[i] == TLI_VELOCITY;
        count[LAST_COMPONENT] += own == g->size - 1;
        if (own == NO_COMPONENT) continue;
        couplings c = couplings_of(g, i);
        double residue = 0, others = 0;
        for (int k = 0; k < g->size; k++) {
            residue += k == own ? 0 : magnitude(c.sum[k]);
            others += k == own ? 0 : c.size[k];
        }
        count[IN_FAVOUR] += others > COUPLED * c.size[own] && residue < BALANCED * others;
    }
    tli_reduce(g->A->arena.h, count, COUNTS, TLI_SUM_INT64);
    /* Pressures may cut each node of this size short. */
    if (2 * count[LAST_COMPONENT] * g->size <= count[SAMPLED]) return 0;
    return (double)count[IN_FAVOUR] / (double)count[SAMPLED];
}

/* Counting loses step at a fixed pressure, or at a node that lacks a component. But a row's couplings to its
 * own component sum to minus its diagonal, and those to another to 0, so its neighbours put it right. */
static void repair(const guess *g) {
    for (int round = 0; round < REPAIR_ROUNDS; round++) {
        bool changed = false;
        for (int i = 0; i < g->A->rows; i++) {
            if (g->component[i] == NO_COMPONENT) continue;
            couplings c = couplings_of(g, i);
            for (int k = 0; k < g->size; k++)
                if (re((c.sum[k] - c.sum[g->component[i]]) / c.diagonal) < -CLEARLY) {
                    g->component[i] = (int8_t)k;
                    changed = true;
                }
        }
        if (!tli_any(g->A->arena.h, changed)) return;
        tli_fetch(&g->A->halo, g->component, g->component + g->A->rows, sizeof *g->component);
    }
}

/* ---- Nodes ---- */

/* A node is a run of rows whose components rise. Returns the number of places; `row` may be NULL. */
static int list_runs(const guess *g, int64_t *row) {
    int places = 0, last = g->size;
    for (int i = 0; i < g->A->rows; i++) {
        int component = (int)g->component[i];
        if (g->kind[i] == TLI_PRESSURE) last = g->size;
        if (component == NO_COMPONENT) continue;
        if (component <= last) {
            for (int k = 0; k < g->size && row; k++) row[places + k] = TLI_GAP;
            places += g->size;
        }
        if (row) row[places - g->size + component] = g->A->first + i;
        last = component;
    }
    return places;
}

static tli_agreed nodes_from_runs(tli_arena *a, const guess *g, tli_subset *velocity) {
    TLI_SCRATCH(scratch, a->h);
    int64_t *row = TLI_NEW(&scratch, int64_t, list_runs(g, NULL));
    return FN(subset_create)(a, g->A->ranges, row ? list_runs(g, row) : 0, row, velocity);
}

/* Node k has the k-th row of each component. Each rank takes about as many rows as it has. */
static tli_agreed nodes_from_strides(tli_arena *a, const guess *g, const tli_subset *free,
                                     tli_subset *velocity) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    span s = span_of(g, free);
    int64_t first_node = (free->ranges[h->rank] - s.first) / g->size;
    int count = (int)((free->ranges[h->rank + 1] - s.first) / g->size - first_node) * g->size;
    int64_t *place = TLI_NEW(&scratch, int64_t, count), *row = TLI_NEW(&scratch, int64_t, count);
    int64_t *own_row = TLI_NEW(&scratch, int64_t, free->count);
    if (tli_agree(h)) return h->status;
    for (int k = 0; k < count; k++)
        place[k] = s.first + first_node + k / g->size + k % g->size * (s.count / g->size);
    for (int k = 0; k < free->count; k++) own_row[k] = g->A->first + free->member[k];

    tli_scatter rows_of_places;
    if (tli_scatter_create(&scratch, free->ranges, count, place, NULL, sizeof *row, &rows_of_places))
        return h->status;
    tli_fetch(&rows_of_places, own_row, row, sizeof *row);
    return FN(subset_create)(a, g->A->ranges, count, row, velocity);
}

tli_agreed FN(find_nodes)(tli_arena *a, tli_sparse *A, const int8_t *kind, tli_subset *velocity,
                          int *node_size) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    guess g = {A, kind, .component = TLI_NEW(&scratch, int8_t, (int64_t)A->rows + A->ghosts)}, best = g;
    tli_subset free;
    if (FN(rows_of_kind)(&scratch, A, kind, TLI_VELOCITY, &free)) return h->status;

    double best_support = BORNE_OUT;
    for (g.size = MOST_COMPONENTS; g.size > 1 && !best.size; g.size--)
        for (g.numbering = BY_NODE; g.numbering < NUMBERINGS; g.numbering++) {
            if (label(&g, &free)) return h->status;
            double share = support(&g);
            if (share <= best_support) continue;
            best_support = share;
            best = g;
        }

    *node_size = TLI_MAX(best.size, 1);
    if (best.size && label(&best, &free)) return h->status;
    if (best.size && best.numbering < BY_COMPONENT) {
        if (tli_any(h, best.lost_step)) repair(&best);
        return nodes_from_runs(a, &best, velocity);
    }
    /* Rows that a rank's components leave over would be in no node. */
    if (best.size && !tli_any(h, span_of(&best, &free).count % best.size))
        return nodes_from_strides(a, &best, &free, velocity);
    *node_size = 1;
    return FN(rows_of_kind)(a, A, kind, TLI_VELOCITY, velocity);
}
