/* A simulated cluster. Each rank is an actor of SimGrid, and all of them take turns on one thread. They run
 * the library's own code; only base/comm.h and the clock are replaced. */
#ifndef TEST_SIMULATION_H
#define TEST_SIMULATION_H

#include <simgrid/actor.h>

#include "base/comm.h"

enum { RANKS_PER_NODE = 32, MOST_RANKS = 4096 };

static inline int own_rank(void) { return (int)sg_actor_self_get_pid() - 1; }

/* ---- clock.c: a rank's computation takes the CPU time that it takes here ---- */

/* A pass repeats the same work. Each stretch of it takes the least time that it has taken in any pass, which
 * removes most of what other programs and page faults add. */
void begin_pass(void);
/* The rank has computed since the last resume_work or begin_pass. */
void pause_work(void);
void resume_work(void);
/* Adds to the time that the rank has spent. */
void spend(double seconds);
/* Moves SimGrid's clock on by what the rank has spent, so that others can see what it does next. */
void catch_up(void);

/* ---- network.c ---- */

/* Before the ranks start. Returns the communicator of all of them. */
tli_comm open_network(int ranks);

#endif
