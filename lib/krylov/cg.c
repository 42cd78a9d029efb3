/* Preconditioned conjugate gradients, for Hermitian A and M that are definite, of either sign. Row weights
 * enter only the test of convergence. */
#include "krylov/deflation.h"

/* The condition estimate uses at most this many steps of a cycle. */
enum { LANCZOS_STEPS = 4096 };

typedef struct {
    scalar *r, *p, *q;           /* q holds M^-1 r, then A p */
    double unit;                 /* the true residual is unit * r */
    double rho;                  /* (r, M^-1 r) */
    double sign_of_A, sign_of_M; /* 0 until they are known */
    double last_alpha;
    deflation *deflation; /* NULL without recycling; else it holds p */
    int steps;            /* in this cycle */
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
        if (s->task.system.on_indefinite) s->task.system.on_indefinite(s->task.system.data);
        FN(krylov_break_down)(s, "the matrix is not definite, as CG needs; try krylov=gmres", true);
        return;
    }
    if (m->steps < LANCZOS_STEPS) m->alpha[m->steps] = alpha;
    m->last_alpha = alpha;
    m->steps++;
    combination next = {2, (scalar[]){1, -alpha}, (const scalar *[]){m->r, m->q}};
    norms expected = relative(s, FN(space_update)(&s->space, m->r, next, NO_PRODUCTS), m->unit);
    if (FN(krylov_move)(s, alpha * m->unit, m->p, expected)) FN(krylov_end_iteration)(s, expected, iterate);
}

/* Without deflation, the first M^-1 r is p itself. */
static scalar *preconditioned(const cg *m) { return m->steps || m->deflation ? m->q : m->p; }

static void take_preconditioned(solver *s) {
    cg *m = s->method;
    scalar rho = m->deflation ? FN(deflation_product)(s, m->deflation, m->r, m->q)
                              : FN(space_dot)(&s->space, m->r, preconditioned(m));
    if (!FN(krylov_finite)(s, magnitude(rho))) return;
    if (!is_definite(rho, &m->sign_of_M)) {
        const char *why = "the preconditioner is not definite, as CG needs; try krylov=gmres, or give "
                          "krylov=cg before set-up";
        FN(krylov_break_down)(s, why, true);
        return;
    }
    double beta = m->steps ? re(rho) / m->rho : 0;
    if (m->steps && m->steps <= LANCZOS_STEPS) m->beta[m->steps - 1] = beta;
    if (m->deflation) {
        m->p = FN(deflation_direction)(s, m->deflation, m->q, m->steps ? m->p : NULL, m->last_alpha, beta,
                                       m->rho);
        if (!m->p) return;
    } else if (m->steps) {
        combination next = {2, (scalar[]){1, beta}, (const scalar *[]){m->q, m->p}};
        FN(space_combine)(&s->space, m->p, next);
    }
    m->rho = re(rho);
    ask(s, TL_MULTIPLY, m->p, m->q, take_product);
}

static void iterate(solver *s) {
    cg *m = s->method;
    s->run.outcome.iterations++;
    ask(s, TL_PRECONDITION, m->r, preconditioned(m), take_preconditioned);
}

static void begin_cycle(solver *s) {
    cg *m = s->method;
    m->unit = FN(krylov_first_vector)(s, m->r);
    m->steps = 0;
    if (m->deflation && recycled_of(s)->count) {
        norms expected = relative(s, FN(deflation_project)(s, m->deflation, m->r, m->q), m->unit);
        if (!FN(krylov_move)(s, m->unit, m->q, expected)) return;
        if (FN(krylov_margin)(s, expected) >= 1) {
            FN(krylov_end_iteration)(s, expected, NULL);
            return;
        }
    }
    iterate(s);
}

static void hand_on(solver *s) { FN(deflation_hand_on)(s, ((cg *)s->method)->deflation); }

static void prepare_deflation(solver *s) {
    cg *m = s->method;
    const scalar *image = FN(deflation_prepare)(s, m->deflation, s->hand_on ? m->q : NULL);
    s->hand_on = hand_on;
    if (image)
        ask(s, TL_PRECONDITION, image, m->q, prepare_deflation);
    else
        begin_cycle(s);
}

static cg *new_cg(solver *s) {
    cg *m = TLI_NEW(s->arena, cg, 1);
    if (!m) return NULL;
    m->sign_of_A = m->sign_of_M = m->last_alpha = m->rho = m->steps = 0;
    m->deflation = recycled_of(s) ? FN(deflation_new)(s) : NULL;
    m->r = new_vector(s);
    m->q = new_vector(s);
    m->p = recycled_of(s) ? NULL : new_vector(s);
    return m;
}

void FN(cg_cycle)(solver *s) {
    if (s->method) {
        FN(cg_estimate_condition)(s);
        begin_cycle(s);
        return;
    }
    cg *m = new_cg(s);
    if (!FN(krylov_allocated)(s) || !m) return;
    s->method = m;
    if (m->deflation)
        FN(recycle_renew)(s, prepare_deflation);
    else
        begin_cycle(s);
}
