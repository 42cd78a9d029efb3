/* Preconditioned conjugate gradients, for Hermitian A and M that are definite, of either sign. Row weights
 * enter only the test of convergence. */
#include "krylov/solver.h"

/* The condition estimate uses at most this many steps of a cycle. */
enum { LANCZOS_STEPS = 4096 };

typedef struct {
    scalar *r, *p, *q;           /* q holds M^-1 r, then A p */
    double unit;                 /* the true residual is unit * r */
    double rho;                  /* (r, M^-1 r) */
    double sign_of_A, sign_of_M; /* 0 until they are known */
    int steps;                   /* in this cycle */
    double alpha[LANCZOS_STEPS], beta[LANCZOS_STEPS];
} cg;

static step iterate;

/* Whether (v, B v) can come from a Hermitian definite B. The first call learns its sign. */
static bool is_definite(scalar form, double *sign) {
    if (*sign == 0) *sign = copysign(1, re(form));
    return *sign * re(form) > fabs(im(form));
}

void FN(cg_estimate_condition)(solver *s) {
    const cg *m = s->method;
    double *estimate = &s->run.outcome.condition_estimate;
    *estimate = fmax(*estimate, tli_lanczos_condition(TLI_MIN(m->steps, LANCZOS_STEPS), m->alpha, m->beta));
}

static void take_product(solver *s) {
    cg *m = s->method;
    scalar curvature = FN(space_dot)(&s->space, m->p, m->q);
    if (!FN(krylov_finite)(s, magnitude(curvature))) return;
    double alpha = m->rho / re(curvature);
    if (!is_definite(curvature, &m->sign_of_A) || !isfinite(alpha)) {
        FN(krylov_break_down)(s, "the matrix is not definite, as CG needs; try krylov=gmres", true);
        return;
    }
    if (m->steps < LANCZOS_STEPS) m->alpha[m->steps] = alpha;
    m->steps++;
    combination next = {2, (scalar[]){1, -alpha}, (const scalar *[]){m->r, m->q}};
    norms expected = relative(s, FN(space_update)(&s->space, m->r, next, NO_PRODUCTS), m->unit);
    if (FN(krylov_move)(s, alpha * m->unit, m->p, expected)) FN(krylov_end_iteration)(s, expected, iterate);
}

static void take_preconditioned(solver *s) {
    cg *m = s->method;
    scalar rho = FN(space_dot)(&s->space, m->r, m->steps ? m->q : m->p);
    if (!FN(krylov_finite)(s, magnitude(rho))) return;
    if (!is_definite(rho, &m->sign_of_M)) {
        const char *why = "the preconditioner is not definite, as CG needs; try krylov=gmres, or give "
                          "krylov=cg before set-up";
        FN(krylov_break_down)(s, why, true);
        return;
    }
    if (m->steps) {
        double beta = re(rho) / m->rho;
        if (m->steps <= LANCZOS_STEPS) m->beta[m->steps - 1] = beta;
        FN(space_combine)
        (&s->space, m->p, (combination){2, (scalar[]){1, beta}, (const scalar *[]){m->q, m->p}});
    }
    m->rho = re(rho);
    ask(s, TL_MULTIPLY, m->p, m->q, take_product);
}

static void iterate(solver *s) {
    cg *m = s->method;
    s->run.outcome.iterations++;
    ask(s, TL_PRECONDITION, m->r, m->steps ? m->q : m->p, take_preconditioned);
}

void FN(cg_cycle)(solver *s) {
    cg *m = s->method;
    if (m) {
        FN(cg_estimate_condition)(s);
    } else {
        m = TLI_NEW(s->arena, cg, 1);
        if (m) m->sign_of_A = m->sign_of_M = 0;
        if (m) m->r = new_vector(s), m->p = new_vector(s), m->q = new_vector(s);
        if (!FN(krylov_allocated)(s) || !m) return;
        s->method = m;
    }
    m->unit = FN(krylov_first_vector)(s, m->r);
    m->steps = 0;
    iterate(s);
}
