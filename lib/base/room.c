#include "base/room.h"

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

/* The number after `key`, on the first line that starts so; `otherwise` if there is none. */
static int64_t read_number(const char *folder, const char *name, const char *key, int64_t otherwise) {
    FILE *file = open_file(folder, name);
    if (!file) return otherwise;
    char line[LINE], *digits = line + strlen(key), *end = digits;
    int64_t number = 0;
    while (end == digits && fgets(line, sizeof line, file))
        if (!strncmp(line, key, strlen(key))) number = strtoll(digits, &end, 10);
    fclose(file);
    return end == digits ? otherwise : number;
}

static void tighten(tli_room *room, int64_t limit, int64_t used) {
    int64_t left = limit > used ? limit - used : 0;
    if (limit < room->limit) room->limit = limit;
    if (left < room->left) room->left = left;
}

/* A version of control groups. `controller` is its field in /proc/self/cgroup. */
typedef struct {
    const char *controller, *mount, *limit, *anonymous, *shared;
} hierarchy;

static const hierarchy hierarchies[] = {
    {":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", "total_shmem "},
    {"::", "/sys/fs/cgroup", "memory.max", "anon ", "shmem "}};

/* A container may see only the top of its path, so folders that are missing are passed over. A limit beyond
 * the machine's memory is none. */
static void climb(const hierarchy *v, const char *group, tli_room *room) {
    int64_t physical = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    char folder[LINE];
    int length = snprintf(folder, sizeof folder, "%s%s/", v->mount, group);
    if (length >= (int)sizeof folder) return;
    for (char *slash; (slash = strrchr(folder + strlen(v->mount), '/'));) {
        *slash = 0;
        int64_t limit = read_number(folder, v->limit, "", physical);
        if (limit < physical)
            tighten(room, limit,
                    read_number(folder, "memory.stat", v->anonymous, 0) +
                        read_number(folder, "memory.stat", v->shared, 0));
    }
}

tli_room tli_container_room(void) {
    tli_room room = no_limit;
    FILE *file = open_file("/proc/self", "cgroup");
    if (!file) return room;
    for (char line[LINE]; fgets(line, sizeof line, file);) {
        line[strcspn(line, "\n")] = 0;
        const char *field = line + strcspn(line, ":");
        for (size_t k = 0; k < sizeof hierarchies / sizeof *hierarchies; k++) {
            size_t length = strlen(hierarchies[k].controller);
            if (!strncmp(field, hierarchies[k].controller, length))
                climb(&hierarchies[k], field + length, &room);
        }
    }
    fclose(file);
    return room;
}

tli_room tli_address_room(void) {
    static const struct {
        int resource;
        const char *used;
    } kinds[] = {{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}};
    tli_room room = no_limit;
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++) {
        struct rlimit most;
        if (!getrlimit(kinds[k].resource, &most) && most.rlim_cur < INT64_MAX)
            tighten(&room, (int64_t)most.rlim_cur,
                    KILOBYTE * read_number("/proc/self", "status", kinds[k].used, 0));
    }
    return room;
}

bool tli_can_map(size_t bytes) {
    void *p = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (p == MAP_FAILED) return false; // NOLINT(performance-no-int-to-ptr)
    munmap(p, bytes);
    return true;
}
