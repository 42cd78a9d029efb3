/* The library's one parallel region. The threads are those of the host's OpenMP runtime, which ends the
 * process if it cannot start one, and waits for ever for those that a fork has left behind. */
#ifndef TLI_TEAM_H
#define TLI_TEAM_H

#include <stdbool.h>
#include <stdint.h>

/* Calls body(data, thread) on each thread of a team, with the floats guarded. The team has `threads` threads,
 * or as many as can be had, and that number is returned. */
typedef void tli_team_body(void *data, int thread);
int tli_run_team(int threads, tli_team_body *body, void *data);

/* Whether this process is known to be the child of a fork. Its teams have one thread. */
bool tli_is_forked_child(void);
/* The address space that the stacks of such a team need beyond those of the calling thread's last one. */
int64_t tli_stack_bytes_to_map(int threads);

#endif
