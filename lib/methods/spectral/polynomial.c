#include "methods/spectral/polynomial.h"

#include <string.h>

static tli_vectors vectors_of(const scalar *block, int width) {
    return (tli_vectors){(scalar *)block, width, width, 1, .conjugated = false};
}

void FN(polynomial_precondition)(const tli_polynomial *p, bool transposed, int width, const scalar *from,
                                 scalar *to) {
    if (p->X)
        p->X->method->apply(p->X, transposed, vectors_of(from, width), vectors_of(to, width));
    else
        memmove(to, from, tli_block_size(p, width) * sizeof *to);
}

void FN(polynomial_multiply)(tli_polynomial *p, bool transposed, int width, int j) {
    FN(polynomial_precondition)(p, transposed, width, tli_arnoldi_block(p, j, width), p->blocks);
    FN(block_rows_multiply)(&p->K, transposed, width, p->blocks, tli_arnoldi_block(p, j + 1, width));
}

/* The transpose of X p(K X) is X^T p(K^T X^T). */
const scalar *FN(polynomial_evaluate)(tli_polynomial *p, bool transposed, int width) {
    size_t n = tli_block_size(p, width);
    for (int j = 0; j < p->steps - 1; j++) {
        /* u_(j+1) = (K X u_j - [u_0 ... u_j] H_j) / H_(j+1,j) */
        const scalar *column = tli_hessenberg_column(p, j);
        scalar *u = tli_arnoldi_block(p, j + 1, width), inverse = 1 / column[j + 1];
        FN(polynomial_multiply)(p, transposed, width, j);
        for (int i = 0; i <= j; i++)
            if (column[i] != 0) tli_add_multiple(n, -column[i], tli_arnoldi_block(p, i, width), u);
        for (size_t k = 0; k < n; k++) u[k] *= inverse;
    }

    scalar *x = p->blocks;
    memset(x, 0, n * sizeof *x);
    for (int j = 0; j < p->steps; j++) tli_add_multiple(n, p->y[j], tli_arnoldi_block(p, j, width), x);
    FN(polynomial_precondition)(p, transposed, width, x, x);
    return x;
}

tli_agreed FN(polynomial_open)(const tli_sparse *K, const tli_plan *plan, bool is_single,
                               tli_solver **solver) {
    tli_context *h = K->arena.h;
    tli_polynomial *p = FN(solver_new)(h, &FN(polynomial_method), plan, sizeof *p);
    *solver = (tli_solver *)p;
    if (p) p->H = TLI_NEW(&p->solver.arena, scalar, (int64_t)TLI_MOST_STEPS * (TLI_MOST_STEPS + 1));
    if (tli_agree(h) || !p) return h->status;
    return FN(block_rows_of)(&p->solver.arena, K, plan->kernel, is_single, &p->K);
}

double FN(polynomial_step_work)(const tli_polynomial *p) {
    double own = TLI_WORK_PER_BYTE * (double)p->K.bytes + tli_exchange_work(&p->K.halo);
    return tli_max(p->solver.arena.h, own) + (p->X ? p->X->cost.application : 0);
}

/* ---- The table ---- */

static int reserve(tli_solver *solver, int count, bool transposed) {
    tli_polynomial *p = (tli_polynomial *)solver;
    if (FN(block_rows_reserve)(&p->K, count) || (p->X && p->X->method->reserve(p->X, count, transposed)))
        return tli_status(solver->arena.h);
    if (count <= p->width) return TL_OK;
    scalar *blocks = TLI_NEW(&solver->arena, scalar, (int64_t)tli_block_size(p, count) * (p->steps + 2));
    if (!blocks) return tli_status(solver->arena.h);
    tli_drop(&solver->arena, p->blocks);
    p->blocks = blocks;
    p->width = count;
    return TL_OK;
}

static void apply(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    tli_polynomial *p = (tli_polynomial *)solver;
    tli_layout identity = {.arena = {.h = solver->arena.h}, .given_rows = p->K.rows, .rows = p->K.rows};
    FN(layout_in)(&identity, TLI_ROWS, from, tli_arnoldi_block(p, 0, from.count), from.count);
    FN(layout_out)(&identity, TLI_ROWS, FN(polynomial_evaluate)(p, transposed, from.count), from.count, to);
}

static tli_agreed describe(tli_solver *solver, tli_arena *arena, tli_description *d) {
    const tli_polynomial *p = (const tli_polynomial *)solver;
    tli_context *h = solver->arena.h;
    double above = d->traffic;
    d->traffic = (double)p->K.bytes;
    if (p->X) {
        p->X->method->describe(p->X, arena, d);
    } else {
        int64_t entries = tli_sum(h, p->K.entries);
        tli_describe_level(d, (tli_level_size){p->K.global_rows, entries, (int)tli_sum(h, p->K.rows > 0)});
    }
    d->traffic = above + p->steps * d->traffic;
    return h->status;
}

static void release(tli_solver *solver) { FN(solver_release)(&((tli_polynomial *)solver)->X); }

const tli_method FN(polynomial_method) = {
    .reserve = reserve, .apply = apply, .describe = describe, .release = release};
