/* The threads that threads=auto takes on a node of 16 cores, under quotas and launchers. A process learns
 * some of this once, so each case runs in a child. */
#include <omp.h>
#include <sys/wait.h>

#include "base/machine.h"
#include "mock_system.h"

enum { CORES = 16, MOST_SETTINGS = 4, WRONG = 255 };

int omp_get_num_procs(void) { return CORES; }

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
long __real_sysconf(int name);
long __wrap_sysconf(int name);
long __wrap_sysconf(int name) { return name == _SC_NPROCESSORS_ONLN ? CORES : __real_sysconf(name); }
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* A setting is a variable of the environment, or a file if its name has a slash. */
typedef struct {
    int threads;
    struct {
        const char *name, *value;
    } setting[MOST_SETTINGS];
} situation;

static int threads_in(const situation *s) {
    clearenv();
    begin_mock();
    for (int k = 0; k < MOST_SETTINGS && s->setting[k].name; k++) {
        const char *name = s->setting[k].name, *value = s->setting[k].value;
        if (strchr(name, '/'))
            put(name, value);
        else
            setenv(name, value, true);
    }
    omp_set_num_threads(CORES);
    tli_context h;
    tli_context_open(&h, NULL);
    tli_machine machine = tli_survey_machine(&h);
    int threads = tli_default_threads(&machine);
    end_mock();
    return tli_threads_alone(&machine) == threads ? threads : WRONG;
}

#define GROUPS "proc/self/cgroup"
#define TASKS "SLURM_STEP_TASKS_PER_NODE"

static const situation situations[] = {
    {CORES, {{GROUPS, "0::/job\n"}, {"sys/fs/cgroup/job/cpu.max", "max 100000\n"}}},
    {2, {{GROUPS, "0::/job\n"}, {"sys/fs/cgroup/job/cpu.max", "250000 100000\n"}}},
    {1, {{GROUPS, "0::/job\n"}, {"sys/fs/cgroup/job/cpu.max", "20000 100000\n"}}},
    {3,
     {{GROUPS, "0::/job/step\n"},
      {"sys/fs/cgroup/job/cpu.max", "30000 10000\n"},
      {"sys/fs/cgroup/job/step/cpu.max", "800000 100000\n"}}},
    {4,
     {{GROUPS, "5:cpuset:/other\n4:cpuacct,cpu:/docker/name\n"},
      {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "400000\n"},
      {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}},
    {CORES,
     {{GROUPS, "4:cpu:/\n"},
      {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n"},
      {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}},
    {2, {{GROUPS, "0::/\n"}, {"sys/fs/cgroup/cpu.max", "800000 100000\n"}, {"MPI_LOCALNRANKS", "4"}}},

    {4, {{TASKS, "4"}}},
    {2, {{TASKS, "8(x2),4,1"}, {"SLURM_NODEID", "1"}}},
    {4, {{TASKS, "8(x2),4,1"}, {"SLURM_NODEID", "2"}}},
    {1, {{TASKS, "4"}, {"SLURM_CPUS_ON_NODE", "4"}}},
    {CORES, {{TASKS, "(x,,"}, {"SLURM_NODEID", "7"}}},
    /* mpirun starts its daemons by srun, one on each node. */
    {8, {{TASKS, "1(x3)"}, {"SLURM_CPUS_ON_NODE", "1"}, {"OMPI_COMM_WORLD_LOCAL_SIZE", "2"}}},

    {4, {{TASKS, "4"}, {"OMP_NUM_THREADS", ""}}},
    {4, {{TASKS, "4"}, {"OMP_NUM_THREADS", "0"}}},
    {CORES, {{TASKS, "4"}, {"OMP_NUM_THREADS", "16,1"}}},
};

int main(void) {
    EACH(k, situations) {
        pid_t child = fork();
        if (!child) _exit(threads_in(&situations[k]));
        int status = 0;
        waitpid(child, &status, 0);
        CHECK(WIFEXITED(status) && WEXITSTATUS(status) == situations[k].threads,
              "situation %d: %d threads, not %d", k, WEXITSTATUS(status), situations[k].threads);
    }
    printf("%d checks, %d wrong\n", test_checks, test_failures);
    return test_failures != 0;
}
