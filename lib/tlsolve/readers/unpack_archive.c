/* libarchive does not test gzip's checksum. So a gzip stream passes through zlib first, as does any pipe:
 * zlib hands on other data as they are. */
#include "unpack.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { BLOCK_SIZE = 1 << 17 };

struct unpacker {
    struct archive *archive;
    bool opened;
    gzFile gzip;            /* NULL where libarchive reads the file itself, and so can seek in it */
    const char *gzip_error; /* or NULL */
    char block[BLOCK_SIZE];
};

const char unpack_advice[] = "";

/* Not all that libarchive knows: some of its filters run other programs, and mtree claims plain text. */
static int (*const supported[])(struct archive *) = {
    archive_read_support_filter_gzip, archive_read_support_filter_bzip2, archive_read_support_filter_xz,
    archive_read_support_filter_zstd, archive_read_support_filter_lz4,   archive_read_support_filter_compress,
    archive_read_support_format_tar,  archive_read_support_format_zip,   archive_read_support_format_7zip,
    archive_read_support_format_raw,  archive_read_support_format_empty};

static la_ssize_t read_block(struct archive *archive, void *data, const void **block) {
    (void)archive;
    unpacker *u = data;
    int got = gzread(u->gzip, u->block, BLOCK_SIZE), error = Z_OK;
    const char *text = gzerror(u->gzip, &error), *after_name = strstr(text, ": ");
    if (error != Z_OK) u->gzip_error = after_name ? after_name + 2 : text;
    *block = u->block;
    return u->gzip_error ? -1 : got;
}

static bool needs_zlib(int descriptor) {
    static const unsigned char gzip_start[] = {0x1f, 0x8b};
    unsigned char start[sizeof gzip_start] = {0};
    off_t place = lseek(descriptor, 0, SEEK_CUR);
    return place < 0 || pread(descriptor, start, sizeof start, place) < 0 ||
           !memcmp(start, gzip_start, sizeof start);
}

static bool open_stream(unpacker *u, int descriptor) {
    if (!needs_zlib(descriptor))
        return archive_read_open_fd(u->archive, descriptor, BLOCK_SIZE) == ARCHIVE_OK;
    int copy = dup(descriptor);
    u->gzip = gzdopen(copy, "rb");
    if (!u->gzip && copy >= 0) close(copy);
    return u->gzip && !gzbuffer(u->gzip, BLOCK_SIZE / 2) &&
           archive_read_open(u->archive, u, NULL, read_block, NULL) == ARCHIVE_OK;
}

unpacker *unpack_open(int descriptor) {
    unpacker *u = calloc(1, sizeof *u);
    if (u) u->archive = archive_read_new();
    if (!u || !u->archive) {
        free(u);
        return NULL;
    }
    for (size_t k = 0; k < sizeof supported / sizeof *supported; k++) supported[k](u->archive);
    /* A checksum lies beyond the mark that ends a tar archive. This option reads on to it. */
    archive_read_set_format_option(u->archive, "tar", "read_concatenated_archives", "1");
    u->opened = open_stream(u, descriptor);
    return u;
}

void unpack_close(unpacker *u) {
    if (u) archive_read_free(u->archive);
    if (u && u->gzip) gzclose(u->gzip);
    free(u);
}

bool unpack_finds_damage(unpacker *u) {
    const void *block;
    bool is_gzip = u->gzip && !gzdirect(u->gzip);
    while (is_gzip && read_block(u->archive, u, &block) > 0) continue;
    return u->gzip_error;
}

int unpack_next(unpacker *u, const char **name) {
    struct archive_entry *entry;
    do {
        int status = u->opened ? archive_read_next_header(u->archive, &entry) : ARCHIVE_FATAL;
        if (status == ARCHIVE_EOF) return unpack_finds_damage(u) ? -1 : 0;
        if (status != ARCHIVE_OK && status != ARCHIVE_WARN) return -1;
    } while (archive_entry_filetype(entry) != AE_IFREG);
    const char *path = archive_entry_pathname(entry);
    *name = archive_format(u->archive) == ARCHIVE_FORMAT_RAW ? NULL : path ? path : "(unreadable name)";
    return 1;
}

ssize_t unpack_read(unpacker *u, void *buffer, size_t size) {
    return archive_read_data(u->archive, buffer, size);
}

const char *unpack_error(unpacker *u) {
    const char *text = u->gzip_error ? u->gzip_error : archive_error_string(u->archive);
    return text ? text : "the data end too early";
}
