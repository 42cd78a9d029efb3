#include "base/team.h"

#include <ctype.h>
#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/floats.h"
#include "base/room.h"

/* ---- Forks ---- */

static bool forked;

static void note_fork(void) { __atomic_store_n(&forked, true, __ATOMIC_RELAXED); }

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, note_fork); }

/* The library may have been loaded after the fork. */
static void look_for_earlier_fork(void) {
    if (tli_forked_without_exec()) note_fork();
}

bool tli_is_forked_child(void) { return __atomic_load_n(&forked, __ATOMIC_RELAXED); }

/* ---- Stacks ---- */

/* A size as OpenMP writes it: kilobytes, unless B, K, M or G follows. 0 if there is none. */
static int64_t size_in_environment(const char *name) {
    static const char units[] = "bkmg";
    enum { LARGEST_NUMBER = INT32_MAX };
    const char *text = getenv(name);
    if (!text) return 0;
    char *end;
    int64_t number = strtoll(text, &end, 10);
    if (number <= 0 || number > LARGEST_NUMBER) return 0;
    end += strspn(end, " \t");
    const char *unit = strchr(units, *end ? tolower((unsigned char)*end) : 'k');
    return unit ? number << 10 * (unit - units) : 0;
}

/* Each runtime reads some of these names, so the largest is safe for all. */
static int64_t stack_bytes(void) {
    static const char *const names[] = {"OMP_STACKSIZE", "GOMP_STACKSIZE", "KMP_STACKSIZE"};
    const int64_t beyond_any_limit = (int64_t)1 << 48;
    pthread_attr_t defaults;
    size_t usual = 0;
    pthread_attr_init(&defaults);
    pthread_attr_getstacksize(&defaults, &usual);
    pthread_attr_destroy(&defaults);

    int64_t bytes = (int64_t)usual;
    for (size_t k = 0; k < sizeof names / sizeof *names; k++) {
        int64_t given = size_in_environment(names[k]);
        if (given > bytes) bytes = given;
    }
    return bytes < beyond_any_limit ? bytes : beyond_any_limit;
}

/* The threads of the last team wait for the next one. */
static _Thread_local int started = 1;

int64_t tli_stack_bytes_to_map(int threads) {
    enum { GUARD_AND_RUNTIME = 1 << 20 };
    return threads > started ? (threads - started) * (stack_bytes() + GUARD_AND_RUNTIME) : 0;
}

/* ---- Teams ---- */

static int threads_to_be_had(int threads) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, look_for_earlier_fork);
    if (tli_is_forked_child()) return 1;
    if (threads <= started || !tli_address_space_is_limited()) return threads;
    while (threads > started && !tli_can_map((size_t)tli_stack_bytes_to_map(threads))) threads--;
    return threads;
}

int tli_run_team(int threads, tli_team_body *body, void *data) {
    threads = threads_to_be_had(threads); // NOLINT(clang-analyzer-deadcode.DeadStores): the pragma reads it
    /* A new thread inherits the floating-point environment, and may later work for the host. */
    TLI_UNGUARD_FLOATS;
    int joined = 1;
#pragma omp parallel num_threads(threads)
    {
        tli_floats before = tli_use_floats(TLI_OWN_FLOATS);
        int thread = omp_get_thread_num();
        if (!thread) joined = omp_get_num_threads();
        body(data, thread);
        tli_use_floats(before);
    }
    if (joined > 1) started = joined;
    return joined;
}
