/* A threaded pass over a level's subdomains. Threads allocate from arenas of their own, which the level
 * adopts afterwards. No result depends on which thread takes which subdomain. */
#include <string.h>

#include "base/threads.h"
#include "methods/spectral/level.h"

enum { WORK, VALUES, SYMBOLIC, SETUP, BASIS };

typedef struct {
    tli_level *level;
    tli_piece_builder *build;
    void *data;
    tli_worker *workers;
    tli_piece *piece;
    int first;
} pass;

static void run_subdomain(void *data, int s, int thread) {
    const pass *p = data;
    tli_worker *worker = &p->workers[thread];
    if (tli_status(p->level->h)) return;
    TLI_REWIND_AT_EXIT(&worker->arenas[WORK]);
    p->build(p->level, p->first + s, worker, p->data, &p->piece[p->first + s]);
}

/* Chunks grow with the problem: large ones get huge pages, and small problems stay small. */
static void open_worker(const tli_level *l, size_t share, tli_worker *w) {
    size_t chunk[] = {[WORK] = 8 * share,
                      [VALUES] = 4 * share,
                      [SYMBOLIC] = share / 2,
                      [SETUP] = share,
                      [BASIS] = 2 * share};
    *w = (tli_worker){0};
    for (int k = 0; k <= BASIS; k++)
        w->arenas[k] = (tli_arena){
            .h = l->h, .chunk_bytes = TLI_MAX((size_t)8 << 10, TLI_MIN(chunk[k], (size_t)16 << 20))};
    w->basis = &w->arenas[BASIS];
    w->memory = (tli_subdomain_memory){{&w->arenas[WORK], &w->arenas[VALUES], &w->arenas[SYMBOLIC]},
                                       &w->arenas[SETUP],
                                       TLI_NEW(&w->arenas[WORK], int, tli_extended_size(&l->extension))};
    if (w->memory.place) memset(w->memory.place, -1, (size_t)tli_extended_size(&l->extension) * sizeof(int));
}

int FN(level_pass)(tli_level *l, int first, int end, tli_piece_builder *build, void *data, tli_space *space) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    const tl_eigensolver *eigensolver = l->eigensolver;
    int count = end - first, threads = TLI_MAX(1, TLI_MIN(TLI_MIN(l->threads, h->threads), count));
    if (eigensolver && !(eigensolver->flags & TL_THREAD_SAFE)) threads = 1;
    if (!first) {
        *space = (tli_space){.arena = {.h = h}};
        space->piece = TLI_ZERO(&space->arena, tli_piece, l->layout.subdomains);
    }
    pass p = {l, build, data, TLI_NEW(&scratch, tli_worker, threads), space->piece, first};
    if (!p.workers || !p.piece) return tli_status(h);
    int64_t entries = l->B.start[l->layout.first[end]] - l->B.start[l->layout.first[first]];
    for (int t = 0; t < threads; t++) open_worker(l, (size_t)(entries / threads), &p.workers[t]);

    tli_enter_stage(h, TLI_STAGE_BASIS);
    tli_for_each(threads, count, run_subdomain, &p);
    for (tli_worker *w = p.workers; w < p.workers + threads; w++) {
        tli_release(&w->arenas[WORK]);
        tli_adopt(&l->values, &w->arenas[VALUES]);
        tli_adopt(&l->symbolic, &w->arenas[SYMBOLIC]);
        tli_adopt(&l->setup, &w->arenas[SETUP]);
        tli_adopt(&space->arena, w->basis);
        l->factor_flops += w->factor_flops;
        l->basis_flops += w->basis_flops;
        /* A subdomain goes through both stages at once, while it is in cache. */
        if (h->stage_held) continue;
        h->stage_seconds[TLI_STAGE_FACTOR] += w->factor_seconds / threads;
        h->stage_seconds[TLI_STAGE_BASIS] -= w->factor_seconds / threads;
    }
    for (int s = first; s < end; space->rows += space->piece[s++].Z.columns)
        space->piece[s].first = space->rows;
    return tli_status(h);
}

tli_basis FN(level_basis)(const tli_level *l, int s, tli_worker *worker) {
    return (tli_basis){.work = worker->memory.factors.work,
                       .kernels = l->policy.kernels,
                       .s = &l->subdomain[s],
                       .outside = l->eigensolver,
                       .cap = l->solver.plan->max_vectors};
}

int FN(level_keep_basis)(const tli_level *l, tli_basis *b, tli_worker *worker, tli_piece *piece) {
    int status = FN(basis_close)(b, worker->basis, tli_is_woodbury(l), b->s->factors.packed.single, piece);
    worker->basis_flops += b->flops;
    return status;
}
