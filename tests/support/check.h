/* Assertions for test programs that run on any number of ranks. */
#ifndef TEST_CHECK_H
#define TEST_CHECK_H

#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static int test_rank, test_size, test_checks, test_failures;

/* CHECK(condition, "format", ...) reports a failure and goes on, so that no rank is left waiting. */
#define CHECK(condition, ...)                                                                                \
    do {                                                                                                     \
        test_checks++;                                                                                       \
        if (!(condition)) {                                                                                  \
            test_failures++;                                                                                 \
            fprintf(stderr, "%s:%d: rank %d: %s: ", __FILE__, __LINE__, test_rank, #condition);              \
            fprintf(stderr, __VA_ARGS__);                                                                    \
            fputc('\n', stderr);                                                                             \
        }                                                                                                    \
    } while (0)

static inline void test_begin(int *argc, char ***argv) {
    int provided;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &test_rank);
    MPI_Comm_size(MPI_COMM_WORLD, &test_size);
}

/* The exit status. A program that checked nothing fails. */
static inline int test_end(void) {
    int totals[2] = {test_checks, test_failures};
    MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    if (!test_rank) printf("%d checks, %d wrong\n", totals[0], totals[1]);
    MPI_Finalize();
    return !totals[0] || totals[1];
}

/* Zeroed memory, or the end of the test. */
static inline void *test_allocate(size_t count, size_t size) {
    void *p = calloc(count + 1, size);
    if (!p) abort();
    return p;
}

/* A seeded generator, uniform in [0, 1). */
static inline double test_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) * 0x1p-53;
}

#endif
