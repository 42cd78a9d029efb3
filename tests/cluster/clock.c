#include <math.h>
#include <simgrid/engine.h>
#include <stdlib.h>
#include <time.h>

#include "simulation.h"

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap gives these names
int __real_clock_gettime(clockid_t clock, struct timespec *time);
int __wrap_clock_gettime(clockid_t clock, struct timespec *time);
// NOLINTEND(bugprone-reserved-identifier)

typedef struct {
    double resumed; /* in CPU seconds of this thread */
    double ahead;   /* of SimGrid's clock */
    int stretch, room;
    float *least; /* seconds of each stretch */
} account;

static account accounts[MOST_RANKS];
static double cost_of_reading = INFINITY;

static double cpu_seconds(void) {
    struct timespec t;
    __real_clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

void begin_pass(void) {
    enum { READINGS = 20 };
    for (int k = 0; k < READINGS; k++) {
        double before = cpu_seconds();
        cost_of_reading = fmin(cost_of_reading, cpu_seconds() - before);
    }
    accounts[own_rank()].stretch = 0;
    resume_work();
}

void pause_work(void) {
    double now = cpu_seconds();
    account *a = &accounts[own_rank()];
    if (a->stretch == a->room) {
        a->room = 2 * a->room + 1024;
        a->least = reallocarray(a->least, (size_t)a->room, sizeof *a->least);
        if (!a->least) abort();
        for (int k = a->stretch; k < a->room; k++) a->least[k] = INFINITY;
    }
    float *least = &a->least[a->stretch++];
    *least = fminf(*least, (float)fmax(0, now - a->resumed - cost_of_reading));
    a->ahead += *least;
}

void resume_work(void) {
    account *a = &accounts[own_rank()];
    a->resumed = cpu_seconds();
}

void spend(double seconds) { accounts[own_rank()].ahead += seconds; }

void catch_up(void) {
    const double resolution = 1e-6; /* a shorter sleep is not worth its turn */
    account *a = &accounts[own_rank()];
    if (a->ahead < resolution) return;
    sg_actor_sleep_for(a->ahead);
    a->ahead = 0;
}

/* The library's timers read the simulated time. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *time) { // NOLINT(bugprone-reserved-identifier)
    (void)clock;
    pause_work();
    double now = simgrid_get_clock() + accounts[own_rank()].ahead;
    *time = (struct timespec){(time_t)now, (long)(1e9 * fmod(now, 1))};
    resume_work();
    return 0;
}
