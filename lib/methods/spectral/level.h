/* One level of the preconditioner: a layout, subdomains, a coarse space, and a solver for the coarse matrix,
 * which may be another level. The calls are collective unless they say otherwise. */
#ifndef TLI_LEVEL_H
#define TLI_LEVEL_H

#include "methods/check.h"
#include "methods/spectral/basis.h"
#include "methods/spectral/coarse_cost.h"

/* A coarse space of more than this share of the rows asks for more overlap. */
#define TLI_LARGE_COARSE_SPACE 0.05
/* Up to this work on K, a lower threshold is always tried. */
#define TLI_CHEAP_COARSE_WORK 1e9

enum { TLI_COLOURS = 64 };

typedef struct {
    tli_solver *solver; /* of K: its factors, a polynomial or another level; NULL if K is empty */
    int64_t size;
    bool costly; /* to set up */
} tli_coarse;

/* What the last test leaves for enrichment: vectors that are rich in the errors that are slow to go.
 * Subdomain s has their rows C from row first[s] on. */
typedef struct {
    tli_arena arena;
    tli_dense errors;
    int64_t *first;
} tli_slow_errors;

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

typedef struct {
    tli_solver solver;
    tli_context *h;

    /* As in the problem. */
    const tl_local_solver *local_solver;
    const tl_eigensolver *eigensolver;
    bool singular;
    double solves; /* for each set-up or refresh */

    int number; /* 1 on the problem's matrix, 2 on that level's coarse matrix, and so on */
    int group;  /* of ranks, of which one has rows */

    /* What the plan left open. */
    int overlap, scaling, scaling_of_A;

    tli_factor_policy policy;
    int threads;
    int64_t global_rows, global_subdomains, entries;
    bool symmetric, hermitian, dominant;
    bool may_be_definite, mixed_units; /* as the survey has them */
    bool shifted;                      /* B is, by level_shift */
    double surface;
    bool is_wave; /* by its row sums; known only where the overlap is left open */

    tli_layout layout;
    tli_sparse B; /* its entries go as soon as nothing multiplies with them */
    tli_entry_map entry_map;
    tli_extension extension;
    tli_dense near_null; /* over the extension */

    tli_arena values, symbolic, setup; /* see tli_subdomain_memory */
    tli_subdomain *subdomain;
    int *schedule, interior; /* the subdomains, first those that need no ghosts; or by colour, for sweeps */
    int colours, colour_start[TLI_COLOURS + 1];
    int64_t spill_rows;
    tli_arena halos;
    tli_scatter overlap_halo, outer_halo;

    tli_space space;
    tli_coarse coarse;
    tli_slow_errors slow;
    tli_workspace work;
    double factor_flops, basis_flops;
    int factorized;      /* subdomains so far, on this rank */
    bool needs_overlap;  /* those would give too large a coarse space */
    bool all_single;     /* those have all kept single precision */
    bool connected;      /* all of them are, on all ranks */
    double work_left;    /* predicted, while a build pauses */
    double direct_flops; /* a guess at those of factorizing all of A, from the first subdomains */
    double coarse_spent; /* on the solvers of all its coarse matrices so far */
    double round_work;   /* predicted, for a round of enrichment */
} tli_level;

/* A further level has the plan that the one before it gave it, and does not look for a better one. */
static inline bool tli_is_first(const tli_level *l) { return l->number == 1; }
static inline bool tli_is_woodbury(const tli_level *l) { return l->solver.plan->correction == TLI_WOODBURY; }
static inline bool tli_sweeps(const tli_level *l) { return l->solver.plan->one_level == TLI_MULTIPLICATIVE; }

/* What a new level takes over from an earlier one for the same pattern, which is used up. */
typedef struct {
    tli_level *level;
    bool basis;
    bool structure; /* the nonzeros have not moved: B's pattern, the overlap and the exchange plans hold */
} tli_reuse;

/* The level after l, on its coarse matrix, built and finished. It is NULL if its build has paused. */
tli_agreed FN(further_level)(const tli_level *l, const tli_problem *problem, const tli_plan *plan, int group,
                             tli_solver **solver);

/* The stages of a build, in order. */
tli_agreed FN(level_arrange)(tli_level *l, const tli_problem *problem, tli_reuse reuse);
/* Builds the first few subdomains, which predict the cost of the rest. If they set `needs_overlap`, the next
 * call starts again with one more layer. */
tli_agreed FN(level_pilot)(tli_level *l, const tli_problem *problem);
tli_agreed FN(level_factor)(tli_level *l, const tli_problem *problem, tli_reuse reuse,
                            const double *earlier_scale);
