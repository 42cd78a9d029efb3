#include "base/names.h"

#include "base/random.h"

static int *slot_of(const tli_names *names, int64_t number) {
    size_t mask = 2 * (size_t)names->capacity - 1, at = tli_hash((uint64_t)number) & mask;
    while (names->slot[at] && names->number[names->slot[at] - 1] != number) at = (at + 1) & mask;
    return &names->slot[at];
}

int tli_find(const tli_names *names, int64_t number) {
    return names->count ? *slot_of(names, number) - 1 : -1;
}

static bool grow(tli_names *names) {
    if (names->capacity >= 1 << 30) {
        tli_fail(names->arena->h, TL_ERR_MEMORY, "rank %d refers to more than 2^30 numbers; use more ranks",
                 names->arena->h->rank);
        return false;
    }
    int capacity = TLI_MAX(256, 2 * names->capacity);
    int64_t *number = tli_duplicate(names->arena, names->number, names->count, capacity, sizeof *number);
    int *slot = TLI_ZERO(names->arena, int, 2 * (int64_t)capacity);
    if (!number || !slot) return false;
    tli_drop(names->arena, names->number);
    tli_drop(names->arena, names->slot);
    *names = (tli_names){names->arena, names->count, capacity, number, slot};
    for (int k = 0; k < names->count; k++) *slot_of(names, number[k]) = k + 1;
    return true;
}

int tli_name(tli_names *names, int64_t number) {
    if (names->count == names->capacity && !grow(names)) return -1;
    int *slot = slot_of(names, number);
    if (!*slot) {
        names->number[names->count++] = number;
        *slot = names->count;
    }
    return *slot - 1;
}
