/* Arenas: memory that is counted, limited by max_memory, and freed all at once.
 *
 * An object owns an arena and so needs no list of what to free, however far its construction got. A
 * failed allocation returns NULL and sets the context's status. An arena serves one thread at a time. */
#ifndef TLI_MEMORY_H
#define TLI_MEMORY_H

#include "base/context.h"

typedef struct tli_chunk tli_chunk;

typedef struct {
    tli_context *h;
    size_t chunk_bytes; /* 0: a chunk for each allocation. Else they are cut from chunks of this size */
    tli_chunk *top, *spare;
} tli_arena;

/* A point in an arena's history, to return to. */
typedef struct {
    tli_arena *arena;
    tli_chunk *top;
    size_t used;
} tli_mark;

/* Aligned to 64 bytes; never NULL for count 0. Fails after tl_interrupt, if it needs a new chunk. */
void *tli_allocate(tli_arena *a, int64_t count, size_t size) __attribute__((malloc));
void *tli_allocate_zero(tli_arena *a, int64_t count, size_t size) __attribute__((malloc));
/* A new array of `count` entries that starts with the `kept` entries at `from`. */
void *tli_duplicate(tli_arena *a, const void *from, int64_t kept, int64_t count, size_t size);
/* As tli_allocate, for an arena that is never rewound: a large array gets a chunk of its own and so
 * wastes none of the current one. */
void *tli_allocate_lasting(tli_arena *a, size_t bytes);
/* Undoes the arena's latest allocation, p. */
void tli_take_back(tli_arena *a, void *p);
/* Frees one allocation early, if it has a chunk of its own. Takes NULL. */
void tli_drop(tli_arena *a, void *p);
/* Frees everything; the arena can be used again. */
void tli_release(tli_arena *a);
/* Moves all of `from` into `to`. */
void tli_adopt(tli_arena *to, tli_arena *from);

tli_mark tli_mark_of(tli_arena *a);
/* Undoes the allocations since the mark. An arena with chunk_bytes keeps the chunks for reuse. */
void tli_rewind(tli_mark *mark);

/* Books memory that a dependency holds for us; negative when it is freed. Fails past max_memory. */
int tli_account(tli_context *h, int64_t bytes);

#define TLI_NEW(arena, type, count) ((type *)tli_allocate(arena, count, sizeof(type)))
#define TLI_ZERO(arena, type, count) ((type *)tli_allocate_zero(arena, count, sizeof(type)))
#define TLI_COPY(arena, type, from, count) ((type *)tli_duplicate(arena, from, count, count, sizeof(type)))
/* Declares an arena that is released when its scope ends. */
#define TLI_SCRATCH(name, context) tli_arena name __attribute__((cleanup(tli_release))) = {.h = (context)}
/* What the rest of this scope allocates from `arena` is undone when the scope ends. */
#define TLI_REWIND_AT_EXIT(arena)                                                                            \
    tli_mark scope_mark __attribute__((cleanup(tli_rewind), unused)) = tli_mark_of(arena)

#endif
