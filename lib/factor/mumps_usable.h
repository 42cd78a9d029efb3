/* Whether the MUMPS of this process can be used. */
#ifndef TLI_MUMPS_USABLE_H
#define TLI_MUMPS_USABLE_H

#include <math.h>

#include "base/context.h"

/* Local. False in a build without MUMPS, for a serial handle, and if the host has loaded another version than
 * that of the build, whose instances have another layout. The first call starts an instance to see. */
bool tli_has_mumps(const tli_context *h);
/* Local. The same as a failure, with its cause. */
int tli_need_mumps(tli_context *h);
/* Collective over comm, in which it finds the caller's rank. An instance keeps two communicators and borrows
 * some more during each call. It ends the job if it gets none. */
bool tli_mumps_communicators_suffice(tli_comm comm, int *rank);

/* Over the built-in solver on one rank. On one rank MUMPS is slower, and it gains with a power of the ranks.
 */
static inline double tli_mumps_speedup(int ranks) {
    const double handicap = 3, power = 0.7;
    return pow(ranks, power) / handicap;
}

#endif
