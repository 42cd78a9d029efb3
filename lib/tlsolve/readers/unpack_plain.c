/* Hands over a file's bytes as they are. */
#include "unpack.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct unpacker {
    int descriptor, error;
    bool started;
};

const char unpack_advice[] =
    "; if it is compressed or an archive, unpack it first: this build lacks libarchive";

unpacker *unpack_open(int descriptor) {
    unpacker *u = malloc(sizeof *u);
    if (u) *u = (unpacker){.descriptor = descriptor};
    return u;
}

void unpack_close(unpacker *u) { free(u); }

int unpack_next(unpacker *u, const char **name) {
    bool first = !u->started;
    u->started = true;
    *name = NULL;
    return first;
}

ssize_t unpack_read(unpacker *u, void *buffer, size_t size) {
    ssize_t got = read(u->descriptor, buffer, size);
    u->error = errno;
    return got;
}

bool unpack_finds_damage(unpacker *u) {
    (void)u;
    return false;
}

const char *unpack_error(unpacker *u) { return strerror(u->error); }
