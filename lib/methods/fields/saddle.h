/* Saddle points. Without its fixed rows, and with each row's sign put right, A is
 *
 *     [ F   G ]                                [ F   G ]
 *     [ B  -C ]     and is preconditioned by   [ 0  -S ],     where S stands for C + B F^-1 G.
 *
 * That is for a viscous F, which gets a cycle (schur.c). If F is a mass matrix, or convection dominates it,
 * an incomplete factorization serves it, and the pressure is corrected after that (simpler.c).
 *
 * The first field is called the velocity, though it may be a flux or a displacement. The calls are
 * collective unless they say otherwise. */
#ifndef TLI_SADDLE_H
#define TLI_SADDLE_H

#include "methods/fields/fields.h"

/* The kinds of rows, and the blocks that get a solver: F, L + C and C + 2 diag L (schur.c). */
enum { TLI_VELOCITY, TLI_PRESSURE, TLI_FIXED };
enum { TLI_BLOCK_F, TLI_BLOCK_LAPLACIAN, TLI_BLOCK_VISCOUS };

typedef struct {
    double theta;
    scalar *viscous_inverse; /* stands for the viscous block where C is 0 */
    tli_sparse commutator;   /* -K; it has no `start` unless F has a skew part */
} tli_schur;

/* B and C are negated, as the products take them. */
typedef struct {
    tli_sparse minus_B, C; /* C has no `start` if it is 0 */
    scalar *inverse_D;
} tli_simpler;

typedef struct {
    tli_fields fields;

    tli_arena structure; /* what a refresh keeps while the rows stay of their kinds */
    int8_t *kind;
    int node_size; /* of the velocity */
    tli_subset velocity, pressure, fixed;

    /* The factors that turn A's rows into those above, negated for the pressure. NULL stands for ones. */
    scalar *velocity_sign, *pressure_sign;
    scalar *fixed_inverse;
    tli_sparse walls; /* a_ij / a_jj for fixed unknowns j; it has no `start` if their columns are clear */
    tli_sparse G;
    bool is_viscous, is_convective; /* F is a mass matrix if it is neither */
    tli_schur schur;
    tli_simpler simpler;

    scalar *u, *p, *w, *r, *spare_u, *spare_p[2];
} tli_saddle;

extern const tli_scheme FN(saddle_scheme);

/* From this skewness on, convection dominates on the mesh. */
#define TLI_CONVECTIVE 0.3

typedef struct {
    bool signs_mislead; /* those of the diagonal, as where the pressure's equations are negated */
    double skewness; /* |a_ij - a_ji| over |a_ij + a_ji|, within the fields: about the cell Peclet number */
} tli_mirror_sample;

/* Compares a few rows with their mirror images. A failure is left in the context. */
tli_mirror_sample FN(sample_mirrors)(const tli_problem *problem);
/* The kind of each row. It fails if A is no saddle point. */
tli_agreed FN(find_kinds)(const tli_problem *problem, bool signs_mislead, const scalar *diagonal,
                          int8_t *kind);

/* The shares of the velocities, in a sample, whose rows of F and of G nearly sum to zero. */
typedef struct {
    double viscous, gradient;
} tli_row_sums;

tli_row_sums FN(sample_row_sums)(tli_sparse *A, const scalar *diagonal, int8_t *kind);
/* The sign of each number, as a factor that turns it to the right half plane; 1 for zeros. A phase that all
 * of them share is taken out too. Returns whether any factor is not 1. */
bool FN(find_signs)(tli_context *h, int count, const scalar *x, scalar *sign);

/* Tells pressures from velocities by the signs of a_ij a_ji / (a_ii a_jj), in the rows that are not fixed. */
tli_agreed FN(kinds_by_mirrors)(const tli_problem *problem, const scalar *diagonal, int8_t *kind);

/* Creates the subset of the velocity. Coupled components come node by node, with gaps for those that are
 * fixed; otherwise *node_size is 1. */
tli_agreed FN(find_nodes)(tli_arena *a, tli_sparse *A, const int8_t *kind, tli_subset *velocity,
                          int *node_size);
/* The subset of the rows of one kind, in their order. */
tli_agreed FN(rows_of_kind)(tli_arena *a, const tli_sparse *A, const int8_t *kind, int wanted,
                            tli_subset *subset);

/* What set-up works with, beside G. */
typedef struct {
    tli_saddle *s;
    const tli_problem *problem;
    tli_sparse *F, *B, *minus_C;
    bool has_C;
    double skewness;
    scalar *D, *inverse_D; /* F's diagonal */
    scalar *diagonal_L;
} tli_saddle_blocks;

/* Builds the cycle V for L + C, where L = B D^-1 G. It turns the rows of B and C so that this has a positive
 * diagonal. */
tli_agreed FN(laplacian_build)(const tli_saddle_blocks *b, int uses);

/* These follow the solver for F. The second takes B and C over. */
tli_agreed FN(schur_build)(const tli_saddle_blocks *b);
tli_agreed FN(simpler_build)(const tli_saddle_blocks *b);
/* Between neighbours. They solve in place, for the saddle's u and p. */
void FN(schur_solve)(tli_saddle *s, bool transposed, int width);
void FN(simpler_solve)(tli_saddle *s, bool transposed, int width);

#endif
