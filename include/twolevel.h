/* twolevel: an algebraic two-level Schwarz preconditioner for distributed sparse matrices.
 * SPDX-License-Identifier: BSD-3-Clause
 *
 *     tl_create(comm, &p);
 *     tl_setup(p, &A);
 *     tl_apply(p, r, z);    in every iteration of your Krylov method
 *     tl_destroy(&p);
 *
 * Calls are collective unless marked "local", and return the same code on every rank. Vectors hold
 * this rank's rows: double, or pairs of doubles after a set-up with TL_COMPLEX. Blocks of vectors
 * are stored by columns. Arrays and tables passed in are copied. */
#ifndef TWOLEVEL_H
#define TWOLEVEL_H

/* A build without MPI defines TL_NO_MPI here. A serial program may define it for any build. */
#ifndef TL_NO_MPI
#include <mpi.h>
#endif
#include <stdint.h>

#define TL_VERSION "0.2.0"

#if defined(__GNUC__)
#define TL_API __attribute__((visibility("default")))
#else
#define TL_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- The preconditioner ---------------------------------------------------------------------- */

typedef struct tl_preconditioner tl_preconditioner;

/* This rank's rows of a square matrix, in CSR form. TL_CSR, at the end, fills it from typed arrays. */
typedef struct {
    int64_t rows;          /* 0 allowed; ranks own consecutive ranges, in rank order */
    const void *row_start; /* rows + 1 offsets */
    const void *column;    /* global numbers, in any order; duplicates are summed */
    const void *value;
    unsigned flags; /* 0: double values, int32_t offsets and columns, counted from 0 */
} tl_matrix;

/* Reads the environment variable TL_OPTIONS. If that is wrong, *p is still set, for tl_message. */
#ifndef TL_NO_MPI
TL_API int tl_create(MPI_Comm comm, tl_preconditioner **p);
#endif
/* The same for a program without MPI, in any build. The handle makes no MPI call. */
TL_API int tl_create_serial(tl_preconditioner **p);
/* "threshold=0.1 overlap=2". All of the text is taken, or none. It holds from the next set-up or solve. */
TL_API int tl_set(tl_preconditioner *p, const char *options);
/* A's arrays may be freed afterwards. If A is refused, an earlier set-up stays in force. */
TL_API int tl_setup(tl_preconditioner *p, const tl_matrix *A);
/* z = M^-1 r, a fixed linear operator; z may be r. Allocates nothing. */
TL_API int tl_apply(tl_preconditioner *p, const void *r, void *z);
/* Local. A figure by its name: "coarse_size", "setup_seconds", "iterations", ... */
TL_API int tl_get(tl_preconditioner *p, const char *name, double *value);
/* Local. The last error and then the warnings, in words; "" if there are none. A call that takes a matrix
 * clears them. */
TL_API const char *tl_message(const tl_preconditioner *p);
/* Sets *p to NULL. Takes NULL too. */
TL_API void tl_destroy(tl_preconditioner **p);

/* Return codes. A time stepper can recover from TL_ERR_SINGULAR and TL_NOT_CONVERGED. */
enum tl_code {
    TL_OK = 0,
    TL_ERR_ARGUMENT = 1,    /* a NULL pointer, a negative count, an unknown flag */
    TL_ERR_OPTION = 2,      /* an unknown name, a value out of range, options that conflict */
    TL_ERR_STATE = 3,       /* a call out of order */
    TL_ERR_MATRIX = 4,      /* offsets, columns or labels that describe no matrix */
    TL_ERR_VALUE = 5,       /* NaN or Inf */
    TL_ERR_MEMORY = 6,      /* an allocation failed, or max_memory is too small */
    TL_ERR_SINGULAR = 7,    /* the matrix is singular by its structure, or a block cannot be factorized */
    TL_ERR_UNSUPPORTED = 8, /* this build or this callback cannot do it */
    TL_ERR_CALLBACK = 9,    /* a callback or a dependency failed */
    TL_NOT_CONVERGED = 10,  /* the iteration limit or a breakdown; x holds the best iterate */
    TL_INTERRUPTED = 11     /* by tl_interrupt */
};

