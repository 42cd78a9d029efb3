/* What the four methods share: requests, the true residual, restarts, and the best iterate.
 *
 * A method is a chain of steps. Each step ends by asking for a product and naming the step that takes the
 * answer, or by handing over to one of the functions below, which then does so. Every decision follows
 * from reduced numbers, so all ranks take the same steps.
 *
 * A cycle starts from a true residual, scaled to length 1, so that no inner product depends on the size
 * of b and none holds the size of A twice. */
#ifndef TLI_KRYLOV_SOLVER_H
#define TLI_KRYLOV_SOLVER_H

#include "base/random.h"
#include "base/tuning.h"
#include "krylov/run.h"
#include "krylov/vectors.h"

typedef struct solver solver;
typedef void step(solver *s);

struct solver {
    tli_run run; /* first, so that the drivers' pointer is ours */
    tli_task task;
    tli_arena *arena;
    vector_space space;
    step *resume;      /* takes the answer to the request */
    step *begin_cycle; /* the method's first step */
    step *rejected;    /* follows a true residual that does not end the solve */
    step *next;        /* a short recurrence's next iteration */
    void *method;      /* the method's own state; NULL before its first cycle */
    step *hand_on;     /* NULL, or what takes the recycled directions from the method at the end */
    step *renewed;     /* follows the products with the recycled directions */
    int products;      /* of those, so far */

    const scalar *b;
    scalar *x, *r;          /* r is free for the method until it asks for the true residual */
    const scalar *residual; /* b - A x at the last verification: r, or b itself */
    norms of_b;
    norms actual;         /* of `residual`, relative to b's */
    double estimate;      /* the method's own idea of the relative residual */
    norms backward_error; /* as of `actual`; NaN if the system cannot tell */
    double last_actual;   /* the worse norm of the verification before */
    bool verified;        /* x has not changed since `actual` was measured */
    bool check_due;

    /* Two iterates are remembered. Each is NULL for zero, or x itself until x changes, or a saved copy. */
    const scalar *best; /* by the true residual */
    const scalar
        *marked; /* GMRES: where the cycle began. Others: that of the least estimate, if unverified */
    scalar *saved[2];
    norms of_best;
    double least_estimate; /* so far, for the short recurrences */
    bool x_is_least;
    int idle_moves; /* of x, since the least estimate */

    double start;        /* the residual that this cycle began with */
    double least_start;  /* the least residual that a cycle began with */
    int idle_cycles;     /* in a row, that did not lower it */
    const char *trouble; /* why the last cycle broke down, or NULL */
    const char *ending;  /* why the solve must end, or NULL */
};

/* A recurrence says nothing about the true residual once it has fallen this far within one cycle. */
#define DEEPEST_FALL 1e-16

step FN(gmres_cycle), FN(cg_cycle), FN(bicgstab_cycle);
/* Raises the outcome's estimate to that of CG's last cycle. */
void FN(cg_estimate_condition)(solver *s);

static inline void ask(solver *s, int what, const scalar *in, scalar *out, step *then) {
    s->run.of_iterate = false;
    s->run.request.what = what;
    s->run.request.in = in;
    s->run.request.out = out;
    s->resume = then;
}

static inline void must_end(solver *s, tli_ending kind, const char *why) {
    s->run.outcome.ending = kind;
    s->ending = why;
}

static inline norms relative(const solver *s, norms n, double unit) {
    return (norms){n.plain * (unit / s->of_b.plain), n.weighted * (unit / s->of_b.weighted)};
}
static inline double worse_of(norms n) { return fmax(n.plain, n.weighted); }

/* Long vectors are allocated at the start of a page. A pass over many of them would then use one set of the
 * cache for all, so each is moved on by some lines. */
static inline scalar *new_vector(solver *s) {
    enum { LONG = 1 << 14, LINE = TLI_CACHE_LINE / sizeof(scalar), LINES_IN_PAGE = 64 };
    int lines = s->space.rows < LONG ? 0 : LINES_IN_PAGE;
    scalar *v = TLI_NEW(s->arena, scalar, s->space.rows + lines * LINE);
    return v && lines ? v + tli_hash((uintptr_t)v) % LINES_IN_PAGE * LINE : v;
}

/* Collective, after allocations. If one failed on any rank, ends the solve and returns false. */
bool FN(krylov_allocated)(solver *s);
/* Right after a reduction. True if no rank has failed and `size`, which was measured on the last answer, is
 * finite. Else ends the solve. */
bool FN(krylov_finite)(solver *s, double size);
/* Call it before x changes. If there is no memory to remember x, ends the solve and returns false. */
bool FN(krylov_release_x)(solver *s);
/* The factor by which a relative residual has yet to fall; 1 or more if it meets the tolerances. */
double FN(krylov_margin)(const solver *s, norms residual);
/* v = the true residual over its length, which is returned. */
double FN(krylov_first_vector)(solver *s, scalar *v);
/* Ends an iteration with this estimate. True if the true residual is wanted now. */
bool FN(krylov_iterated)(solver *s, double estimate, bool seems_converged);
/* Computes the true residual, and ends the solve or goes on with `rejected`. */
void FN(krylov_verify)(solver *s, step *rejected);
/* After a rejection: ends the solve if it must end, else takes `next`, or a new cycle if that is NULL. */
void FN(krylov_carry_on)(solver *s, step *next);
/* Ends an iteration that could not move x, and its cycle; with `fatal` the solve too. */
void FN(krylov_break_down)(solver *s, const char *why, bool fatal);
/* For short recurrences: x += factor * direction, after which the relative residual should be
 * `expected`. False if the solve has ended. */
bool FN(krylov_move)(solver *s, scalar factor, const scalar *direction, norms expected);
/* For short recurrences: ends an iteration, and takes `next` unless the cycle or the solve is over. NULL
 * ends the cycle. */
void FN(krylov_end_iteration)(solver *s, norms expected, step *next);

#endif