tli_agreed FN(level_coarsen)(tli_level *l);
/* Its second half. */
tli_agreed FN(build_coarse_solver)(tli_level *l, tli_sparse *K);
/* A new basis on the same factors. It gives up, with an obstacle, once it foresees a far costlier K. */
tli_agreed FN(level_renew_basis)(tli_level *l);
/* Raises the diagonal of an arranged level by a small share. Its factors are then in double precision. */
tli_agreed FN(level_shift)(tli_level *l, const tli_problem *problem);
/* Gives an arranged level one more layer of overlap. */
tli_agreed FN(level_widen)(tli_level *l, const tli_problem *problem);

/* Local. The method's cost and a rank's bytes, from the matrix's size and its graph's surface. */
tli_cost FN(spectral_cost)(const tli_problem *problem, double surface);
double FN(spectral_bytes)(double entries, double rows);
/* Local. What K is likely to be with a coarse space of this size, and the work of setting up its solver. */
tli_coarse_load FN(coarse_load)(const tli_level *l, int64_t size);
double FN(coarse_work)(const tli_level *l, int64_t size);
/* Local. The work on this rank's subdomains so far. */
double FN(subdomain_work)(const tli_level *l);
/* Brings the solver's cost up to date, as far as the level is built. */
void FN(level_count_cost)(tli_level *l);
/* Local. The bytes that one application reads and writes on this rank. */
double FN(level_traffic)(const tli_level *l);

/* A pass over the subdomains that builds a new coarse space. Each call of `build` has a thread to itself. */
typedef struct {
    tli_subdomain_memory memory;
    tli_arena arenas[5], *basis; /* the thread's own */
    double factor_seconds, factor_flops, basis_flops;
} tli_worker;
typedef int tli_piece_builder(tli_level *l, int s, tli_worker *worker, void *data, tli_piece *piece);
/* Local. Builds the pieces from `first` up to `end`; a pass from 0 opens the space. */
int FN(level_pass)(tli_level *l, int first, int end, tli_piece_builder *build, void *data, tli_space *space);
/* Local. A basis for subdomain s, not yet opened. */
tli_basis FN(level_basis)(const tli_level *l, int s, tli_worker *worker);
int FN(level_keep_basis)(const tli_level *l, tli_basis *b, tli_worker *worker, tli_piece *piece);

/* Between neighbours, but for the coarse solve. work.x = op(M^-1) work.r, in B's layout; r is spoilt. A
 * solver's failure is left in the context. */
void FN(level_cycle)(tli_level *l, bool transposed, int width);
/* Local. Whether a cycle needs B's entries. */
bool FN(cycle_multiplies)(const tli_level *l);
/* Local. y = op(A_s)^-1 y, in the factors' slots. A failure is left in the context. */
void FN(level_solve_locally)(const tli_level *l, const tli_subdomain *s, bool transposed, scalar *y,
                             int width);
/* For one_level=multiplicative. The first is local. The second is between neighbours: to = op(M_1^-1) from.
 */
int FN(schedule_by_colour)(tli_level *l);
void FN(level_sweep)(tli_level *l, bool transposed, int width, scalar *from, scalar *to);
/* Local. Whether the next round of enrichment needs the slow errors of a check. */
bool FN(next_round_learns)(const tli_level *l);
/* Local. The plan that builds this level again. */
tli_plan FN(level_plan)(const tli_level *l);

/* Local. Whether M is Hermitian if the coarse solver is. */
bool FN(level_keeps_symmetry)(const tli_level *l);
/* Whether the subdomains so far show that a Hermitian A is not definite. */
bool FN(level_shows_both_signs)(const tli_level *l);
/* One round of enrichment. It is undone if it adds nothing, or if it would make the coarse space a third of
 * the rows. *exhausted: no further round can help. */
tli_agreed FN(level_enrich)(tli_level *l, double allowance, bool *exhausted);

/* The record of the method's search, which is search.c's. */
typedef struct {
    tli_search search;
    int offered;
    unsigned tried; /* steps, a bit for each */
    tli_plan first, best;
    double first_setup;     /* 0 until a level is built */
    double best_iterations; /* 0 until one is tested */
    double allowance;       /* of the build under way */
    double spent, counted;  /* work: on all steps, and on the level at hand */
    double surface;         /* of A's graph; 0 until it matters */
    int escalations;
    bool awaits_verdict;
    /* Of the level at hand. */
    bool exhausted;
    int flat_rounds;
    double least_iterations;
} tli_spectral_search;

extern const tli_method FN(spectral_method);
/* Members of that table. */
const char *FN(spectral_conflict)(const tli_problem *problem, const tli_plan *given);
tli_offer FN(spectral_next)(tli_search *search, const tli_problem *problem, const tli_standing *standing);
tli_agreed FN(spectral_take)(tli_search *search, const tli_problem *problem, tli_solver **solver);
tli_agreed FN(level_learn)(tli_solver *solver, int count, const scalar *const *errors);
int FN(level_reserve)(tli_solver *solver, int count, bool transposed);
void FN(level_apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to);
tli_agreed FN(level_describe)(tli_solver *solver, tli_arena *arena, tli_description *description);

#endif
