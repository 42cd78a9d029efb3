/* A set-up for one scalar type: the caller's matrix, and the planner with its solver. */
#ifndef TLI_ENGINE_H
#define TLI_ENGINE_H

#include "api/balance.h"
#include "api/import.h"
#include "krylov/krylov.h"
#include "planner/planner.h"

/* The use of the preconditioner in one step of a time loop. */
typedef struct {
    double applications;
    double solves, digits; /* of tl_solve, and what their residuals have lost; 0 in the caller's own loop */
} tli_step;

/* The same over all closed steps, since the plan was chosen. */
typedef struct {
    double applications, solves, refreshes;
    double review_at;             /* the cost of those, in iterations */
    double last_step, since_test; /* applications: in the last step, and since M's last test */
} tli_run_record;

/* What a survey can tell: 0 if A is not definite, 1 if it may be, and 2 if its diagonal shows that. */
static inline int tli_definiteness(const tli_survey *survey, int64_t rows) {
    return tli_may_be_definite(survey, rows) ? 1 + (survey->jacobi_bound <= 1 + TLI_ROUNDING) : 0;
}

/* Null vectors that the caller has not declared. They are kept out of M's results, but not out of b. */
typedef struct {
    tli_dense vectors; /* orthonormal */
    bool is_constant;  /* there is just that one */
    bool from_left;    /* they are null vectors of A^H too */
    bool may_grow;     /* M may amplify them, so it must be projected */
    bool was_sought;   /* by solves, since the set-up */

    /* Those of A^T, which are removed from x after a transposed solve. New values outdate them. */
    tli_dense of_transpose;
    bool transpose_was_sought;
} tli_hidden_null;

typedef struct {
    tli_arena arena;
    tli_system_matrix system;
    scalar *spare[2]; /* with shared rows, vectors on A's rows */
    scalar *stand_in; /* on several ranks, for the caller's vectors where those are refused */
    bool hermitian;
    bool may_improve; /* tl_solve may change the plan */
    bool definite;    /* A and M are Hermitian, and A's diagonal has one sign */

    /* What the set-up was given, for a refresh. */
    int given_block_size, use, expected_solves;
    tli_given_numbering numbering;
    tl_local_solver local_solver;
    tl_eigensolver eigensolver;
    tli_dense declared;      /* the null vectors as they were given */
    tli_dense declared_null; /* those that the present A confirms; orthonormal */
    tli_dense left_null;     /* the same, if they are null vectors of A^H too */
    tli_hidden_null hidden;

    tli_planner planner;
    tli_survey survey; /* of the present values, during a call; else empty */

    /* What lasts between solves. */
    tli_arena workspace;
    tli_recycled recycled;
    tli_balance balance;

    /* Of a time loop. */
    bool stale;          /* A has new values since M was built */
    bool adapts;         /* the last ones came by tl_advance, so M is the handle's to keep up */
    tli_change change;   /* since M was built; NaN until it is measured */
    tli_change untested; /* from its last test until then */
    double tested_bound; /* A's jacobi_bound at that test */
    int definiteness;    /* how A looked when M was built */
    tli_step step;
    tli_run_record run;
    double best_rate; /* applications for each digit, since the last test */
    double lost;      /* applications beyond that rate with a stale M, since it was built */
    double declined;  /* the same with a fresh M on an old basis, since the last test */
    int refreshes;    /* since the set-up */
} tli_engine;

