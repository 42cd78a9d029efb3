#include "base/machine.h"

#include <omp.h>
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
    return (tli_machine){cores,  TLI_MAX(share, 1), ranks, memory / launched,
                         memory, launched,          false, h->serial || tli_comm_allows_threads()};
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

void tli_limit_memory(tli_context *h, const tli_machine *m) {
    (void)m;
    h->memory_limit = h->options.max_memory == TLI_AUTO ? 0 : (int64_t)h->options.max_memory;
    h->limit_name = "max_memory";
}
