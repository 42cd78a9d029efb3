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
    X(rows) X(nonzeros) X(local_rows) X(is_complex) X(symmetric) X(block_size) \
    X(subdomains) X(local_subdomains) X(largest_subdomain) X(overlap) \
    X(coarse_size) X(levels) X(grid_complexity) X(operator_complexity) \
    X(vectors_min) X(vectors_max) X(vectors_mean) X(k_c) X(k_m) X(bound) X(predicted_iterations) \
    X(refreshes) X(setup_seconds) X(setup_work) X(rejected_seconds) X(setup_messages) X(setup_bytes) X(factor_flops) X(basis_flops) \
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

typedef struct {
    tli_arena arena;
    int64_t rows;
    int count;
    double *value; /* vectors by columns, and coordinates node by node */
    unsigned flags;
} tli_given_vectors;

/* `setup` and `refresh` replace p->engine once they have accepted A. */
typedef struct {
    tli_agreed (*setup)(tl_preconditioner *p, const tl_matrix *A);
    tli_agreed (*refresh)(tl_preconditioner *p, const tl_matrix *A);
    tli_agreed (*update)(tl_preconditioner *p, const tl_matrix *A, bool adapts);
    bool (*refresh_is_due)(tl_preconditioner *p); /* local; it closes a step of tl_advance */
    tli_agreed (*improve)(tl_preconditioner *p, const void *r, bool is_callers);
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
    tli_given_vectors near_null, coordinates;
    tl_local_solver local_solver;
    tl_eigensolver eigensolver;
    tli_monitor monitor;

    const tli_engine_calls *calls; /* NULL until a set-up has succeeded */
    void *engine;
    tli_options in_force;
    int auto_krylov; /* what krylov=auto means for this set-up */
    tli_figures figures;
    tli_figure_lists lists;
    tli_options shown; /* by tl_options, which makes their text only when it is asked */
    bool options_text_is_current;
    char options_text[1024], history[TLI_HISTORY], messages[TLI_MESSAGES];
};

/* Collective. Lets go of the engine, if there is one. */
void tli_forget_setup(tl_preconditioner *p);
/* Collective. tl_improve for tl_solve, with r on the matrix's own rows. */
tli_agreed tli_improve_within_solve(tl_preconditioner *p, const void *r);
void tli_clear_figures(tl_preconditioner *p);
/* Brings what tl_options shows up to date. */
void tli_write_options(tl_preconditioner *p);

#endif
