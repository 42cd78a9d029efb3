/* The block triangle of a viscous saddle point. One formula gives its Schur complement S = C + B F^-1 G for
 * Stokes, Oseen, Brinkman and Biot. With D = diag F, L = B D^-1 G, and a cycle V for L + C,
 *
 *     S^-1 = (C + 2 diag L)^-1  +  theta V  +  V K V,        K = B D^-1 (F - F^H) / 2 D^-1 G.
 *
 * The first term is for viscosity: 2 diag L is close to the pressure's mass matrix over the viscosity. The
 * second is for a time step, a drag or a long channel, as in Cahouet and Chabard's preconditioner; theta
 * compares D^-1 with F^-1 on one smooth force. The third is the least-squares commutator of the convection.
 */
#include "base/random.h"
#include "methods/fields/saddle.h"

enum { SEED = 23, SMOOTHING_CYCLES = 2 };
/* Under this skewness, the commutator would cost more than it saves. */
#define FAINT 0.005

/* -K, as the skew part of B D^-1 F D^-1 G, which is far smaller than F. */
static tli_agreed form_commutator(const tli_saddle_blocks *b) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    TLI_SCOPED_MATRIX(FG);
    TLI_SCOPED_MATRIX(BFG);
    TLI_SCOPED_MATRIX(adjoint);
    if (FN(matrix_product)(b->F, b->inverse_D, &s->G, &FG) ||
        FN(matrix_product)(b->B, b->inverse_D, &FG, &BFG) || FN(matrix_transpose)(&BFG, true, &adjoint) ||
        FN(matrix_sum)(-0.5, &BFG, 0.5, &adjoint, &s->schur.commutator))
        return h->status;
    s->fields.traffic += tli_product_traffic(&s->schur.commutator);
    return TL_OK;
}

/* x^H diag(weight) y, where NULL stands for ones. */
static scalar inner_product(tli_context *h, int rows, const scalar *x, const scalar *weight,
                            const scalar *y) {
    scalar sum = 0;
    for (int i = 0; i < rows; i++) sum += conjugate(x[i]) * (weight ? weight[i] : 1) * y[i];
    tli_reduce(h, &sum, PARTS, TLI_SUM_DOUBLE);
    return sum;
}

/* Inverse iteration with V. The mean is taken out, since the constant may be a null vector. */
static void smooth_pressure(const tli_saddle_blocks *b, scalar *p) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    int rows = s->pressure.count;
    for (int k = 0; k < rows; k++) p[k] = tli_uniform(SEED, s->pressure.ranges[h->rank] + k);
    for (int cycle = 0; cycle < SMOOTHING_CYCLES; cycle++) {
        scalar sum[2] = {0, 0};
        for (int k = 0; k < rows; k++) {
            sum[0] += b->diagonal_L[k] * p[k];
            sum[1] += b->diagonal_L[k];
        }
        tli_reduce(h, sum, 2 * PARTS, TLI_SUM_DOUBLE);
        scalar mean = sum[1] == 0 ? 0 : sum[0] / sum[1];
        for (int k = 0; k < rows; k++) p[k] = b->diagonal_L[k] * (p[k] - mean);
        FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, false, 1, p, p);
    }
}

/* For the force f = G p and the flow v = F^-1 f, theta = f^H D^-1 f / f^H v. That would count convection a
 * second time, and C makes p less smooth; with either, theta = v^H F v / v^H D v. */
