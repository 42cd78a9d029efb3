/* A file or a pipe, gzipped or not, read once from start to end by lines or by bytes. */
#ifndef SOURCE_H
#define SOURCE_H

#include <stddef.h>
#include <zlib.h>

#include "matrix_file.h"

typedef struct {
    const char *path;
    gzFile file;
    char *buffer, *next, *end; /* [next, end) is unread, and *end is 0 */
    int64_t line;              /* of the last line handed out */
    int64_t bytes;             /* handed out by source_bytes */
    bool drained;              /* the file has no more than the buffer holds */
    bool after_return;         /* the last line ended in CR, so an LF that follows belongs to it */
    bool open_line;            /* the last line ended with the file */
    bool failed;
    char *message;
} source;

/* Call source_close after a failure too. */
bool source_open(source *s, const char *path, char message[FILE_MESSAGE_SIZE]);
void source_close(source *s);

/* Makes up to `wanted` <= FILE_MAX_LINE bytes readable at s->next. Returns how many there are. */
size_t source_peek(source *s, size_t wanted);
/* The next `count` bytes, or NULL if the file ends first. Valid until the next call. */
const unsigned char *source_bytes(source *s, size_t count);
/* The next line without its LF, CRLF or CR; NULL at the end or after a failure. Valid until the next call. */
char *source_line(source *s);
/* Skips the rest, so that gzip's checksum is tested. */
bool source_finish(source *s);

/* Records a cause with the current line or byte, unless there is one already. Returns false. */
bool source_fail(source *s, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The last warning stays, unless a failure follows. */
void source_warn(source *s, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }

static inline const char *skip_blanks(const char *text) {
    while (is_blank(*text)) text++;
    return text;
}

/* The length of the word at `text`. */
static inline int word_length(const char *text) {
    int length = 0;
    while (text[length] && !is_blank(text[length])) length++;
    return length;
}

/* How much of that word a message quotes. */
static inline int quoted_length(const char *text) { return word_length(text) < 40 ? word_length(text) : 40; }

#endif
