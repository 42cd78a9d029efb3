/* A dense model of a set-up, in the caller's numbering and whole on every rank. It takes the partition, the
 * scaling and Z from the library, and works out everything else from the matrix. */
#ifndef TEST_MODEL_H
#define TEST_MODEL_H

#include "algebra.h"

typedef struct {
    tl_preconditioner *handle;
    share share;
    matrix A, B; /* B = diag(row_scale) A diag(column_scale) */
    int overlap, block, subdomains;
    int *part, *vectors; /* of each row; of each subdomain */
    double *row_scale, *column_scale;
    dense Z;   /* row i holds that row of its own subdomain's basis */
    int added; /* pivots that the local solvers added, over all ranks */
    char options[512];
} model;

/* Collective. Sets up with these options, in double precision, with no rows moved and no enrichment. A
 * failure ends the test. */
model model_open(matrix A, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Collective. Empties the pool too. */
void model_close(model *m);
/* NaN if tl_get refuses. */
double model_figure(const model *m, const char *name);
/* Collective. op(M^-1) X by the library: tl_apply for one plain vector, else tl_apply_many. */
dense model_apply(const model *m, int op, dense X);

/* A subdomain's own rows, then its overlap up to `size`, then one more layer up to `reach`. */
typedef struct {
    int own, size, reach;
    int *row;
    int *place; /* of each of the matrix's rows in that list, or -1 */
} region;

region region_of(const model *m, int subdomain);
/* A on the first `rows` of the region, and on its columns `first` to `end`. */
dense region_block(matrix A, region r, int rows, int first, int end);
/* Adds the block to X, whose rows and columns are the whole matrix's. */
void add_region_block(dense X, region r, int first, dense block);
/* The library's Z on the own rows. */
dense region_basis(const model *m, int subdomain, region r);
/* T = -(own rows of) B_OO^-1 B_OC, where C is the last layer. */
dense region_transfer(const model *m, region r);
/* A_OO with the couplings to C lumped, in the caller's units. */
dense region_splitting(const model *m, region r, bool absolute);

/* How Z compares with the eigenvectors of the full pencil (D A D, lumped A). Eigenvalues within the
 * relative `margin` of the cut may fall on either side. */
typedef struct {
    int wanted, kernel, below_threshold;
    double missing, surplus; /* sines: of the wanted space to Z, and of Z to the permitted space */
} comparison;

comparison compare_with_pencil(const model *m, int subdomain, bool absolute, double threshold, int cap,
                               double margin);

#endif
