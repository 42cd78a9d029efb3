/* One level of the preconditioner: a layout, subdomains, a coarse space, and a solver for the coarse matrix,
 * which may be another level. The calls are collective unless they say otherwise. */
#ifndef TLI_LEVEL_H
#define TLI_LEVEL_H

#include "methods/spectral/basis.h"

/* What a level is built from, besides its matrix. */
typedef struct {
    tli_options options; /* as tli_resolve leaves them; the level settles the remaining autos */
    const tl_local_solver *local_solver; /* NULL, or tables that outlive the level */
    const tl_eigensolver *eigensolver;
    tli_dense near_null; /* on the matrix's rows; the top level adds the constants */
    bool exact_null;
    int depth; /* 0 at the top */
    int group; /* rows lie on every group-th rank only */
    int64_t memory_share;
} tli_recipe;

typedef struct tli_level tli_level;

/* A way to solve with K. `solve` works in place on this rank's rows of a block, and leaves any failure in
 * the context; `reserve` is local. */
typedef struct {
    int (*setup)(tli_level *level, tli_sparse *K, void **state);
    int (*reserve)(void *state, int width);
    void (*solve)(void *state, bool transposed, scalar *y, int width);
    void (*release)(void *state);
} tli_coarse_method;

typedef struct {
    tli_arena arena;
    const tli_coarse_method *method; /* NULL if the coarse space is empty */
    void *state;
    tli_level *next; /* the state, if that is a level */
    int solver;      /* a value of coarse_solver */
    bool costly;     /* to set up */
    int64_t size, entries;
    int64_t traffic; /* bytes that this rank reads in a solve */
} tli_coarse;

typedef struct {
    tli_arena arena;
    tli_piece *piece;
    int rows; /* this rank's coarse unknowns */
} tli_space;

/* The blocks that an application works on, stored by rows. */
typedef struct {
    tli_arena arena;
    int width;
    bool has_spill;
    scalar *r, *x, *t; /* r and x have a row for each index of the extension */
    scalar *y;         /* coarse */
    scalar *spill;
    scalar *local; /* a stretch of local_size for each thread */
    size_t local_size;
    int *iota;
} tli_workspace;

struct tli_level {
    tli_arena arena;
    tli_context *h;
    tli_recipe recipe;
    tli_factor_policy policy;
    int threads;
    int64_t global_rows, global_subdomains, entries;
    bool symmetric;

    tli_layout layout;
    tli_sparse B; /* its entries go after set-up unless the correction multiplies with it */
    tli_extension extension;
    tli_dense near_null; /* over the extension */

    tli_arena values, symbolic, setup; /* see tli_subdomain_memory */
    tli_subdomain *subdomain;
    int *schedule, interior; /* the subdomains, first those that need no ghosts */
    int64_t spill_rows;
    tli_scatter overlap_halo, outer_halo;

    tli_space space;
    tli_coarse coarse;
    tli_workspace work;
    double factor_flops, basis_flops;
};

static inline bool tli_is_woodbury(const tli_level *l) {
    return l->recipe.options.correction == TLI_WOODBURY;
}

/* What a new level takes over from an earlier one for the same pattern, which is used up. */
typedef struct {
    tli_level *level;
    bool basis;
} tli_reuse;

/* The survey is A's, equilibrated. *level is set even after a failure, unless there is no memory for it. */
tli_agreed FN(level_build)(tli_sparse *A, const tli_survey *survey, const tli_recipe *recipe, tli_reuse reuse,
                           tli_level **level);
/* Local. Frees what only set-up needs. */
void FN(level_finish)(tli_level *l);
/* Takes NULL. */
void FN(level_release)(tli_level *l);

/* The stages of level_build, in order. */
tli_agreed FN(level_arrange)(tli_level *l, tli_sparse *A, const tli_survey *survey, tli_level *earlier);
tli_agreed FN(level_factor)(tli_level *l, tli_reuse reuse, const double *earlier_scale);
tli_agreed FN(level_coarsen)(tli_level *l);
void FN(coarse_release)(tli_coarse *c);
extern const tli_coarse_method FN(gathered_method), FN(mumps_method), FN(nested_method);

/* A pass over the subdomains that builds a new coarse space. Each call of `build` has a thread to itself. */
typedef struct {
    tli_subdomain_memory memory;
    tli_arena arenas[5], *basis; /* the thread's own */
    double factor_seconds, factor_flops, basis_flops;
} tli_worker;
typedef int tli_piece_builder(tli_level *l, int s, tli_worker *worker, void *data, tli_piece *piece);
/* Local. */
int FN(level_pass)(tli_level *l, tli_piece_builder *build, void *data, tli_space *space);
/* Local. A basis for subdomain s, not yet opened. */
tli_basis FN(level_basis)(const tli_level *l, int s, tli_worker *worker);
int FN(level_keep_basis)(const tli_level *l, tli_basis *b, tli_worker *worker, tli_piece *piece);

/* Local. Makes room for blocks of this width: 1 or a multiple of the kernels' lanes. */
int FN(level_reserve)(tli_level *l, int width, bool transposed);
/* Between neighbours, but for the coarse solve. work.x = op(M^-1) work.r, in B's layout; r is spoilt. A
 * solver's failure is left in the context. */
void FN(level_cycle)(tli_level *l, bool transposed, int width);
/* The same in the matrix's own layout; `to` may be `from`. */
void FN(level_apply)(tli_level *l, bool transposed, int width, tli_vectors from, tli_vectors to);

#endif
