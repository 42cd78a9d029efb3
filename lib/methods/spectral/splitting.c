/* The splitting coarse space. With L the local matrix whose overlap rows have their outer couplings lumped,
 * and B its block on the overlap, the paper's pencil reduces to S g = theta B g, where S is L's Schur
 * complement on the overlap. A solve with L + shift B for the right-hand side B g gives (S + shift B)^-1 B g
 * on the overlap, and on the own rows the harmonic extension of that: the coarse vector. */
#include <string.h>

#include "base/tuning.h"
#include "methods/spectral/basis.h"
#include "methods/spectral/operator.h"

typedef struct {
    tli_basis *b;
    int own, overlap;
    int *rows; /* the overlap's, in the subdomain */
    int64_t count;
    tli_local_entry *B;
    tli_factors factors;
    const bool *reach;
} pencil;

static double unit_of(const tli_splitting *sp, int index, int *component) {
    *component = (int)(tli_extended_global(sp->extension, index) % sp->policy.block);
    return re(tli_row(sp->near_null, index)[*component]);
}

/* What goes to the diagonal block of each overlap row: lumps[i * block + q] to component q of its node. The
 * sums are taken in the caller's units, in which the constants are what A nearly annihilates. */
static void lump(const tli_subdomain *s, const tli_splitting *sp, scalar *lumps) {
    int own = s->region.own, block = sp->policy.block, q;
    for (int64_t k = 0; k < s->coupling_count - s->factors.added; k++) {
        tli_local_entry e = s->coupling[k];
        int i = s->boundary[e.row] - own;
        if (i < 0) continue;
        scalar term = e.value * unit_of(sp, s->outer[e.column], &q);
        int target = i - i % block + (sp->absolute ? i % block : q);
        lumps[(size_t)i * block + target % block] +=
            (sp->absolute ? -magnitude(term) : term) / unit_of(sp, s->region.overlap[target], &q);
    }
}

/* Builds B, and L + shift B. */
static int build(pencil *p, const tli_splitting *sp, double shift, tl_matrix *L) {
    tli_arena *work = p->b->work;
    const int *start = sp->A->row_start, *column = sp->A->column;
    const scalar *value = sp->A->value;
    int n = p->own + p->overlap, block = sp->policy.block, at = start[p->own];
    int64_t room = start[n] + (int64_t)p->overlap * block;
    int *new_start = TLI_COPY(work, int, start, n + 1),
        *new_column = tli_duplicate(work, column, at, room, sizeof(int));
    scalar *new_value = tli_duplicate(work, value, at, room, sizeof(scalar)),
           *lumps = TLI_ZERO(work, scalar, (int64_t)p->overlap * block);
    p->B = TLI_NEW(work, tli_local_entry, room - at);
    p->rows = TLI_NEW(work, int, p->overlap);
    if (tli_status(work->h)) return tli_status(work->h);
    lump(p->b->s, sp, lumps);

    for (int i = p->own; i < n; new_start[++i] = at) {
        int node = i - i % block;
        scalar *diagonal = lumps + (size_t)(i - p->own) * block;
        p->rows[i - p->own] = i;
        for (int k = start[i]; k < start[i + 1]; k++)
            if (column[k] >= node && column[k] < node + block)
                diagonal[column[k] - node] += value[k];
            else
                new_column[at] = column[k], new_value[at++] = value[k];
        for (int q = 0; q < block; q++) new_column[at] = node + q, new_value[at++] = diagonal[q];
        for (int k = new_start[i]; k < at; k++) {
            if (new_column[k] < p->own) continue;
            p->B[p->count++] = (tli_local_entry){i - p->own, new_column[k] - p->own, new_value[k]};
            new_value[k] *= 1 + shift;
        }
    }
    *L = (tl_matrix){n, new_start, new_column, new_value, sp->A->flags};
    return TL_OK;
}

