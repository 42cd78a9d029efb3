#include "krylov/recycle.h"

/* Directions are worth their products after a solve of so many iterations, and once in use while it takes the
 * second number. */
enum { LONG_SOLVE = 20, LONG_SOLVE_WITH_DIRECTIONS = 12 };
/* A direction is dependent if this share of it is new. */
static const double dependent = 1e-3;

static void ask_for_product(solver *s) {
    const tli_recycled *r = recycled_of(s);
    int j = s->products++;
    if (j < r->count)
        ask(s, TL_MULTIPLY, r->u[j], r->c[j], ask_for_product);
    else
        s->renewed(s);
}

void FN(recycle_renew)(solver *s, step *then) {
    tli_recycled *r = recycled_of(s);
    bool for_cg = s->task.options.krylov == TLI_CG;
    if (r->capacity != s->task.options.recycle || r->for_cg != for_cg) {
        tli_release(&r->arena);
        *r = (tli_recycled){{.h = s->space.h}, .capacity = s->task.options.recycle, .for_cg = for_cg};
    }
    s->renewed = then;
    ask_for_product(s);
}

void FN(recycle_open)(solver *s, dense_work *work) {
    tli_recycled *r = recycled_of(s);
    work->arena = (tli_arena){.h = s->space.h};
    work->attempt = tli_begin_try(s->space.h);
    if (r->u) return;
    void **list = TLI_NEW(&r->arena, void *, 3 * r->capacity);
    for (int j = 0; list && j < 3 * r->capacity; j++) list[j] = TLI_NEW(&r->arena, scalar, s->space.rows);
    if (tli_status(s->space.h)) {
        tli_release(&r->arena);
        return;
    }
    r->u = list;
    r->c = r->u + r->capacity;
    r->w = r->c + r->capacity;
}

bool FN(recycle_agree)(solver *s, dense_work *work) {
    tli_context *h = s->space.h;
    if (!tli_agree(h)) return true;
    tli_end_try(work->attempt, TLI_ANY_FAILURE, NULL);
    recycled_of(s)->count = 0;
    return false;
}

void FN(recycle_share)(solver *s, int most, tli_dense *X) {
    tli_context *h = s->space.h;
    int columns = h->rank ? 0 : X->columns;
    for (int i = 0; i < X->rows; i++)
        for (int j = columns; j < X->ld; j++) tli_row(*X, i)[j] = 0;
    tli_reduce(h, X->at, X->rows * X->ld * PARTS, TLI_SUM_DOUBLE);
    columns = (int)tli_sum(h, columns);
    X->columns = TLI_MIN(most, columns);
}

void FN(recycle_combine)(solver *s, const scalar *const *in, tli_dense X, scalar *room, void **out) {
    FN(dense_to_columns)(X, room);
    FN(space_transform)(&s->space, X.rows, X.columns, room, in, vectors_of(out));
}

static double orthonormalize(solver *s, void **left, dense_work *work) {
    tli_recycled *r = recycled_of(s);
    int k = r->count;
    tli_dense G = FN(dense_new)(&work->arena, k, k), X = FN(dense_new)(&work->arena, k, k);
    scalar *room = TLI_NEW(&work->arena, scalar, k * k);
    if (!FN(recycle_agree)(s, work)) return 0;
    double trace = 0;
    for (int j = 0; j < k; j++) {
        FN(space_measure)(&s->space, r->c[j], (products){k, terms_of(left), room + j * k});
        trace += re(room[j * k + j]);
    }
    double sign = copysign(1, trace);
    for (int e = 0; e < k * k; e++) room[e] *= sign;
    FN(dense_from_columns)(room, G);
    FN(dense_orthogonalizer)(&work->arena, G, dependent * sqrt(fabs(trace) / k), &X);
    if (!FN(recycle_agree)(s, work)) return 0;
    FN(recycle_share)(s, k, &X);
    FN(recycle_combine)(s, terms_of(r->u), X, room, r->u);
    FN(recycle_combine)(s, terms_of(r->c), X, room, r->c);
    if (!r->for_cg) FN(recycle_combine)(s, terms_of(r->w), X, room, r->w);
    r->count = X.columns;
    return sign;
}

double FN(recycle_orthonormalize)(solver *s, void **left) {
    if (!recycled_of(s)->count) return 0;
    dense_work work;
    FN(recycle_open)(s, &work);
    double sign = orthonormalize(s, left, &work);
    tli_release(&work.arena);
    return sign;
}

void FN(recycle_end)(solver *s, bool converged) {
    tli_recycled *r = recycled_of(s);
    if (!converged || s->space.h->status) return;
    if (s->run.outcome.iterations >= (r->count ? LONG_SOLVE_WITH_DIRECTIONS : LONG_SOLVE))
        s->hand_on(s);
    else
        r->count = 0;
}
