/* The library's whole use of MPI. comm_mpi.c and comm_none.c implement it, and nothing here needs mpi.h, so
 * all other objects are the same with MPI and without. */
#ifndef TLI_COMM_H
#define TLI_COMM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "twolevel.h"

/* NULL is this process alone, or no communicator at all: nothing done with it calls MPI. */
typedef void *tli_comm;
typedef struct {
    void *handle;
} tli_request;

/* Whether MPI has been initialized and not yet finalized. */
bool tli_comm_running(void);
/* Whether MPI lets the process have other threads beside the one that calls it. */
bool tli_comm_allows_threads(void);
/* MPI's words for the first error that it has returned to this thread since the last call, or NULL. It
 * returns errors only if the caller's communicator asks for that. */
const char *tli_comm_take_error(void);

/* Collective. These three give NULL on all ranks if MPI has no communicator left. */
tli_comm tli_comm_duplicate(tli_comm comm, int *rank, int *size);
/* The ranks that are members, in their order; the others get NULL. */
tli_comm tli_comm_subset(tli_comm comm, bool member);
/* The ranks that share memory with this one, and their number. */
tli_comm tli_comm_node(tli_comm comm, int *size);
/* MPI's communicator for this rank alone. It is not to be freed. */
tli_comm tli_comm_self(void);
/* Collective. Does nothing after MPI_Finalize. */
void tli_comm_free(tli_comm *comm);
int tli_comm_to_fortran(tli_comm comm);

typedef enum {
    TLI_SUM_INT64,
    TLI_SUM_DOUBLE,
    TLI_MAX_DOUBLE,
    TLI_MAX_INT,
    TLI_MIN_INT,
    TLI_OR_BYTES /* bit by bit */
} tli_reduction;

/* Collective, and in place. */
void tli_comm_reduce(tli_comm comm, void *values, int count, tli_reduction how);
void tli_comm_broadcast(tli_comm comm, void *data, int bytes, int root);
/* Collective. all[r] is rank r's value. */
void tli_comm_gather(tli_comm comm, int64_t value, int64_t *all);

/* Collective. A barrier at which the ranks sleep, so that their cores are free for the last to come. */
void tli_comm_sleep(tli_comm comm);

void tli_comm_send(tli_comm comm, const void *data, int bytes, int to, tli_request *request);
void tli_comm_receive(tli_comm comm, void *data, int bytes, int from, tli_request *request);
void tli_comm_wait(int count, tli_request *requests);

/* Collective. Sends outgoing[r] to each of the `count` other ranks r in `to`, where it arrives as
 * incoming[sender]. No rank knows beforehand who writes to it. There is a request for each receiver. */
void tli_comm_announce(tli_comm comm, int count, const int *to, const int64_t *outgoing, int64_t *incoming,
                       tli_request *requests);

#endif
