/* A small coarse matrix, factorized on rank 0. */
#include <limits.h>
#include <string.h>

#include "methods/spectral/level.h"

typedef struct {
    tli_context *h;
    tli_arena *arena;
    tli_kernel_set kernels;
    tli_factors factors;
    int rows, width;
    int64_t *ranges;
    int *counts; /* and, after them, the displacements; on rank 0 */
    scalar *whole, *slots;
} gathered;

static int factorize(const tli_level *l, const tli_sparse *K, gathered *g) {
    tli_context *h = l->h;
    TLI_SCRATCH(work, h);
    if (K->start[K->rows] > INT_MAX)
        return tli_fail(h, TL_ERR_MEMORY,
                        "the coarse matrix is too large for one rank; use levels=3 or coarse_solver=mumps");
    int *start = TLI_NEW(&work, int, K->rows + 1);
    if (!start) return tli_status(h);
    for (int i = 0; i <= K->rows; i++) start[i] = (int)K->start[i];
    /* If A v = 0, K is singular. The solver then adds a pivot, which gives a generalized inverse. */
    tli_factor_policy policy = {.kernels = g->kernels,
                                .builtin = l->coarse.solver,
                                .single_error = 25 * l->policy.single_error, /* nothing amplifies it */
                                .block = 1,
                                .null_pivot = l->recipe.exact_null ? 1e-9 : 1e-13};
    tl_matrix A = {K->rows, start, K->column, K->value, TLI_COMPLEX ? TL_COMPLEX : 0};
    return FN(factorize)(&policy, (tli_factor_memory){&work, g->arena, g->arena}, &A, NULL, &g->factors);
}

static int setup(tli_level *l, tli_sparse *K, void **state) {
    tli_context *h = l->h;
    TLI_SCRATCH(scratch, h);
    tli_arena *arena = &l->coarse.arena;
    gathered *g = *state = TLI_NEW(arena, gathered, 1);
    if (g)
        *g = (gathered){.h = h,
                        .arena = arena,
                        .kernels = l->policy.kernels,
                        .rows = K->rows,
                        .ranges = TLI_COPY(arena, int64_t, K->ranges, h->rank ? 0 : h->size + 1),
                        .counts = TLI_NEW(arena, int, h->rank ? 0 : 2 * h->size)};
    if (tli_agree(h) || !g) return h->status;
    if (h->size > 1) {
        tli_sparse whole;
        if (!FN(move_to_fewer)(K, h->size, &scratch, &(tli_scatter){0}, &whole) && !h->rank)
            factorize(l, &whole, g);
        tli_release(&whole.arena);
    } else {
        factorize(l, K, g);
    }
    l->coarse.traffic = g->factors.packed.bytes;
    return tli_agree(h);
}

static int reserve(void *state, int width) {
    gathered *g = state;
    const tli_packed *F = &g->factors.packed;
    if (width <= g->width) return TL_OK;
    if ((int64_t)F->n * width * PARTS > INT_MAX)
        return tli_fail(g->h, TL_ERR_MEMORY, "the coarse problem is too large for one rank; use levels=3");
    scalar *room = TLI_NEW(g->arena, scalar, ((int64_t)F->n + F->slots) * width);
    if (!room) return tli_status(g->h);
    tli_drop(g->arena, g->whole);
    g->whole = room;
    g->slots = room + (size_t)F->n * width;
    g->width = width;
    return TL_OK;
}

static void solve_whole(const gathered *g, bool transposed, int width) {
    const tli_factors *F = &g->factors;
    const int *in = tli_input_slot(F, transposed), *out = tli_output_slot(F, transposed);
    size_t w = (size_t)width;
    memset(g->slots, 0, F->packed.slots * w * sizeof(scalar));
    for (int i = 0; i < F->packed.n; i++)
        for (size_t c = 0; c < w; c++) g->slots[in[i] * w + c] = g->whole[i * w + c];
    FN(packed_solve)(g->kernels, &F->packed, transposed, g->slots, width);
    for (int i = 0; i < F->packed.n; i++)
        for (size_t c = 0; c < w; c++) g->whole[i * w + c] = g->slots[out[i] * w + c];
}

static void solve(void *state, bool transposed, scalar *y, int width) {
    const gathered *g = state;
    tli_context *h = g->h;
    int each = width * PARTS, *counts = g->counts, *places = h->rank ? counts : counts + h->size;
    for (int r = 0; !h->rank && r < h->size; r++) {
        places[r] = (int)g->ranges[r] * each;
        counts[r] = (int)(g->ranges[r + 1] - g->ranges[r]) * each;
    }
    if (h->size == 1) {
        memcpy(g->whole, y, (size_t)g->rows * each * sizeof(double));
        solve_whole(g, transposed, width);
        memcpy(y, g->whole, (size_t)g->rows * each * sizeof(double));
        return;
    }
    h->reductions += 2;
    MPI_Gatherv(y, g->rows * each, MPI_DOUBLE, g->whole, counts, places, MPI_DOUBLE, 0, h->comm);
    if (!h->rank) solve_whole(g, transposed, width);
    MPI_Scatterv(g->whole, counts, places, MPI_DOUBLE, y, g->rows * each, MPI_DOUBLE, 0, h->comm);
}

static void release(void *state) { (void)state; /* all of it is in the level's coarse arena */ }

const tli_coarse_method FN(gathered_method) = {setup, reserve, solve, release};
