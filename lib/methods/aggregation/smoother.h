/* The subdomain solver of a level, and the sweeps that apply it.
 *
 * In the order of the schedule, A = L + D + U, where L has the couplings to other ranks too. The solver is
 * the diagonal ILU M = (P + L) P^-1 (P + U) of this rank's part, or block symmetric Gauss-Seidel. Only the
 * pivots P are new, so one copy of L and U serves as factor and as matrix. They may be rounded to single
 * precision. D stays double and takes up their rounding errors, so that row sums stay exact. */
#ifndef TLI_SMOOTHER_H
#define TLI_SMOOTHER_H

#include "methods/aggregation/graph.h"

/* Vectors come one at a time, or this many side by side. */
enum { TLI_SWEEP_WIDTH = 8 };
/* Long scalar rows are padded with zeros to a multiple of this, plus one. */
enum { TLI_ROW_STEP = 4 };

/* Each row runs from far to near, since a sweep has only just computed the nearest unknown. */
typedef struct {
    uint32_t *start;
    int *column;
    void *value; /* blocks by columns */
} tli_triangular;

typedef struct {
    int nodes, ghosts, block;
    bool single, padded;
    tli_triangular lower, upper;
    scalar *diagonal, *inverse; /* D and P^-1, in blocks by columns */
    int64_t bytes;              /* of the triangles */
} tli_smoother;

/* Local. With `hermitian`, M is made exactly so. */
int FN(smoother_build)(tli_arena *a, const tli_blocks *A, const tli_strength *g, const tli_schedule *schedule,
                       bool hermitian, tli_smoother *s);
int SINGLE_FN(smoother_build)(tli_arena *a, const tli_blocks *A, const tli_strength *g,
                              const tli_schedule *schedule, bool hermitian, tli_smoother *s);
/* Local. The same for A^H. Its couplings between ranks are not in its L: each ghost has a row of U. */
int FN(smoother_adjoint)(tli_arena *a, const tli_smoother *s, tli_smoother *adjoint);
int SINGLE_FN(smoother_adjoint)(tli_arena *a, const tli_smoother *s, tli_smoother *adjoint);

/* One smoothing step x += M^-1 (b - A x) is a forward and a backward sweep. It keeps w = U x, with which the
 * residual needs only L: that is Eisenstat's trick. The first step, from x = 0, reads the matrix once. */
typedef enum {
    TLI_FIRST_FORWARD,  /* x = P^-1 (b - L x) */
    TLI_FIRST_BACKWARD, /* w = U x, x -= P^-1 w */
    TLI_NEXT_FORWARD,   /* w = U x, x += P^-1 (b - L x - D x - w) */
    TLI_NEXT_BACKWARD,  /* x += P^-1 (w - U x), w = U x */
    TLI_RESTRICT,       /* coarse += Z^H (b - L x - D x - w) */
    TLI_PROLONG,        /* x += weight Z coarse */
    TLI_GHOST_ROWS,     /* x = -U x, on the ghosts of an adjoint */
} tli_phase;

typedef struct {
    const tli_smoother *smoother;
    int width; /* the vectors are stored by rows */
    const scalar *b;
    scalar *x, *w; /* x has the ghosts too */

    const int *aggregate;
    const scalar *Z; /* for each node, block x coarse_block by rows; NULL stands for ones */
    int coarse_block;
    scalar *coarse;
    double weight;
} tli_sweep;

/* On the nodes from begin to end. There is one for each instruction set and stored type. */
typedef void tli_sweeper(const tli_sweep *sweep, tli_phase phase, int begin, int end);
tli_sweeper FN(sweep_plain), FN(sweep_avx2), FN(sweep_neon);
tli_sweeper SINGLE_FN(sweep_plain), SINGLE_FN(sweep_avx2), SINGLE_FN(sweep_neon);

#endif
