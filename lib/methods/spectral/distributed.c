/* A coarse matrix factorized by MUMPS over a subset of the ranks. Right-hand sides and solutions stay
 * distributed. */
#include <limits.h>
#include <string.h>

#include "factor/mumps.h"
#include "methods/spectral/level.h"

enum { ROWS_PER_RANK = 500 }; /* fewer are not worth a rank's messages */

typedef struct {
    tli_context *h;
    bool member; /* of the ranks that take part */
    tli_comm comm;
    tli_mumps mumps;
    int rows, solved;
    tli_scatter in, out[2]; /* MUMPS returns the solution in an order of its own, for each op */
    scalar *column, *right, *solution;
} distributed;

static void factorize(const tli_level *l, const tli_sparse *K, distributed *d) {
    TLI_SCRATCH(scratch, d->h);
    int64_t count = K->start[K->rows];
    tli_mumps_matrix A = {(int)K->global_rows, count, TLI_NEW(&scratch, MUMPS_INT, count),
                          TLI_NEW(&scratch, MUMPS_INT, count), K->value};
    if (tli_agree(d->h) || !d->member) return;
    for (int i = 0; i < K->rows; i++)
        for (int64_t k = K->start[i]; k < K->start[i + 1]; k++) {
            A.row[k] = (MUMPS_INT)(K->first + i + 1);
            A.column[k] = (MUMPS_INT)(tli_global(K, K->column[k]) + 1);
        }
    FN(mumps_factor)(d->h, d->comm, &A, l->recipe.exact_null ? 1e-9 : 1e-12, &d->mumps);
}

/* A solve for each op tells which entries of the solution each rank gets. */
static int plan_return(tli_arena *arena, const tli_sparse *K, const tli_sparse *moved, distributed *d) {
    TLI_SCRATCH(scratch, d->h);
    tli_mumps_state *id = &d->mumps.id;
    d->solved = !d->member ? 0 : id->info[22];
    d->column = TLI_NEW(arena, scalar, d->rows);
    d->right = TLI_ZERO(arena, scalar, moved->rows);
    d->solution = TLI_NEW(arena, scalar, d->solved);
    id->irhs_loc = TLI_NEW(arena, MUMPS_INT, moved->rows);
    id->isol_loc = TLI_NEW(arena, MUMPS_INT, d->solved);
    int64_t *number = TLI_NEW(&scratch, int64_t, d->solved);
    if (tli_agree(d->h)) return d->h->status;
    for (int i = 0; i < moved->rows; i++) id->irhs_loc[i] = (MUMPS_INT)(moved->first + i + 1);
    id->icntl[19] = 10; /* ICNTL(20): a distributed right-hand side */
    id->icntl[20] = 1;  /* ICNTL(21): a distributed solution */
    id->nrhs = 1;
    id->nloc_rhs = id->lrhs_loc = moved->rows;
    id->rhs_loc = (void *)d->right;
    id->lsol_loc = d->solved;
    id->sol_loc = (void *)d->solution;
    for (int op = 0; op < 2; op++) {
        if (d->member && !FN(mumps_solve)(&d->mumps, op))
            for (int k = 0; k < d->solved; k++) number[k] = id->isol_loc[k] - 1;
        if (tli_scatter_create(arena, K->ranges, d->solved, number, NULL, sizeof(scalar), &d->out[op])) break;
    }
    return d->h->status;
}

static int setup(tli_level *l, tli_sparse *K, void **state) {
    tli_context *h = l->h;
    tli_arena *arena = &l->coarse.arena;
    distributed *d = TLI_NEW(arena, distributed, 1);
    if (K->global_rows > INT_MAX)
        tli_fail(h, TL_ERR_MEMORY, "the coarse matrix has too many rows for MUMPS; use more levels");
    if (tli_agree(h) || !d) return h->status;
    int64_t ranks = TLI_MIN(h->size, TLI_MAX(2, K->global_rows / ROWS_PER_RANK));
    int group = (int)((h->size + ranks - 1) / ranks);
    *d = (distributed){.h = h, .rows = K->rows};
    *state = d;
    d->member = h->rank % group == 0;
    d->comm = tli_comm_subset(h->comm, d->member);
    tli_sparse moved;
    if (!FN(move_to_fewer)(K, group, arena, &d->in, &moved)) {
        factorize(l, &moved, d);
        if (!tli_agree(h)) plan_return(arena, K, &moved, d);
    }
    tli_release(&moved.arena);
    l->coarse.traffic = d->mumps.booked;
    return h->status;
}

static int reserve(void *state, int width) {
    (void)state, (void)width; /* a block goes through one vector at a time */
    return TL_OK;
}

static void solve(void *state, bool transposed, scalar *y, int width) {
    distributed *d = state;
    for (int c = 0; c < width; c++) {
        for (int i = 0; i < d->rows; i++) d->column[i] = y[(size_t)i * width + c];
        tli_fetch(&d->in, d->column, d->right, sizeof(scalar));
        if (d->member) FN(mumps_solve)(&d->mumps, transposed);
        tli_deliver(&d->out[transposed], d->solution, d->column, sizeof(scalar), TLI_ASSIGN);
        for (int i = 0; i < d->rows; i++) y[(size_t)i * width + c] = d->column[i];
    }
}

static void release(void *state) {
    distributed *d = state;
    FN(mumps_close)(&d->mumps);
    tli_comm_free(&d->comm);
}

const tli_coarse_method FN(mumps_method) = {setup, reserve, solve, release};
