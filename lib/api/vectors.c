/* Applying and multiplying with the caller's vectors. With shared rows, a right-hand side is the
 * sum of its copies, and a solution is alike on all of them. Each call may be entered after a local failure.
 */
#include <string.h>

#include "api/engine.h"
#include "sparse/null_space.h"

enum { WIDEST_BLOCK = 16 };

typedef struct {
    const double *x;
    bool bad;
} scan;

static void scan_range(void *data, int begin, int end) {
    scan *s = data;
    double zero = 0;
#pragma omp simd reduction(+ : zero)
    for (int64_t k = (int64_t)begin * PARTS; k < (int64_t)end * PARTS; k++) zero += 0 * s->x[k];
    if (zero != 0) __atomic_store_n(&s->bad, true, __ATOMIC_RELAXED);
}

/* The first row that holds NaN or Inf, or -1. */
static int first_not_finite(const tli_context *h, int rows, const scalar *x) {
    scan s = {(const double *)x, false};
    tli_for_range(h, rows, scan_range, &s);
    for (int i = 0; s.bad && i < rows; i++)
        if (!is_finite(x[i])) return i;
    return -1;
}

int FN(refuse_not_finite)(tli_context *h, int code, const char *what, int rows, int count, const scalar *x,
                          int64_t stride) {
    for (int j = 0; j < count && rows && !h->status; j++) {
        int i = first_not_finite(h, rows, x + j * stride);
        if (i >= 0)
            tli_fail_about(h, (tli_subject){TLI_LOCAL_ROW, h->rank, i}, code, "%s has NaN or Inf at {}",
                           what);
    }
    return h->status;
}

void FN(sum_copies)(tli_system_matrix *m, const scalar *copies, scalar *sum) {
    memset(sum, 0, (size_t)m->A.rows * sizeof *sum);
    tli_deliver(&m->copies, copies, sum, sizeof *sum, TLI_ADD);
}

/* Each vector v becomes (1 - Q Q^H) v, or with `conjugated` the conjugate of that for its conjugate. */
static void project_block(tli_context *h, tli_dense Q, tli_vectors v, bool conjugated) {
    for (int j = 0; Q.columns && j < v.count; j++) {
        scalar *x = tli_vector(v, j);
        for (int i = 0; conjugated && i < Q.rows; i++) x[i] = conjugate(x[i]);
        FN(project_out)(h, Q, x);
        for (int i = 0; conjugated && i < Q.rows; i++) x[i] = conjugate(x[i]);
    }
}

/* The operator is P M^-1 P', where P and P' project out the null spaces of A and of A^H. */
void FN(apply_projected)(tli_engine *e, bool transposed, tli_vectors from, tli_vectors to) {
    tli_context *h = e->arena.h;
    tli_solver *solver = e->planner.solver;
    tli_dense none = {0}, hidden = e->hidden.may_grow ? e->hidden.vectors : none;
    const tli_dense right[] = {e->declared_null, hidden},
                    left[] = {e->left_null, e->hidden.from_left ? hidden : none};
    const tli_dense *before = transposed ? right : left, *after = transposed ? left : right;
    bool conjugated = TLI_COMPLEX && transposed != from.conjugated;
    if (before[0].columns || before[1].columns) {
        for (int j = 0; j < from.count && e->system.A.rows; j++)
            memmove(tli_vector(to, j), tli_vector(from, j), (size_t)e->system.A.rows * sizeof(scalar));
        from = to;
    }
    for (int k = 0; k < 2; k++) project_block(h, before[k], from, conjugated);
    solver->method->apply(solver, transposed, from, to);
    for (int k = 0; k < 2; k++) project_block(h, after[k], to, conjugated);
}

static void apply_block(tli_engine *e, int op, tli_vectors from, tli_vectors to, scalar *assembled) {
    tli_system_matrix *m = &e->system;
    if (!m->shared) {
        FN(apply_projected)(e, op != TL_PLAIN, from, to);
        return;
    }
    tli_vectors block = {assembled, from.count, 1, m->A.rows, .conjugated = from.conjugated};
    for (int j = 0; j < block.count; j++)
        FN(sum_copies)(m, from.at + j * from.vector_step, assembled + j * block.vector_step);
    FN(apply_projected)(e, op != TL_PLAIN, block, block);
    for (int j = 0; j < block.count; j++)
        tli_fetch(&m->copies, assembled + j * block.vector_step, to.at + j * to.vector_step, sizeof(scalar));
}

