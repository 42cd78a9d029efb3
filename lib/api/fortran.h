/* What the Fortran module needs of C beyond twolevel.h: communicators, and collective checks of what
 * Fortran knows of its arrays. They are exported from the C library, so that the module's installed
 * source is all that another compiler has to build. bindings.f90 mirrors this file.
 *
 * The checks are collective. They leave a NULL handle, or one that is not set up, to the call that
 * follows them. */
#ifndef TLI_FORTRAN_GLUE_H
#define TLI_FORTRAN_GLUE_H

#include "twolevel.h"

typedef struct {
    void *address;
    int64_t length; /* entries in a column; negative for an assumed-size array, which cannot tell */
    int columns;
    int bytes; /* of an entry */
    int contiguous;
} tl_fortran_array;

/* The arguments of tl_setup, tl_refresh and tl_partition. */
typedef struct {
    tl_fortran_array row_start, column, value;
    int64_t rows;
    int rows_given; /* if not, row_start's length tells */
    unsigned flags;
} tl_fortran_matrix;

/* A list of tl_assemble. An index array that is left out has no address, and a negative length. */
typedef struct {
    int64_t count;
    tl_fortran_array row, column, value;
} tl_fortran_entries;

TL_API int tl_fortran_create(int comm, tl_preconditioner **p);
/* callback_bytes: the scalar size that the local solver and the eigen-solver are written for, or 0. */
TL_API int tl_fortran_setup(tl_preconditioner *p, const tl_fortran_matrix *A, const int callback_bytes[2]);
TL_API int tl_fortran_refresh(tl_preconditioner *p, const tl_fortran_matrix *A);
TL_API int tl_fortran_update(tl_preconditioner *p, const tl_fortran_matrix *A);
TL_API int tl_fortran_advance(tl_preconditioner *p, const tl_fortran_matrix *A);
TL_API int tl_fortran_partition(tl_preconditioner *p, const tl_fortran_matrix *A, int parts,
                                const tl_fortran_array *part);
/* Up to three lists, with one type of index and one of value. */
TL_API int tl_fortran_assemble(tl_preconditioner *p, int64_t rows, int lists, const tl_fortran_entries *given,
                               unsigned flags, tl_fortran_matrix *A);
/* `nodes` has a column for each element, and `extent` is the shape of `matrices`. */
TL_API int tl_fortran_assemble_elements(tl_preconditioner *p, int64_t rows, const tl_fortran_array *nodes,
                                        const tl_fortran_array *matrices, const int64_t extent[3],
                                        unsigned flags, tl_fortran_matrix *A);
TL_API int tl_fortran_apply(tl_preconditioner *p, const tl_fortran_array *r, const tl_fortran_array *z);
/* Whether both arrays have the handle's scalar type and room for its rows. */
TL_API int tl_fortran_check_vectors(tl_preconditioner *p, const char *call, const tl_fortran_array *in,
                                    const tl_fortran_array *out);
/* In both, the two blocks may have columns of different lengths. */
TL_API int tl_fortran_apply_many(tl_preconditioner *p, int op, const tl_fortran_array *r,
                                 const tl_fortran_array *z);
TL_API int tl_fortran_solve_many(tl_preconditioner *p, int op, const tl_fortran_array *b,
                                 const tl_fortran_array *x);

TL_API int tl_fortran_krylov_create(int comm, int64_t rows, unsigned flags, tl_krylov **k);
/* b may be an expression, gone after the call, so the solve reads `copy`, which has the solver's rows
 * and scalar type. */
TL_API int tl_fortran_krylov_start(tl_krylov *k, const tl_fortran_array *b, const tl_fortran_array *x,
                                   const tl_fortran_array *copy);
/* Whether a request's vectors have the solver's scalar type. */
TL_API int tl_fortran_check_request(tl_krylov *k, int request_bytes, int solver_bytes);

#endif
