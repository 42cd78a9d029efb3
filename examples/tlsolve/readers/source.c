#include "source.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The buffer holds the longest line and one more read, which is small enough to stay in the cache. */
enum { READ_SIZE = 1 << 17, BUFFER_SIZE = FILE_MAX_LINE + READ_SIZE + 1 };

static void write_message(source *s, const char *place, const char *format, va_list arguments) {
    int used = snprintf(s->message, FILE_MESSAGE_SIZE, "%.1024s: %s", s->path, place);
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

bool source_open(source *s, const char *path, char message[FILE_MESSAGE_SIZE]) {
    bool standard_input = !strcmp(path, "-");
    *s = (source){.path = standard_input ? "standard input" : path, .message = message};
    message[0] = 0;
    s->file = standard_input ? gzdopen(dup(STDIN_FILENO), "rb") : gzopen(path, "rb");
    if (!s->file) return source_fail(s, "cannot open it: %s", strerror(errno));
    gzbuffer(s->file, READ_SIZE / 2);
    s->next = s->end = s->buffer = malloc(BUFFER_SIZE);
    if (!s->buffer) return source_fail(s, "no memory to read it");
    *s->end = 0;
    return true;
}

void source_close(source *s) {
    if (s->file) gzclose(s->file);
    free(s->buffer);
}

/* Moves the unread part, at most FILE_MAX_LINE bytes, to the front and reads on. False: nothing came.
 * zlib hands over the data before a cut together with the error, which is therefore reported only once
 * that data is used up, at the line of the cut. */
static bool refill(source *s) {
    if (s->drained || s->failed) return false;
    size_t kept = (size_t)(s->end - s->next);
    memmove(s->buffer, s->next, kept);
    int got = gzread(s->file, s->buffer + kept, READ_SIZE), reason = errno, status;
    s->next = s->buffer;
    s->end = s->buffer + kept + (got > 0 ? got : 0);
    *s->end = 0;
    if (got > 0) return true;
    s->drained = true;
    gzerror(s->file, &status);
    switch (status) {
    case Z_OK: return false;
    case Z_ERRNO: return source_fail(s, "cannot read it: %s", strerror(reason));
    case Z_BUF_ERROR: return source_fail(s, "the gzip stream is cut off");
    case Z_MEM_ERROR: return source_fail(s, "no memory to unpack it");
    default: return source_fail(s, "the gzip stream is corrupt");
    }
}

size_t source_peek(source *s, size_t wanted) {
    while ((size_t)(s->end - s->next) < wanted)
        if (!refill(s)) return (size_t)(s->end - s->next);
    return wanted;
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
