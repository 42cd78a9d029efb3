/* A test program as a list of named cases. With arguments, it runs the cases that they name. */
#ifndef TEST_CASES_H
#define TEST_CASES_H

#include <string.h>

#include "check.h"
#include "problems.h"

typedef struct {
    const char *name;
    void (*run)(void);
} test_case;

#define CASE(function)                                                                                       \
    { #function, function }
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
/* Runs the next statement for each k that indexes the array. */
#define EACH(k, array) for (int(k) = 0; (k) < COUNT(array); (k)++)

static inline int test_main(int argc, char **argv, const test_case *cases, int count) {
    test_begin(&argc, &argv);
    int named = 0;
    for (int(k) = 0; k < count; k++) {
        bool wanted = argc == 1;
        for (int a = 1; a < argc; a++) wanted |= !strcmp(argv[a], cases[k].name);
        if (!wanted) continue;
        named++;
        int before = test_failures;
        double began = MPI_Wtime();
        cases[k].run();
        pool_release();
        int wrong = test_failures - before;
        MPI_Allreduce(MPI_IN_PLACE, &wrong, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
        if (!test_rank)
            printf("%-5s %s (%.2f s)\n", wrong ? "WRONG" : "ok", cases[k].name, MPI_Wtime() - began);
        fflush(stdout);
    }
    CHECK(argc == 1 || named == argc - 1, "an argument names no case");
    return test_end();
}

/* Collective: whether all ranks of the communicator hold the same code and text. */
static inline bool test_alike(MPI_Comm comm, int code, const char *text) {
    uint64_t hash = (uint64_t)code;
    for (; *text; text++) hash = hash * 1099511628211u + (unsigned char)*text;
    uint64_t bits[2] = {hash, ~hash};
    MPI_Allreduce(MPI_IN_PLACE, bits, 2, MPI_UINT64_T, MPI_BOR, comm);
    return !(bits[0] & bits[1]);
}

/* Collective. The call returns `expected` on all ranks, with one message that holds `words`. */
#define CHECK_FAILS(call, expected, message, words)                                                          \
    do {                                                                                                     \
        int got_ = (call);                                                                                   \
        const char *text_ = (message);                                                                       \
        CHECK(got_ == (expected) && *text_ && strstr(text_, words), "%s gave %d, not %d with '%s': %s",      \
              #call, got_, expected, words, text_);                                                          \
        CHECK(test_alike(MPI_COMM_WORLD, got_, text_), "%s: the ranks disagree: %s", #call, text_);          \
    } while (0)

#endif
