/* A whole Krylov solve for the layers above: a loop over the reverse-communication solvers. */
#ifndef TLI_KRYLOV_H
#define TLI_KRYLOV_H

#include "base/memory.h"

/* The directions that one solve hands to the next. It starts zeroed, and is freed by tli_release(&arena). */
typedef struct {
    tli_arena arena;
    int capacity, count;
    bool for_cg;
    void **u, **c; /* the directions, and A times them */
    void **w;      /* GCRO-DR: about M u. CG: the candidates for the next solve */
} tli_recycled;

/* ||v|| and ||W v||, for the row weights W. Not finite if v holds NaN or Inf. */
typedef struct {
    double plain, weighted;
} tli_norms;

/* The callbacks are collective and return the same code on every rank. `out` is never `in`. */
typedef struct {
    int rows; /* on this rank */
    bool is_complex;
    void *data;
    int (*multiply)(void *data, const void *in, void *out);
    int (*precondition)(void *data, const void *in, void *out);
    /* May be NULL. Gets each iteration's relative residual, from iteration 0; true ends the solve. */
    bool (*observe)(void *data, int iteration, double residual);
    /* If set on all ranks (a rank without rows too), the tolerance must also hold with row i times
     * row_weight[i]. */
    const double *row_weight;
    /* Only the estimated residuals are wanted, from the guess 0: x is neither read nor written. */
    bool probe;
    /* As with a probe, neither NaN nor a lack of convergence is an error. */
    bool trial;
    /* `precondition` may leave a failure on some ranks only, and return TL_OK. The next inner product
     * spreads it. Not with recycling. */
    bool fails_alone;
    /* Both or neither. The first gives b - A x for an iterate x, and the second then its backward error. With
     * them a solve ends at the floor that rounding errors set: with TLI_AT_FLOOR, and no error. */
    int (*residual)(void *data, const void *x, void *r);
    tli_norms (*backward_error)(void *data);
    void (*on_indefinite)(void *data); /* may be NULL; for when CG finds that A is */
    double norm_of_b;                  /* to which the plain residual is relative; 0 for ||b|| */
    tli_norms goal;         /* of an earlier run on this system; 0 for what the options and the guess give */
    int iterations_before;  /* of earlier runs on this system, for messages */
    tli_recycled *recycled; /* NULL: the option recycle is ignored */
    tli_arena *workspace;   /* NULL, or an arena that keeps a solve's vectors for the next */
} tli_system;

typedef enum {
    TLI_RUNNING,
    TLI_AT_LIMIT,
    TLI_STOPPED,
    TLI_STAGNATED,
    TLI_BROKE_DOWN,
    TLI_AT_FLOOR
} tli_ending;

typedef struct {
    bool converged;
    int iterations;
    double residual;           /* true and relative, without weights; the estimate for a probe */
    double condition_estimate; /* CG only, else 0 */
    double backward_error;
    tli_ending ending; /* if it has not converged */
    tli_norms goal;    /* for the relative residuals, from `tolerance` and `reduction` */
    /* NULL, or b - A x of a solve that has met its goal, until the workspace is used again. */
    const void *residual_vector;
} tli_outcome;

/* Collective. Solves A x = b from the guess in x, with the method and limits in `options`. Returns
 * TL_NOT_CONVERGED, with a message and the best iterate, at the iteration limit or a breakdown; a probe
 * returns TL_OK then, with an infinite residual if it met NaN. */
tli_agreed tli_krylov_solve(tli_context *h, const tli_options *options, const tli_system *system,
                            const void *b, void *x, tli_outcome *outcome);

/* Systems with one matrix and one preconditioner, which are applied to several vectors at once. */
enum { TLI_MOST_SYSTEMS = 16 };

typedef struct {
    tli_system system; /* the first one's workspace serves all */
    const void *b;
    void *x;
    tli_outcome outcome;
} tli_column;

/* Collective. Answers `count` requests of the kind TL_MULTIPLY or TL_PRECONDITION; a failure is left in the
 * context. */
typedef void tli_block_answer(void *data, int what, int count, const void *const *in, void *const *out);

/* Collective. Runs a trial for each column, all in step. One that has ended drops out. */
tli_agreed tli_krylov_solve_many(tli_context *h, const tli_options *options, int count, tli_column *columns,
                                 tli_block_answer *answer, void *data);

#endif
