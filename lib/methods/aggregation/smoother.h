/* The subdomain solver of a level, and the sweeps that apply it.
 *
 * In the order of the schedule, A = L + D + U, where L has the couplings to other ranks too. The solver is
 * the diagonal ILU M = (P + L) P^-1 (P + U) of this rank's part, or block symmetric Gauss-Seidel. Only the
 * pivots P are new, so one copy of L and U serves as factor and as matrix. They may be rounded to single
 * precision. D stays double and takes up their rounding errors, so that row sums stay exact. */
#ifndef TLI_SMOOTHER_H
#define TLI_SMOOTHER_H

#include <string.h>

#include "methods/aggregation/graph.h"

/* Vectors come one at a time, or this many side by side. */
enum { TLI_SWEEP_WIDTH = 8 };
/* Long scalar rows are padded with zeros to a multiple of this, plus one. */
enum { TLI_ROW_STEP = 4 };
/* With this many entries in the mean row, the vector kernel pays. */
enum { TLI_LONG_ROW = 14 };

/* So few vectors are quicker one by one than as a block. */
static inline int tli_width_for(int count) { return count <= 2 ? 1 : TLI_SWEEP_WIDTH; }

/* Each row runs from far to near, since a sweep has only just computed the nearest unknown. */
typedef struct {
    uint32_t *start;
    int *column;
    void *value; /* blocks by columns */
} tli_triangular;

/* Turns the rows' lengths, from start[1] on, into offsets, and allocates the columns. */
static inline int tli_allocate_columns(tli_arena *a, int rows, tli_triangular *T) {
    int64_t count = 0;
    for (int i = 0; i < rows; i++) T->start[i + 1] = (uint32_t)(count += T->start[i + 1]);
    if (count > UINT32_MAX)
        return tli_fail(a->h, TL_ERR_MEMORY, "rank %d has 2^32 entries in one triangle; use more ranks",
                        a->h->rank);
    T->column = TLI_NEW(a, int, count);
    return tli_status(a->h);
}

/* The kernels may load a little past the last block. */
static inline void tli_allocate_values(tli_arena *a, int64_t count, size_t size, tli_triangular *T) {
    enum { OVERREAD = 4 };
    T->value = tli_allocate(a, count + OVERREAD, size);
    if (T->value) memset((char *)T->value + count * size, 0, OVERREAD * size);
}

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
    TLI_FIRST_RESTRICT, /* x = 0, coarse += Z^H b */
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

/* The copy of such a kernel that the option `kernel` and the precision ask for. */
#define TLI_KERNEL_IN(name, is_single) ((is_single) ? SINGLE_FN(name) : FN(name))
#if TLI_HAVE_X86
#define TLI_VECTOR_KERNEL(name, is_single) TLI_KERNEL_IN(name##_avx2, is_single)
#elif defined(__aarch64__)
#define TLI_VECTOR_KERNEL(name, is_single) TLI_KERNEL_IN(name##_neon, is_single)
#endif
#ifdef TLI_VECTOR_KERNEL
#define TLI_KERNEL_FOR(name, kernel, is_single)                                                              \
    ((kernel) == TLI_KERNEL_PLAIN ? TLI_KERNEL_IN(name##_plain, is_single)                                   \
                                  : TLI_VECTOR_KERNEL(name, is_single))
#else
#define TLI_KERNEL_FOR(name, kernel, is_single) TLI_KERNEL_IN(name##_plain, is_single)
#endif

#endif
