#include "base/threads.h"

#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The launcher knows of ranks on this node that a sub-communicator does not show. */
static int launched_on_node(void) {
    static const char *const names[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"};
    long ranks = 1;
    for (int k = 0; k < 2; k++) {
        const char *text = getenv(names[k]);
        if (text) ranks = TLI_MAX(ranks, strtol(text, NULL, 10));
    }
    return (int)TLI_MIN(ranks, 1 << 20);
}

tli_machine tli_survey_machine(tli_context *h) {
    int ranks = 1, cores = omp_get_num_procs(), online = (int)sysconf(_SC_NPROCESSORS_ONLN),
        together = online;
    if (h->size > 1) {
        tli_comm node = tli_comm_node(h->comm, &ranks);
#ifdef __linux__
        cpu_set_t set;
        if (sched_getaffinity(0, sizeof set, &set)) memset(&set, 0xff, sizeof set);
        tli_comm_reduce(node, &set, sizeof set, TLI_OR_BYTES);
        together = TLI_MIN(online, TLI_MAX(CPU_COUNT(&set), cores));
#endif
        tli_comm_free(&node);
    }
    int launched = TLI_MAX(ranks, launched_on_node());
    int share = TLI_MIN(cores, TLI_MIN(together / ranks, online / launched));
    int64_t memory = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    return (tli_machine){cores, TLI_MAX(share, 1), ranks, memory / launched, memory};
}

int tli_default_threads(const tli_machine *m) {
    if (getenv("OMP_NUM_THREADS")) return omp_get_max_threads();
    return tli_comm_allows_threads() ? TLI_MIN(m->share, omp_get_max_threads()) : 1;
}

int tli_threads_alone(const tli_machine *m) {
    int threads = tli_default_threads(m);
    if (getenv("OMP_NUM_THREADS") || !tli_comm_allows_threads()) return threads;
    return TLI_MAX(threads, TLI_MIN(m->cores, threads * m->ranks));
}

bool tli_inside_region(void) { return omp_in_parallel(); }

int tli_thread(void) { return omp_get_thread_num(); }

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

void tli_for_each(int threads, int count, tli_item_body *body, void *data) {
    if (threads <= 1 || count <= 1) {
        for (int item = 0; item < count; item++) body(data, item, 0);
        return;
    }
#pragma omp parallel for num_threads(threads) schedule(dynamic, 1 + count / (64 * threads))
    for (int item = 0; item < count; item++) body(data, item, omp_get_thread_num());
}

enum { PIECE = 16384 };

typedef struct {
    int count;
    tli_range_body *body;
    void *data;
} range_loop;

static void run_piece(void *data, int piece, int thread) {
    (void)thread;
    const range_loop *loop = data;
    loop->body(loop->data, piece * PIECE, (int)TLI_MIN((int64_t)(piece + 1) * PIECE, loop->count));
}

void tli_for_range(const tli_context *h, int count, tli_range_body *body, void *data) {
    range_loop loop = {count, body, data};
    tli_for_each(h->threads, (int)(((int64_t)count + PIECE - 1) / PIECE), run_piece, &loop);
}

typedef struct {
    char *to;
    const char *from;
    size_t size;
} copy;

static void copy_range(void *data, int begin, int end) {
    const copy *c = data;
    memcpy(c->to + begin * c->size, c->from + begin * c->size, (size_t)(end - begin) * c->size);
}

void tli_parallel_copy(const tli_context *h, void *to, const void *from, int count, size_t size) {
    tli_for_range(h, count, copy_range, &(copy){to, from, size});
}
