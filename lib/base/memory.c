#include "base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/pool.h"
#include "base/room.h"

enum { ALIGN = 64 };

/* Under AddressSanitizer, all of a chunk is poisoned but its header and the bytes that were asked for. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SANITIZED
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(SANITIZED)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, bytes) ((void)(address), (void)(bytes))
#define ASAN_UNPOISON_MEMORY_REGION(address, bytes) ((void)(address), (void)(bytes))
#endif

/* The header takes the first ALIGN bytes. */
struct tli_chunk {
    tli_chunk *below;
    size_t bytes, used;
    enum { FROM_POOL, MAPPED, FROM_MALLOC } origin;
    void *block; /* what malloc returned */
};

static int meet_limit(tli_context *h, int64_t limit, const char *name) {
    return tli_fail_about(
        h, (tli_subject){.kind = TLI_MEMORY_LIMIT, .rank = h->rank}, TL_ERR_MEMORY,
        "rank %d needs more than the %lld bytes that %s allows it (stage: %s); raise that, or use "
        "more ranks, more subdomains or more levels",
        h->rank, (long long)limit, name, tli_stage_name[h->stage]);
}

/* Past its even share a rank lives on what the others leave, so it looks again with each step that it grows.
 */
static bool system_is_full(const tli_context *h, int64_t now, int64_t bytes) {
    enum { STEPS_IN_SHARE = 16 };
    if (!h->memory_share || now <= h->memory_share) return false;
    int64_t step = 1 + h->memory_share / STEPS_IN_SHARE;
    return now / step != (now - bytes) / step && tli_memory_left() < bytes + 2 * step;
}

int tli_account(tli_context *h, int64_t bytes) {
    int64_t now = __atomic_add_fetch(&h->memory, bytes, __ATOMIC_RELAXED);
    if (bytes <= 0) return TL_OK;
    if (h->memory_limit && now > h->memory_limit)
        return meet_limit(h, h->memory_limit, h->limit_name ? h->limit_name : "max_memory");
    if (system_is_full(h, now, bytes))
        return meet_limit(h, now - bytes, "the free memory of the node or the container");
    int64_t peak = __atomic_load_n(&h->peak_memory, __ATOMIC_RELAXED);
    while (now > peak && !__atomic_compare_exchange_n(&h->peak_memory, &peak, now, true, __ATOMIC_RELAXED,
                                                      __ATOMIC_RELAXED)) {
    }
    return TL_OK;
}

/* Nothing past `used` is in use any more. */
static void cut_back(tli_chunk *c, size_t used) {
    c->used = used;
    ASAN_POISON_MEMORY_REGION((char *)c + used, c->bytes - used);
}

static char *align_up(char *p, size_t step) { return p + (step - (uintptr_t)p % step) % step; }

/* Large chunks lie on huge pages: page faults would otherwise take a third of set-up. NULL if there is no
 * memory. */
static tli_chunk *obtain_chunk(tli_context *h, size_t bytes) {
    tli_chunk header = {.bytes = bytes, .origin = FROM_POOL}, *c = tli_pool_take(h, bytes);
    if (!c && bytes >= TLI_HUGE_PAGE) {
        header.origin = MAPPED;
        c = tli_map_huge(bytes);
    } else if (!c) {
        header.origin = FROM_MALLOC;
        header.block = malloc(bytes + ALIGN);
        c = header.block ? (tli_chunk *)align_up(header.block, ALIGN) : NULL;
    }
    if (c) *c = header;
    return c;
}

static tli_chunk *new_chunk(tli_context *h, size_t bytes) {
    enum { LARGEST_PAGE = 64 << 10 };
    if (__atomic_load_n(&h->interrupted, __ATOMIC_RELAXED) && tli_poll(h)) return NULL;
    if (bytes >= TLI_HUGE_PAGE) bytes = (bytes + LARGEST_PAGE - 1) / LARGEST_PAGE * LARGEST_PAGE;
    if (!tli_account(h, (int64_t)bytes)) {
        tli_chunk *c = obtain_chunk(h, bytes);
        if (c) {
            cut_back(c, ALIGN);
            return c;
        }
        tli_fail(h, TL_ERR_MEMORY, "rank %d is out of memory: no %zu more bytes (stage: %s)", h->rank, bytes,
                 tli_stage_name[h->stage]);
    }
    tli_account(h, -(int64_t)bytes);
    return NULL;
}

static void free_chunk(tli_context *h, tli_chunk *c) {
    tli_account(h, -(int64_t)c->bytes);
    ASAN_UNPOISON_MEMORY_REGION(c, c->bytes);
    switch (c->origin) {
    case FROM_POOL: tli_pool_give_back(h, c, c->bytes); break;
    case MAPPED: munmap(c, c->bytes); break;
    default: free(c->block);
    }
}

