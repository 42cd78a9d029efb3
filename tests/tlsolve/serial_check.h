/* CHECK for tests that do not start MPI. */
#ifndef SERIAL_CHECK_H
#define SERIAL_CHECK_H

#include "check.h"

/* The exit status. */
static inline int serial_test_end(void) {
    printf("%d checks, %d wrong\n", test_checks, test_failures);
    return !test_checks || test_failures;
}

/* An integer from 0 to count - 1. */
static inline size_t random_below(uint64_t *state, size_t count) {
    return (size_t)(test_random(state) * (double)count);
}

#endif
