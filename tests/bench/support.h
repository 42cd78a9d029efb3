/* Shared by the benchmark programs. They have nothing to save, so a failure ends the process. */
#ifndef BENCH_SUPPORT_H
#define BENCH_SUPPORT_H

#include <complex.h>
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

/* Entry `index` of an array of scalars, each of `width` doubles. */
static inline double complex scalar_at(const double *array, int64_t index, int width) {
    return width == 2 ? array[2 * index] + _Complex_I * array[2 * index + 1] : array[index];
}

#endif
