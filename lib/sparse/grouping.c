/* Groups of neighbouring ranks. Only the graph of the ranks is gathered, with a vertex for each. */
#include "sparse/placement.h"

/* How strongly one rank's rows are coupled to another's unknowns. Each rank with rows starts its list with a
 * link to itself. */
typedef struct {
    int from, to;
    float strength;
} link;

static link *list_links(tli_arena *a, const tli_sparse *A, const tli_weights *g, int *count) {
    const tli_partners *owners = &A->halo.reader.partners;
    link *links = TLI_NEW(a, link, 1 + owners->count);
    float *ghost_strength = TLI_ZERO(a, float, A->ghosts);
    if (!links || !ghost_strength) return NULL;
    for (int i = 0; i < g->n; i++)
        for (int64_t k = g->begin[i]; k < g->end[i]; k++)
            if (g->column[k] >= g->n) ghost_strength[g->column[k] - g->n] += g->weight[k] * g->weight[k];

    links[0] = (link){a->h->rank, a->h->rank, 0};
    for (int p = 0; p < owners->count; p++) {
        links[p + 1] = (link){a->h->rank, owners->rank[p], 0};
        for (int64_t k = owners->start[p]; k < owners->start[p + 1]; k++)
            links[p + 1].strength += ghost_strength[A->halo.reader.index[k]];
    }
    *count = A->rows ? 1 + owners->count : 0;
    return links;
}

/* Vertex v is the rank that sent the v-th list. */
static tli_weights graph_of_ranks(tli_arena *a, const tli_mail *mail) {
    const tli_partners *senders = &mail->from;
    const link *links = mail->received;
    int *vertex = TLI_NEW(a, int, a->h->size), *column = TLI_NEW(a, int, tli_items(senders));
    float *weight = TLI_NEW(a, float, tli_items(senders));
    if (!vertex || !column || !weight) return (tli_weights){0};
    for (int v = 0; v < senders->count; v++) vertex[senders->rank[v]] = v;
    for (int v = 0; v < senders->count; v++) {
        float strongest = 0;
        for (int64_t k = senders->start[v]; k < senders->start[v + 1]; k++)
            strongest = TLI_MAX(strongest, links[k].strength);
        for (int64_t k = senders->start[v]; k < senders->start[v + 1]; k++) {
            column[k] = vertex[links[k].to];
            weight[k] = strongest > 0 ? links[k].strength / strongest : 0;
        }
    }
    return (tli_weights){senders->count, senders->start, senders->start + 1, column, weight};
}

/* The rank that takes each sender's rows. It is the one after its group's first, so that no rank is the host
 * on every level, and rank 0 is left for the last. */
static int *choose_hosts(tli_arena *a, const tli_mail *mail, int groups) {
    tli_context *h = a->h;
    const tli_partners *senders = &mail->from;
    tli_weights g = graph_of_ranks(a, mail);
    int *host = TLI_NEW(a, int, senders->count), *first = TLI_NEW(a, int, groups);
    if (tli_status(h) || !g.n || tli_partition(h, &g, &(tli_partition_request){groups, 1, true, NULL}, host))
        return host;
    for (int v = g.n - 1; v >= 0; v--) first[host[v]] = senders->rank[v];
    for (int v = 0; v < g.n; v++) host[v] = (first[host[v]] + 1) % h->size;
    return host;
}

tli_agreed tli_place_on_groups(tli_arena *a, const tli_sparse *A, const tli_weights *g, int groups,
                               tli_placement *placement) {
    tli_context *h = a->h;
    TLI_SCRATCH(scratch, h);
    *placement = (tli_placement){.rows = A->rows};
    if (tli_sum(h, A->rows > 0) <= groups) return TL_OK;

    int count = 0;
    const link *links = list_links(&scratch, A, g, &count);
    tli_mail graph, members;
    if (tli_route(&scratch, count, TLI_ZERO(&scratch, int, count), links, sizeof *links, &graph))
        return h->status;
    const int *host = choose_hosts(&scratch, &graph, groups);
    if (tli_route(&scratch, graph.from.count, host, graph.from.rank, sizeof(int), &members)) return h->status;
    return tli_place_ranks(a, A, (int)tli_items(&members.from), members.received, placement);
}
