/* Changing a context's options, alike on all ranks. */
#ifndef TLI_SETTINGS_H
#define TLI_SETTINGS_H

#include "base/context.h"

/* Collective. Takes the text into h->options, or leaves them as they were. `origin` goes before the
 * message of a failure. Only threads, max_memory, verbosity and kernel may differ between ranks. */
tli_agreed tli_set_options(tli_context *h, const char *text, unsigned scope, const char *origin);

#endif
