/* A mock of /proc and /sys, which each process writes for itself. */
#ifndef TEST_GUEST_MOCK_SYSTEM_H
#define TEST_GUEST_MOCK_SYSTEM_H

#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/room.h"
#include "cases.h"

static char root[64];

static inline void begin_mock(void) {
    snprintf(root, sizeof root, "/tmp/twolevel-mock-XXXXXX");
    if (!mkdtemp(root)) abort();
    tli_system_root = root;
}

static inline int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static inline void end_mock(void) {
    tli_system_root = "";
    CHECK(!nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS), "%s is left", root);
}

static inline void put(const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = 0;
        mkdir(path, S_IRWXU);
    }
    FILE *file = fopen(path, "w");
    if (!file || fputs(text, file) < 0 || fclose(file)) abort();
}

#endif
