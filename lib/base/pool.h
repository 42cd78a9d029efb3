/* Huge pages that a context's chunks of middling size share. A page fault for each 4 KB costs up to fifteen
 * times what a huge page does, and was half of the set-up of an easy system. The calls are local, and any
 * thread may make them. */
#ifndef TLI_POOL_H
#define TLI_POOL_H

#include "base/context.h"

enum { TLI_HUGE_PAGE = 2 << 20 };

/* Zeroed memory that starts a huge page, for munmap; or NULL. `bytes` is a multiple of the small page. */
void *tli_map_huge(size_t bytes);

/* Aligned to a cache line, and not zeroed. NULL is no failure: the pool is full, or not for such a chunk. */
void *tli_pool_take(tli_context *h, size_t bytes);
/* Free huge pages go back to the system, and with its last chunk the pool goes too. */
void tli_pool_give_back(tli_context *h, void *chunk, size_t bytes);

#endif
