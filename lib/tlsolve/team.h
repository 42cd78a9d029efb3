/* The processes of a run, and all that the program asks of MPI. team_serial.c stands in for team_mpi.c in a
 * build without it. Calls are collective unless marked "local". */
#ifndef TEAM_H
#define TEAM_H

#include <stdbool.h>
#include <stddef.h>
#include <twolevel.h>

#ifdef TL_NO_MPI
typedef int team;
#else
typedef MPI_Comm team; /* MPI_COMM_NULL: this process alone, and MPI has not been started */
#endif

/* All processes that were launched together. One that runs alone may do without MPI, unless `needs_mpi`. */
team team_start(bool needs_mpi);
void team_end(team all);

/* Local, all three. */
int team_rank(team t);
int team_size(team t);
team team_self(team t);

/* tl_create, or tl_create_serial. */
int team_create_preconditioner(team t, tl_preconditioner **p);

void team_broadcast(team t, int from, void *data, int bytes);
/* `all` counts on rank 0, and receives each rank's bytes in turn. */
void team_gather(team t, const void *mine, int bytes, void *all);
int team_least(team t, int value);
double team_sum(team t, double value);

/* Between two different ranks. */
void team_send(team t, int to, const void *data, int bytes);
void team_receive(team t, int from, void *data, int bytes);

#endif