static const char bad_input[] = "the vector to precondition",
                  bad_output[] = "the matrix may be singular: the preconditioned vector";

/* One vector, with one reduction. A rank that has failed takes part with zeros, and keeps its vectors. Where
 * r outlasts the call, it is searched for NaN only once z shows some. */
static tli_agreed apply_one(tli_engine *e, const scalar *r, scalar *z) {
    tli_context *h = e->arena.h;
    int rows = e->system.rows;
    if (r == z) FN(refuse_not_finite)(h, TL_ERR_VALUE, bad_input, rows, 1, r, 0);
    if (h->status && h->size == 1) return h->status;
    if (h->status) r = z = memset(e->stand_in, 0, (size_t)rows * sizeof *z);
    apply_block(e, TL_PLAIN, tli_one_vector(r), tli_one_vector(z), e->spare[0]);

    bool is_bad = !h->status && first_not_finite(h, rows, z) >= 0;
    if (!tli_any(h, is_bad || tli_poll_mpi(h) || tli_poll(h))) return TL_OK;
    if (r != z) FN(refuse_not_finite)(h, TL_ERR_VALUE, bad_input, rows, 1, r, 0);
    if (!tli_agree(h)) FN(refuse_not_finite)(h, TL_ERR_SINGULAR, bad_output, rows, 1, z, 0);
    return tli_agree(h);
}

static tli_agreed apply_many(tli_engine *e, int op, int count, const scalar *r, scalar *z, int64_t stride) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    int rows = e->system.rows, widest = TLI_MIN(count, WIDEST_BLOCK);
    scalar *assembled = e->spare[0];
    tli_solver *solver = e->planner.solver;
    if (!h->status && count) solver->method->reserve(solver, widest, op != TL_PLAIN);
    if (!h->status && count > 1 && e->system.shared)
        assembled = TLI_NEW(&scratch, scalar, (int64_t)e->system.A.rows * widest);
    FN(refuse_not_finite)(h, TL_ERR_VALUE, bad_input, rows, count, r, stride);
    if (tli_agree(h)) return h->status;
    for (int first = 0; first < count; first += widest) {
        tli_vectors from = {(scalar *)r + first * stride, TLI_MIN(widest, count - first), 1, stride,
                            .conjugated = op == TL_ADJOINT},
                    to = from;
        to.at = z + first * stride;
        apply_block(e, op, from, to, assembled);
    }
    FN(refuse_not_finite)(h, TL_ERR_SINGULAR, bad_output, rows, count, z, stride);
    return tli_agree(h);
}

tli_agreed FN(engine_apply)(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride) {
    tli_engine *e = p->engine;
    scalar nothing = 0;
    if (!e->system.rows) r = z = &nothing, stride = 0;
    if (op == TL_PLAIN && count == 1 ? apply_one(e, r, z) : apply_many(e, op, count, r, z, stride))
        return p->context.status;
    e->step.applications += count;
    return TL_OK;
}

tli_agreed FN(engine_multiply)(tl_preconditioner *p, const void *x, void *y) {
    tli_context *h = &p->context;
    tli_engine *e = p->engine;
    tli_system_matrix *m = &e->system;
    TLI_SCRATCH(scratch, h);
    if (!h->status && x == y && !m->shared) x = TLI_COPY(&scratch, scalar, x, m->rows);
    FN(refuse_not_finite)(h, TL_ERR_VALUE, "the vector to multiply", m->rows, 1, x, 0);
    if (tli_agree(h)) return h->status;
    if (!m->shared) {
        FN(multiply)(&m->A, false, 1, x, NULL, y);
        return TL_OK;
    }
    tli_deliver(&m->copies, x, e->spare[0], sizeof(scalar), TLI_ASSIGN);
    FN(multiply)(&m->A, false, 1, e->spare[0], NULL, e->spare[1]);
    /* The owner's copy gets the product, and the others 0. */
    tli_fetch(&m->copies, e->spare[1], y, sizeof(scalar));
    const tli_scatter_side *copies = &m->copies.reader;
    for (int q = 0; q < copies->partners.count; q++)
        for (int64_t k = copies->partners.start[q];
             copies->partners.rank[q] != h->rank && k < copies->partners.start[q + 1]; k++)
            ((scalar *)y)[copies->index[k]] = 0;
    return TL_OK;
}
