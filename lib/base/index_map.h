/* A set of 64-bit numbers, each given the next small index when it first appears. */
#ifndef TLI_INDEX_MAP_H
#define TLI_INDEX_MAP_H

#include "base/memory.h"

typedef struct {
    tli_arena *arena;
    int count, capacity;
    int64_t *number; /* by index */
    int *slot;       /* open addressing, 2 * capacity of them: an index + 1, or 0 */
} tli_index_map;

/* The number's index, or -1. */
int tli_index_find(const tli_index_map *map, int64_t number);
/* The number's index, a new one if need be; -1 after a failure. */
int tli_index_insert(tli_index_map *map, int64_t number);

#endif
