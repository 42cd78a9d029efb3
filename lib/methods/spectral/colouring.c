#include "methods/spectral/colouring.h"

#include "base/random.h"

/* The subdomains that hold each row, by their global numbers. */
typedef struct {
    const tli_level *level;
    int64_t first;  /* this rank's first subdomain */
    int *owner;     /* of each own row */
    int64_t *start; /* of the others, for each own row */
    tli_entry *others;
    tli_list *ghost; /* by the index of the extension */
} holders;

static int holder_count(const void *data, int i) {
    const holders *m = data;
    return i < m->level->layout.rows ? 1 + (int)(m->start[i + 1] - m->start[i]) : m->ghost[i].length;
}

static int holder_fill(const void *data, int i, void *entries) {
    const holders *m = data;
    tli_entry *to = entries;
    int count = holder_count(m, i);
    for (int k = 0; k < count; k++)
        to[k] = i >= m->level->layout.rows ? ((const tli_entry *)m->ghost[i].entries)[k]
                : k                        ? m->others[m->start[i] + k - 1]
                                           : (tli_entry){m->first + m->owner[i], 0};
    return count;
}

/* The holders of a subdomain's rows and outer columns, with repeats; only counted if `to` is NULL. */
static int neighbours(const void *data, int k, void *entries) {
    const holders *m = data;
    const tli_subdomain *s = &m->level->subdomain[k];
    const tli_region r = s->region;
    tli_entry *to = entries;
    int count = 0;
    for (int t = 0; t < r.size + s->outer_count; t++) {
        int i = t < r.size ? tli_region_index(&r, t) : s->outer[t - r.size];
        if (t && t < r.own && holder_count(m, i) == 1) continue;
        count += to ? holder_fill(m, i, to + count) : holder_count(m, i);
    }
    return count;
}

static int neighbour_bound(const void *data, int k) { return neighbours(data, k, NULL); }

static int find_holders(tli_arena *a, const tli_level *l, holders *m) {
    const int64_t *ranges = tli_ranges(a, l->layout.subdomains);
    if (!ranges) return l->h->status;
    *m = (holders){.level = l,
                   .first = ranges[l->h->rank],
                   .owner = TLI_NEW(a, int, l->layout.rows),
                   .ghost = TLI_NEW(a, tli_list, tli_extended_size(&l->extension))};
    tli_triplet *claims = TLI_NEW(a, tli_triplet, l->spill_rows);
    for (int k = 0; k < l->layout.subdomains && !tli_status(l->h); k++) {
        const tli_subdomain *s = &l->subdomain[k];
        for (int i = 0; i < s->region.own; i++) m->owner[s->region.first + i] = k;
        for (int t = 0; t < s->region.size - s->region.own; t++)
            claims[s->spill + t] =
                (tli_triplet){tli_extended_global(&l->extension, s->region.overlap[t]), m->first + k, 0};
    }
    tli_list_source source = {m, holder_count, holder_fill};
    if (FN(collect_triplets)(a, l->B.ranges, l->spill_rows, claims, &m->start, &m->others) ||
        tli_fetch_lists(a, &l->overlap_halo, &source, sizeof(tli_entry), m->ghost))
        return l->h->status;
    return tli_fetch_lists(a, &l->outer_halo, &source, sizeof(tli_entry), m->ghost);
}

/* The lowest colour from 1 that no neighbour has, or 0 while a neighbour of higher priority has none. */
static int pick_colour(const tli_sparse *S, const int *colour, int v) {
    for (int64_t k = S->start[v]; k < S->start[v + 1]; k++)
        if (!colour[S->column[k]] &&
            tli_hash((uint64_t)tli_global(S, S->column[k])) > tli_hash((uint64_t)(S->first + v)))
            return 0;
    for (int c = 1;; c++) {
        int64_t k = S->start[v];
        while (k < S->start[v + 1] && colour[S->column[k]] != c) k++;
        if (k == S->start[v + 1]) return c;
    }
}

/* Jones and Plassmann's colouring, with random priorities. */
static int colour_graph(tli_arena *a, tli_sparse *S, double *colours) {
    int *colour = TLI_ZERO(a, int, S->rows + S->ghosts), most = 0, left = S->rows;
    if (tli_agree(a->h)) return a->h->status;
    while (tli_any(a->h, left)) {
        for (int v = 0; v < S->rows; v++) {
            if (colour[v]) continue;
            colour[v] = pick_colour(S, colour, v);
            left -= colour[v] > 0;
            most = TLI_MAX(most, colour[v]);
        }
        tli_fetch(&S->halo, colour, colour + S->rows, sizeof *colour);
    }
    *colours = tli_max(a->h, most);
    return TL_OK;
}

tli_agreed FN(level_colour)(tli_level *l, double *k_c, double *k_m) {
    TLI_SCRATCH(scratch, l->h);
    holders m = {0};
    if (find_holders(&scratch, l, &m) || !m.level) return l->h->status;
    int most = 0;
    for (int i = 0; i < l->layout.rows; i++) most = TLI_MAX(most, holder_count(&m, i));
    *k_m = tli_max(l->h, most);
    tli_sparse S;
    if (!FN(matrix_build)(l->h, l->layout.subdomains, &(tli_list_source){&m, neighbour_bound, neighbours},
                          true, &S))
        colour_graph(&scratch, &S, k_c);
    tli_release(&S.arena);
    return l->h->status;
}
