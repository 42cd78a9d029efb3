/* method=aggregation: multilevel Schwarz without overlap. Each rank's rows are one subdomain, solved
 * incompletely (smoother.h). The coarse space is the near-null vectors, cut up along small aggregates of
 * nodes (graph.h), and the coarse matrix Z^H A Z gets the same treatment in turn. The calls are collective
 * unless they say otherwise. */
#ifndef TLI_HIERARCHY_H
#define TLI_HIERARCHY_H

#include "methods/aggregation/smoother.h"
#include "methods/method.h"

/* The rows of Z^H A Z, as the keys of galerkin.c. They follow from the aggregates and A's pattern. */
typedef struct {
    int64_t *start;
    int *key; /* NULL until they are known */
} tli_coarse_pattern;

typedef struct {
    tli_level_size size;
    int nodes, ghosts, block;
    tli_solver *direct; /* solves the last level, which then has only b and x of the rest */

    tli_schedule schedule;
    tli_scatter halo;
    tli_smoother smoother, adjoint;
    tli_sweeper *sweep;

    /* The way to the next level, if there is one. */
    tli_aggregates aggregates;
    tli_coarse_pattern pattern;
    scalar *Z;
    bool gathers; /* that level lies on fewer ranks */
    tli_scatter gather;
    int corrections; /* from it, in one visit here */
    double weight;   /* of each */
    bool is_light;   /* it smooths only between its two corrections */

    scalar *b, *x, *w;
    scalar *coarse;    /* on this rank's aggregates, if it gathers */
    scalar *adjoint_b; /* b, less the couplings between ranks */
} tli_grid;

typedef struct {
    tli_solver solver;
    int block; /* of the first level */
    bool hermitian, single, has_long_flow;
    tli_layout layout;
    scalar stiffness;   /* 0, unless it is to seek rotations */
    float *coordinates; /* NULL, or what stands for them in the layout, if it has found rotations */
    bool permutes;      /* the layout is not the caller's */

    tli_arena structure; /* what a refresh keeps: the aggregates and the patterns */
    tli_arena values, adjoints, vectors;
    int levels;
    tli_grid grid[TLI_MOST_LEVELS];
    int width;
    bool has_adjoints;
} tli_hierarchy;

/* Near-null vectors: `count` entries for each row. The first `constants` are 1 on one component of each node
 * and 0 on the others. `at` is NULL if that is all: one unknown to a node, and the constant. */
typedef struct {
    int count, constants;
    scalar *at;
} tli_modes;

/* Sets *block, and returns why the method is unlikely to work, or NULL. */
const char *FN(screen_for_aggregation)(const tli_problem *problem, int *block);

/* Convection that is not upwinded enough gives couplings that push, and the sweeps then amplify errors along
 * the flow. This is about the exponent: the mean excess of such couplings over the diagonal, times the layers
 * that a sweep passes. From the first bound on the pivots are enlarged, and from the second that is in vain.
 */
double FN(flow_length)(const tli_problem *problem, int block);
#define TLI_LONG_FLOW 110.0
#define TLI_TOO_LONG_FLOW 320.0

/* Makes a layout in which rows move to other ranks, if the plan's `repartition` asks for that. */
tli_agreed FN(distribute_rows)(const tli_problem *problem, const tli_solver *solver, tli_layout *layout);
/* *B is A after that move, or a copy of A's header with an empty arena. */
tli_agreed FN(rows_in_layout)(tli_sparse *A, tli_layout *layout, tli_sparse *B);
/* Chooses the layout, unless `again`. *B is A in it, or a copy of A's header with an empty arena. The modes
 * are allocated from `a`. */
tli_agreed FN(hierarchy_arrange)(tli_hierarchy *H, const tli_problem *problem, bool again, tli_sparse *B,
                                 tli_arena *a, tli_modes *modes);
/* Builds the levels. With `again` they keep their aggregates. */
tli_agreed FN(hierarchy_build)(tli_hierarchy *H, const tli_problem *problem, bool again);
/* Local. Frees all that depends on the values of A. */
void FN(hierarchy_clear)(tli_hierarchy *H);

/* The usual trace of a diagonal block, if a sample looks like an elastic body whose modes are not given; else
 * 0. */
scalar FN(stiffness_of_body)(const tli_problem *problem, int block);
/* For such a body it finds the rotations and appends them. With `again` it takes those that it has. The modes
 * are allocated from `a`. */
tli_agreed FN(add_rotations)(tli_hierarchy *H, const tli_problem *problem, const tli_blocks *A, bool again,
                             tli_arena *a, tli_modes *modes);
/* Drops the modes that, on most aggregates, depend on those before them. */
tli_agreed FN(select_modes)(tli_context *h, const tli_grid *grid, const tli_members *members,
                            tli_modes *modes);
/* Local. Factors the modes on each aggregate as Z times the next level's modes. Z has room for the ghosts. */
int FN(cut_modes)(tli_arena *for_Z, tli_grid *grid, const tli_members *members, tli_modes modes, tli_arena *a,
                  tli_modes *coarse);
/* K = Z^H A Z, with a block of as many rows as there are modes. A new pattern goes into `structure`. */
tli_agreed FN(galerkin)(tli_arena *structure, tli_grid *grid, const tli_blocks *A, const tli_strength *g,
                        const tli_members *members, tli_modes modes, tli_blocks *K);

/* `count` vectors from vector `first` on, conjugated once more if `flip`. */
static inline tli_vectors tli_part_of(tli_vectors v, int first, int count, bool flip) {
    v = tli_some_vectors(v, first, count);
    v.conjugated = TLI_COMPLEX && v.conjugated != flip;
    return v;
}

/* Whether a sweep can work on it where it lies. */
static inline bool tli_is_plain_vector(tli_vectors v) {
    return v.count == 1 && v.row_step == 1 && !v.conjugated;
}

extern const tli_method FN(aggregation_method);
/* Members of the method's table. The solver of one level has a table of its own. */
tli_agreed FN(estimate_one_level)(const tli_problem *problem, const tli_plan *given, tli_solver **solver);
int FN(hierarchy_reserve)(tli_solver *solver, int count, bool transposed);
void FN(hierarchy_apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to);

#endif
