/* The solve for one right-hand side, on A's rows. The calls are collective. */
#ifndef TLI_SOLVE_H
#define TLI_SOLVE_H

#include "api/engine.h"
#include "sparse/rounding.h"

/* Progress is judged over this many iterations. */
enum { TLI_WINDOW = 20 };

typedef struct {
    tl_preconditioner *p;
    tli_engine *e;
    tli_context *h;
    bool transposed;
    int column; /* among the caller's */
    const scalar *b;
    scalar *x;
    tli_arena *arena;        /* lasts as long as the solve */
    const double *weight;    /* of the rows; NULL with residual=plain */
    double *terms;           /* for a transpose, the work space of measure_residual */
    const scalar *lift;      /* NULL, or the fixed values, which b and x then lack */
    double norm_of_b;        /* with them; 0 without a lift */
    int hidden_at_start;     /* how many hidden null vectors were known */
    bool is_lifted;          /* the fixed rows have been solved first */
    bool has_checked_fields; /* in check_other_units */
    bool at_floor;           /* it has ended in rounding errors, with an x that is well determined */
    tli_options options;     /* with the iterations that are left */
    tli_outcome outcome;
    int done;                   /* iterations of the earlier runs */
    bool is_rough, may_improve; /* its limit is low; it may change the plan */
    bool watches;               /* for a stall */
    double first_residual;      /* of the guess */
    double history[TLI_WINDOW]; /* of this run's residuals, as a ring */
    tli_rounding rounding;      /* of the last iterate */
} tli_solve;

/* Local. A solve with the handle's options, whose vectors are yet to be set. */
tli_solve FN(solve_new)(tl_preconditioner *p, bool transposed, int column);
/* Local. The system and the options of its next run of a Krylov method. */
tli_system FN(solve_system)(tli_solve *s);
tli_options FN(solve_options)(const tli_solve *s);
/* Local. Counts the iterations of the run whose outcome the solve holds. */
void FN(solve_book)(tli_solve *s);
/* One run, which it books and judges. */
tli_agreed FN(solve_run)(tli_solve *s);
/* Returns whether the solve is over: after an error, or since b has a part that no x can reach. x is then
 * near the least residual. */
bool FN(solve_least_squares)(tli_solve *s);
/* Local. Takes each iteration's residual, and returns whether the run should end for a cure. */
bool FN(solve_stalls)(tli_solve *s, int iteration, double residual);
/* Runs it to its end, with any cure that a stall calls for. A failed cure may cost the handle its set-up. */
tli_agreed FN(solve_with_cures)(tli_solve *s);

/* Takes the values of the fixed rows out of b and x, and puts them back into x. The second is local. */
tli_agreed FN(lift_fixed_rows)(tli_solve *s);
void FN(restore_fixed_rows)(const tli_solve *s);
/* Local. Makes z = M^-1 r exact in the rows with no couplings, so that they stay solved whatever M is. */
void FN(keep_uncoupled_rows)(const tli_solve *s, const scalar *r, scalar *z);
/* Right after a run. Withdraws its convergence, and changes the weights, if other units show it to be false.
 */
tli_agreed FN(check_other_units)(tli_solve *s);
/* After a solve. If x may have grown along a null vector, it seeks that, and removes it. */
tli_agreed FN(check_growth)(tli_solve *s);
/* After a run that has ended with TLI_AT_FLOOR. Fails, unless x is well determined and may stand. */
tli_agreed FN(judge_floor)(tli_solve *s);

#endif
