/* What `auto` means where no trial is needed: rules and cost models, from counts alone. */
#ifndef TLI_CHOICES_H
#define TLI_CHOICES_H

#include "base/context.h"

/* Collective. Fills in the preset and the autos that do not depend on the matrix, and refuses
 * combinations that make no sense. */
int tli_resolve(tli_context *h, bool inexact_solver, tli_options *o);

/* Local. Fails if the options name a solver that this build lacks. */
int tli_refuse_absent_solvers(tli_context *h, const tli_options *o);

/* `surface` is tli_surface's. */
int tli_choose_subdomains(int64_t rows, double surface);
/* For the harmonic space. */
double tli_choose_threshold(int64_t entries, int64_t subdomains, double surface);
/* `growth` is what the first layer adds to a subdomain, over its own rows. */
int tli_choose_overlap(double growth);
/* Whether a distribution that cuts so many couplings may be worth changing. */
bool tli_cuts_too_much(int64_t cut, int64_t couplings, int64_t rows, int ranks);
/* The largest overlap whose pencil LAPACK solves whole. */
int tli_dense_pencil_limit(int64_t subdomains);

typedef struct {
    int64_t subdomains, rows, entries; /* of K */
    int64_t level_entries;             /* of the matrix above */
    int ranks;
    int parts; /* real numbers in a scalar */
} tli_coarse_load;

enum { TLI_ANOTHER_LEVEL = 100 };

/* Whether factorizing K takes as long as many applications. */
bool tli_coarse_is_costly(const tli_coarse_load *load);
/* A value of coarse_solver, or TLI_ANOTHER_LEVEL. */
int tli_choose_coarse_solver(const tli_context *h, const tli_options *o, int depth,
                             const tli_coarse_load *load);
/* Turns a level's options into the next one's, and returns how many ranks share each of its ranks. */
int tli_options_for_next_level(tli_options *o, int64_t subdomains, int ranks, int group);

#endif
