/* The pool is one mapping, cut into slots. A chunk takes the first run of free slots that is long enough. */
#include "base/pool.h"

#include <string.h>
#include <sys/mman.h>

#include "base/room.h"

enum {
    POOL_BYTES = 32 * TLI_HUGE_PAGE,
    /* No power of two, so that vectors do not compete for the same sets of the cache. */
    SLOT = 33 << 10,
    SLOTS = POOL_BYTES / SLOT,
    /* malloc reuses smaller chunks well, and larger ones have few small pages at their ends. */
    SMALLEST = 128 << 10,
    LARGEST = 8 * TLI_HUGE_PAGE,
    /* A context that holds less is spared the unused part of a huge page. */
    LEAST_HELD = TLI_HUGE_PAGE,
};

/* It lies in its own first slot. */
struct tli_pool {
    int chunks;
    bool taken[SLOTS];
};

void *tli_map_huge(size_t bytes) {
    char *mapped =
        mmap(NULL, bytes + TLI_HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) return NULL; // NOLINT(performance-no-int-to-ptr)
    size_t before = -(uintptr_t)mapped % TLI_HUGE_PAGE;
    if (before) munmap(mapped, before);
    munmap(mapped + before + bytes, TLI_HUGE_PAGE - before);
#ifdef MADV_HUGEPAGE
    madvise(mapped + before, bytes, MADV_HUGEPAGE);
#endif
    return mapped + before;
}

static int slots_for(size_t bytes) { return (int)((bytes + SLOT - 1) / SLOT); }

static void *take(tli_context *h, int count) {
    /* Under a limit on addresses, even those that are never touched are dear. */
    if (!h->pool && !tli_address_space_is_limited()) h->pool = tli_map_huge(POOL_BYTES);
    struct tli_pool *pool = h->pool;
    if (!pool) return NULL;
    pool->taken[0] = true;
    for (int slot = 0, run = 0; slot < SLOTS; slot++) {
        run = pool->taken[slot] ? 0 : run + 1;
        if (run < count) continue;
        int first = slot + 1 - count;
        memset(pool->taken + first, true, (size_t)count);
        pool->chunks++;
        return (char *)pool + (size_t)first * SLOT;
    }
    return NULL;
}

void *tli_pool_take(tli_context *h, size_t bytes) {
    if (bytes < SMALLEST || bytes > LARGEST || __atomic_load_n(&h->memory, __ATOMIC_RELAXED) < LEAST_HELD)
        return NULL;
    void *chunk;
#pragma omp critical(tli_pool)
    chunk = take(h, slots_for(bytes));
    return chunk;
}

static void give_back(tli_context *h, const char *chunk, int count) {
    struct tli_pool *pool = h->pool;
    if (!--pool->chunks) {
        munmap(pool, POOL_BYTES);
        h->pool = NULL;
        return;
    }
    int first = (int)((chunk - (char *)pool) / SLOT), low = first, high = first + count;
    memset(pool->taken + first, false, (size_t)count);
    while (!pool->taken[low - 1]) low--;
    while (high < SLOTS && !pool->taken[high]) high++;

    /* Half a huge page at the start of the gap stays, since the next chunk is likely to come there. */
    size_t begin = ((size_t)low * SLOT + 3 * TLI_HUGE_PAGE / 2) / TLI_HUGE_PAGE * TLI_HUGE_PAGE,
           end = high == SLOTS ? POOL_BYTES : (size_t)high * SLOT / TLI_HUGE_PAGE * TLI_HUGE_PAGE;
    if (begin < end) madvise((char *)pool + begin, end - begin, MADV_DONTNEED);
}

void tli_pool_give_back(tli_context *h, void *chunk, size_t bytes) {
#pragma omp critical(tli_pool)
    give_back(h, chunk, slots_for(bytes));
}
