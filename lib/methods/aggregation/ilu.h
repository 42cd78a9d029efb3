/* The incomplete factorization ILU(0) of this rank's diagonal part of A, by nodes:
 *
 *     M = (1 + L) P (1 + U),   where M = A on A's pattern.
 *
 * The nodes are eliminated in the order of the schedule. A tli_smoother holds L, U and P^-1, and no D. With
 * empty triangles, M is A's diagonal. */
#ifndef TLI_ILU_H
#define TLI_ILU_H

#include "methods/aggregation/smoother.h"

/* Local. All of the factors but their numbers. L's rows rise and U's fall, so each ends next to the diagonal.
 */
int FN(ilu_pattern)(tli_arena *a, const tli_sparse *A, int block, const tli_schedule *schedule, bool diagonal,
                    tli_smoother *s);

typedef struct {
    const tli_sparse *A;
    const tli_schedule *schedule;
    bool hermitian;   /* M is made exactly so */
    bool definite;    /* each pivot is to have the sign of its diagonal entry */
    bool pivots_only; /* scalar updates off the diagonal are left out: a graph with no triangles has none */
} tli_ilu_request;

/* Local. Computes the numbers, into arrays that the pattern's owner has allocated. Returns false if the
 * stored type lacks the range for them. A failure is left in the context. */
bool FN(ilu_factor)(const tli_ilu_request *request, tli_smoother *s);
bool SINGLE_FN(ilu_factor)(const tli_ilu_request *request, tli_smoother *s);

typedef enum {
    TLI_SOLVE_LOWER,    /* x = b - L x */
    TLI_SOLVE_UPPER,    /* x = P^-1 x - U x */
    TLI_SOLVE_DIAGONAL, /* x = P^-1 b */
} tli_substitution;

/* On the nodes from begin to end, with the sweep's b and x, which may be one array. There is one for each
 * instruction set and stored type. */
typedef void tli_substituter(const tli_sweep *sweep, tli_substitution step, int begin, int end);
tli_substituter FN(substitute_plain), FN(substitute_avx2), FN(substitute_neon);
tli_substituter SINGLE_FN(substitute_plain), SINGLE_FN(substitute_avx2), SINGLE_FN(substitute_neon);

#endif
