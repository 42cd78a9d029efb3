/* A subdomain's coarse basis while it is being built, and the two spaces that it is built from. */
#ifndef TLI_BASIS_H
#define TLI_BASIS_H

#include "methods/spectral/subdomain.h"

typedef struct {
    tli_arena *work;
    tli_kernel_set kernels;
    const tli_subdomain *s;
    const tl_eigensolver *outside; /* NULL: the built-in ones */
    int cap;                       /* on the columns of Z */

    tli_dense Z;       /* orthonormal columns on the own rows */
    tli_dense adjoint; /* T^H Z, for as many columns of Z as are known yet */
    int near;

    const bool *reach;
    tli_dense T; /* formed only for a local solver without a transposed solve */
    double flops;
} tli_basis;

/* Completes a basis whose first five members are set, with the columns of `from` unless that is NULL. */
int FN(basis_open)(tli_basis *b, const tli_piece *from, bool with_adjoint);
/* Stores Z, and G for the woodbury or for a Galerkin correction. */
int FN(basis_close)(tli_basis *b, tli_arena *keep, bool woodbury, bool is_single, tli_piece *piece);

/* to = factor op(E) from, for the sparse matrix E with these entries. */
void FN(entries_multiply)(int64_t count, const tli_local_entry *entries, bool adjoint, double factor,
                          tli_dense from, tli_dense to);
/* Y = T X and X = T^H Y. */
int FN(transfer)(tli_basis *b, tli_dense X, tli_dense Y);
int FN(transfer_adjoint)(tli_basis *b, tli_dense Y, tli_dense X);
/* P = T^H T X, for single-precision factors. `images`, unless it is empty, receives T X. */
int FN(transfer_twice)(tli_basis *b, tli_dense X, tli_singles images, tli_dense P);

/* Adds what Z lacks of W, which is overwritten, as far as the cap allows. */
int FN(basis_add)(tli_basis *b, tli_dense W, tli_floor floor);
/* The same for columns of any lengths: each counts down to `relative` of its own. */
int FN(basis_add_each)(tli_basis *b, tli_dense W, double relative);
/* Brings `adjoint` up to date. */
int FN(basis_complete)(tli_basis *b);
/* The rows C of a block over the extension. */
tli_dense FN(on_outer)(tli_basis *b, tli_dense block);
/* Asks an eigen-solver for vectors, and checks them. */
int FN(ask_eigensolver)(tli_arena *work, const tl_eigensolver *solver, const tl_eigenproblem *problem,
                        tli_dense *vectors);

/* Starts an empty Z with T V, where that is not negligible. V is on C, and is overwritten. */
int FN(add_near_null)(tli_basis *b, tli_dense V);
/* Adds the left singular vectors above the threshold of what Z lacks of T. `sampled` is empty, or holds
 * vectors on C whose images Z has already. */
int FN(add_harmonic)(tli_basis *b, double threshold, tli_dense sampled);

typedef struct {
    const tl_matrix *A; /* the subdomain's */
    const tli_extension *extension;
    tli_dense near_null; /* over the extension; it starts with the constants of the `block` components */
    tli_factor_policy policy;
    bool absolute;
    double threshold, tolerance;
    int dense_limit; /* overlaps up to this size go to LAPACK */
} tli_splitting;

/* Adds the eigenvectors of the local block splitting. */
int FN(add_splitting)(tli_basis *b, const tli_splitting *splitting);

/* The built-in eigen-solver for a pencil; `data` points to its settings. */
typedef struct {
    tli_arena *work;
    double tolerance;
    int dense_limit;
} tli_pencil_settings;
int FN(solve_pencil)(void *data, const tl_eigenproblem *problem, int *count, void *vectors);

#endif