/* All of these are collective, unless they say otherwise. The first are the engine's calls in handle.h. */
tli_agreed FN(engine_refresh)(tl_preconditioner *p, const tl_matrix *A);
tli_agreed FN(engine_update)(tl_preconditioner *p, const tl_matrix *A);
tli_agreed FN(engine_advance)(tl_preconditioner *p, const tl_matrix *A, bool *needs_setup);
tli_reason FN(engine_due)(const tl_preconditioner *p, bool may_change);
tli_agreed FN(engine_rebuild)(tl_preconditioner *p, tli_reason reason, const void *r);
tli_agreed FN(engine_apply)(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride);
tli_agreed FN(engine_solve)(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride);
tli_agreed FN(engine_multiply)(tl_preconditioner *p, const void *x, void *y);
/* Around a call of the planner. The second may leave the engine without a solver. */
tli_agreed FN(begin_planning)(tl_preconditioner *p);
tli_agreed FN(end_planning)(tl_preconditioner *p, bool has_changed);
/* Around new values. The first leaves their survey in the engine, and the second, which is local, frees it.
 */
tli_agreed FN(take_values)(tl_preconditioner *p, const tl_matrix *given, bool may_differ, tli_news *news);
tli_agreed FN(end_values)(tl_preconditioner *p);
/* How far the values have moved since M was built. */
tli_change FN(change_of)(tli_engine *e);
/* Local. Whether the new values call for a Hermitian M, which the old ones did not get. */
bool FN(lacks_form)(const tli_engine *e);
/* Local. The first starts the record of a new plan. The second ends a step, and returns its applications. */
void FN(begin_run)(tli_engine *e);
double FN(close_step)(tli_engine *e);
/* Of the next cure for a stall, in iterations and with the solve after it; infinite if it is not known. */
double FN(improve_price)(const tli_engine *e);
/* Asks the planner whether the run so far pays for another plan, and returns whether it has tried one. */
bool FN(review)(tli_engine *e);
/* To be called whenever A has new values: outdates the weights, and tells the planner of null vectors. */
tli_agreed FN(note_values)(tli_engine *e, const tli_survey *survey);
/* Local, for krylov=cg. */
void FN(warn_of_indefinite)(tli_engine *e);
/* Local. Unless the call has failed, it fails with this code if one of the vectors has NaN or Inf. */
int FN(refuse_not_finite)(tli_context *h, int code, const char *what, int rows, int count, const scalar *x,
                          int64_t stride);
/* Between neighbours. A vector on A's rows that is the sum of the caller's copies. */
void FN(sum_copies)(tli_system_matrix *m, const scalar *copies, scalar *sum);
/* to = op(M^-1) from, on A's rows and clear of the declared null space. A failure is left in the context. */
void FN(apply_projected)(tli_engine *e, bool transposed, tli_vectors from, tli_vectors to);
/* For note_values. Sets the declared and the hidden null vectors that these values have. */
tli_agreed FN(note_null_vectors)(tli_engine *e, const tli_survey *survey);
/* The first is local, and tells whether a search may be worth it. The second needs a current balance of
 * op(A), and tells whether M magnifies some error, as it may a null vector. The third searches by solves. */
bool FN(may_hide_null_vectors)(const tli_engine *e);
bool FN(amplifies)(tli_engine *e, bool transposed);
tli_agreed FN(seek_null_vectors)(tli_engine *e);
tli_agreed FN(seek_null_vectors_of_transpose)(tli_engine *e);
/* The hidden null vectors that op(A)^H is known to have, with room for more columns. */
tli_dense FN(hidden_left_null)(const tli_engine *e, bool transposed, tli_arena *arena, int room);
/* Orthonormal null vectors of op(A)^H, by solves with random right-hand sides. There may be more. */
tli_agreed FN(find_left_null)(tli_engine *e, bool transposed, tli_arena *arena, tli_dense *Y);
/* Sets the handle's figures and options in force. */
tli_agreed FN(engine_report)(tl_preconditioner *p, const tli_survey *survey);
/* Hands the caller's vectors, and the rigid body modes of its coordinates, to the planner's problem. It may
 * settle the block size. */
tli_agreed FN(take_near_null)(const tl_preconditioner *p, tli_engine *e, int *block_size);
/* Likewise the caller's fields. */
tli_agreed FN(take_fields)(const tl_preconditioner *p, tli_engine *e);

#endif
