#include "base/index_map.h"

#include "base/random.h"

static int *slot_of(const tli_index_map *map, int64_t number) {
    size_t mask = 2 * (size_t)map->capacity - 1, at = tli_hash((uint64_t)number) & mask;
    while (map->slot[at] && map->number[map->slot[at] - 1] != number) at = (at + 1) & mask;
    return &map->slot[at];
}

int tli_index_find(const tli_index_map *map, int64_t number) {
    return map->count ? *slot_of(map, number) - 1 : -1;
}

static bool grow(tli_index_map *map) {
    if (map->capacity >= 1 << 30) {
        tli_fail(map->arena->h, TL_ERR_MEMORY, "rank %d refers to more than 2^30 numbers; use more ranks",
                 map->arena->h->rank);
        return false;
    }
    int capacity = TLI_MAX(256, 2 * map->capacity);
    int64_t *number = tli_duplicate(map->arena, map->number, map->count, capacity, sizeof *number);
    int *slot = TLI_ZERO(map->arena, int, 2 * (int64_t)capacity);
    if (!number || !slot) return false;
    tli_drop(map->arena, map->number);
    tli_drop(map->arena, map->slot);
    *map = (tli_index_map){map->arena, map->count, capacity, number, slot};
    for (int k = 0; k < map->count; k++) *slot_of(map, number[k]) = k + 1;
    return true;
}

int tli_index_insert(tli_index_map *map, int64_t number) {
    if (map->count == map->capacity && !grow(map)) return -1;
    int *slot = slot_of(map, number);
    if (!*slot) {
        map->number[map->count++] = number;
        *slot = map->count;
    }
    return *slot - 1;
}
