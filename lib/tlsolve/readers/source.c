#include "source.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The buffer holds the longest line and one more read, which is small enough to stay in the cache. */
enum { READ_SIZE = 1 << 17, BUFFER_SIZE = FILE_MAX_LINE + READ_SIZE + 1 };

static void write_message(source *s, const char *place, const char *format, va_list arguments) {
    const char *path = strcmp(s->path, "-") != 0 ? s->path : "standard input";
    int used = snprintf(s->message, FILE_MESSAGE_SIZE, "%.1024s: %.256s%s%s", path, s->member,
                        *s->member ? ": " : "", place);
    vsnprintf(s->message + used, (size_t)(FILE_MESSAGE_SIZE - used), format, arguments);
}

bool source_fail(source *s, const char *format, ...) {
    if (s->failed) return false;
    s->failed = true;
    char place[40] = "";
    if (s->line) snprintf(place, sizeof place, "line %" PRId64 ": ", s->line);
    if (s->bytes) snprintf(place, sizeof place, "byte %" PRId64 ": ", s->bytes);
    va_list arguments;
    va_start(arguments, format);
    write_message(s, place, format, arguments);
    va_end(arguments);
    return false;
}

void source_warn(source *s, const char *format, ...) {
    if (s->failed) return;
    va_list arguments;
    va_start(arguments, format);
    write_message(s, "", format, arguments);
    va_end(arguments);
}

static bool cannot_unpack(source *s) {
    return source_fail(s, "cannot read it; it may be cut off or corrupt (%s)", unpack_error(s->unpacker));
}

static void forget_content(source *s) {
    s->next = s->end = s->buffer;
    *s->end = 0;
    s->line = s->bytes = 0;
    s->after_return = s->open_line = false;
    s->drained = true;
    s->member[0] = 0;
}

bool source_next_member(source *s) {
    const char *name = NULL;
    forget_content(s);
    int found = unpack_next(s->unpacker, &name);
    if (found <= 0) return found < 0 && cannot_unpack(s);
    s->drained = false;
    s->is_archive = name != NULL;
    if (name) snprintf(s->member, sizeof s->member, "%s", name);
    return true;
}

/* At the descriptor's position. An empty file is no failure. */
static bool start_unpacking(source *s) {
    unpack_close(s->unpacker);
    s->unpacker = unpack_open(s->descriptor);
    if (!s->unpacker) return source_fail(s, "no memory to read it");
    return source_next_member(s) || !s->failed;
}

static bool open_file(source *s, const char *path) {
    forget_content(s);
    if (s->descriptor >= 0) close(s->descriptor);
    snprintf(s->path, sizeof s->path, "%s", path);
    s->descriptor = strcmp(path, "-") != 0 ? open(path, O_RDONLY) : dup(STDIN_FILENO);
    struct stat file;
    if (s->descriptor < 0 || fstat(s->descriptor, &file))
        return source_fail(s, "cannot open it: %s", strerror(errno));
    if (S_ISDIR(file.st_mode)) return source_fail(s, "cannot read it: %s", strerror(EISDIR));
    s->origin = S_ISREG(file.st_mode) ? lseek(s->descriptor, 0, SEEK_CUR) : -1;
    return start_unpacking(s);
}

bool source_open(source *s, const char *path, char message[FILE_MESSAGE_SIZE]) {
    *s = (source){.descriptor = -1, .message = message, .buffer = malloc(BUFFER_SIZE)};
    message[0] = 0;
    snprintf(s->path, sizeof s->path, "%s", path);
    return s->buffer ? open_file(s, path) : source_fail(s, "no memory to read it");
}

void source_close(source *s) {
    /* Damage shows as a fault in the text long before the checksum comes. */
    if (s->failed && s->unpacker && unpack_finds_damage(s->unpacker)) {
        s->failed = false;
        s->line = s->bytes = 0;
        cannot_unpack(s);
    }
    unpack_close(s->unpacker);
    if (s->descriptor >= 0) close(s->descriptor);
    free(s->buffer);
}

static bool find_ahead(source *s, const char *name) {
    while (*s->member && source_next_member(s))
        if (!strcmp(s->member, name)) return true;
    return false;
}

bool source_select(source *s, const char *name) {
    if (!s->is_archive) return !access(name, F_OK) && open_file(s, name);
    if (find_ahead(s, name)) return true;
    if (s->failed) return false;
    if (s->origin < 0 || lseek(s->descriptor, s->origin, SEEK_SET) < 0)
        return source_fail(s, "an archive is read twice, so it cannot come through a pipe; give its name");
    return start_unpacking(s) && (!strcmp(s->member, name) || find_ahead(s, name));
}

/* Moves the unread part, at most FILE_MAX_LINE bytes, to the front and reads on. False: nothing came. */
static bool refill(source *s) {
    if (s->drained || s->failed) return false;
    size_t kept = (size_t)(s->end - s->next);
    memmove(s->buffer, s->next, kept);
    ssize_t got = unpack_read(s->unpacker, s->buffer + kept, READ_SIZE);
    s->next = s->buffer;
    s->end = s->buffer + kept + (got > 0 ? got : 0);
    *s->end = 0;
    s->drained = got <= 0;
    return got < 0 ? cannot_unpack(s) : got > 0;
}

size_t source_peek(source *s, size_t wanted) {
    while ((size_t)(s->end - s->next) < wanted)
        if (!refill(s)) return (size_t)(s->end - s->next);
    return wanted;
}

const char *line_ahead(const source *s, int skipped) {
    const char *text = s->next;
    for (; skipped > 0; skipped--) {
        text += strcspn(text, "\r\n");
        text += *text == '\r';
        text += *text == '\n';
    }
    return text;
}

const unsigned char *source_bytes(source *s, size_t count) {
    size_t got = source_peek(s, count);
    s->next += got;
    s->bytes += (int64_t)got;
    return got == count ? (const unsigned char *)s->next - count : NULL;
}

char *source_line(source *s) {
    if (s->after_return && source_peek(s, 1) && *s->next == '\n') s->next++;
    s->after_return = false;
    if (!source_peek(s, 1) || s->failed) return NULL;
    s->line++;
    size_t length = strcspn(s->next, "\r\n");
    while (s->next + length == s->end && length <= FILE_MAX_LINE && refill(s))
        length += strcspn(s->next + length, "\r\n");

    char *line = s->next, *stop = line + length;
    s->open_line = stop == s->end;
    if (length > FILE_MAX_LINE)
        source_fail(s, "the line is longer than the limit of %d bytes", FILE_MAX_LINE);
    if (!s->open_line && !*stop) source_fail(s, "a zero byte, which no text file holds");
    if (s->failed) return NULL;
    s->after_return = *stop == '\r';
    s->next = stop + !s->open_line;
    *stop = 0;
    return line;
}

bool source_finish(source *s) {
    do s->next = s->end;
    while (refill(s));
    return !s->failed;
}
