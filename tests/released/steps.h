/* Steps that the programs of this suite share. All are collective, and check what they get. */
#ifndef RELEASED_STEPS_H
#define RELEASED_STEPS_H

#include <math.h>
#include <string.h>

#include "check.h"
#include "models.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* The default tolerance, with room for the rounding of a second way to compute the residual. */
static const double SOLVED = 1.01e-8;

#define CHECK_CODE(p, call, expected)                                                                        \
    do {                                                                                                     \
        int code_ = (call);                                                                                  \
        CHECK(code_ == (expected), "%s gave %s: %s", #call, tl_error_name(code_), tl_message(p));            \
    } while (0)
#define CHECK_OK(p, call) CHECK_CODE(p, call, TL_OK)

static inline tl_preconditioner *create(const char *options) {
    tl_preconditioner *p = NULL;
    CHECK_OK(p, tl_create(MPI_COMM_WORLD, &p));
    CHECK_OK(p, tl_set(p, options));
    return p;
}

/* NaN if it has no value. */
static inline double figure(tl_preconditioner *p, const char *name) {
    double value = NAN;
    CHECK_OK(p, tl_get(p, name, &value));
    return value;
}

/* Solves from 0, and judges the result by the model's own product. */
static inline void check_solves(tl_preconditioner *p, model *m, const char *what) {
    memset(m->x, 0, length(m) * sizeof *m->x);
    int code = tl_solve(p, m->b, m->x);
    double residual = model_residual(m);
    CHECK(code == TL_OK && residual <= SOLVED, "%s: %s, residual %g: %s", what, tl_error_name(code), residual,
          tl_message(p));
}

/* Whether this build left out an optional solver that the options name. */
static inline bool lacks_solver(const char *options) {
    return (!HAVE_UMFPACK && strstr(options, "=umfpack")) || (!HAVE_MUMPS && strstr(options, "=mumps"));
}

#endif
