/* Threads for the multifrontal method: over subtrees, and inside large fronts.
 *
 * A thread takes a run of fronts, and goes on with their parent if it was the last to finish. One that
 * finds no run left helps with the loops of the others. */
#ifndef TLI_SCHEDULE_H
#define TLI_SCHEDULE_H

#include "base/threads.h"
#include "factor/ordering.h"

typedef struct {
    int threads, own; /* how many there are, and the number of this one */
} tli_team;

/* Only the run's first front has children before it, and all parents beyond it are the same front. */
typedef void tli_run_body(void *data, int first, int end, tli_team team);

/* How many of `threads` the fronts can keep busy. */
int tli_useful_threads(const tli_ordering *o, int threads);
/* Calls the body on runs that cover all fronts, children first, with subnormal numbers flushed to zero. */
int tli_for_fronts(tli_arena *work, const tli_ordering *o, int threads, tli_run_body *body, void *data);
/* Within a run: calls body(data, item, thread) for `count` items. `steps` says how long all of them take,
 * in multiplications or in entries moved. */
void tli_team_loop(tli_team team, double steps, int count, tli_item_body *body, void *data);

#endif
