/* The handle behind the public calls. What depends on the scalar type is in its engine. */
#ifndef TLI_HANDLE_H
#define TLI_HANDLE_H

#include "api/callbacks.h"
#include "base/floats.h"
#include "base/memory.h"
#include "base/threads.h"

/* What tl_get reads. NaN: it does not apply, or not yet. */
// clang-format off
#define TLI_FIGURES(X) \
    X(rows) X(nonzeros) X(local_rows) X(is_complex) X(symmetric) X(definite) X(block_size) \
    X(subdomains) X(local_subdomains) X(largest_subdomain) X(overlap) \
    X(coarse_size) X(levels) X(grid_complexity) X(operator_complexity) \
    X(vectors_min) X(vectors_max) X(vectors_mean) X(k_c) X(k_m) X(bound) X(predicted_iterations) \
    X(improve_price) X(refreshes) X(setup_seconds) X(setup_work) X(rejected_seconds) X(setup_messages) X(setup_bytes) X(factor_flops) X(basis_flops) \
    X(apply_messages) X(apply_bytes) X(apply_collectives) X(apply_traffic_bytes) \
    X(iterations) X(residual) X(backward_error) X(removed_from_b) X(converged) X(at_floor) X(condition_estimate) X(solve_seconds)
// clang-format on

typedef struct {
#define TLI_MEMBER(name) double name;
    TLI_FIGURES(TLI_MEMBER)
#undef TLI_MEMBER
} tli_figures;

/* Figures with an index, such as "level_rows[2]". */
enum { TLI_VECTORS, TLI_LEVEL_ROWS, TLI_LEVEL_NONZEROS, TLI_LEVEL_RANKS, TLI_SETUP_LISTS };
/* Those of the last solve's columns follow. */
enum { TLI_ITERATIONS = TLI_SETUP_LISTS, TLI_RESIDUAL, TLI_BACKWARD_ERROR, TLI_CONVERGED, TLI_LISTS };
#define TLI_LIST_OPENINGS                                                                                    \
    {                                                                                                        \
        "vectors[", "level_rows[", "level_nonzeros[", "level_ranks[", "iterations[", "residual[",            \
            "backward_error[", "converged["                                                                  \
    }

typedef struct {
    tli_arena arena;
    int length[TLI_LISTS];
    double *value[TLI_LISTS];
} tli_figure_lists;

typedef struct {
    tli_arena arena;
    bool given;
    int64_t count;
    int64_t *label;
    unsigned flags;
} tli_given_numbering;

/* Local. */
bool tli_same_numbering(const tli_given_numbering *a, const tli_given_numbering *b);

typedef struct {
    tli_arena arena;
    int64_t rows;
    int count;
    double *value; /* vectors by columns, and coordinates node by node */
    unsigned flags;
} tli_given_vectors;

/* Why a handle goes back to its planner. */
typedef enum {
    TLI_NO_REASON,
    TLI_NEW_VALUES_CAME, /* or M is missing */
    TLI_SLOW_LOOP,       /* refreshes that were not tested have let the iterations grow */
    TLI_MANY_SOLVES,
    TLI_SOLVE_STALLS,
    TLI_CALLER_STALLS
} tli_reason;

/* `setup` replaces p->engine once it has accepted A. */
typedef struct {
    tli_agreed (*setup)(tl_preconditioner *p, const tl_matrix *A);
    tli_agreed (*refresh)(tl_preconditioner *p, const tl_matrix *A);
    tli_agreed (*update)(tl_preconditioner *p, const tl_matrix *A);
    tli_agreed (*advance)(tl_preconditioner *p, const tl_matrix *A, bool *needs_setup);
    /* Local. What must come before M is used, by a call that may change M or not. */
    tli_reason (*due)(const tl_preconditioner *p, bool may_change);
    /* r is NULL, or the residual of a stall: the caller's, or tl_solve's on the matrix's own rows. */
    tli_agreed (*rebuild)(tl_preconditioner *p, tli_reason reason, const void *r);
    tli_agreed (*apply)(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride);
    tli_agreed (*solve)(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride);
    tli_agreed (*multiply)(tl_preconditioner *p, const void *x, void *y);
    tli_agreed (*partition)(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part);
    void (*release)(void *engine);
} tli_engine_calls;

extern const tli_engine_calls tli_d_engine_calls, tli_z_engine_calls;

struct tl_preconditioner {
    tli_context context;
    tli_machine machine;

    /* For the next set-up. A table without its first callback is the built-in one. */
    tli_given_numbering numbering;
    tli_given_vectors near_null, coordinates, fields;
    tl_local_solver local_solver;
    tl_eigensolver eigensolver;
    tli_monitor monitor;

    struct tli_assembly *assembly; /* NULL, or that of the last tl_assemble */

    const tli_engine_calls *calls; /* NULL until a set-up has succeeded */
    void *engine;
    tli_options in_force;
    int auto_krylov; /* what krylov=auto means for this set-up */
    tli_figures figures;
    tli_figure_lists lists;
    char options_text[1024], history[TLI_HISTORY], messages[TLI_MESSAGES];
};

/* Collective. Lets go of the engine, if there is one. */
void tli_forget_setup(tl_preconditioner *p);
/* Collective. The engine's `rebuild`, from within a call that is no set-up itself. */
tli_agreed tli_rebuild_within_call(tl_preconditioner *p, tli_reason reason, const void *r);
void tli_forget_assembly(tl_preconditioner *p);
void tli_clear_figures(tl_preconditioner *p);

#endif
