/* How many threads a rank runs, and loops over them. */
#ifndef TLI_THREADS_H
#define TLI_THREADS_H

#include "base/context.h"

/* The machine that a rank shares with others. */
typedef struct {
    int cores;                   /* that this rank may run on */
    int share;                   /* of them that it can use without crowding its neighbours */
    int ranks;                   /* of the handle that share its node, itself included */
    int64_t memory, node_memory; /* its share of the memory, and all of it, in bytes */
} tli_machine;

/* Collective. */
tli_machine tli_survey_machine(tli_context *h);
/* The threads for threads=auto. */
int tli_default_threads(const tli_machine *m);
/* The same for a rank that works while the others of its node sleep. */
int tli_threads_alone(const tli_machine *m);
/* Whether the caller is inside an OpenMP region of its own, where we run on one thread. */
bool tli_inside_region(void);
/* The calling thread's number within one of our own parallel loops. */
int tli_thread(void);

/* Holds a threaded OpenBLAS to one thread, until the matching call with `hold` false. */
void tli_hold_blas(bool hold);
/* False for the serial OpenBLAS, which gives wrong results when two threads call it. */
bool tli_blas_thread_safe(void);

/* Calls body(data, item, thread) for the items 0 to count - 1, on `threads` threads. With one thread it
 * stays out of the OpenMP runtime, which would allocate. */
typedef void tli_item_body(void *data, int item, int thread);
void tli_for_each(int threads, int count, tli_item_body *body, void *data);

/* Calls body(data, begin, end) on pieces of the range from 0 to count, on the context's threads. The
 * pieces depend on count alone. */
typedef void tli_range_body(void *data, int begin, int end);
void tli_for_range(const tli_context *h, int count, tli_range_body *body, void *data);
/* memcpy, on the context's threads. */
void tli_parallel_copy(const tli_context *h, void *to, const void *from, int count, size_t size);

#endif
