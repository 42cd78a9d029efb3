/* The interface between the planner and the three methods. A method turns a problem and a plan into a solver:
 * a fixed linear operator M^-1 near A^-1. A coarse matrix is a problem like any other, so a method's last
 * level is a solver too. The calls are collective unless they say otherwise. */
#ifndef TLI_METHOD_H
#define TLI_METHOD_H

#include "dense/dense.h"
#include "sparse/layout.h"

typedef struct {
    tli_sparse *A;
    tli_survey *survey;     /* a method adds the scaling and the weights if it needs them */
    tli_dense near_null;    /* on A's rows, without the constants */
    tli_dense null_space;   /* orthonormal; as far as it is known */
    bool singular;          /* A is known to have null vectors */
    bool nonzeros_moved;    /* since the solver was built, an entry has become or ceased to be 0 */
    const scalar *residual; /* NULL, or one on which a solve has stalled */
    const tl_local_solver *local_solver; /* NULL, or tables that outlive the solver */
    const tl_eigensolver *eigensolver;
    int depth;        /* 0 for the caller's matrix */
    int group;        /* rows lie on every group-th rank only */
    double allowance; /* the work beyond which a method stops and names an obstacle; 0: any */
    double room;      /* the bytes that rank 0 may take for a direct solve; 0: any */
} tli_problem;

/* Work is counted, not timed, so that choices repeat. Its unit is about a nanosecond of the busiest rank. */
typedef struct {
    double setup, application;
    double bytes;      /* on the rank that holds most */
    double iterations; /* that the method usually takes where it works */
} tli_cost;

/* The result of a test. */
typedef struct {
    double iterations; /* predicted */
    double shrinkage;  /* the scaled residual of the error that was left, over that error; 1 if unknown */
    int steps;         /* that the test took */
    double error;      /* the share of the error that its first steps left; 0 if unknown */
} tli_verdict;

enum { TLI_MOST_LEVELS = 32 };

typedef struct {
    int64_t rows, entries;
    int ranks;
} tli_level_size;

/* What a finished solver reports. NaN: it does not apply. */
typedef struct {
    tli_plan plan; /* that builds the same solver, with no search */
    int levels;
    tli_level_size level[TLI_MOST_LEVELS];
    int64_t subdomains, largest_subdomain;
    int local_subdomains, *vectors; /* the coarse vectors of each */
    int overlap;
    double k_c, k_m, bound;
    double traffic; /* bytes that this rank reads and writes in one application */
    double factor_flops, basis_flops;
} tli_description;

typedef struct tli_method tli_method;

/* The first member of each method's own struct, which lives in the arena. */
typedef struct {
    const tli_method *method;
    tli_arena arena;
    const tli_plan *plan; /* with the autos that `estimate` has settled */
    tli_cost cost;        /* predicted by `estimate`, and counted by `build` */
    const char *obstacle; /* why the method is unlikely to work here, or NULL */
    bool built;
    bool proven;     /* it is known to serve, and needs no test */
    bool hermitian;  /* M is */
    bool indefinite; /* A and M are Hermitian, and known to have eigenvalues of both signs */
    bool singular;   /* the factorization of all of A found null pivots */
} tli_solver;

struct tli_method {
    /* Makes a solver that holds a cost and nothing large. *solver is to be released even after a failure. */
    tli_agreed (*estimate)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver);
    /* If it leaves an obstacle, it has stopped before a costly stage, and a second call goes on. */
    tli_agreed (*build)(tli_solver *solver, const tli_problem *problem);
    /* Replaces a built solver by one for new values on the same pattern. */
    tli_agreed (*refresh)(tli_solver **solver, const tli_problem *problem, bool keep_basis);
    /* May be NULL. Predicts the iterations in the method's own way, and remembers what `improve` needs. */
    tli_agreed (*check)(tli_solver *solver, const tli_problem *problem, tli_verdict *verdict);
    /* May be NULL. One round of enrichment on what is built. *exhausted: no further round can help. */
    tli_agreed (*improve)(tli_solver *solver, const tli_problem *problem, bool *exhausted);
    /* Local; may be NULL. Frees what only set-up needs. */
    void (*finish)(tli_solver *solver);
    /* Local. Makes room for `count` vectors at once; there is room for one, untransposed, from the start. */
    int (*reserve)(tli_solver *solver, int count, bool transposed);
    /* Between neighbours. to = op(M^-1) from; `to` may be `from`. A failure is left in the context. */
    void (*apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to);
    /* Adds this solver's levels to those in the description. Only the first level sets the rest, with
     * `vectors` in the arena. */
    tli_agreed (*describe)(tli_solver *solver, tli_arena *arena, tli_description *description);
    /* Frees what is not in the solver's arena. */
    void (*release)(tli_solver *solver);
};

extern const tli_method FN(aggregation_method), FN(spectral_method), FN(gathered_method), FN(mumps_method);

/* Local. Rough costs from the matrix's size alone: of the spectral method, of the analysis that prices a
 * direct solve, and of the memory that this analysis takes on rank 0. `factor_work` is a guess, or infinity.
 */
tli_cost FN(spectral_cost)(const tli_problem *problem);
double FN(analysis_work)(const tli_problem *problem, int block_size, double factor_work);
double FN(gathered_bytes)(const tli_problem *problem);

/* The method that a plan names. */
const tli_method *FN(method_of)(const tli_plan *plan);
/* Local. A zeroed struct of `size` bytes that starts with a solver; NULL after a failure. */
void *FN(solver_new)(tli_context *h, const tli_method *method, const tli_plan *plan, size_t size);
/* Estimates and builds. */
tli_agreed FN(solver_build)(const tli_problem *problem, const tli_plan *plan, tli_solver **solver);
/* Surveys a coarse matrix, and builds and finishes its solver. Its time counts toward the current stage. */
tli_agreed FN(solver_for_coarse)(tli_problem problem, const tli_plan *plan, tli_solver **solver);
/* Takes NULL, and leaves NULL. */
void FN(solver_release)(tli_solver **solver);

static inline tli_vectors tli_one_vector(const void *x) {
    return (tli_vectors){(scalar *)x, 1, 1, 0, .conjugated = false};
}

/* Appends a level, and returns whether it is the first. */
static inline bool tli_describe_level(tli_description *d, tli_level_size size) {
    if (d->levels < TLI_MOST_LEVELS) d->level[d->levels++] = size;
    return d->levels == 1;
}

#endif
