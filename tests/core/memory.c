/* Arrays of any size, taken and dropped in any order by several threads, keep their contents. */
#include <string.h>

#include "base/memory.h"
#include "base/threads.h"
#include "cases.h"
#include "problems.h"

enum { THREADS = 2, ARRAYS = 24, STEPS = 60, STRIDE = 509 };

typedef struct {
    tli_context context;
    int faults[THREADS];
} trial;

/* Looks at its last byte, and at one in every STRIDE. */
static bool holds(const char *array, int64_t bytes, char mark) {
    for (int64_t k = 0; k < bytes; k += STRIDE)
        if (array[k] != mark) return false;
    return !bytes || array[bytes - 1] == mark;
}

/* The sizes run from 16 KB to 32 MB, and add up to more than the pool holds. */
static void churn(void *data, int item, int thread) {
    (void)thread;
    trial *t = data;
    TLI_SCRATCH(arena, &t->context);
    uint64_t seed = 1 + (uint64_t)item;
    char *array[ARRAYS] = {0};
    int64_t bytes[ARRAYS] = {0};
    for (int step = 0; step < STEPS + ARRAYS; step++) {
        int k = step < STEPS ? (int)(test_random(&seed) * ARRAYS) : step - STEPS;
        char mark = (char)(1 + item * ARRAYS + k);
        t->faults[item] += !holds(array[k], bytes[k], mark);
        tli_drop(&arena, array[k]);
        if (step >= STEPS) continue;

        bytes[k] = (int64_t)exp2(14 + 11 * test_random(&seed));
        array[k] = TLI_ZERO(&arena, char, bytes[k]);
        if (!array[k]) abort();
        t->faults[item] += !holds(array[k], bytes[k], 0) || (uintptr_t)array[k] % 64;
        memset(array[k], mark, (size_t)bytes[k]);
    }
}

static void arrays_stay_apart(void) {
    trial t = {{.serial = true, .size = 1, .threads = THREADS}, {0}};
    tli_for_each(THREADS, THREADS, churn, &t);
    EACH(k, t.faults) CHECK(!t.faults[k], "thread %d: %d arrays were spoilt", k, t.faults[k]);
    CHECK(!t.context.memory && !t.context.pool, "%lld bytes are left", (long long)t.context.memory);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(arrays_stay_apart)};
    return test_main(argc, argv, cases, COUNT(cases));
}
