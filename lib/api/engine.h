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
    double digits; /* that the residuals of tl_solve have lost; 0 in the caller's own loop */
} tli_step;

typedef struct {
    tli_arena arena;
    tli_system_matrix system;
    scalar *spare[2]; /* with shared rows, vectors on A's rows */
    scalar *stand_in; /* on several ranks, for the caller's vectors where those are refused */
    bool hermitian;
    bool may_improve; /* tl_solve may change the plan */
    bool definite;    /* A and M are Hermitian, and A's diagonal has one sign */

    /* What the set-up was given, for a refresh. */
    int given_block_size;
    tli_given_numbering numbering;
    tl_local_solver local_solver;
    tl_eigensolver eigensolver;
    tli_dense declared;      /* the null vectors as they were given */
    tli_dense declared_null; /* those that the present A confirms; orthonormal */
    tli_dense left_null;     /* the same, if they are null vectors of A^H too */
    tli_dense constant;      /* of norm 1, once a matrix has had it as a null vector */

    tli_planner planner;

    /* What lasts between solves. */
    tli_arena workspace;
    tli_recycled recycled;
    tli_balance balance;

    /* Of a time loop, since the preconditioner was last built. */
    bool stale;  /* A has new values */
    bool adapts; /* they came by tl_advance, so a solve that stalls may refresh */
    tli_step step;
    double best_rate;       /* applications for each digit */
    double lost;            /* applications beyond that rate */
    double cost_of_refresh; /* in applications */
    int refreshes;          /* since the set-up */
} tli_engine;

/* All of these are collective. */
tli_agreed FN(engine_refresh)(tl_preconditioner *p, const tl_matrix *A);
tli_agreed FN(engine_update)(tl_preconditioner *p, const tl_matrix *A, bool adapts);
bool FN(refresh_is_due)(tl_preconditioner *p);
tli_agreed FN(engine_improve)(tl_preconditioner *p, const void *r, bool is_callers);
tli_agreed FN(engine_apply)(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride);
tli_agreed FN(engine_solve)(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride);
tli_agreed FN(engine_multiply)(tl_preconditioner *p, const void *x, void *y);
/* Around a call of the planner. If the second fails, the handle has no set-up. */
tli_agreed FN(begin_planning)(tli_engine *e, tli_survey *survey);
tli_agreed FN(end_planning)(tl_preconditioner *p, const tli_survey *survey);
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
/* Orthonormal null vectors of op(A)^H, by solves with random right-hand sides. There may be more. */
tli_agreed FN(find_left_null)(tli_engine *e, bool transposed, tli_arena *arena, tli_dense *Y);
/* Sets the handle's figures and options in force. */
tli_agreed FN(engine_report)(tl_preconditioner *p, const tli_survey *survey);
/* Hands the caller's vectors, and the rigid body modes of its coordinates, to the planner's problem. It may
 * settle the block size. */
tli_agreed FN(take_near_null)(const tl_preconditioner *p, tli_engine *e, int *block_size);

#endif
