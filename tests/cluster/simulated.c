/* cluster_simulated: a trial on the simulated cluster. The environment gives the platform (CLUSTER) and the
 * number of passes (PASSES). */
#include <malloc.h>
#include <simgrid/engine.h>
#include <simgrid/host.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/room.h"
#include "simulation.h"
#include "trial.h"

static trial task;
static tli_comm world;
static int passes, status;

/* A rank sees the memory of a node, and none of the limits on this process. */
// NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap gives these names
long __real_sysconf(int name);
long __wrap_sysconf(int name);
bool __wrap_tli_address_space_is_limited(void);
tli_room __wrap_tli_address_room(void);

long __wrap_sysconf(int name) {
    const long node_memory = 128L << 30;
    return name == _SC_PHYS_PAGES ? node_memory / __real_sysconf(_SC_PAGESIZE) : __real_sysconf(name);
}

bool __wrap_tli_address_space_is_limited(void) { return false; }
tli_room __wrap_tli_address_room(void) { return (tli_room){INT64_MAX, INT64_MAX}; }
// NOLINTEND(bugprone-reserved-identifier)

static void run_rank(int argc, char **argv) {
    (void)argc, (void)argv;
    for (int pass = 1; pass <= passes; pass++) {
        begin_pass();
        status |= run_trial(world, own_rank(), &task, pass == passes);
        tli_comm_sleep(world);
    }
}

int main(int argc, char **argv) {
    simgrid_init(&argc, argv);
    if (!read_trial(argc, argv, &task)) return 2;
    const char *platform = getenv("CLUSTER"), *repeats = getenv("PASSES");
    int ranks = box_ranks(&task.grid);
    passes = repeats ? (int)strtol(repeats, NULL, 10) : 2;
    if (!platform || passes < 1 || ranks > MOST_RANKS) {
        fprintf(stderr, "set CLUSTER and a positive PASSES, and ask for at most %d ranks\n", MOST_RANKS);
        return 2;
    }

    /* All ranks share one heap. It keeps its pages, so that only the first pass pays for them. */
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    tli_system_root = "/nonexistent"; /* hides /proc and /sys */
    simgrid_load_platform(platform);
    world = open_network(ranks);
    for (int rank = 0; rank < ranks; rank++) {
        char node[16];
        snprintf(node, sizeof node, "node%d", rank / RANKS_PER_NODE);
        sg_actor_create_("rank", sg_host_by_name(node), run_rank, 0, NULL);
    }
    simgrid_run();
    return status != TL_OK;
}
