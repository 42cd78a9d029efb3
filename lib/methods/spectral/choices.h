/* What `auto` means where no trial is needed: rules and cost models, from counts alone. */
#ifndef TLI_CHOICES_H
#define TLI_CHOICES_H

#include "base/context.h"

/* Fills in the autos that do not depend on the matrix. Returns what is wrong with the combination, or NULL.
 */
const char *tli_settle_spectral(bool inexact_solver, tli_plan *o);

/* `surface` is FN(surface)'s. */
int tli_choose_subdomains(int64_t rows, double surface, int parts);
double tli_choose_threshold(int coarse_space, int64_t entries, int64_t subdomains, double surface);
/* `growth` is what the first layer adds to a subdomain, over its own rows. */
int tli_choose_overlap(double growth, int64_t subdomain_rows);
/* The largest overlap whose pencil LAPACK solves whole. */
int tli_dense_pencil_limit(int64_t subdomains);

typedef struct {
    int64_t subdomains, rows, entries; /* of K */
    int64_t level_entries;             /* of the matrix above */
    int ranks;
    int parts; /* real numbers in a scalar */
} tli_coarse_load;

enum { TLI_ANOTHER_LEVEL = 100 };

/* From 0 in two dimensions to 1 in three. */
double tli_three_d(double surface);
/* The flops and the entries of K's factors, before K is there. `parts` is as in the load. */
double tli_coarse_flops(int64_t subdomains, int64_t rows, double surface, int parts, double *entries);
/* Whether factorizing K takes as long as many applications. */
bool tli_coarse_is_costly(const tli_coarse_load *load);
/* A value of coarse_solver, or TLI_ANOTHER_LEVEL. */
int tli_choose_coarse_solver(const tli_context *h, const tli_plan *o, int depth, const tli_coarse_load *load);
/* The plan for K, given that choice. */
tli_plan tli_plan_for_coarse(const tli_plan *above, int choice, int64_t subdomains_above);
/* How many ranks share each rank of a further level. */
int tli_group_for_next_level(int subdomains, int ranks, int group);

#endif