/* Solves for the right-hand side B x. */
static int respond(pencil *p, tli_dense x, tli_some_rows out) {
    TLI_REWIND_AT_EXIT(p->b->work);
    tli_dense load = FN(dense_new)(p->b->work, p->overlap, x.columns);
    if (!load.at) return tli_status(p->b->work->h);
    FN(entries_multiply)(p->count, p->B, false, 1, x, load);
    p->b->flops += 2.0 * PARTS * PARTS * (double)p->factors.packed.entries * x.columns;
    return FN(factors_solve_rows)(p->b->work, p->b->kernels, &p->factors, false, p->reach,
                                  (tli_some_rows){p->rows, load}, out);
}

static int apply_pencil(void *data, bool adjoint, tli_dense x, tli_dense y) {
    pencil *p = data;
    if (!adjoint) return respond(p, x, (tli_some_rows){p->rows, y});
    tli_some_rows block = {p->rows, x};
    int status = FN(factors_solve_rows)(p->b->work, p->b->kernels, &p->factors, true, p->reach, block, block);
    if (!status) FN(entries_multiply)(p->count, p->B, true, 1, x, y);
    return status;
}

/* The responses of a basis differ in length as widely as the eigenvalues, so each is scaled by its length on
 * the whole subdomain. One that vanishes on the own rows then drops out. */
static int add_extensions(pencil *p, tli_dense g) {
    tli_arena *work = p->b->work;
    tli_dense U = FN(dense_new)(work, p->own + p->overlap, g.columns),
              Q = tli_columns(FN(dense_new)(work, p->overlap, g.columns), 0, 0);
    if (!U.at || !Q.at) return tli_status(work->h);
    FN(dense_normalize)(g);
    if (FN(dense_extend)(work, &Q, g, (tli_floor){0})) return tli_status(work->h);
    U.columns = Q.columns;
    if (respond(p, Q, (tli_some_rows){NULL, U})) return tli_status(work->h);
    FN(dense_normalize)(U);
    U.rows = p->own;
    return FN(basis_add)(p->b, U, (tli_floor){1e-8, 0});
}

int FN(add_splitting)(tli_basis *b, const tli_splitting *sp) {
    tli_arena *work = b->work;
    pencil p = {.b = b, .own = b->s->region.own, .overlap = b->s->region.size - b->s->region.own};
    int room = TLI_MIN(b->cap - b->Z.columns, p.overlap);
    if (room <= 0 || sp->threshold == 0) return TL_OK;
    double shift = TLI_MIN(sp->threshold, 1) / 32;
    tl_matrix L;
    if (build(&p, sp, shift, &L)) return tli_status(work->h);

    /* L may be singular or indefinite whatever A is, so it goes to the built-in solver. Lumps stay inside a
     * node, so the subdomain's ordering serves. */
    tli_factor_policy policy = sp->policy;
    policy.outside = NULL;
    policy.builtin = TLI_FRONTAL;
    policy.symmetric = false;
    TLI_SCRATCH(keep, work->h);
    if (FN(factorize_like)(&policy, (tli_factor_memory){work, &keep, &keep}, &L, &b->s->factors, &p.factors))
        return tli_status(work->h);
    b->flops += p.factors.flops;
    p.reach = FN(factors_reach)(work, &p.factors, p.overlap, p.rows);

    tl_eigenproblem problem = {.kind = TL_PENCIL,
                               .flags = L.flags,
                               .rows = p.overlap,
                               .columns = p.overlap,
                               .max_vectors = room,
                               .threshold = sp->threshold,
                               .shift = shift,
                               .multiply = FN(operator_multiply),
                               .context = &(tli_operator){work, &p, apply_pencil}};
    tl_eigensolver builtin = {&(tli_pencil_settings){work, sp->tolerance, sp->dense_limit}, TL_THREAD_SAFE,
                              FN(solve_pencil)};
    tli_dense g = {0};
    int status = FN(ask_eigensolver)(work, b->outside ? b->outside : &builtin, &problem, &g);
    return status || !g.columns ? status : add_extensions(&p, g);
}
