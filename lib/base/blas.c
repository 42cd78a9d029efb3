#include "base/blas.h"

#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>

/* The BLAS can change after the build, so OpenBLAS is looked for at run time. */
enum { OPENBLAS_SERIAL, OPENBLAS_PTHREAD, OPENBLAS_OPENMP, OTHER_BLAS };
static struct {
    pthread_once_t once;
    pthread_mutex_t lock;
    int build, holders, saved;
    int (*get)(void);
    void (*set)(int);
} blas = {.once = PTHREAD_ONCE_INIT, .lock = PTHREAD_MUTEX_INITIALIZER};

static void find_blas(void) {
    int (*build)(void);
    *(void **)&build = dlsym(RTLD_DEFAULT, "openblas_get_parallel");
    *(void **)&blas.get = dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
    *(void **)&blas.set = dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    blas.build = build && blas.get && blas.set ? build() : OTHER_BLAS;
}

bool tli_blas_thread_safe(void) {
    pthread_once(&blas.once, find_blas);
    return blas.build != OPENBLAS_SERIAL;
}

void tli_hold_blas(bool hold) {
    /* Teams started by this thread, as the OpenMP build of a BLAS starts them, follow its own count. */
    static _Thread_local int hosts_threads;
    static _Thread_local int depth;
    if (hold ? depth++ : --depth) return;
    if (hold) hosts_threads = omp_get_max_threads();
    omp_set_num_threads(hold ? 1 : hosts_threads);

    pthread_once(&blas.once, find_blas);
    if (blas.build != OPENBLAS_PTHREAD) return;
    pthread_mutex_lock(&blas.lock);
    if (hold && !blas.holders++) {
        blas.saved = blas.get();
        blas.set(1);
    }
    if (!hold && !--blas.holders) blas.set(blas.saved);
    pthread_mutex_unlock(&blas.lock);
}
