/* A team of one, for a build without MPI. */
#include "team.h"

#include <stdlib.h>
#include <string.h>

#define UNUSED __attribute__((unused))

team team_start(UNUSED bool needs_mpi) { return 0; }
void team_end(UNUSED team all) {}

int team_rank(UNUSED team t) { return 0; }
int team_size(UNUSED team t) { return 1; }
team team_self(team t) { return t; }

int team_create_preconditioner(UNUSED team t, tl_preconditioner **p) { return tl_create_serial(p); }

void team_broadcast(UNUSED team t, UNUSED int from, UNUSED void *data, UNUSED int bytes) {}
void team_gather(UNUSED team t, const void *mine, int bytes, void *all) { memcpy(all, mine, (size_t)bytes); }
int team_least(UNUSED team t, int value) { return value; }
double team_sum(UNUSED team t, double value) { return value; }

/* There is no other rank. */
void team_send(UNUSED team t, UNUSED int to, UNUSED const void *data, UNUSED int bytes) { abort(); }
void team_receive(UNUSED team t, UNUSED int from, UNUSED void *data, UNUSED int bytes) { abort(); }
