/* BiCGStab, preconditioned on the right. An iteration is a BiCG step along p and a minimal residual step
 * along r: two products and two applications. A breakdown starts a new cycle, with a new shadow vector. */
#include <float.h>

#include "krylov/solver.h"

typedef struct {
    scalar *r, *shadow, *p;
    scalar *z;     /* M^-1 p, then M^-1 r */
    scalar *v, *t; /* A M^-1 p and A M^-1 r */
    double unit;   /* the true residual is unit * r */
    scalar rho;    /* (shadow, r) */
    scalar alpha, omega, beta;
    double length; /* of r after the BiCG step */
} bicgstab;

static const char breakdown[] = "BiCGStab broke down; try krylov=gmres";
/* An inner product this small, against the lengths of its vectors, is rounding noise. */
static const double noise = DBL_EPSILON / 16;

static step iterate;

/* The length of w, and its product with u. Negative if the solve has ended. */
static double measure(solver *s, const scalar *w, const scalar *u, scalar *product) {
    double length = length_of(&s->space, FN(space_measure)(&s->space, w, (products){1, &u, product}));
    return FN(krylov_finite)(s, length) ? length : -1;
}

/* r -= factor * image and x += factor * z. Gives r's norms and its product with the shadow. */
static bool descend(solver *s, scalar factor, const scalar *image, norms *expected, scalar *rho) {
    bicgstab *m = s->method;
    combination next = {2, (scalar[]){1, -factor}, (const scalar *[]){m->r, image}};
    norms n = FN(space_update)(&s->space, m->r, next, (products){!!rho, (const scalar *[]){m->shadow}, rho});
    m->length = length_of(&s->space, n);
    *expected = relative(s, n, m->unit);
    return FN(krylov_move)(s, factor * m->unit, m->z, *expected);
}

static void turn(solver *s) {
    bicgstab *m = s->method;
    scalar factor[] = {1, m->beta, -m->beta * m->omega};
    FN(space_combine)(&s->space, m->p, (combination){3, factor, (const scalar *[]){m->r, m->p, m->v}});
    iterate(s);
}

static void take_second_product(solver *s) {
    bicgstab *m = s->method;
    scalar product, rho;
    norms expected;
    double length = measure(s, m->t, m->r, &product);
    if (length < 0) return;
    bool broken = !(magnitude(product) > noise * length * m->length);
    m->omega = broken ? 0 : conjugate(product) / length / length;
    if (!descend(s, m->omega, m->t, &expected, &rho)) return;
    broken |= !(magnitude(rho) > noise * m->length);
    if (broken)
        s->trouble = breakdown;
    else
        m->beta = (rho / m->rho) * (m->alpha / m->omega);
    m->rho = rho;
    FN(krylov_end_iteration)(s, expected, broken ? NULL : turn);
}

static void multiply_second(solver *s) {
    bicgstab *m = s->method;
    ask(s, TL_MULTIPLY, m->z, m->t, take_second_product);
}

static void take_first_product(solver *s) {
    bicgstab *m = s->method;
    scalar product;
    norms expected;
    double length = measure(s, m->v, m->shadow, &product);
    if (length < 0) return;
    if (!(magnitude(product) > noise * length)) {
        FN(krylov_break_down)(s, breakdown, false);
        return;
    }
    m->alpha = m->rho / product;
    if (!descend(s, m->alpha, m->v, &expected, NULL)) return;
    /* Half an iteration may be enough. If a check has refused such a residual before, it is not. */
    if (FN(krylov_margin)(s, expected) >= 1 && FN(krylov_margin)(s, s->actual) < 1)
        FN(krylov_end_iteration)(s, expected, NULL);
    else
        ask(s, TL_PRECONDITION, m->r, m->z, multiply_second);
}

static void multiply_first(solver *s) {
    bicgstab *m = s->method;
    ask(s, TL_MULTIPLY, m->z, m->v, take_first_product);
}

static void iterate(solver *s) {
    bicgstab *m = s->method;
    s->run.outcome.iterations++;
    ask(s, TL_PRECONDITION, m->p, m->z, multiply_first);
}

void FN(bicgstab_cycle)(solver *s) {
    bicgstab *m = s->method;
    if (!m) {
        s->method = m = TLI_ZERO(s->arena, bicgstab, 1);
        if (m) {
            scalar **vectors[] = {&m->r, &m->shadow, &m->p, &m->z, &m->v, &m->t};
            for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) *vectors[k] = new_vector(s);
        }
        if (!FN(krylov_allocated)(s) || !m) return;
    }
    m->unit = FN(krylov_first_vector)(s, m->r);
    FN(space_copy)(&s->space, m->shadow, m->r);
    FN(space_copy)(&s->space, m->p, m->r);
    m->rho = 1;
    iterate(s);
}