/* Flags. Each call says which ones it takes. */
enum {
    /* tl_matrix */
    TL_COMPLEX = 1 << 0,        /* values are pairs of doubles */
    TL_ONE_BASED = 1 << 1,      /* offsets and columns count from 1 */
    TL_ROW_START_64 = 1 << 2,   /* offsets are int64_t */
    TL_COLUMN_64 = 1 << 3,      /* columns are int64_t */
    TL_SYMMETRIC_HALF = 1 << 4, /* one triangle is given, and a_ji = a_ij */
    TL_HERMITIAN_HALF = 1 << 5, /* one triangle is given, and a_ji = conj(a_ij) */
    TL_BLOCKS = 1 << 6,         /* rows and indices count nodes; an entry is a block of block_size, by rows */
    TL_BLOCKS_BY_COLUMNS = 1 << 7, /* the same, each block by columns */
    TL_LABEL_COLUMNS = 1 << 13,    /* columns are labels even under TL_LOCAL_COLUMNS */
    /* tl_assemble */
    TL_ELEMENTS = 1 << 14,            /* a list with no columns is a dense element matrix, by rows */
    TL_ELEMENTS_BY_COLUMNS = 1 << 15, /* the same, by columns */
    /* tl_set_numbering */
    TL_LOCAL_COLUMNS = 1 << 8,
    TL_SHARED_ROWS = 1 << 9,
    /* tl_set_near_null */
    TL_EXACT_NULL = 1 << 10,
    /* callback tables */
    TL_THREAD_SAFE = 1 << 11, /* may be called for several subdomains at once */
    TL_INEXACT = 1 << 12      /* fixed and linear but not an inverse, such as ILU */
};

/* ---- Time loops, adjoints and other layouts -------------------------------------------------- */

enum { TL_PLAIN = 0, TL_TRANSPOSE = 1, TL_ADJOINT = 2 };

/* New values on the pattern of the last set-up; the option `reuse` says what is kept. If the rebuild fails,
 * the handle keeps the values, and the next call that needs M builds it. */
TL_API int tl_refresh(tl_preconditioner *p, const tl_matrix *A);
/* New values on that pattern, for tl_solve and tl_multiply; the preconditioner stays as it is. */
TL_API int tl_update(tl_preconditioner *p, const tl_matrix *A);
/* The only call that a time loop needs for its matrices. It sets up at the first call and for a new pattern
 * or size. Otherwise it keeps or refreshes the preconditioner, whichever pays. */
TL_API int tl_advance(tl_preconditioner *p, const tl_matrix *A);
/* op(M^-1) on `count` vectors that start `stride` entries apart; z may be r. */
TL_API int tl_apply_many(tl_preconditioner *p, int op, int count, const void *r, void *z, int64_t stride);
/* A whole solve with the last A. x holds the guess. */
TL_API int tl_solve(tl_preconditioner *p, const void *b, void *x);
/* op(A) X = B for `count` vectors that start `stride` entries apart. X holds the guesses. */
TL_API int tl_solve_many(tl_preconditioner *p, int op, int count, const void *b, void *x, int64_t stride);
/* For a solve that stalls: moves to the next stronger plan, so M changes. r is the residual that is left, or
 * NULL. TL_ERR_STATE if no plan is left; M then stays as it is. */
TL_API int tl_improve(tl_preconditioner *p, const void *r);
/* y = A x; y may be x. With shared rows, x is alike on all copies and the copies of y add up to A x. */
TL_API int tl_multiply(tl_preconditioner *p, const void *x, void *y);
/* Local, and safe in a signal handler or another thread. The call that is running on p ends soon, on all
 * ranks, with TL_INTERRUPTED. */
TL_API void tl_interrupt(tl_preconditioner *p);
/* Local. The options in force, `auto` resolved, as tl_set takes them. Valid until the next call on p. */
TL_API const char *tl_options(const tl_preconditioner *p);
/* Local. A line for each plan that set-up tried: its cost, and why it was left. Valid as tl_options is. */
TL_API const char *tl_history(const tl_preconditioner *p);

enum {
    TL_ABOUT_NOTHING = 0,
    TL_ABOUT_ROW = 1,       /* `index` is its global number as the caller counts, or its label */
    TL_ABOUT_COLUMN = 2,    /* the same */
    TL_ABOUT_LOCAL_ROW = 3, /* `index` counts from the first row of `rank` */
    TL_ABOUT_VECTOR = 4,    /* `index` counts the vectors of the call, from 0 */
    TL_ABOUT_HALF = 5       /* the flags for a matrix that is given as one triangle */
};

/* The error or one warning of tl_message, for a program that names rows or flags in its own way. */
typedef struct {
    const char *text; /* valid as tl_options is */
    int64_t index;
    int is_warning, about, rank;
    int name_begin, name_end; /* the bytes of `text` that name what it is about */
} tl_remark;

/* Local. Remark `index`, from 0; the error comes first. TL_ERR_ARGUMENT past the last. */
TL_API int tl_remark_at(const tl_preconditioner *p, int index, tl_remark *remark);

