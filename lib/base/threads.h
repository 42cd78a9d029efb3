/* Loops over threads. */
#ifndef TLI_THREADS_H
#define TLI_THREADS_H

#include "base/blas.h"
#include "base/machine.h"
#include "base/team.h"

/* Whether the caller is inside an OpenMP region of its own, where we run on one thread. */
bool tli_inside_region(void);
/* The calling thread's number within one of our own parallel loops. */
int tli_thread(void);

/* Calls body(data, item, thread) for the items 0 to count - 1, on `threads` threads. With one thread it
 * stays out of the OpenMP runtime, which would allocate. */
typedef void tli_item_body(void *data, int item, int thread);
void tli_for_each(int threads, int count, tli_item_body *body, void *data);

/* Calls body(data, begin, end) on pieces of the range from 0 to count, on the context's threads. The
 * pieces depend on count alone. */
typedef void tli_range_body(void *data, int begin, int end);
void tli_for_range(const tli_context *h, int count, tli_range_body *body, void *data);

#endif
