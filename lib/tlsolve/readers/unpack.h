/* The contents of a file that may be compressed, or an archive, as streams of bytes. unpack_archive.c has
 * libarchive do it all; unpack_plain.c stands in for it in a build without that library. */
#ifndef UNPACK_H
#define UNPACK_H

#include <stdbool.h>
#include <sys/types.h>

typedef struct unpacker unpacker;

/* What to add to a message about a file of unknown format. */
extern const char unpack_advice[];

/* The descriptor stays the caller's. NULL: no memory. */
unpacker *unpack_open(int descriptor);
/* Takes NULL too. */
void unpack_close(unpacker *u);

/* Steps to the next regular file of an archive, or to the only content of any other file, whose *name is
 * NULL. The name is valid until the next step. Returns 1, 0 at the end, or -1 after an error. */
int unpack_next(unpacker *u, const char **name);
/* Returns how many bytes came: 0 at the end, or less after an error. */
ssize_t unpack_read(unpacker *u, void *buffer, size_t size);
/* Skips to the checksum at the end of a gzip stream, and returns whether that is wrong. Nothing more can be
 * read afterwards. */
bool unpack_finds_damage(unpacker *u);
const char *unpack_error(unpacker *u);

#endif
