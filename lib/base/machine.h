/* The cores and the memory that a rank may count on. */
#ifndef TLI_MACHINE_H
#define TLI_MACHINE_H

#include "base/context.h"

/* The machine that a rank shares with others. */
typedef struct {
    int cores;    /* that this rank may run on, within a quota */
    int share;    /* of them that it can use without crowding its neighbours */
    int ranks;    /* of the handle that share its node, itself included */
    int launched; /* ranks on the node, of any communicator */

    /* In bytes: what is available on the node or in the container, with what the handle holds there. Until a
     * problem is large enough for tli_limit_memory to look, it is all of the node's memory. */
    int64_t node_memory;
    int64_t memory; /* this rank's share of that */

    bool allows_threads; /* MPI does, or is not used */
    bool threads_given;  /* by OMP_NUM_THREADS */
    int most_threads;    /* that a limit on the address space has room for */
} tli_machine;

/* Collective; a failure is left in the context. */
tli_machine tli_survey_machine(tli_context *h);
/* The threads for threads=auto. */
int tli_default_threads(const tli_machine *m);
/* The same for a rank that works while the others of its node sleep. */
int tli_threads_alone(const tli_machine *m);
/* Local, and may fail. Before a build for so many rows on this rank, it brings m's memory up to date. It sets
 * the context's limit from max_memory, or for auto from what the system has left. Where the address space is
 * short, it lowers the context's threads, unless the option gives them. */
void tli_limit_memory(tli_context *h, tli_machine *m, int64_t rows);

#endif
