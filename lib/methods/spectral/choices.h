/* What `auto` means where no trial is needed: rules and cost models, from counts alone. */
#ifndef TLI_CHOICES_H
#define TLI_CHOICES_H

#include "base/context.h"

/* Fills in the autos that do not depend on the matrix. Returns what is wrong with the combination, or NULL.
 */
const char *tli_settle_spectral(bool inexact_solver, tli_plan *o);

/* `surface` is FN(surface)'s, and a scalar has `parts` real numbers. */
int tli_choose_subdomains(int64_t rows, double surface, int parts, int ranks);
double tli_choose_threshold(int coarse_space, int64_t entries, int64_t subdomains, double surface);
/* `growth` is what the first layer adds to a subdomain, over its own rows. */
int tli_choose_overlap(double growth, int64_t subdomain_rows);
/* The most overlap for a wave that turns by this phase from layer to layer, which is 0 if there is none. */
int tli_overlap_for_wave(double phase);
/* The largest overlap whose pencil LAPACK solves whole. */
int tli_dense_pencil_limit(int64_t subdomains);

/* From 0 in two dimensions to 1 in three. */
double tli_three_d(double surface);

#endif
