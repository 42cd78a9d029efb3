/* The host's callbacks, wrapped so that they run in the host's floating-point environment. */
#ifndef TLI_CALLBACKS_H
#define TLI_CALLBACKS_H

#include "base/memory.h"

/* A table that calls a copy of `table`, which is kept in the arena. An empty one stays empty. */
tl_local_solver tli_wrap_local_solver(tli_arena *arena, const tl_local_solver *table);
tl_eigensolver tli_wrap_eigensolver(tli_arena *arena, const tl_eigensolver *table);

typedef struct {
    tl_monitor *report;
    void *data;
} tli_monitor;

/* A tl_monitor whose data is a tli_monitor. */
void tli_call_monitor(void *monitor, const char *stage, int iteration, double residual);

#endif