static tli_agreed probe(const tli_saddle_blocks *b) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    TLI_SCRATCH(scratch, h);
    int rows = s->velocity.count;
    scalar *p = TLI_NEW(&scratch, scalar, s->pressure.count);
    scalar *force = TLI_NEW(&scratch, scalar, rows), *flow = TLI_NEW(&scratch, scalar, rows);
    if (tli_agree(h)) return h->status;
    smooth_pressure(b, p);
    FN(multiply)(&s->G, false, 1, p, NULL, force);
    FN(block_apply)(&s->fields, TLI_BLOCK_F, false, 1, force, flow);

    double above, below;
    if (b->has_C || s->schur.commutator.start) {
        FN(multiply)(b->F, false, 1, flow, NULL, force);
        above = re(inner_product(h, rows, flow, NULL, force));
        below = re(inner_product(h, rows, flow, b->D, flow));
    } else {
        above = re(inner_product(h, rows, force, b->inverse_D, force));
        below = re(inner_product(h, rows, force, NULL, flow));
    }
    double theta = s->schur.theta = below > 0 ? fmin(fmax(above / below, 0), 1) : 0;
    tli_log(h, 2, "fields: theta is %.2g%s", theta, s->schur.commutator.start ? ", with convection" : "");
    return tli_agree(h);
}

static tli_agreed build_viscous_term(const tli_saddle_blocks *b) {
    tli_saddle *s = b->s;
    tli_context *h = s->structure.h;
    int rows = s->pressure.count;
    s->schur.viscous_inverse = NULL;
    if (b->has_C) {
        TLI_SCOPED_MATRIX(mass);
        TLI_SCOPED_MATRIX(sum);
        if (FN(matrix_from_diagonal)(h, rows, b->diagonal_L, &mass) ||
            FN(matrix_sum)(2, &mass, -1, b->minus_C, &sum))
            return h->status;
        tli_block block = {"the pressure's viscous term", &sum, 1, .uses = 1};
        return FN(block_build)(&s->fields, TLI_BLOCK_VISCOUS, b->problem, block);
    }
    FN(solver_release)(&s->fields.block[TLI_BLOCK_VISCOUS].solver);
    scalar *inverse = s->schur.viscous_inverse = TLI_NEW(&s->fields.values, scalar, rows);
    for (int k = 0; k < rows && inverse; k++) inverse[k] = 0.5 / b->diagonal_L[k];
    return tli_agree(h);
}

tli_agreed FN(schur_build)(const tli_saddle_blocks *b) {
    bool convective = b->skewness > FAINT;
    if (FN(laplacian_build)(b, convective ? 2 : 1) || (convective && form_commutator(b)) || probe(b))
        return b->s->structure.h->status;
    return build_viscous_term(b);
}

/* p = op(S^-1) p. The transpose has the same form: V^T (theta + K^T V^T). */
static void solve_schur(tli_saddle *s, bool transposed, int width) {
    const tli_context *h = s->structure.h;
    tli_schur *S = &s->schur;
    int rows = s->pressure.count;
    scalar *inertial = s->spare_p[0], *smooth = s->spare_p[1];
    FN(add_block)(h, rows, width, NULL, S->theta, NULL, s->p, inertial);
    if (S->commutator.start) {
        FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, transposed, width, s->p, smooth);
        FN(multiply)(&S->commutator, transposed, width, smooth, inertial, inertial);
    }
    FN(block_apply)(&s->fields, TLI_BLOCK_LAPLACIAN, transposed, width, inertial, inertial);

    if (!S->viscous_inverse) FN(block_apply)(&s->fields, TLI_BLOCK_VISCOUS, transposed, width, s->p, s->p);
    FN(add_block)(h, rows, width, inertial, 1, S->viscous_inverse, s->p, s->p);
}

/* p = -S^-1 r_p, and then u = F^-1 (r_u - G p). The minus is in r_p already. */
void FN(schur_solve)(tli_saddle *s, bool transposed, int width) {
    if (transposed) {
        FN(block_apply)(&s->fields, TLI_BLOCK_F, true, width, s->u, s->u);
        FN(multiply)(&s->G, true, width, s->u, s->p, s->p);
        solve_schur(s, true, width);
    } else {
        solve_schur(s, false, width);
        FN(multiply)(&s->G, false, width, s->p, s->u, s->u);
        FN(block_apply)(&s->fields, TLI_BLOCK_F, false, width, s->u, s->u);
    }
}
