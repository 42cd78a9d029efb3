#include "unpack.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdlib.h>

enum { BLOCK_SIZE = 1 << 17 };

struct unpacker {
    struct archive *archive;
    bool opened;
};

const char unpack_advice[] = "";

/* Not all that libarchive knows: some of its filters run other programs, and mtree claims plain text. */
static int (*const supported[])(struct archive *) = {
    archive_read_support_filter_gzip, archive_read_support_filter_bzip2, archive_read_support_filter_xz,
    archive_read_support_filter_zstd, archive_read_support_filter_lz4,   archive_read_support_filter_compress,
    archive_read_support_format_tar,  archive_read_support_format_zip,   archive_read_support_format_7zip,
    archive_read_support_format_raw,  archive_read_support_format_empty};

unpacker *unpack_open(int descriptor) {
    unpacker *u = malloc(sizeof *u);
    if (u) u->archive = archive_read_new();
    if (!u || !u->archive) {
        free(u);
        return NULL;
    }
    for (size_t k = 0; k < sizeof supported / sizeof *supported; k++) supported[k](u->archive);
    u->opened = archive_read_open_fd(u->archive, descriptor, BLOCK_SIZE) == ARCHIVE_OK;
    return u;
}

void unpack_close(unpacker *u) {
    if (u) archive_read_free(u->archive);
    free(u);
}

int unpack_next(unpacker *u, const char **name) {
    struct archive_entry *entry;
    do {
        int status = u->opened ? archive_read_next_header(u->archive, &entry) : ARCHIVE_FATAL;
        if (status != ARCHIVE_OK && status != ARCHIVE_WARN) return status == ARCHIVE_EOF ? 0 : -1;
    } while (archive_entry_filetype(entry) != AE_IFREG);
    const char *path = archive_entry_pathname(entry);
    *name = archive_format(u->archive) == ARCHIVE_FORMAT_RAW ? NULL : path ? path : "(unreadable name)";
    return 1;
}

ssize_t unpack_read(unpacker *u, void *buffer, size_t size) {
    return archive_read_data(u->archive, buffer, size);
}

const char *unpack_error(unpacker *u) {
    const char *text = archive_error_string(u->archive);
    return text ? text : "the data end too early";
}
