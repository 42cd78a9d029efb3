/* Signals while METIS runs. METIS draws random numbers all the time, so this program's rand sends them, at
 * chosen points of the work. */
#include <dlfcn.h>
#include <metis.h>
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"
#include "sparse/metis_calls.h"
#include "sparse/metis_signals.h"

enum { SIDE = 40, VERTICES = SIDE * SIDE, PARTS = 8, POINTS = 12 };

static long draws, act_at;
static void (*act)(void);

int rand(void) {
    if (++draws == act_at) act();
    return (int)random();
}

static int received, on_time;

static void on_term(int signal, siginfo_t *info, void *context) {
    (void)context;
    __atomic_add_fetch(&received, signal == SIGTERM && info->si_signo == SIGTERM, __ATOMIC_RELAXED);
}

static void *terminate_self(void *unused) {
    raise(SIGTERM);
    return unused;
}

static void terminate_this_thread(void) {
    terminate_self(NULL);
    on_time = received;
}

static void terminate_another_thread(void) {
    pthread_t thread;
    if (!pthread_create(&thread, NULL, terminate_self, NULL)) pthread_join(thread, NULL);
    on_time = received;
}

/* As METIS does when malloc fails. */
static void cry_for_memory(void) { raise(SIGABRT); }

/* Partitions a grid, or with 0 parts dissects it, with `action` at the draw `at`. */
static int run_metis(int parts, void (*action)(void), long at, int *found) {
    static int start[VERTICES + 1], neighbour[4 * VERTICES];
    for (int v = 0, k = 0; v < VERTICES; start[++v] = k) {
        if (v >= SIDE) neighbour[k++] = v - SIDE;
        if (v % SIDE) neighbour[k++] = v - 1;
        if ((v + 1) % SIDE) neighbour[k++] = v + 1;
        if (v + SIDE < VERTICES) neighbour[k++] = v + SIDE;
    }
    tli_graph grid = {VERTICES, start, neighbour, NULL, NULL};
    tli_context h;
    tli_context_open(&h, NULL);
    TLI_SCRATCH(work, &h);
    draws = received = on_time = 0;
    act = action, act_at = at;
    return parts ? tli_metis_partition(&work, &grid, parts, found) : tli_metis_dissect(&work, &grid, found);
}

/* The draws of an undisturbed run; 0 if this METIS has a generator of its own. */
static long count_draws(int parts, int *found) {
    CHECK(!run_metis(parts, NULL, 0, found), "an undisturbed run fails");
    if (!draws) puts("skipped: this METIS does not call rand");
    return draws;
}

/* From the first draw to the last. */
static long point(int k, long total) { return 1 + (total - 1) * k / (POINTS - 1); }

static void handler_runs_at_once(void) {
    void (*const actions[])(void) = {terminate_this_thread, terminate_another_thread};
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before;
    sigaction(SIGTERM, &ours, &before);
    int *expected = POOL(int, VERTICES), *found = POOL(int, VERTICES);
    for (int parts = 0; parts <= PARTS; parts += PARTS) {
        long total = count_draws(parts, expected);
        for (int k = 0; total && k < POINTS; k++) EACH(a, actions) {
                int code = run_metis(parts, actions[a], point(k, total), found);
                CHECK(!code && on_time == 1 && received == 1 &&
                          !memcmp(found, expected, VERTICES * sizeof *found),
                      "%d parts, draw %ld of %ld: code %d, %d signals, %d on time", parts, act_at, total,
                      code, received, on_time);
            }
    }
    sigaction(SIGTERM, &before, NULL);
}

static void without_a_handler_the_process_ends(void) {
    int *found = POOL(int, VERTICES);
    long total = count_draws(PARTS, found);
    for (int k = 0; total && k < POINTS; k++) {
        pid_t child = fork();
        if (!child) {
            signal(SIGTERM, SIG_DFL);
            run_metis(PARTS, terminate_this_thread, point(k, total), found);
            _exit(0);
        }
        int status = 0;
        CHECK(waitpid(child, &status, 0) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM,
              "draw %ld of %ld: status %d", point(k, total), total, status);
    }
}

/* METIS by itself would turn some of these into a SIGTERM. */
static void lack_of_memory_is_an_error(void) {
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before;
    sigaction(SIGTERM, &ours, &before);
    int *expected = POOL(int, VERTICES), *found = POOL(int, VERTICES);
    long total = count_draws(PARTS, expected);
    for (int k = 0; total && k < POINTS; k++) {
        int code = run_metis(PARTS, cry_for_memory, point(k, total), found);
        CHECK(code == TL_ERR_MEMORY && !received, "draw %ld of %ld: code %d, %d signals", act_at, total, code,
              received);
    }
    CHECK(!run_metis(PARTS, NULL, 0, found) && !memcmp(found, expected, VERTICES * sizeof *found),
          "METIS works as before");
    sigaction(SIGTERM, &before, NULL);
}

/* METIS's answers to the first call and to later ones. */
typedef struct {
    int first, later, calls, status;
} script;

static int answer(void *data) {
    script *s = data;
    return s->calls++ ? s->later : s->first;
}

static void *shield_script(void *data) {
    ((script *)data)->status = tli_shield_signals(answer, data);
    return NULL;
}

static bool hides_traps;

int gk_sigtrap(void);
int gk_sigtrap(void) {
    int (*real)(void);
    *(void **)&real = dlsym(RTLD_NEXT, "gk_sigtrap");
    return hides_traps || !real ? 0 : real();
}

/* In a new thread, since each looks for METIS's traps once. */
static script run_script(int first, int later, bool hidden) {
    script s = {first, later, 0, 0};
    pthread_t thread;
    hides_traps = hidden;
    received = 0;
    if (pthread_create(&thread, NULL, shield_script, &s) || pthread_join(thread, NULL)) abort();
    hides_traps = false;
    return s;
}

static void an_error_of_metis_is_no_signal(void) {
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before;
    sigaction(SIGTERM, &ours, &before);
    for (int hidden = 0; hidden < 2; hidden++) {
        script s = run_script(METIS_ERROR, METIS_ERROR, hidden);
        CHECK(s.status == METIS_ERROR && !received, "hidden %d: status %d, %d signals", hidden, s.status,
              received);
    }
    sigaction(SIGTERM, &before, NULL);
}

static void a_swallowed_signal_is_raised_again(void) {
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before;
    sigaction(SIGTERM, &ours, &before);
    script s = run_script(METIS_ERROR, METIS_OK, true);
    CHECK(s.status == METIS_OK && s.calls == 2 && received == 1, "%d calls, %d signals", s.calls, received);
    sigaction(SIGTERM, &before, NULL);
}

static void during_a_threaded_setup(void) {
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before;
    sigaction(SIGTERM, &ours, &before);
    const char *const options[] = {"threads=3 subdomains=8", "threads=3 method=direct"};
    EACH(k, options) {
        draws = received = 0;
        act = terminate_another_thread, act_at = 5;
        check_solves(plain_client(laplacian(60, 60)), "with a SIGTERM", options[k], 1e-5);
        CHECK(received == (draws >= act_at), "'%s': %d signals", options[k], received);
    }
    sigaction(SIGTERM, &before, NULL);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(handler_runs_at_once),
                                      CASE(without_a_handler_the_process_ends),
                                      CASE(lack_of_memory_is_an_error),
                                      CASE(an_error_of_metis_is_no_signal),
                                      CASE(a_swallowed_signal_is_raised_again),
                                      CASE(during_a_threaded_setup)};
    return test_main(argc, argv, cases, COUNT(cases));
}
