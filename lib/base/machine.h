/* The cores and the memory that a rank may count on. */
#ifndef TLI_MACHINE_H
#define TLI_MACHINE_H

#include "base/context.h"

/* The machine that a rank shares with others. */
typedef struct {
    int cores; /* that this rank may run on */
    int share; /* of them that it can use without crowding its neighbours */
    int ranks; /* of the handle that share its node, itself included */
    int64_t memory,
        node_memory;     /* its share of the memory, and all of it, in bytes; within a container's limit */
    int launched;        /* ranks on the node, of any communicator */
    bool contained;      /* a container sets node_memory */
    bool allows_threads; /* MPI does, or is not used */
} tli_machine;

/* Collective; a failure is left in the context. */
tli_machine tli_survey_machine(tli_context *h);
/* The threads for threads=auto. */
int tli_default_threads(const tli_machine *m);
/* The same for a rank that works while the others of its node sleep. */
int tli_threads_alone(const tli_machine *m);
/* Local, and may fail. Sets the context's limit on memory from max_memory, or for auto from what the
 * container and the address space have left. */
void tli_limit_memory(tli_context *h, const tli_machine *m);

#endif
