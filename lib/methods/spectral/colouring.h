/* The two counts in the paper's bound. */
#ifndef TLI_COLOURING_H
#define TLI_COLOURING_H

#include "methods/spectral/level.h"

/* Collective. *k_m is the most subdomains that share a row. *k_c is the number of colours of a greedy
 * colouring in which subdomains that share a row or are coupled differ. */
tli_agreed FN(level_colour)(tli_level *l, double *k_c, double *k_m);

#endif
