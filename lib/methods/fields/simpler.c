/* A saddle point whose F is served by an incomplete factorization: a mass matrix as in Darcy's law or with a
 * short time step, or one that convection dominates. This is SIMPLER, after Patankar. With D = diag F and a
 * cycle V for B D^-1 G + C,
 *
 *     p = V (B D^-1 r_u - r_p)               a guess at the pressure
 *     u = F^-1 (r_u - G p)
 *     q = V (B u - C p - r_p)                what the constraint still lacks
 *     u -= D^-1 G q,   p += q
 *
 * The two cycles make a least-squares commutator with no matrix of its own. Under convection the guess does
 * not repay its cost, and is 0: that is SIMPLE. The minus is in r_p already. */
#include "methods/fields/saddle.h"

static void take_negated(tli_saddle *s, tli_sparse *A, int uses, tli_sparse *negated) {
    *negated = *A;
    *A = (tli_sparse){0};
    scalar *value = negated->value;
    for (int64_t k = 0; k < negated->start[negated->rows]; k++) value[k] = -value[k];
    while (uses--) s->fields.traffic += tli_product_traffic(negated);
}

tli_agreed FN(simpler_build)(const tli_saddle_blocks *b) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    FN(solver_release)(&s->fields.block[TLI_BLOCK_VISCOUS].solver);
    int cycles = s->is_convective ? 1 : 2;
    if (FN(laplacian_build)(b, cycles)) return h->status;
    take_negated(s, b->B, cycles, &s->simpler.minus_B);
    if (b->has_C && !s->is_convective) take_negated(s, b->minus_C, 1, &s->simpler.C);
    s->fields.traffic += (cycles - 1) * tli_product_traffic(&s->G);
    s->simpler.inverse_D = TLI_COPY(&s->fields.values, scalar, b->inverse_D, s->velocity.count);
    return tli_agree(h);
}

static void solve(tli_saddle *s, int width) {
    const tli_context *h = s->structure.h;
    tli_simpler *S = &s->simpler;
    scalar *u = s->u, *p = s->spare_p[0], *q = s->p, *v = s->spare_u;

    if (!s->is_convective) {
        FN(add_block)(h, s->velocity.count, width, NULL, 1, S->inverse_D, u, v);
        FN(multiply)(&S->minus_B, false, width, v, q, p);
        FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, false, width, p, p);
        FN(multiply)(&s->G, false, width, p, u, u);
    }
    FN(block_apply)(&s->fields, TLI_BLOCK_F, false, width, u, u);

    FN(multiply)(&S->minus_B, false, width, u, q, q);
    if (S->C.start) FN(multiply)(&S->C, false, width, p, q, q);
    FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, false, width, q, q);

    FN(multiply)(&s->G, false, width, q, NULL, v);
    FN(add_block)(h, s->velocity.count, width, u, -1, S->inverse_D, v, u);
    if (!s->is_convective) FN(add_block)(h, s->pressure.count, width, q, 1, NULL, p, s->p);
}

/* The same four steps, each transposed, from the last to the first. */
static void solve_transposed(tli_saddle *s, int width) {
    const tli_context *h = s->structure.h;
    tli_simpler *S = &s->simpler;
    scalar *u = s->u, *p = s->p, *q = s->spare_p[0], *v = s->spare_u;

    FN(add_block)(h, s->velocity.count, width, NULL, 1, S->inverse_D, u, v);
    FN(multiply)(&s->G, true, width, v, p, q);

    FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, true, width, q, q);
    if (S->C.start) FN(multiply)(&S->C, true, width, q, p, p);
    FN(multiply)(&S->minus_B, true, width, q, u, u);

    FN(block_apply)(&s->fields, TLI_BLOCK_F, true, width, u, u);
    if (s->is_convective) {
        FN(add_block)(h, s->pressure.count, width, NULL, 1, NULL, q, p);
        return;
    }

    FN(multiply)(&s->G, true, width, u, p, p);
    FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, true, width, p, p);
    FN(multiply)(&S->minus_B, true, width, p, NULL, v);
    FN(add_block)(h, s->velocity.count, width, u, -1, S->inverse_D, v, u);
    FN(add_block)(h, s->pressure.count, width, p, 1, NULL, q, p);
}

void FN(simpler_solve)(tli_saddle *s, bool transposed, int width) {
    (transposed ? solve_transposed : solve)(s, width);
}