/* Entries in any order, numbered as a tl_matrix's columns are; duplicates are summed, and an entry may lie in
 * another rank's row. A NULL `row` and `column` stand for this rank's diagonal. With TL_ELEMENTS, a NULL
 * `column` alone stands for an element: `value` is its dense matrix on the `count` indices in `row`. */
typedef struct {
    int64_t count;
    const void *row, *column, *value;
} tl_entries;

/* Fills A, with this rank's `rows`, from lists of entries, such as triplets, or the D, L and U of a
 * face-based code. It takes the flags of a tl_matrix; in a half, each coupling may come from either of its
 * ends. A's arrays belong to p until the next such call succeeds. With the same indices again, only values
 * move. */
TL_API int tl_assemble(tl_preconditioner *p, int64_t rows, int lists, const tl_entries *list, unsigned flags,
                       tl_matrix *A);

/* Before tl_setup. number[i] is the caller's label for local index i: any value >= 0, gaps allowed.
 * The rows come first. A count of 0 on every rank restores consecutive numbering.
 * TL_LOCAL_COLUMNS: A's columns index this list, whose tail names the ghosts. Otherwise they are
 * labels, as they stand, whatever the base.
 * TL_SHARED_ROWS: a label may be a row on several ranks; those rows, and their entries of r or b, are
 * summed, and every copy gets z or x. */
TL_API int tl_set_numbering(tl_preconditioner *p, int64_t count, const int64_t *number, unsigned flags);
/* Before tl_setup: `count` vectors that A nearly annihilates, such as rigid body modes; 0 forgets them.
 * Flags: TL_COMPLEX; TL_EXACT_NULL if A v = 0. */
TL_API int tl_set_near_null(tl_preconditioner *p, int64_t rows, int count, const void *v, unsigned flags);
/* Before tl_setup: `dimension` coordinates for each of this rank's nodes, node by node; 0 forgets them.
 * They give the rows of a node, and the rigid body modes if its first unknowns are displacements. */
TL_API int tl_set_coordinates(tl_preconditioner *p, int64_t nodes, int dimension, const double *xyz);
/* Before tl_setup, where set-up cannot tell: field[i] is 1 for a pressure or a multiplier, and otherwise 0.
 * No rows on any rank forgets them. */
TL_API int tl_set_fields(tl_preconditioner *p, int64_t rows, const int32_t *field);
/* For a program that holds a whole matrix, with p on MPI_COMM_SELF: part[i] receives the rank, below
 * `parts`, that should own row i. Few couplings are cut, and the rows of a node stay together. */
TL_API int tl_partition(tl_preconditioner *p, const tl_matrix *A, int parts, int32_t *part);

/* ---- Callbacks --------------------------------------------------------------------------------
 * They return TL_OK or an error, and make no collective call. Without TL_THREAD_SAFE they are called
 * one at a time, by the calling thread. A NULL table restores the built-in one from the next set-up. */

typedef struct {
    void *data;
    unsigned flags; /* TL_THREAD_SAFE, TL_INEXACT */
    /* A: sorted, from 0, int32_t, valid during the call. *factors not NULL: the same pattern again.
     * After TL_ERR_SINGULAR it is called again with a shifted diagonal. */
    int (*factor)(void *data, const tl_matrix *A, void **factors);
    /* In place on `count` vectors; TL_ERR_UNSUPPORTED for an op that it lacks. */
    int (*solve)(void *data, void *factors, int op, int count, void *x);
    void (*release)(void *data, void *factors); /* may be NULL */
} tl_local_solver;

TL_API int tl_set_local_solver(tl_preconditioner *p, const tl_local_solver *solver);

enum {
    /* coarse_space=harmonic. The operator is T. Wanted: left singular vectors with sigma > threshold. */
    TL_SINGULAR_VECTORS = 0,
    /* coarse_space=splitting. The operator is (S + shift B)^-1 B for the pencil S g = theta B g, so its
     * eigenvalues are mu = 1 / (theta + shift). Wanted: eigenvectors with |theta| < threshold. */
    TL_PENCIL = 1
};

/* One subdomain's problem. Under the cap, keep the largest sigma or the smallest |theta|. */
typedef struct tl_eigenproblem {
    int kind;
    unsigned flags;    /* TL_COMPLEX */
    int rows, columns; /* of the operator */
    int max_vectors;
    double threshold, shift;
    /* y = op(operator) x on `count` vectors; op is TL_PLAIN or TL_ADJOINT. */
    int (*multiply)(const struct tl_eigenproblem *problem, int op, int count, const void *x, void *y);
    void *context; /* the library's */
} tl_eigenproblem;

