/* METIS keeps a stack of traps for each thread. On entry, gk_sigtrap pushes the two handlers and installs its
 * own, unless the stack is full. On exit, gk_siguntrap pops two handlers and installs those. The k-way
 * partitioner enters once more within itself.
 *
 * So METIS is called with a full stack whose two top entries hold `relay`, and it never installs another
 * handler than that. `relay` passes a signal on to the host, unless it is METIS's cry for memory. */
#include "sparse/metis_signals.h"

#include <dlfcn.h>
#include <errno.h>
#include <metis.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdbool.h>

enum { TOP = 127, NESTING = 2 };

/* Of the call under way. */
static struct sigaction hosts_abort, hosts_term;
static sigjmp_buf out_of_memory;
static pthread_t caller;
static bool may_unwind;

static void relay(int signal) {
    if (signal == SIGABRT && may_unwind && pthread_equal(pthread_self(), caller))
        siglongjmp(out_of_memory, 1);
    int error = errno;
    sigaction(signal, signal == SIGABRT ? &hosts_abort : &hosts_term, NULL);
    raise(signal);
    errno = error;
}

static void install_relay(int signal) { sigaction(signal, &(struct sigaction){.sa_handler = relay}, NULL); }

static void restore_host(void) {
    sigaction(SIGTERM, &hosts_term, NULL);
    sigaction(SIGABRT, &hosts_abort, NULL);
}

static _Thread_local struct {
    bool looked_for;
    int *top; /* the index of the top entry; NULL if this METIS hides its stack, or has another */
    void (*free_memory)(int verbose);
} traps;

/* Once for each thread, since no real nesting is deep enough to overwrite these entries. */
static void fill_top_entries(void) {
    int (*push)(void), *top = dlsym(RTLD_DEFAULT, "gk_cur_jbufs");
    *(void **)&push = dlsym(RTLD_DEFAULT, "gk_sigtrap");
    *(void **)&traps.free_memory = dlsym(RTLD_DEFAULT, "gk_malloc_cleanup");
    traps.looked_for = true;
    if (!top || !push || !traps.free_memory) return;

    sigset_t term, mask;
    sigemptyset(&term);
    sigaddset(&term, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &term, &mask);
    int before = *top, pushed = 0;
    *top = TOP - NESTING;
    for (int k = 0; k <= NESTING; k++) {
        install_relay(SIGTERM);
        install_relay(SIGABRT);
        pushed += push();
    }
    restore_host();
    *top = before;
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (pushed == NESTING) traps.top = top;
}

static int call_with_full_stack(int (*call)(void *), void *data) {
    *traps.top = TOP;
    if (sigsetjmp(out_of_memory, true)) {
        for (int k = 0; k < NESTING; k++) traps.free_memory(false);
        return METIS_ERROR_MEMORY;
    }
    install_relay(SIGABRT);
    return call(data);
}

static int call_once(int (*call)(void *), void *data) {
    sigaction(SIGABRT, NULL, &hosts_abort);
    sigaction(SIGTERM, NULL, &hosts_term);
    caller = pthread_self();
    if (!traps.looked_for) fill_top_entries();
    int before = traps.top ? *traps.top : 0;
    errno = 0;
    int status = traps.top ? call_with_full_stack(call, data) : call(data);
    if (may_unwind && status == METIS_ERROR && errno == ENOMEM) status = METIS_ERROR_MEMORY;
    if (traps.top) *traps.top = before;
    restore_host();
    return status;
}

/* Where the stack is out of reach, METIS catches a SIGTERM and returns METIS_ERROR, as for an error of its
 * own. Such an error comes again, so a second call tells the two apart. The host then gets its signal late.
 */
int tli_shield_signals(int (*call)(void *data), void *data) {
    may_unwind = true;
    int status = call_once(call, data);
    if (status != METIS_ERROR || traps.top) return status;
    status = call_once(call, data);
    if (status != METIS_ERROR) raise(SIGTERM);
    return status;
}

int tli_shield_signals_around(int (*call)(void *data), void *data) {
    may_unwind = false;
    return call_once(call, data);
}
