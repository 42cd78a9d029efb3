/* Restarted GMRES, preconditioned on the right: A Z = V H with Z = M^-1 V, and x = x0 + Z y for the y that
 * minimises |beta e1 - H y|. The flexible form keeps Z. The other applies M^-1 once more, to V y.
 *
 * With row weights, V is orthonormal in the weighted inner product. That is GMRES on W A M^-1 W^-1
 * without a scaled copy of any vector. */
#include <float.h>

#include "krylov/gmres.h"

/* Gram-Schmidt is repeated while an entry of V^H V - I exceeds this. */
static const double orthogonality = 1e-7;
/* If this fraction of a vector is left, one round is known to suffice. */
static const double harmless_cancellation = 1e-3;
enum { MOST_ROUNDS = 3 };
/* The plain form keeps so many vectors of Z, which spares a short solve the last application. */
enum { FEW_COLUMNS = 6 };

static step iterate, update_x;

static bool has_room(const solver *s) {
    const gmres *m = s->method;
    return m->columns - m->leading < s->task.options.restart;
}

/* Where M^-1 v_j goes. Past the columns that are kept, the first place serves. */
static scalar **preconditioned(const gmres *m, int j) { return &m->z[j < m->kept ? j : 0]; }

/* ---- Arnoldi ---- */

/* factor = (V^H V)^-1 dot, to first order in the defect. Classical Gram-Schmidt alone would amplify the
 * defect by |w| / |w - V h| in each step, which is large just when the preconditioner is good. */
static void project(gmres *m, int count) {
    for (int i = 0; i < count; i++) m->factor[i] = m->dot[i];
    for (int j = 1; j < count; j++) {
        const scalar *defect = m->column[j - 1].defect;
        for (int i = 0; i < j; i++) {
            m->factor[i] -= defect[i] * m->dot[j];
            m->factor[j] -= conjugate(defect[i]) * m->dot[i];
        }
        m->factor[j] -= defect[j] * m->dot[j];
    }
}

/* |w - V factor| by Pythagoras, so that the pass that subtracts can normalise too. */
static double predict_length(const gmres *m, int count, double length) {
    double rest = 1;
    for (int i = 0; i < count; i++) rest -= re(conjugate(m->dot[i] / length) * (m->factor[i] / length));
    return length * sqrt(fmax(rest, DBL_EPSILON));
}

/* w = (w - V factor) / rest, for w = v[count], with `factor` from project. The same pass measures what is
 * left: w's products with V, its length, and from them its defect, whose largest entry is returned. */
static double subtract(solver *s, int count, double rest, double *length) {
    gmres *m = s->method;
    scalar *defect = m->column[count - 1].defect;
    for (int i = 0; i < count; i++) m->factor[i] /= -rest;
    m->factor[count] = 1 / rest;
    norms n = FN(space_update)(&s->space, m->v[count], (combination){count + 1, m->factor, basis(m)},
                               (products){count, basis(m), m->dot});
    *length = length_of(&s->space, n);
    defect[count] = *length * *length - 1;
    double worst = magnitude(defect[count]);
    for (int i = 0; i < count; i++) {
        defect[i] = m->dot[i];
        worst = fmax(worst, magnitude(defect[i]));
    }
    return worst;
}

/* Fills the column of H for w = v[count], given w's length and its products with the vectors before it.
 * Closes the cycle if w lies in their span. Unless much of w cancels, the column is known without the
 * subtraction, which then waits until the vector is needed: a cycle's last one never is. */
static void orthogonalize(solver *s, int count, double length) {
    gmres *m = s->method;
    scalar *h = m->column[count - 1].h;
    double scale = 1, negligible = fmax(DBL_EPSILON * length, DBL_MIN / DBL_EPSILON);
    for (int i = 0; i <= count; i++) h[i] = 0;
    for (int round = 0; round < MOST_ROUNDS && scale * length > negligible; round++) {
        project(m, count);
        double rest = predict_length(m, count, length);
        for (int i = 0; i < count; i++) h[i] += scale * m->factor[i];
        scale *= rest;
        if (!round && rest > harmless_cancellation * length) m->waiting = rest;
        if (m->waiting > 0 || subtract(s, count, rest, &length) <= orthogonality) {
            h[count] = scale;
            return;
        }
    }
    m->closed = true;
}

static void finish_last_vector(solver *s) {
    gmres *m = s->method;
    if (m->waiting == 0) return;
    double length;
    project(m, m->columns);
    subtract(s, m->columns, m->waiting, &length);
    m->waiting = 0;
}

