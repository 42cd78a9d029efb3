#include "base/machine.h"

#include <limits.h>
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/blas.h"
#include "base/room.h"
#include "base/team.h"

/* ---- Cores ---- */

enum { LARGEST_COUNT = 1 << 20 };

/* The number with which a variable of the environment begins; 0 if it is not set, or holds none. */
static int count_in_environment(const char *name) {
    const char *text = getenv(name);
    long count = text ? strtol(text, NULL, 10) : 0;
    return (int)TLI_MAX(0, TLI_MIN(count, LARGEST_COUNT));
}

/* srun lists the tasks of all nodes: "4(x2),3" is 4 on nodes 0 and 1, and 3 on node 2. */
static int tasks_of_srun(void) {
    char *list = getenv("SLURM_STEP_TASKS_PER_NODE");
    if (!list) return 0;
    for (long node = count_in_environment("SLURM_NODEID");;) {
        long tasks = strtol(list, &list, 10);
        long nodes = strncmp(list, "(x", 2) ? 1 : strtol(list + 2, &list, 10);
        list = strchr(list, ',');
        if (node < nodes || !list) return (int)TLI_MAX(0, TLI_MIN(tasks, LARGEST_COUNT));
        node -= TLI_MAX(nodes, 0);
        list++;
    }
}

/* The launcher knows of ranks on this node that a sub-communicator does not show. */
static int launched_on_node(void) {
    int open_mpi = count_in_environment("OMPI_COMM_WORLD_LOCAL_SIZE");
    int hydra = count_in_environment("MPI_LOCALNRANKS"), srun = tasks_of_srun();
    return TLI_MAX(TLI_MAX(1, srun), TLI_MAX(open_mpi, hydra));
}

/* What takes a file or a system call to learn, and is asked once in a process. */
static struct {
    int online, quota;
    int64_t physical_memory;
} node_facts;

static void learn_node_facts(void) {
    node_facts.online = (int)sysconf(_SC_NPROCESSORS_ONLN);
    node_facts.quota = tli_cpu_quota();
    node_facts.physical_memory = tli_physical_memory();
}

/* The cores for all ranks that were launched on the node. OpenMP knows of neither a quota nor Slurm. */
static int cores_of_job(void) {
    int cores = TLI_MIN(node_facts.online, node_facts.quota);
    int allotted = tasks_of_srun() > 1 ? count_in_environment("SLURM_CPUS_ON_NODE") : 0;
    return allotted ? TLI_MIN(cores, allotted) : cores;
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
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, learn_node_facts);
    int bound_to = omp_get_num_procs(), job = cores_of_job(), together = job;
    tli_machine m = {.cores = TLI_MIN(bound_to, node_facts.quota),
                     .ranks = 1,
                     .allows_threads = h->serial || tli_comm_allows_threads(),
                     .threads_given = count_in_environment("OMP_NUM_THREADS") > 0,
                     .most_threads = INT_MAX};
    if (h->size > 1) {
        tli_comm node = tli_comm_node(h->comm, &m.ranks);
        if (!node)
            tli_fail(h, TL_ERR_MEMORY, "MPI has no communicator left; free some, or destroy unused handles");
        together = cores_of_node(node, m.cores, job);
        tli_comm_free(&node);
    }
    int launched = launched_on_node();
    m.launched = TLI_MAX(m.ranks, launched);
    m.share = TLI_MAX(1, TLI_MIN(m.cores, TLI_MIN(together / m.ranks, job / m.launched)));
    m.node_memory = node_facts.physical_memory;
    m.memory = m.node_memory / m.launched;
    return m;
}

int tli_default_threads(const tli_machine *m) {
    int threads = TLI_MIN(omp_get_max_threads(), m->most_threads);
    if (m->threads_given) return threads;
    return m->allows_threads ? TLI_MIN(m->share, threads) : 1;
}

int tli_threads_alone(const tli_machine *m) {
    int threads = tli_default_threads(m);
    if (m->threads_given || !m->allows_threads) return threads;
    return TLI_MAX(threads, TLI_MIN(TLI_MIN(m->cores, m->most_threads), threads * m->ranks));
}

/* ---- Memory ---- */

static int64_t bytes_to_map(int threads) {
    return tli_stack_bytes_to_map(threads) + tli_blas_bytes_to_map(threads);
}

/* With threads=auto, those beyond the first take at most half of the address space that is left. */
static void fit_threads(tli_context *h, tli_machine *m) {
    int wanted = TLI_MAX(h->threads, h->threads_alone), threads = wanted;
    int64_t first = bytes_to_map(1), spare = (tli_address_room().left - first) / 2;
    while (threads > 1 && bytes_to_map(threads) - first > spare) threads--;
    if (threads < wanted) m->most_threads = threads;
    h->threads = TLI_MIN(h->threads, threads);
    h->threads_alone = TLI_MIN(h->threads_alone, threads);
}

static void do_nothing(void *data, int thread) { (void)data, (void)thread; }

/* Under a limit on the address space, threads and the BLAS get their room first, since the BLAS cannot fail
 * in good order later. */
static void claim_address_space(tli_context *h, tli_machine *m) {
    if (!bytes_to_map(TLI_MAX(h->threads, h->threads_alone))) return;
    if (h->options.threads == TLI_AUTO) fit_threads(h, m);
    int threads = TLI_MAX(h->threads, h->threads_alone);
    int64_t left = tli_address_room().left, needed = bytes_to_map(threads);
    if (needed <= left) tli_run_team(threads, do_nothing, NULL);
    if (needed > left || !tli_blas_map_buffers(threads))
        tli_fail(h, TL_ERR_MEMORY,
                 "the limit on the address space (ulimit -v) leaves rank %d %lld MiB, but the stacks "
                 "(OMP_STACKSIZE) and the BLAS's buffers for %d threads need %lld; raise the limit, or use "
                 "fewer threads",
                 h->rank, (long long)(left >> 20), threads, (long long)(needed >> 20));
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

/* Reading the system's files takes longer than a small problem does. Rank 0 may gather the others' rows. */
static bool is_small(const tli_context *h, int64_t rows) {
    enum { SMALL_ROWS = 4096, SMALL_BYTES = 4 << 20 };
    return h->size == 1 && rows < SMALL_ROWS && h->memory < SMALL_BYTES;
}

static void limit_to_what_is_left(tli_context *h, tli_machine *m) {
    int64_t container = tli_container_room().left, node = tli_available_memory();
    int64_t left = TLI_MIN(TLI_MIN(container, node), node_facts.physical_memory);
    m->node_memory = TLI_MIN(left + m->ranks * h->memory, node_facts.physical_memory);
    m->memory = m->node_memory / m->launched;
    if (h->options.max_memory != TLI_AUTO) return;

    h->memory_share = usable(h, left / m->launched);
    /* Rank 0 gathers the last level, and may take what the others have not. */
    if (container < INT64_MAX)
        lower_limit(h, usable(h, h->rank ? container / m->launched : container),
                    "the container's memory limit");
    int64_t addresses = tli_address_room().left;
    if (addresses < node_facts.physical_memory)
        lower_limit(h, usable(h, addresses), "the limit on the address space (ulimit -v)");
}

void tli_limit_memory(tli_context *h, tli_machine *m, int64_t rows) {
    h->memory_share = 0;
    h->memory_limit = h->options.max_memory == TLI_AUTO ? 0 : (int64_t)h->options.max_memory;
    h->limit_name = "max_memory";
    if (tli_address_space_is_limited()) claim_address_space(h, m);
    if (!is_small(h, rows)) limit_to_what_is_left(h, m);
}
