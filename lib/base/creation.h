/* What the two kinds of handle share when they are made, and why one could not be. */
#ifndef TLI_CREATION_H
#define TLI_CREATION_H

#include "base/machine.h"

/* Collective. Opens h on comm, surveys the machine, and returns `bytes` for the handle, to be freed with
 * free. `place` is where the caller wants the handle, and `check`, which may be NULL, makes local checks of
 * its own. On failure: NULL on all ranks, and the code in h. */
void *tli_new_handle(tli_comm comm, const void *place, size_t bytes, void (*check)(tli_context *),
                     tli_context *h, tli_machine *machine);

/* Records for this thread why no handle was made, and returns the code. */
int tli_refuse_handle(int code, const char *format, ...) TLI_PRINTF(2);
const char *tli_why_no_handle(void);

/* The public calls, once the communicator is checked. NULL makes a serial handle. */
int tli_create(tli_comm comm, tl_preconditioner **p);
int tli_krylov_create(tli_comm comm, int64_t rows, unsigned flags, tl_krylov **k);

#endif