static bool cuts(const tli_arena *a) { return a->chunk_bytes; }

/* The first spare chunk that is large enough. Smaller ones are freed, so spares do not pile up. */
static tli_chunk *take_spare(tli_arena *a, size_t bytes) {
    while (a->spare) {
        tli_chunk *c = a->spare;
        a->spare = c->below;
        if (c->bytes >= bytes) return c;
        free_chunk(a->h, c);
    }
    return NULL;
}

void *tli_allocate(tli_arena *a, int64_t count, size_t size) {
    if (count < 0 || (size && (uint64_t)count > (SIZE_MAX / 4) / size)) {
        tli_fail(a->h, TL_ERR_MEMORY, "rank %d cannot allocate %lld entries", a->h->rank, (long long)count);
        return NULL;
    }
    /* The gap after each array is for the kernels of dependencies that read a little too far. */
    size_t bytes = ((size_t)count * size + ALIGN - 1) / ALIGN * ALIGN + ALIGN;
    tli_chunk *c = a->top;
    if (!cuts(a) || !c || c->used + bytes > c->bytes) {
        c = take_spare(a, bytes + ALIGN);
        if (!c) c = new_chunk(a->h, TLI_MAX(bytes + ALIGN, cuts(a) ? a->chunk_bytes : 0));
        if (!c) return NULL;
        c->below = a->top;
        a->top = c;
    }
    char *p = (char *)c + c->used;
    c->used += bytes;
    ASAN_UNPOISON_MEMORY_REGION(p, (size_t)count * size);
    return p;
}

void *tli_allocate_zero(tli_arena *a, int64_t count, size_t size) {
    void *p = tli_allocate(a, count, size);
    bool fresh_mapping = p && !cuts(a) && a->top->origin == MAPPED;
    if (p && !fresh_mapping) memset(p, 0, (size_t)count * size);
    return p;
}

void *tli_duplicate(tli_arena *a, const void *from, int64_t kept, int64_t count, size_t size) {
    void *p = tli_allocate(a, count, size);
    if (p && kept) memcpy(p, from, (size_t)kept * size);
    return p;
}

void *tli_allocate_lasting(tli_arena *a, size_t bytes) {
    if (!a->top || bytes <= a->chunk_bytes / 4) return tli_allocate(a, 1, bytes);
    tli_arena own = {.h = a->h};
    void *p = tli_allocate(&own, 1, bytes);
    if (!own.top) return NULL;
    own.top->below = a->top->below;
    a->top->below = own.top;
    return p;
}

static bool free_chunk_at(tli_arena *a, void *p) {
    for (tli_chunk **link = &a->top; *link; link = &(*link)->below) {
        tli_chunk *c = *link;
        if ((char *)c + ALIGN != p) continue;
        *link = c->below;
        free_chunk(a->h, c);
        return true;
    }
    return false;
}

void tli_take_back(tli_arena *a, void *p) {
    if (!free_chunk_at(a, p) && a->top) cut_back(a->top, (size_t)((char *)p - (char *)a->top));
}

void tli_drop(tli_arena *a, void *p) {
    if (p && !a->chunk_bytes) free_chunk_at(a, p);
}

tli_mark tli_mark_of(tli_arena *a) { return (tli_mark){a, a->top, a->top ? a->top->used : 0}; }

void tli_rewind(tli_mark *mark) {
    tli_arena *a = mark->arena;
    while (a->top != mark->top) {
        tli_chunk *c = a->top;
        a->top = c->below;
        if (cuts(a)) {
            cut_back(c, ALIGN);
            c->below = a->spare;
            a->spare = c;
        } else {
            free_chunk(a->h, c);
        }
    }
    if (a->top) cut_back(a->top, mark->used);
}

void tli_release(tli_arena *a) {
    /* The arena may lie in one of its own chunks, so it is emptied before they go. */
    tli_context *h = a->h;
    tli_chunk *lists[2] = {a->spare, a->top};
    a->spare = a->top = NULL;
    for (int k = 0; k < 2; k++)
        for (tli_chunk *c = lists[k], *below; c; c = below) {
            below = c->below;
            free_chunk(h, c);
        }
}

void tli_adopt(tli_arena *to, tli_arena *from) {
    tli_chunk **bottom = &from->top;
    while (*bottom) bottom = &(*bottom)->below;
    *bottom = to->top;
    to->top = from->top;
    from->top = NULL;
}
