#include "base/blas.h"

#include <dlfcn.h>
#include <omp.h>
#include <pthread.h>
#include <stdint.h>

#include "base/room.h"
#include "base/team.h"

enum { OPENBLAS_SERIAL, OPENBLAS_PTHREAD, OPENBLAS_OPENMP, NOT_OPENBLAS };
enum { OPENBLAS, MKL, FLEXIBLAS, COUNTED };
/* BLIS has a count of threads, or one for each of its five loops. */
enum { BLIS_LOOPS = 5 };

static struct {
    pthread_once_t once;
    pthread_mutex_t lock;
    int openblas_build, holders;
    void *(*take_buffer)(int);
    void (*return_buffer)(void *);
    struct {
        int (*get)(void), saved;
        void (*set)(int);
    } counted[COUNTED];
    struct {
        int64_t (*get)(void), (*get_way[BLIS_LOOPS])(void), saved, saved_way[BLIS_LOOPS];
        void (*set)(int64_t), (*set_ways)(int64_t, int64_t, int64_t, int64_t, int64_t);
    } blis;
} blas = {.once = PTHREAD_ONCE_INIT, .lock = PTHREAD_MUTEX_INITIALIZER};

#define FIND(function, name) ((*(void **)&(function) = dlsym(RTLD_DEFAULT, name)) != NULL)

static void lock(void) { pthread_mutex_lock(&blas.lock); }
static void unlock(void) { pthread_mutex_unlock(&blas.lock); }

/* Leaves `set` NULL for a BLAS that is absent, or needs no holding. */
static void find_blas(void) {
    static const char *const names[COUNTED][2] = {
        [OPENBLAS] = {"openblas_get_num_threads", "openblas_set_num_threads"},
        [MKL] = {"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"},
        [FLEXIBLAS] = {"flexiblas_get_num_threads", "flexiblas_set_num_threads"}};
    static const char *const ways[BLIS_LOOPS] = {"bli_thread_get_jc_nt", "bli_thread_get_pc_nt",
                                                 "bli_thread_get_ic_nt", "bli_thread_get_jr_nt",
                                                 "bli_thread_get_ir_nt"};
    for (int k = 0; k < COUNTED; k++)
        if (FIND(blas.counted[k].get, names[k][0])) (void)FIND(blas.counted[k].set, names[k][1]);

    int (*build)(void);
    blas.openblas_build = FIND(build, "openblas_get_parallel") ? build() : NOT_OPENBLAS;
    if (blas.openblas_build != OPENBLAS_PTHREAD) blas.counted[OPENBLAS].set = NULL;
    if (FIND(blas.return_buffer, "blas_memory_free")) (void)FIND(blas.take_buffer, "blas_memory_alloc");

    bool has_blis =
        FIND(blas.blis.get, "bli_thread_get_num_threads") && FIND(blas.blis.set_ways, "bli_thread_set_ways");
    for (int k = 0; k < BLIS_LOOPS; k++) has_blis = has_blis && FIND(blas.blis.get_way[k], ways[k]);
    if (has_blis) (void)FIND(blas.blis.set, "bli_thread_set_num_threads");

    /* The child of a fork must not find the lock held by a thread that it lacks. */
    pthread_atfork(lock, unlock, unlock);
}

bool tli_blas_thread_safe(void) {
    pthread_once(&blas.once, find_blas);
    return blas.openblas_build != OPENBLAS_SERIAL;
}

/* All counts are read before any is set, since one BLAS may answer to the names of several. */
static void hold_all(void) {
    for (int k = 0; k < COUNTED; k++)
        if (blas.counted[k].set) blas.counted[k].saved = blas.counted[k].get();
    if (blas.blis.set) {
        blas.blis.saved = blas.blis.get();
        for (int k = 0; k < BLIS_LOOPS; k++) blas.blis.saved_way[k] = blas.blis.get_way[k]();
        blas.blis.set_ways(1, 1, 1, 1, 1);
        blas.blis.set(1);
    }
    for (int k = 0; k < COUNTED; k++)
        if (blas.counted[k].set) blas.counted[k].set(1);
}

static void release_all(void) {
    for (int k = 0; k < COUNTED; k++)
        if (blas.counted[k].set) blas.counted[k].set(blas.counted[k].saved);
    if (!blas.blis.set) return;
    /* Whichever of the two is set last is in force. */
    const int64_t *way = blas.blis.saved_way;
    bool by_ways = false;
    for (int k = 0; k < BLIS_LOOPS; k++) by_ways |= way[k] > 1;
    if (by_ways) blas.blis.set(blas.blis.saved);
    blas.blis.set_ways(way[0], way[1], way[2], way[3], way[4]);
    if (!by_ways) blas.blis.set(blas.blis.saved);
}

void tli_hold_blas(bool hold) {
    /* Teams started by this thread, as the OpenMP build of a BLAS starts them, follow its own count. */
    static _Thread_local int hosts_threads;
    static _Thread_local int depth;
    if (hold ? depth++ : --depth) return;
    if (hold) hosts_threads = omp_get_max_threads();

    pthread_once(&blas.once, find_blas);
    lock();
    if (hold && !blas.holders++) hold_all();
    if (!hold && !--blas.holders) release_all();
    unlock();
    omp_set_num_threads(hold ? 1 : hosts_threads);
}

typedef struct {
    int known, taken; /* buffers that earlier calls have mapped, and that are held now */
} buffers;

/* The first to come find the known buffers. All are held at once, so that none is shared. */
static void take_buffer(void *data, int thread) {
    (void)thread;
    buffers *b = data;
    void *buffer = NULL;
    lock();
    if (b->taken < b->known || tli_can_map(TLI_BLAS_BUFFER)) buffer = blas.take_buffer(0);
    b->taken += buffer != NULL;
    unlock();
#pragma omp barrier
    if (buffer) blas.return_buffer(buffer);
}

static _Thread_local int mapped_buffers;

int64_t tli_blas_bytes_to_map(int threads) {
    pthread_once(&blas.once, find_blas);
    return blas.take_buffer && threads > mapped_buffers
               ? (int64_t)(threads - mapped_buffers) * TLI_BLAS_BUFFER
               : 0;
}

bool tli_blas_map_buffers(int threads) {
    if (!tli_blas_bytes_to_map(threads)) return true;
    buffers b = {.known = mapped_buffers};
    int team = tli_run_team(threads, take_buffer, &b);
    if (b.taken > mapped_buffers) mapped_buffers = b.taken;
    return b.taken == team;
}

int idamax_(const int *n, const double *x, const int *step);
void ilaver_(int *major, int *minor, int *patch);

/* Each integer is passed with a second one behind it, which only a routine with wider integers touches. */
bool tli_blas_has_wide_integers(void) {
    int major[2] = {-1, -1}, minor[2], patch[2];
    ilaver_(major, minor, patch);
    if (major[1] != -1) return true;
    /* Read as one wide integer, this count is negative, and so nothing is found. */
    const int count[2] = {1, -1}, step[2] = {1, 0};
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && idamax_(count, &(double){1}, step) != 1;
}
