/* method=fields: finds the physical fields of a coupled system in its matrix, and gives each block a solver
 * of its own. There are two schemes: a block triangle for saddle points (saddle.h), and CPR for reservoir
 * Jacobians (cpr.h). This is what they share. The calls are collective unless they say otherwise. */
#ifndef TLI_FIELDS_H
#define TLI_FIELDS_H

#include "methods/method.h"
#include "sparse/algebra.h"
#include "sparse/lookup.h"
#include "sparse/subset.h"

/* A matrix that is released when its scope ends. */
static inline void tli_release_matrix(tli_sparse *A) { tli_release(&A->arena); }
#define TLI_SCOPED_MATRIX(name) tli_sparse name __attribute__((cleanup(tli_release_matrix))) = {0}

enum { TLI_MOST_BLOCKS = 3 };

typedef struct tli_scheme tli_scheme;

/* A block's solver, and what the scheme needs to remember of the block. */
typedef struct {
    tli_solver *solver; /* NULL where the scheme has no need */
    bool one_level;
    int rows; /* on this rank */
} tli_solved_block;

/* The first member of each scheme's own struct. */
typedef struct {
    tli_solver solver;
    const tli_scheme *scheme;
    tli_solved_block block[TLI_MOST_BLOCKS];
    tli_level_size size; /* of A */

    bool screens;    /* the build leaves an obstacle if A does not look like a differential equation's */
    bool thorough;   /* the blocks are tested, and may get any method */
    bool keep_basis; /* in the blocks' next refresh */

    /* Of the last build: the work, and the bytes that one step moves on this rank. */
    double setup_work, traffic;

    tli_arena values, vectors;
    double *unit, *row_scale; /* the solver's */
    int width;                /* that the vectors have room for */
    tli_layout given;         /* moves nothing; it copies the caller's vectors into `whole` */
    scalar *whole;

    /* For a plan with several steps. */
    tli_sparse A;   /* a copy, since M outlasts the caller's values */
    double damping; /* of each step. The scheme sets it, or leaves 0 to have it measured */
    scalar *kept_r, *defect;
} tli_fields;

/* A vector of a scheme, and its length for each column of a block. */
typedef struct {
    scalar **at;
    int rows;
} tli_work_vector;

enum { TLI_MOST_WORK_VECTORS = 10 };

struct tli_scheme {
    const char *name;
    /* Computes all that depends on A's values, into the arena `values` and the scheme's matrices. A block
     * that has a solver already is refreshed. */
    tli_agreed (*build)(tli_fields *f, const tli_problem *problem);
    /* Local. Makes room for the messages of blocks of this width, and lists the vectors. Returns their
     * number.
     */
    int (*reserve)(tli_fields *f, int width, tli_work_vector *vectors);
    /* Between neighbours. z = op(M^-1) r, for blocks stored by rows; z may be r. */
    void (*apply)(tli_fields *f, bool transposed, int width, const scalar *r, scalar *z);
    /* Local. The first frees the scheme's matrices, and the second what a refresh keeps. */
    void (*clear)(tli_fields *f);
    void (*release)(tli_fields *f);
    /* The level of the report that each block's first level belongs to. */
    int first_level[TLI_MOST_BLOCKS];
};

/* What a scheme knows about a block. */
typedef struct {
    const char *name;
    tli_sparse *A;
    int node_size;
    bool one_level;       /* an incomplete factorization will do; otherwise it gets a cycle */
    tli_dense near_null;  /* may be empty */
    tli_dense null_space; /* likewise */
    int uses;             /* in one application */
} tli_block;

/* Gives block k a solver, or refreshes the one that it has. The matrix may be freed afterwards. */
tli_agreed FN(block_build)(tli_fields *f, int k, const tli_problem *whole, tli_block block);
/* Between neighbours. z = op(M_k^-1) r; z may be r. */
void FN(block_apply)(tli_fields *f, int k, bool transposed, int width, const scalar *r, scalar *z);
/* Between neighbours. Gives these unknowns of A the natural sizes in which the test measures them, and their
 * equations the factors that go with those. */
void FN(set_units)(tli_fields *f, tli_subset *rows, const double *unit, const double *row_scale);
/* The bytes that one product with A moves on this rank. */
static inline double tli_product_traffic(const tli_sparse *A) {
    double entries = A->start ? (double)A->start[A->rows] : 0;
    return entries * (sizeof(scalar) + sizeof *A->column) +
           (double)A->rows * (2 * sizeof(scalar) + sizeof *A->start);
}
/* Local. y = y_before + sign diag(factor) x, where a NULL y_before stands for 0 and a NULL factor for ones.
 */
void FN(add_block)(const tli_context *h, int rows, int width, const scalar *y_before, double sign,
                   const scalar *factor, const scalar *x, scalar *y);
/* Local. Row i of x is multiplied by factor[i]. NULL stands for ones. */
void FN(scale_block)(const tli_context *h, int rows, int width, const scalar *factor, scalar *x);

/* Readies a built solver for its plan's steps, and prices its application. */
tli_agreed FN(prepare_steps)(tli_fields *f, const tli_sparse *A);

typedef struct {
    tli_search search;
    bool has_added_steps;
    double first_iterations; /* that the scheme's test predicted */
    /* What is on offer, if it is not the first scheme. */
    int steps;
    bool thorough;
} tli_fields_search;

/* Members of the method's table, from search.c. */
extern const tli_method FN(fields_method);
const char *FN(fields_conflict)(const tli_problem *problem, const tli_plan *given);
tli_offer FN(fields_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing);
tli_agreed FN(fields_take)(tli_search *search, const tli_problem *problem, tli_solver **solver);
tli_agreed FN(fields_estimate)(const tli_problem *problem, const tli_plan *given, tli_solver **solver);

#endif
