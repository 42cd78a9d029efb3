#include "base/machine.h"

#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/blas.h"
#include "base/room.h"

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

/* Collective. The cores that the ranks of this node may use between them. */
static int cores_of_node(tli_comm node, int cores, int online) {
#ifdef __linux__
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof set, &set)) memset(&set, 0xff, sizeof set);
    tli_comm_reduce(node, &set, sizeof set, TLI_OR_BYTES);
    return TLI_MIN(online, TLI_MAX(CPU_COUNT(&set), cores));
#else
    (void)node, (void)cores;
    return online;
#endif
}

tli_machine tli_survey_machine(tli_context *h) {
    tli_machine m = {
        .cores = omp_get_num_procs(), .ranks = 1, .allows_threads = h->serial || tli_comm_allows_threads()};
    int online = (int)sysconf(_SC_NPROCESSORS_ONLN), together = online;
    if (h->size > 1) {
        tli_comm node = tli_comm_node(h->comm, &m.ranks);
        if (!node)
            tli_fail(h, TL_ERR_MEMORY, "MPI has no communicator left; free some, or destroy unused handles");
        together = cores_of_node(node, m.cores, online);
        tli_comm_free(&node);
    }
    m.launched = TLI_MAX(m.ranks, launched_on_node());
    m.share = TLI_MAX(1, TLI_MIN(m.cores, TLI_MIN(together / m.ranks, online / m.launched)));

    int64_t physical = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE),
            limit = tli_container_room().limit;
    m.contained = limit < physical;
    m.node_memory = TLI_MIN(limit, physical);
    m.memory = m.node_memory / m.launched;
    return m;
}

int tli_default_threads(const tli_machine *m) {
    if (getenv("OMP_NUM_THREADS")) return omp_get_max_threads();
    return m->allows_threads ? TLI_MIN(m->share, omp_get_max_threads()) : 1;
}

int tli_threads_alone(const tli_machine *m) {
    int threads = tli_default_threads(m);
    if (getenv("OMP_NUM_THREADS") || !m->allows_threads) return threads;
    return TLI_MAX(threads, TLI_MIN(m->cores, threads * m->ranks));
}

/* The OpenMP runtime ends the process if it cannot start a thread. Those that it has started stay. */
static bool start_threads(int threads) {
    static _Thread_local int started = 1;
    if (threads <= started) return true;
    pthread_attr_t defaults;
    size_t stack = 0;
    pthread_attr_init(&defaults);
    pthread_attr_getstacksize(&defaults, &stack);
    pthread_attr_destroy(&defaults);
    if (!tli_can_map((size_t)(threads - started + 1) * stack)) return false;
    int team = 0;
#pragma omp parallel num_threads(threads) reduction(+ : team)
    team++;
    started = team;
    return true;
}

/* Under a limit on the address space, threads and the BLAS get their room first, since neither can fail in
 * good order later. Returns what is left. */
static int64_t claim_address_space(tli_context *h) {
    tli_room room = tli_address_room();
    if (room.limit == INT64_MAX) return room.left;
    int threads = TLI_MAX(h->threads, h->threads_alone);
    if (!start_threads(threads) || !tli_blas_map_buffers(threads))
        tli_fail(h, TL_ERR_MEMORY,
                 "the limit on the address space (ulimit -v) leaves rank %d %lld MiB, but each of its %d "
                 "threads needs a stack, and OpenBLAS %d MiB for it; raise the limit, or use fewer threads",
                 h->rank, (long long)(room.left >> 20), threads, TLI_BLAS_BUFFER >> 20);
    return tli_address_room().left;
}

/* What the library's own arrays may come to, if `left` more bytes are to be had. The rest is for MPI, METIS
 * and the caller's callbacks. */
static int64_t usable(const tli_context *h, int64_t left) {
    const double own_part = 0.9;
    return TLI_MAX(1, h->memory + (int64_t)(own_part * (double)left));
}

static void lower_limit(tli_context *h, int64_t limit, const char *name) {
    if (h->memory_limit && h->memory_limit <= limit) return;
    h->memory_limit = limit;
    h->limit_name = name;
}

void tli_limit_memory(tli_context *h, const tli_machine *m) {
    h->memory_limit = h->memory_share = 0;
    h->limit_name = "max_memory";
    int64_t addresses = claim_address_space(h);
    if (h->options.max_memory != TLI_AUTO) {
        h->memory_limit = (int64_t)h->options.max_memory;
        return;
    }
    int64_t left = m->contained ? tli_container_room().left : INT64_MAX;
    if (left < INT64_MAX) {
        /* Rank 0 gathers the last level, and may take what the others have not. */
        lower_limit(h, usable(h, h->rank ? left / m->launched : left), "the container's memory limit");
        if (!h->rank && m->launched > 1) h->memory_share = usable(h, left / m->launched);
    }
    if (addresses < m->node_memory)
        lower_limit(h, usable(h, addresses), "the limit on the address space (ulimit -v)");
}