typedef struct {
    void *data;
    unsigned flags; /* TL_THREAD_SAFE */
    /* Writes any basis of the wanted space: *count <= max_vectors vectors of `rows` entries. For a real
     * problem, a complex pair gives its real and imaginary parts. Dependent vectors are dropped. */
    int (*solve)(void *data, const tl_eigenproblem *problem, int *count, void *vectors);
} tl_eigensolver;

TL_API int tl_set_eigensolver(tl_preconditioner *p, const tl_eigensolver *solver);

/* Local. `report` is called on this rank as each stage of set-up begins, with iteration -1, and at
 * each iteration of tl_solve, with the stage "solve" and the relative residual. NULL ends it. */
typedef void tl_monitor(void *data, const char *stage, int iteration, double residual);
TL_API int tl_set_monitor(tl_preconditioner *p, tl_monitor *report, void *data);

/* ---- Krylov solvers by reverse communication ------------------------------------------------- */

typedef struct tl_krylov tl_krylov;

enum {
    TL_DONE = 0,
    TL_MULTIPLY = 1,     /* out = A in */
    TL_PRECONDITION = 2, /* out = M^-1 in */
    TL_CHECK = 3 /* in is x and out is b - A x; the caller may change `converged`, alike on all ranks */
};

typedef struct {
    int what;
    const void *in;
    void *out;
    int converged, iterations;
    double residual; /* relative */
} tl_request;

/* flags: TL_COMPLEX. */
#ifndef TL_NO_MPI
TL_API int tl_krylov_create(MPI_Comm comm, int64_t rows, unsigned flags, tl_krylov **k);
#endif
TL_API int tl_krylov_create_serial(int64_t rows, unsigned flags, tl_krylov **k);
/* "krylov=gmres restart=30 tolerance=1e-8 check=each" */
TL_API int tl_krylov_set(tl_krylov *k, const char *options);
/* x holds the guess. Both arrays stay in place until TL_DONE. */
TL_API int tl_krylov_start(tl_krylov *k, const void *b, void *x);
/* Pass the same request each time. Any code but TL_OK comes with TL_DONE. A loop may ignore TL_CHECK. */
TL_API int tl_krylov_next(tl_krylov *k, tl_request *request);
/* Local. "iterations", "residual", "converged", and CG's "condition_estimate". */
TL_API int tl_krylov_get(tl_krylov *k, const char *name, double *value);
/* Local. */
TL_API const char *tl_krylov_message(const tl_krylov *k);
TL_API void tl_krylov_destroy(tl_krylov **k);

/* ---- Helpers, all local ---------------------------------------------------------------------- */

typedef struct {
    const char *name, *values, *default_value, *help;
} tl_option;

/* Entry `index` of the option table, from 0; TL_ERR_ARGUMENT past its end. */
TL_API int tl_option_at(int index, tl_option *option);
/* The library's version, and a code's name, such as "TL_ERR_OPTION". */
TL_API const char *tl_version(void);
TL_API const char *tl_error_name(int code);

/* A tl_matrix whose index widths and scalar type follow from the sizes of its arrays' entries. An entry
 * size that the library cannot read gives a matrix that tl_setup refuses. */
TL_API tl_matrix tl_matrix_from(int64_t rows, const void *row_start, int start_bytes, const void *column,
                                int column_bytes, const void *value, int value_bytes, unsigned flags);

/* TL_CSR(rows, row_start, column, value, flags), in C11 and C++: the types of the arrays set
 * TL_ROW_START_64, TL_COLUMN_64 and TL_COMPLEX, and other types do not compile. */
#ifdef __cplusplus
} /* extern "C" */
extern "C++" {
inline int tl_index_bytes(const int *) { return sizeof(int); }
inline int tl_index_bytes(const long *) { return sizeof(long); }
inline int tl_index_bytes(const long long *) { return sizeof(long long); }
inline int tl_value_bytes(const double *) { return sizeof(double); }
template <template <class> class Complex> int tl_value_bytes(const Complex<double> *) {
    return sizeof(Complex<double>);
}
}
#elif defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define tl_index_bytes(a) _Generic(*(a), int : (int)sizeof(int), long : (int)sizeof(long), long long : 8)
#define tl_value_bytes(a) _Generic(*(a), double : 8, double _Complex : 16)
#endif
#define TL_CSR(rows, row_start, column, value, flags)                                                        \
    tl_matrix_from(rows, row_start, tl_index_bytes(row_start), column, tl_index_bytes(column), value,        \
                   tl_value_bytes(value), flags)

#endif
