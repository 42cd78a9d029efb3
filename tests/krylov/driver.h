/* A caller's side of reverse communication, with switches for the ways in which callers differ. */
#ifndef TEST_KRYLOV_DRIVER_H
#define TEST_KRYLOV_DRIVER_H

#include "cases.h"

enum { GMRES, FGMRES, CG, BICGSTAB, METHODS };
static const char *const method_option[METHODS] = {"krylov=gmres", "krylov=fgmres", "krylov=cg",
                                                   "krylov=bicgstab"};

typedef struct trial {
    share A;
    const matrix *inverse; /* M^-1; NULL for the identity */
    const number *b, *guess;
    /* May be NULL. Sees each request once it is answered, and may change the answer. */
    void (*meddle)(struct trial *t, tl_request *request);
    int at, kind; /* for `meddle` */

    int code, asked[TL_CHECK + 1];
    tl_request last;
    number *x;
    double condition;
    char message[1024];
} trial;

/* A with the right-hand side of a random solution. */
static inline trial trial_of(matrix A) {
    return (trial){.A = share_evenly(A), .b = matrix_times(A, random_vector(A.rows, A.is_complex, 1))};
}

static inline matrix suited_to(int method, int n, bool is_complex) {
    return method == CG ? definite(n, n, is_complex) : convection(n, n, is_complex);
}

/* Collective. out = B in, or in for NULL. */
static inline void apply_matrix(const share *s, const matrix *B, const void *in, void *out) {
    number *whole = share_gather(s, in);
    if (B) whole = matrix_times(*B, whole);
    for (int i = 0; i < s->rows; i++) set_entry(out, s->whole.is_complex, i, whole[s->first + i]);
}

static inline void solve_with(tl_krylov *k, trial *t) {
    double *x = share_take(&t->A, t->guess);
    tl_request *request = &t->last;
    memset(t->asked, 0, sizeof t->asked);
    t->code = tl_krylov_start(k, share_take(&t->A, t->b), x);
    while (!t->code && !(t->code = tl_krylov_next(k, request)) && request->what != TL_DONE) {
        t->asked[request->what]++;
        if (request->what == TL_CHECK)
            CHECK(!x || request->in == x, "a check shows the caller's own x");
        else
            apply_matrix(&t->A, request->what == TL_MULTIPLY ? &t->A.whole : t->inverse, request->in,
                         request->out);
        if (t->meddle) t->meddle(t, request);
    }
    t->x = share_gather(&t->A, x);
    snprintf(t->message, sizeof t->message, "%s", tl_krylov_message(k));
    tl_krylov_get(k, "condition_estimate", &t->condition);
    CHECK(request->what == TL_DONE, "the last request is %d", request->what);
    CHECK(test_alike(t->A.comm, t->code, t->message), "%s", t->message);
}

static inline tl_krylov *solver_for(const trial *t, int method, const char *options) {
    tl_krylov *k = NULL;
    CHECK(!tl_krylov_create(t->A.comm, t->A.rows, t->A.csr.flags, &k), "%s", tl_krylov_message(k));
    CHECK(!tl_krylov_set(k, method_option[method]) && !tl_krylov_set(k, options), "%s", tl_krylov_message(k));
    return k;
}

/* Returns the true residual. */
static inline double solve(trial *t, int method, const char *options) {
    tl_krylov *k = solver_for(t, method, options);
    solve_with(k, t);
    tl_krylov_destroy(&k);
    return true_residual(t->A.whole, t->b, t->x);
}

/* Returns the iterations. */
static inline int check_solves(trial *t, int method, const char *options) {
    double residual = solve(t, method, options);
    CHECK(!t->code && t->last.converged && residual <= 1.0001e-8 && fabs(t->last.residual - residual) < 1e-13,
          "%s %s: code %d, residual %g, reported %g: %s", method_option[method], options, t->code, residual,
          t->last.residual, t->message);
    return t->last.iterations;
}

/* Runs the next statement for each method, real and complex. */
#define EACH_VARIANT                                                                                         \
    for (int method = 0; method < METHODS; method++)                                                         \
        for (int is_complex = 0; is_complex < 2; is_complex++)

#endif