/* Brings the new column into R and g. False if it depends on the columns before it. */
static bool rotate(gmres *m, double length) {
    int j = m->columns;
    column *c = &m->column[j];
    for (int i = 0; i < j; i++) {
        const column *earlier = &m->column[i];
        scalar upper = conjugate(earlier->cosine) * c->h[i] + earlier->sine * c->h[i + 1];
        c->h[i + 1] = earlier->cosine * c->h[i + 1] - earlier->sine * c->h[i];
        c->h[i] = upper;
    }
    double diagonal = hypot(magnitude(c->h[j]), re(c->h[j + 1]));
    if (diagonal <= DBL_EPSILON * length) return false;
    c->cosine = c->h[j] / diagonal;
    c->sine = re(c->h[j + 1]) / diagonal;
    c->h[j] = diagonal;
    c->estimate = magnitude(m->g[j]);
    m->g[j + 1] = -c->sine * m->g[j];
    m->g[j] *= conjugate(c->cosine);
    return true;
}

/* A probe has no x, and takes the next cycle's residual from the basis: V Q (0, ..., 0, g_last). */
static void restart_probe(solver *s) {
    gmres *m = s->method;
    finish_last_vector(s);
    m->factor[m->columns] = m->g[m->columns] / s->estimate;
    for (int j = m->columns - 1; j >= 0; j--) {
        m->factor[j] = -m->column[j].sine * m->factor[j + 1];
        m->factor[j + 1] *= conjugate(m->column[j].cosine);
    }
    FN(space_combine)(&s->space, m->v[0], (combination){m->columns + 1, m->factor, basis(m)});
    m->g[0] = s->estimate;
    m->columns = 0;
    iterate(s);
}

static void take_product(solver *s) {
    gmres *m = s->method;
    int count = m->columns + 1;
    norms n = FN(space_measure)(&s->space, m->v[count], (products){count, basis(m), m->dot});
    double length = length_of(&s->space, n);
    if (!FN(krylov_finite)(s, length)) return;
    orthogonalize(s, count, length);
    if (rotate(m, length)) {
        m->columns++;
    } else {
        m->closed = true;
        s->trouble = "GMRES broke down, since the matrix or the preconditioner is singular";
    }
    double estimate = magnitude(m->g[m->columns]);
    m->closed |= estimate < DEEPEST_FALL * s->start;
    bool stop = FN(krylov_iterated)(s, estimate, estimate <= m->target) || m->closed;
    if (!stop && has_room(s))
        iterate(s);
    else if (!s->task.system.probe)
        update_x(s);
    else if (stop)
        FN(krylov_verify)(s, NULL);
    else
        restart_probe(s);
}

static void multiply(solver *s) {
    gmres *m = s->method;
    ask(s, TL_MULTIPLY, *preconditioned(m, m->columns), m->v[m->columns + 1], take_product);
}

static void new_column(solver *s, int j) {
    column *c = &((gmres *)s->method)->column[j];
    c->h = TLI_NEW(s->arena, scalar, 2 * (j + 2));
    if (c->h) c->defect = c->h + j + 2;
}

static void iterate(solver *s) {
    gmres *m = s->method;
    int j = m->columns;
    scalar **z = preconditioned(m, j);
    m->has_z &= j < m->kept;
    if (!m->v[j + 1] || !m->column[j].h) {
        if (!m->column[j].h) new_column(s, j);
        if (!m->v[j + 1]) m->v[j + 1] = new_vector(s);
        if (!*z) *z = new_vector(s);
        /* The reduction of a subtraction that is due tells of a failure on any rank. */
        bool reduces = m->waiting > 0;
        finish_last_vector(s);
        if ((!reduces || s->space.h->status) && !FN(krylov_allocated)(s)) return;
    }
    finish_last_vector(s);
    s->run.outcome.iterations++;
    ask(s, TL_PRECONDITION, m->v[j], *z, multiply);
}

/* ---- The iterate ---- */

/* Where the estimate should be when the true residual is next computed. The norm that is not minimised
 * is taken to fall in step, but only once it is the one that is missing, and not too far ahead. */
static void aim(solver *s) {
    gmres *m = s->method;
    double now = length_of(&s->space, s->actual), margin = FN(krylov_margin)(s, s->actual);
    double goal = length_of(&s->space, s->run.outcome.goal);
    m->target = fmax(now * margin, now > goal ? goal : 1e-3 * now);
}

static void after_rejection(solver *s) {
    gmres *m = s->method;
    double actual = length_of(&s->space, s->actual);
    /* On a singular matrix y grows until its rounding errors spoil x. Fewer columns then do better. */
    if (m->columns > 1 && actual > 1.01 * m->column[m->columns / 2].estimate && actual > 2 * s->estimate) {
        m->columns /= 2;
        m->closed = true;
        s->trouble = "the residual stagnates in rounding errors (the matrix may be singular with b outside "
                     "its range, or the tolerance too small)";
        update_x(s);
        return;
    }
    aim(s);
    bool goes_on = !m->closed && has_room(s) && actual < 2 * s->estimate;
    FN(krylov_carry_on)(s, goes_on ? iterate : NULL);
}

