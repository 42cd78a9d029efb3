#include "base/room.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { LINE = 4096, KILOBYTE = 1024 };

const char *tli_system_root = "";

static const tli_room no_limit = {INT64_MAX, INT64_MAX};

static FILE *open_file(const char *folder, const char *name) {
    char path[2 * LINE];
    int length = snprintf(path, sizeof path, "%s%s/%s", tli_system_root, folder, name);
    return length < (int)sizeof path ? fopen(path, "re") : NULL;
}

/* Word `index` after `key`, on the first line that starts so, as a number; `otherwise` if it is none. */
static int64_t read_word(const char *folder, const char *name, const char *key, int index,
                         int64_t otherwise) {
    FILE *file = open_file(folder, name);
    if (!file) return otherwise;
    char line[LINE];
    bool found = false;
    while (!found && fgets(line, sizeof line, file)) found = !strncmp(line, key, strlen(key));
    fclose(file);
    if (!found) return otherwise;

    /* In /proc/self/stat, words count from the end of the program's name, which may hold anything. */
    char *name_end = strrchr(line, ')'), *word = name_end ? name_end + 1 : line + strlen(key), *end;
    for (int k = 0; k < index; k++) {
        word += strspn(word, " ");
        word += strcspn(word, " ");
    }
    int64_t number = strtoll(word, &end, 10);
    return end == word ? otherwise : number;
}

static int64_t read_number(const char *folder, const char *name, const char *key, int64_t otherwise) {
    return read_word(folder, name, key, 0, otherwise);
}

/* ---- Control groups ---- */

/* Reads one group's folder. `unified`: it is of version 2. */
typedef void group_reader(const char *folder, bool unified, void *result);

/* A container may see only the top of its path, so a reader must pass over folders that are missing. */
static void climb(const char *controller, const char *group, group_reader *read, void *result) {
    char folder[LINE];
    int mount = snprintf(folder, sizeof folder, "/sys/fs/cgroup%s%s", *controller ? "/" : "", controller);
    if (snprintf(folder + mount, sizeof folder - mount, "%s/", group) >= (int)sizeof folder - mount) return;
    for (char *slash; (slash = strrchr(folder + mount, '/'));) {
        *slash = 0;
        read(folder, !*controller, result);
    }
}

/* Visits this process's group of that controller, and those above it. A line of /proc/self/cgroup is
 * "number:controllers:path", with commas between the controllers, and none of them in version 2. */
static void visit_groups(const char *controller, group_reader *read, void *result) {
    FILE *file = open_file("/proc/self", "cgroup");
    if (!file) return;
    for (char line[LINE]; fgets(line, sizeof line, file);) {
        line[strcspn(line, "\n")] = 0;
        char *path = line;
        strsep(&path, ":");
        char *controllers = strsep(&path, ":");
        for (const char *name; path && (name = strsep(&controllers, ","));)
            if (!*name || !strcmp(name, controller)) climb(name, path, read, result);
    }
    fclose(file);
}

/* ---- Memory ---- */

static void tighten(tli_room *room, int64_t limit, int64_t used) {
    int64_t left = limit > used ? limit - used : 0;
    if (limit < room->limit) room->limit = limit;
    if (left < room->left) room->left = left;
}

int64_t tli_physical_memory(void) { return (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE); }

/* A limit beyond the machine's memory is none. */
static void read_memory_limit(const char *folder, bool unified, void *room) {
    int64_t limit = read_number(folder, unified ? "memory.max" : "memory.limit_in_bytes", "", INT64_MAX);
    if (limit >= tli_physical_memory()) return;
    int64_t anonymous = read_number(folder, "memory.stat", unified ? "anon " : "total_rss ", 0);
    int64_t shared = read_number(folder, "memory.stat", unified ? "shmem " : "total_shmem ", 0);
    tighten(room, limit, anonymous + shared);
}

tli_room tli_container_room(void) {
    tli_room room = no_limit;
    visit_groups("memory", read_memory_limit, &room);
    return room;
}

int64_t tli_available_memory(void) {
    int64_t kilobytes = read_number("/proc", "meminfo", "MemAvailable:", -1);
    return kilobytes < 0 ? INT64_MAX : KILOBYTE * kilobytes;
}

int64_t tli_memory_left(void) {
    int64_t container = tli_container_room().left, node = tli_available_memory();
    if (node < INT64_MAX) node += KILOBYTE * read_number("/proc", "meminfo", "SwapFree:", 0);
    return container < node ? container : node;
}

static int64_t resource_limit(int resource) {
    struct rlimit most;
    return !getrlimit(resource, &most) && most.rlim_cur < INT64_MAX ? (int64_t)most.rlim_cur : INT64_MAX;
}

bool tli_address_space_is_limited(void) {
    return resource_limit(RLIMIT_AS) < INT64_MAX || resource_limit(RLIMIT_DATA) < INT64_MAX;
}

tli_room tli_address_room(void) {
    static const struct {
        int resource;
        const char *used;
    } kinds[] = {{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}};
    tli_room room = no_limit;
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++) {
        int64_t limit = resource_limit(kinds[k].resource);
        if (limit < INT64_MAX)
            tighten(&room, limit, KILOBYTE * read_number("/proc/self", "status", kinds[k].used, 0));
    }
    return room;
}

bool tli_can_map(size_t bytes) {
    void *p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (p == MAP_FAILED) return false; // NOLINT(performance-no-int-to-ptr)
    munmap(p, bytes);
    return true;
}

/* ---- Processors ---- */

/* A group may run for `quota` microseconds in each `period`. "max" and -1 stand for no quota. */
static void read_cpu_quota(const char *folder, bool unified, void *result) {
    int64_t quota = read_number(folder, unified ? "cpu.max" : "cpu.cfs_quota_us", "", -1);
    if (quota <= 0) return;
    int64_t period =
        unified ? read_word(folder, "cpu.max", "", 1, 0) : read_number(folder, "cpu.cfs_period_us", "", 0);
    int *cores = result;
    if (period > 0 && quota / period < *cores) *cores = quota < period ? 1 : (int)(quota / period);
}

int tli_cpu_quota(void) {
    int cores = INT_MAX;
    visit_groups("cpu", read_cpu_quota, &cores);
    return cores;
}

bool tli_forked_without_exec(void) {
    enum { FLAGS_WORD = 6, PF_FORKNOEXEC = 0x40 };
    return read_word("/proc/self", "stat", "", FLAGS_WORD, 0) & PF_FORKNOEXEC;
}
