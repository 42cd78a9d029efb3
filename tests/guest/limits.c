/* The memory that a container or a node has left. */
#include "base/machine.h"
#include "base/memory.h"
#include "client.h"
#include "mock_system.h"

#define MIB ((int64_t)1 << 20)

static void check_room(int64_t limit, int64_t left) {
    tli_room room = tli_container_room();
    CHECK(room.limit == limit && room.left == left, "a limit of %lld and %lld left, not %lld and %lld",
          (long long)room.limit, (long long)room.left, (long long)limit, (long long)left);
}

static void version_2(void) {
    begin_mock();
    check_room(INT64_MAX, INT64_MAX);
    put("proc/self/cgroup", "0::/batch/job/step\n");
    put("sys/fs/cgroup/batch/job/step/memory.max", "max\n");
    check_room(INT64_MAX, INT64_MAX);
    put("sys/fs/cgroup/batch/job/memory.max", "9000\n");
    put("sys/fs/cgroup/batch/job/memory.stat", "anon_thp 7\nanon 1000\nfile 5000\nshmem 200\n");
    check_room(9000, 7800);
    put("sys/fs/cgroup/batch/memory.max", "20000\n");
    put("sys/fs/cgroup/batch/memory.stat", "anon 15000\n");
    check_room(9000, 5000);
    put("sys/fs/cgroup/batch/memory.stat", "anon 25000\n");
    check_room(9000, 0);
    end_mock();
}

static void version_1(void) {
    begin_mock();
    put("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/name\n0::/\n");
    put("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "10\n");
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
    check_room(INT64_MAX, INT64_MAX);
    /* The container's own group is mounted as the top. */
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "8000\n");
    put("sys/fs/cgroup/memory/memory.stat", "rss 1\ntotal_cache 4000\ntotal_rss_huge 5\ntotal_rss 3000\n");
    check_room(8000, 5000);
    end_mock();
}

static void use_up(int64_t used) { put("sys/fs/cgroup/memory.stat", TEXT("anon %lld\n", (long long)used)); }

/* A container of 1 GiB with so many bytes left. */
static void begin_container(int64_t left) {
    begin_mock();
    put("proc/self/cgroup", "0::/\n");
    put("sys/fs/cgroup/memory.max", TEXT("%lld\n", (long long)(1024 * MIB)));
    use_up(1024 * MIB - left);
}

static void auto_respects_the_container(void) {
    client c = plain_client(laplacian(100, 100));
    begin_container(MIB / 2);
    FAILS(c.p, try_setup(&c, ""), TL_ERR_MEMORY, "container");
    use_up(1024 * MIB - 3 * MIB);
    FAILS(c.p, try_setup(&c, "method=direct"), TL_ERR_MEMORY, "container");
    /* The caller's own word wins. */
    if (set_up(&c, "max_memory=1G")) check_solution(&c, "with max_memory", 1e-5);
    use_up(0);
    check_solves(c, "with room again", "max_memory=auto", 1e-5);
    end_mock();
}

static void fill_container(void *data, const char *stage, int iteration, double residual) {
    (void)data, (void)iteration, (void)residual;
    if (strcmp(stage, "input") != 0) use_up(1024 * MIB);
}

/* A direct solve, gathered on rank 0, fits if the ranks' needs add up to what is left. */
static void rank_0_may_take_more(void) {
    const char *options = "method=direct coarse_solver=frontal threads=1";
    client c = plain_client(laplacian(100, 100));
    double peak = set_up(&c, options) ? figure(&c, "peak_memory_bytes") : 0, left = 1.3 * peak;
    tl_destroy(&c.p);
    MPI_Bcast(&left, 1, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    CHECK(test_rank || test_size == 1 || peak > left / test_size, "rank 0 needs no more than its share");
    begin_container((int64_t)left);
    if (set_up(&c, options)) check_solution(&c, "beyond an even share", 1e-8);
    tl_destroy(&c.p);
    if (test_size > 1) {
        SUCCEEDS(c.p, prepare(&c, options));
        SUCCEEDS(c.p, tl_set_monitor(c.p, fill_container, NULL));
        FAILS(c.p, tl_setup(c.p, &c.csr), TL_ERR_MEMORY, "container");
        tl_destroy(&c.p);
    }
    end_mock();
}

static void leave_available(int64_t bytes, int64_t swap) {
    put("proc/meminfo",
        TEXT("MemTotal: 99999999 kB\nMemFree: 1 kB\nMemAvailable: %lld kB\nSwapFree: %lld kB\n",
             (long long)(bytes >> 10), (long long)(swap >> 10)));
}

/* Other programs hold nearly all of a node that has no container. */
static void auto_goes_by_what_is_available(void) {
    client c = plain_client(laplacian(100, 100));
    begin_mock();
    leave_available(MIB / 2, 0);
    FAILS(c.p, try_setup(&c, "method=direct"), TL_ERR_MEMORY, "memory");
    leave_available(1024 * MIB, 0);
    if (set_up(&c, "")) check_solution(&c, "with room again", 1e-8);
    tl_destroy(&c.p);

    tli_context h;
    tli_context_open(&h, NULL);
    tli_machine machine = tli_survey_machine(&h);
    leave_available(64 * MIB, 512 * MIB);
    tli_limit_memory(&h, &machine, c.whole.rows);
    CHECK(machine.node_memory == 64 * MIB && machine.memory == 64 * MIB / test_size,
          "plans count on %lld bytes", (long long)machine.node_memory);
    CHECK(!tli_account(&h, 128 * MIB), "swap space is refused: %s", h.message);
    CHECK(tli_account(&h, 1024 * MIB) == TL_ERR_MEMORY, "more than there is is granted");
    end_mock();
}

/* The mock has no room for it, so it would fail if it looked. */
static void a_small_problem_reads_no_files(void) {
    if (test_size > 1) return;
    begin_container(0);
    check_solves(plain_client(laplacian(10, 10)), "in a full container", "", 1e-5);
    end_mock();
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(version_2),
                                      CASE(version_1),
                                      CASE(auto_respects_the_container),
                                      CASE(rank_0_may_take_more),
                                      CASE(auto_goes_by_what_is_available),
                                      CASE(a_small_problem_reads_no_files)};
    return test_main(argc, argv, cases, COUNT(cases));
}