/* x = x0 + |b| times the first `count` of factor * z. */
static void add_to_origin(solver *s, int count) {
    gmres *m = s->method;
    for (int j = 0; j < count; j++) {
        m->factor[j] *= length_of(&s->space, s->of_b);
        m->term[j] = m->z[j];
    }
    if (!FN(krylov_release_x)(s)) return;
    m->factor[count] = 1;
    m->term[count] = s->marked;
    FN(space_combine)(&s->space, s->x, (combination){count + !!s->marked, m->factor, m->term});
    FN(krylov_verify)(s, after_rejection);
}

static void take_correction(solver *s) {
    gmres *m = s->method;
    m->factor[0] = 1;
    add_to_origin(s, 1);
}

/* factor = R^-1 g. False if it overflows. */
static bool back_substitute(gmres *m) {
    for (int j = 0; j < m->columns; j++) m->factor[j] = m->g[j];
    for (int j = m->columns - 1; j >= 0; j--) {
        const scalar *h = m->column[j].h;
        m->factor[j] /= re(h[j]);
        if (!is_finite(m->factor[j])) return false;
        for (int i = 0; i < j; i++) m->factor[i] -= h[i] * m->factor[j];
    }
    return true;
}

static void update_x(solver *s) {
    gmres *m = s->method;
    for (; !back_substitute(m); m->closed = true) m->columns /= 2;
    if (!m->columns) {
        FN(krylov_verify)(s, after_rejection);
    } else if (m->has_z) {
        add_to_origin(s, m->columns);
    } else {
        FN(space_combine)(&s->space, s->r, (combination){m->columns, m->factor, basis(m)});
        ask(s, TL_PRECONDITION, s->r, m->z[0], take_correction);
    }
}

/* ---- Cycles ---- */

static void new_gmres(solver *s) {
    const tli_options *o = &s->task.options;
    int spare = recycled_of(s) ? o->recycle : 0, most = spare + o->restart + 1;
    gmres *m = s->method = TLI_ZERO(s->arena, gmres, 1);
    if (!m) return;
    /* With a check in each iteration, Z saves every second application of the preconditioner. */
    bool flexible = o->krylov == TLI_FGMRES || o->check == TLI_CHECK_EACH || spare;
    m->kept = s->task.system.probe ? 0 : flexible ? most : s->task.asks ? 0 : FEW_COLUMNS;
    m->column = TLI_ZERO(s->arena, column, most);
    m->v = TLI_ZERO(s->arena, scalar *, most);
    m->z = TLI_ZERO(s->arena, scalar *, most);
    m->term = TLI_NEW(s->arena, const scalar *, most);
    m->g = TLI_NEW(s->arena, scalar, most);
    m->dot = TLI_NEW(s->arena, scalar, most);
    m->factor = TLI_NEW(s->arena, scalar, most);
    if (tli_status(s->space.h)) return;
    m->v += spare;
    m->z += spare;
    m->v[0] = new_vector(s);
    for (int j = 0; j < spare; j++) new_column(s, j);
}

static void harvest(solver *s) {
    gmres *m = s->method;
    if (m->closed || m->columns <= m->leading) return;
    finish_last_vector(s);
    FN(gcrodr_harvest)(s);
    m->closed = true;
}

static void begin_cycle(solver *s) {
    gmres *m = s->method;
    m->v += m->leading;
    m->z += m->leading;
    FN(krylov_first_vector)(s, m->v[0]);
    s->marked = s->residual == s->b ? NULL : s->x;
    m->g[0] = s->start;
    m->columns = m->leading = 0;
    m->closed = false;
    m->has_z = true;
    m->waiting = 0;
    if (s->hand_on) FN(gcrodr_begin_cycle)(s);
    aim(s);
    (m->closed ? update_x : iterate)(s);
}

static void take_directions(solver *s) {
    FN(recycle_orthonormalize)(s, recycled_of(s)->c);
    ((gmres *)s->method)->weighted = s->space.weighted_dots;
    s->hand_on = harvest;
    begin_cycle(s);
}

void FN(gmres_cycle)(solver *s) {
    gmres *m = s->method;
    if (!m) {
        new_gmres(s);
        if (!FN(krylov_allocated)(s) || !s->method) return;
        if (recycled_of(s)) {
            FN(recycle_renew)(s, take_directions);
            return;
        }
    } else if (s->hand_on) {
        /* Directions that have brought a cycle no gain, or that another inner product made, are dropped. */
        if (s->idle_cycles || m->weighted != s->space.weighted_dots)
            recycled_of(s)->count = 0;
        else
            harvest(s);
        m->weighted = s->space.weighted_dots;
    }
    begin_cycle(s);
}
