/* The long calls, for Python. Its own handler of SIGINT only notes the signal until the interpreter runs
 * again, so during these calls a handler in front of it stops the library. Only the main thread passes
 * `watch`, so there is one watched handle at a time. */
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <twolevel.h>

/* tl_setup, tl_refresh, tl_update or tl_advance. */
typedef int matrix_call(tl_preconditioner *p, const tl_matrix *A);

TL_API int tl_python_take_matrix(bool watch, tl_preconditioner *p, matrix_call *call, const tl_matrix *A);
TL_API int tl_python_improve(bool watch, tl_preconditioner *p, const void *r);
TL_API int tl_python_solve(bool watch, tl_preconditioner *p, int op, int count, const void *b, void *x,
                           int64_t stride);

static tl_preconditioner *_Atomic watched;
static struct sigaction pythons;

static void on_interrupt(int number) {
    tl_preconditioner *p = atomic_load(&watched);
    if (p) tl_interrupt(p);
    pythons.sa_handler(number);
}

/* Returns whether it watches: not if a library has put another kind of handler in Python's place. */
static bool begin_watch(tl_preconditioner *p) {
    sigaction(SIGINT, NULL, &pythons);
    if (pythons.sa_flags & SA_SIGINFO || pythons.sa_handler == SIG_DFL || pythons.sa_handler == SIG_IGN)
        return false;
    struct sigaction ours = pythons;
    ours.sa_handler = on_interrupt;
    atomic_store(&watched, p);
    sigaction(SIGINT, &ours, NULL);
    return true;
}

static int end_watch(bool watching, int status) {
    if (watching) {
        sigaction(SIGINT, &pythons, NULL);
        atomic_store(&watched, NULL);
    }
    return status;
}

int tl_python_take_matrix(bool watch, tl_preconditioner *p, matrix_call *call, const tl_matrix *A) {
    bool watching = watch && begin_watch(p);
    return end_watch(watching, call(p, A));
}

int tl_python_improve(bool watch, tl_preconditioner *p, const void *r) {
    bool watching = watch && begin_watch(p);
    return end_watch(watching, tl_improve(p, r));
}

int tl_python_solve(bool watch, tl_preconditioner *p, int op, int count, const void *b, void *x,
                    int64_t stride) {
    bool watching = watch && begin_watch(p);
    return end_watch(watching, tl_solve_many(p, op, count, b, x, stride));
}
