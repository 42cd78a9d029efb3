/* Shared by the benchmark programs. They have nothing to save, so a failure ends the process. */
#ifndef BENCH_SUPPORT_H
#define BENCH_SUPPORT_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static inline _Noreturn void give_up(const char *message) {
    fprintf(stderr, "%s\n", message);
    exit(2);
}

/* Zeroed. */
static inline void *allocate(int64_t count, size_t size) {
    void *p = calloc((size_t)count + 1, size);
    if (!p) give_up("out of memory");
    return p;
}

#endif
